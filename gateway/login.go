package gateway

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/proxy/cookiejar"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/page"
)

// maxErrorDescription keeps a provider's stack trace from making an address too long.
const maxErrorDescription = 600

// maxHandOverRedirects stays clear of the 16 to 20 redirects in a row after which browsers give up.
const maxHandOverRedirects = 8

var loginRate = web.Failure{Status: 429, Cause: "login_rate", Advice: web.WaitABit, Retry: 5}

func (h *handler) loginURL(returnTo string) string {
	return h.Config.PublicURL + "/_gateway/login?rd=" + url.QueryEscape(h.sessions.ReturnTo(returnTo))
}

func (h *handler) login(x *web.Exchange) error {
	query := x.Request.URL.Query()
	returnTo, via := h.sessions.ReturnTo(query.Get("rd")), query.Get("via")
	switch _, err := x.Session(h.sessions); {
	case err == nil && !query.Has("switch"):
		return h.enter(x, returnTo, nil)
	case httpheader.KindOf(x.Request.Header) == httpheader.Frame:
		return h.offerSignIn(returnTo) // the provider is never loaded in a frame
	case via == "" && httpheader.IsOffice(x.Request.Header):
		return x.Forward(h.loginLink(returnTo))
	case via == "" && !x.CameToPublicURL():
		return h.moveToPublicURL(x, returnTo, query.Has("switch"))
	case via == viaRedirect && !query.Has("switch") && runsScripts(x.Request.Header):
		return h.signInByScript(x, returnTo)
	default:
		return h.startLogin(x, returnTo)
	}
}

// enter sends someone who is signed in on to returnTo, once the browser holds
// nothing of the person before. signIn is nil unless this request has signed them in.
func (h *handler) enter(x *web.Exchange, returnTo string, signIn *cookiejar.SignIn) error {
	done, err := h.cookies.HandOver(x.Request, x.Header(), x.Person.Subject, signIn)
	if err != nil {
		return err
	} else if done {
		return x.Redirect(http.StatusFound, h.Config.Derived.Origin+returnTo)
	}
	redirects, _ := strconv.Atoi(x.Request.URL.Query().Get("redirects"))
	if redirects >= maxHandOverRedirects && strings.HasPrefix(x.Request.UserAgent(), "Mozilla/") {
		return x.Forward(h.loginURL(returnTo)) // a page starts the browser's count again
	}
	return x.Redirect(http.StatusFound, h.loginURL(returnTo)+"&redirects="+strconv.Itoa(redirects+1))
}

func (h *handler) startLogin(x *web.Exchange, returnTo string) error {
	if !h.logins.Allow(x.Client(), h.Now()) {
		return loginRate
	}
	location, err := h.sessions.Begin(x, x.Request, returnTo)
	if err != nil {
		return err
	}
	return x.Redirect(http.StatusFound, location)
}

func (h *handler) callback(x *web.Exchange) error {
	if x.Request.Method == http.MethodPost {
		// With response_mode=form_post, as ADFS needs, the POST is cross-site and
		// has none of our cookies. A GET has them.
		answer := url.Values{}
		for _, name := range []string{"code", "state", "iss", "error", "error_description"} {
			if value := x.Request.PostFormValue(name); value != "" {
				answer.Set(name, value)
			}
		}
		if said := answer.Get("error_description"); len(said) > maxErrorDescription {
			answer.Set("error_description", strings.ToValidUTF8(said[:maxErrorDescription], ""))
		}
		return x.Redirect(http.StatusSeeOther, h.Config.PublicURL+"/_gateway/callback?"+answer.Encode())
	}
	if !h.logins.Allow(x.Client(), h.Now()) {
		return loginRate
	}
	previous := h.sessions.SubjectOf(x.Request)
	person, returnTo, err := h.sessions.Finish(x, x.Request)
	x.Person = person
	if err == nil {
		h.Metrics.Logins.WithLabelValues("ok").Inc()
		x.Audit("login", "gooddata_email", person.GoodDataEmail)
		return h.enter(x, returnTo, &cookiejar.SignIn{Previous: previous})
	}
	if stale, ok := errors.AsType[*auth.Failure](err); ok && stale.Cause == "login_stale" {
		if _, err := x.Session(h.sessions); err == nil { // an old tab or a bookmark
			return h.enter(x, returnTo, nil)
		}
	}
	h.cookies.Adopt(x.Request, x.Header(), previous)
	if errors.Is(err, auth.ErrBeginAgain) {
		return h.startLogin(x, returnTo)
	}
	h.Metrics.Logins.WithLabelValues("failed").Inc()
	f := h.FailureOf(err)
	f.Actions = []page.Action{{Label: "action.sign_in_again", URL: h.loginURL(returnTo)}}
	if errors.As(err, new(*identity.Refusal)) {
		f.Actions = append(f.Actions, page.Action{Label: "action.other_account", URL: h.loginURL(returnTo) + "&switch", SignIn: true})
	}
	return f
}

// signedInAgain ends a sign-in that cannot lead on to a page: one that was made
// in a tab of its own, or one from a link that was too long to keep.
func (h *handler) signedInAgain(x *web.Exchange, _ *auth.Session) error {
	d, query := x.PageData("page.signed_in"), x.Request.URL.Query()
	d.Message = page.Message{Cause: "signed_in", Text: x.Say("page.signed_in_text", nil)}
	if query.Has("shortened") {
		d.Message = page.Message{
			Cause: "link_shortened", Text: x.Say("page.link_shortened", nil),
			Actions: x.Actions(page.Action{Label: "action.without_filters", URL: h.sessions.ReturnTo(query.Get("shortened"))}),
		}
	}
	return x.Render(http.StatusOK, "message.html", d)
}

func (h *handler) me(x *web.Exchange) error {
	session, err := x.Session(h.sessions)
	if err != nil {
		return h.FailureOf(err) // a plain 401, and not a way to sign in
	}
	p := &session.Person
	return x.JSON(http.StatusOK, web.Object{"email": p.Email, "name": p.Name, "groups": append([]string{}, p.Groups...), "gooddata_email": p.GoodDataEmail})
}
