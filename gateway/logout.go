package gateway

import (
	"context"
	"net/http"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/control"
	"github.com/embedgate/embedgate/internal/page"
)

// logout signs out at a POST. It asks first at a GET, and when the POST comes from the last person's page.
func (h *handler) logout(x *web.Exchange) error {
	isPost := x.Request.Method == http.MethodPost
	if !isPost || x.Request.PostFormValue("who") != "" {
		_, _ = x.Session(h.sessions) // for the page's header, or to compare with who
	}
	if isPost && !x.IsFromStalePage() {
		return h.signOut(x)
	}
	d := x.PageData("page.sign_out")
	d.Message = page.Message{
		Cause: "sign_out", Text: x.Say("page.sign_out_text", nil),
		Actions: x.Actions(h.signOutButton(), page.Action{Label: "action.cancel", URL: h.sessions.ReturnTo(x.Request.Referer())}),
	}
	if h.backend.BrowserHoldsSession() {
		d.Message.Text, d.Message.Advice = x.Say("page.sign_out_site_text", nil), x.Say("page.close_tabs", nil)
	}
	return x.Render(http.StatusOK, "message.html", d)
}

func (h *handler) signOut(x *web.Exchange) error {
	h.cookies.Adopt(x.Request, x.Header(), h.sessions.SubjectOf(x.Request))
	switch next, err := h.sessions.SignOut(x, x.Request); {
	case err != nil:
		f := h.FailureOf(err)
		f.Actions = []page.Action{h.signOutButton()}
		return f
	case next.Fields == nil && !runsScripts(x.Request.Header):
		return x.Redirect(http.StatusSeeOther, next.URL)
	default:
		// This page tells the browser's other tabs at once. The provider's page, which may come next, would not.
		_, _ = x.NoteLookup(nil, auth.ErrNoSession)
		d := x.PageData("page.signing_out")
		d.Login = page.Login{URL: next.URL, Fields: next.Fields}
		return x.Render(http.StatusOK, "forward.html", d)
	}
}

func (h *handler) signOutButton() page.Action {
	return page.Action{Label: "action.sign_out", URL: h.Prefix() + "/logout", Post: true}
}

func (h *handler) signedOut(x *web.Exchange) error {
	if _, err := x.Session(h.sessions); err == nil {
		return x.Redirect(http.StatusFound, h.Config.PublicURL+"/") // signed in again since
	}
	d := x.PageData("signed_out.title")
	d.Message = page.Message{
		Text:    x.Say("page.close_browser", nil),
		Actions: x.Actions(page.Action{Label: "action.sign_in_again", URL: h.loginURL(""), SignIn: true}),
	}
	if h.backend.BrowserHoldsSession() {
		d.Message.Text = x.Say("page.close_tabs", nil) + " " + d.Message.Text
	}
	if h.sessions.StillAtProvider(x.Request) {
		d.Message.Advice = x.Say("page.still_at_provider", nil)
	}
	return x.Render(http.StatusOK, "message.html", d)
}

// sessionEnded is called for every way that a session is ended on purpose.
func (h *handler) sessionEnded(ctx context.Context, e auth.Ending) {
	h.Metrics.SessionsEnded.WithLabelValues(e.Cause).Inc()
	h.Audit.Record(h.Now(), "logout", "identity", e.Identity, "sub", e.Subject, "cause", e.Cause)
	h.portal.EndSession(e.Key)
	h.backend.SessionEnded(ctx, e)
}

// forMachine is for a POST from the provider or from a command. It has no rate
// limit, since others' bad requests must not hold a logout up.
func (h *handler) forMachine(do func(context.Context, *http.Request) (control.Reply, error)) web.Handler {
	return func(x *web.Exchange) error {
		reply, err := do(context.WithoutCancel(x.Request.Context()), x.Request)
		if err != nil {
			return h.refuseMachine(x, err)
		}
		return x.JSON(http.StatusOK, reply)
	}
}

func (h *handler) refuseMachine(x *web.Exchange, err error) error {
	f := h.FailureOf(err)
	if f.Status != http.StatusServiceUnavailable {
		f.Status, f.Cause = http.StatusBadRequest, "invalid_request"
	}
	return x.JSON(f.Status, web.Object{"error": f.Cause, "reference": x.Record(f)})
}

func (h *handler) backChannelLogout(ctx context.Context, r *http.Request) (reply control.Reply, err error) {
	reply.Ended, err = h.sessions.BackChannelLogout(ctx, r.PostFormValue("logout_token"))
	return reply, err
}

// frontChannelLogout answers a hidden frame on the provider's page. It has no X-Frame-Options, and
// says the same whether or not there was such a session.
func (h *handler) frontChannelLogout(x *web.Exchange) error {
	query := x.Request.URL.Query()
	_, err := h.sessions.FrontChannelLogout(context.WithoutCancel(x.Request.Context()), query.Get("iss"), query.Get("sid"))
	if err != nil {
		return h.refuseMachine(x, err)
	}
	return x.Send(http.StatusOK, "text/html; charset=utf-8", []byte("<!doctype html><title>Signed out</title>\n"))
}
