package gateway

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/origin"
)

var (
	noSuchEmbed = web.Failure{Status: 404, Cause: "embed_unknown", Advice: web.TellIT}
	embedDenied = web.Failure{Status: 403, Cause: "embed_denied", Advice: web.AskIT}
)

func (h *handler) namedEmbed(x *web.Exchange, session *auth.Session) error {
	name := x.Request.PathValue("name")
	e, exists := h.Config.Embeds[name]
	if !exists {
		return noSuchEmbed
	}
	x.Embed = name
	if !x.Person.In(e.Allow) {
		return embedDenied.WithGroupsNote(x.Person, len(e.Allow.Groups) > 0)
	}
	return h.serveEmbed(x, session, e, pageParams(x.Request.URL.RawQuery))
}

// serveEmbed answers for an embed that the person is allowed: a GET with its
// page, and that page's POST with a new grant.
func (h *handler) serveEmbed(x *web.Exchange, session *auth.Session, e config.Embed, params url.Values) error {
	method, query := x.Request.Method, x.Request.URL.Query()
	target, ignored := targetFor(e, params)
	switch {
	case x.Person.GoodDataEmail == "":
		return backend.NoAccount(x.Person)
	case len(target) > origin.MaxTarget:
		return paramsTooLong
	case method == http.MethodHead:
		return x.Send(http.StatusOK, "text/html; charset=utf-8", nil) // the reply has no body, so no token is minted for it
	case method == http.MethodPost && query.Get("frame") == "diagnose":
		return x.JSON(http.StatusOK, h.backend.Diagnose(x, session, target))
	}
	grant, err := h.backend.Grant(x, session, target, method == http.MethodPost && query.Get("frame") != "visible")
	if err != nil {
		return err
	}
	x.FrameOrigin = h.backend.Origin()
	switch {
	case method == http.MethodPost:
		return x.JSON(http.StatusOK, grant)
	case query.Get("view") != "tab", grant.Token != "": // only a page around it can hand a frame its token
		return h.renderEmbed(x, grant, e.Title.In(x.Language().Tag), ignored)
	case grant.Login.Fields == nil:
		return x.Redirect(http.StatusFound, grant.Login.URL)
	}
	// In a tab of its own, GoodData's cookies are first-party.
	d := x.PageData("page.wait")
	d.Login = *grant.Login
	return x.Render(http.StatusOK, "forward.html", d)
}

func (h *handler) renderEmbed(x *web.Exchange, grant backend.Grant, title string, ignored []string) error {
	d := x.PageData("portal.untitled")
	d.Title, d.Login = cmp.Or(title, d.Title), *grant.Login
	grant.Login = nil // the page has it in its form or its frame
	settings, err := json.Marshal(web.Object{"gateway": h.Prefix(), "origin": h.backend.Origin(), "grant": grant, "probe": grant.Probe, "ignored": ignored})
	if err != nil {
		return err
	}
	d.Login.Settings, d.Login.NewTab = string(settings), newTabLink(x)
	return x.Render(http.StatusOK, "embed.html", d)
}

func newTabLink(x *web.Exchange) string {
	query := pageParams(x.Request.URL.RawQuery)
	query.Set("view", "tab")
	return "?" + query.Encode()
}

// status tells an embed's page the time, and who is signed in. It does not
// count as use of the session.
func (h *handler) status(x *web.Exchange) error {
	loginID := ""
	switch session, err := h.embedSession(x); {
	case err == nil:
		loginID = h.backend.LoginID(session)
	case !errors.Is(err, auth.ErrNoSession) && !errors.As(err, new(*identity.Refusal)):
		return err
	}
	return x.JSON(http.StatusOK, web.Object{"now": h.Now().UnixMilli(), "who": loginID})
}
