package gateway

import (
	"net/http"
	"strings"

	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/page"
)

// A sign-in must start at public_url, since its cookie has to be there for the callback.
// Behind a balancer that changes Host, no request shows where it came in. So a link to
// the login route says, in the parameter via, that it leads to public_url, and is believed.
const (
	viaRedirect = "redirect"
	viaPage     = "page"
)

// loginLink is loginURL for a page that may follow it by script.
func (h *handler) loginLink(returnTo string) string { return h.loginURL(returnTo) + "&via=" + viaPage }

// askToSignIn answers a request that needs a session and has none. A tab goes on to the
// provider, a frame gets an offer to sign in, a form is kept, and a script gets a bare 401.
func (h *handler) askToSignIn(x *web.Exchange, returnTo string) error {
	r := x.Request
	kind, isRead := httpheader.KindOf(r.Header), r.Method == http.MethodGet || r.Method == http.MethodHead
	switch {
	case httpheader.IsSpeculative(r.Header):
		return x.DeclineUntilShown()
	case x.IsOfficeProbe() && x.ForProxy:
		return x.Redirect(http.StatusFound, h.loginURL(returnTo)) // which can answer 200
	case x.IsOfficeProbe():
		return x.Forward(h.loginLink(returnTo))
	case kind != httpheader.Other && !isRead:
		return h.keepForm(x)
	case kind != httpheader.Page:
		return h.offerSignIn(returnTo)
	case runsScripts(r.Header):
		return h.signInByScript(x, returnTo)
	case !x.CameToPublicURL():
		return h.moveToPublicURL(x, returnTo, false)
	default:
		return h.startLogin(x, returnTo)
	}
}

func (h *handler) offerSignIn(returnTo string) error {
	f := web.NotSignedIn
	f.Actions = []page.Action{{Label: "action.sign_in", URL: h.loginLink(returnTo), SignIn: true}}
	return f
}

func runsScripts(h http.Header) bool {
	return h.Get("Sec-Fetch-Dest") == "document" && strings.HasPrefix(h.Get("User-Agent"), "Mozilla/") || httpheader.MayBeFrame(h)
}

// signInByScript leaves the next step to sign-in.js, because only a script can
// read the address's fragment, or tell that a service worker's request is for a frame.
func (h *handler) signInByScript(x *web.Exchange, returnTo string) error {
	if httpheader.MayBeFrame(x.Request.Header) {
		return h.offerSignIn(returnTo) // in a tab, the script takes the offer up at once
	}
	d := x.PageData("page.signing_in")
	d.Login.URL = h.loginLink(returnTo)
	return x.Render(http.StatusUnauthorized, "forward.html", d)
}

func (h *handler) moveToPublicURL(x *web.Exchange, returnTo string, switching bool) error {
	address := h.loginURL(returnTo) + "&via=" + viaRedirect
	if switching {
		address += "&switch"
	}
	return x.Redirect(http.StatusFound, address)
}
