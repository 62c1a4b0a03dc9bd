package gateway

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/config"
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

// serveEmbed answers for an embed that the person is allowed: a GET with its page, and
// that page's POST with what it names in the parameter frame, by default a renewal.
func (h *handler) serveEmbed(x *web.Exchange, session *auth.Session, e config.Embed, params url.Values) error {
	method, query := x.Request.Method, x.Request.URL.Query()
	asks := func(what string) bool { return method == http.MethodPost && query.Get("frame") == what }
	target, ignored := targetFor(e, params)
	purpose := backend.ForFrame
	switch {
	case x.Person.GoodDataEmail == "":
		return backend.NoAccount(x.Person)
	case len(target) > origin.MaxTarget:
		return paramsTooLong
	case method == http.MethodHead:
		return x.Send(http.StatusOK, "text/html; charset=utf-8", nil) // the reply has no body, so no token is minted for it
	case asks("rights") && x.Request.Header.Get("Embedgate-Target") != web.Fingerprint(target):
		return web.NotFound // the page shows a dashboard that this embed no longer names
	case asks("rights"):
		return x.ServeStatus(session, nil)
	case asks("diagnose"), asks("reach"):
		return x.JSON(http.StatusOK, h.backend.Diagnose(x, session, target, asks("diagnose")))
	case method == http.MethodPost && !asks("visible"):
		purpose = backend.ForRenewal
	case method == http.MethodGet && query.Get("view") == "tab":
		purpose = backend.ForTab
	}
	grant, err := h.backend.Grant(x, session, target, purpose)
	if err != nil {
		return err
	}
	x.FrameOrigin = h.backend.Origin()
	switch {
	case method == http.MethodPost:
		return x.JSON(http.StatusOK, grant)
	case purpose != backend.ForTab, grant.Token != "": // only a page around it can hand a frame its token
		return h.renderEmbed(x, grant, e.Title.In(x.Language().Tag), target, ignored)
	case grant.Login.Fields == nil:
		return x.Redirect(http.StatusFound, grant.Login.URL)
	}
	// In a tab of its own, GoodData's cookies are first-party.
	d := x.PageData("page.wait")
	d.Login = *grant.Login
	return x.Render(http.StatusOK, "forward.html", d)
}

func (h *handler) renderEmbed(x *web.Exchange, grant backend.Grant, title, target string, ignored []string) error {
	d := x.PageData("portal.untitled")
	d.Title, d.Login = cmp.Or(title, d.Title), *grant.Login
	grant.Login = nil // the page has it in its form or its frame
	settings, err := json.Marshal(web.Object{
		"origin": h.backend.Origin(), "grant": grant, "probe": grant.Probe, "cookie": h.backend.BrowserHoldsSession(),
		"target": web.Fingerprint(target), "ignored": ignored,
	})
	if err != nil {
		return err
	}
	d.Login.Settings, d.Login.NewTab, d.Login.Allow = string(settings), newTabLink(x), permissionsFor(h.backend.Origin())
	return x.Render(http.StatusOK, "embed.html", d)
}

// permissionsFor returns an iframe's allow attribute. GoodData's frame must name its origin there, since
// a form gives it its address, and without a src the attribute would cover only our own origin.
func permissionsFor(origin string) string {
	features := []string{"fullscreen", "clipboard-read", "clipboard-write"}
	for i := range features {
		features[i] = strings.TrimSpace(features[i] + " " + origin)
	}
	return strings.Join(features, "; ")
}

func newTabLink(x *web.Exchange) string {
	query := pageParams(x.Request.URL.RawQuery)
	query.Set("view", "tab")
	return "?" + query.Encode()
}
