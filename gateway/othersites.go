package gateway

import (
	"errors"
	"fmt"
	"html"
	"net/http"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/handoff"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/cookie"
	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/keyring"
	"github.com/embedgate/embedgate/internal/page"
)

// A frame on another site gets none of our cookies. It opens a window, which does, and the two
// make package handoff's three steps by messages (see connect.js). The frame then has a partitioned
// cookie of its own, which only the routes that are wrapped in forEmbed, and status, look at.
//
// The challenge and the code pass only between two pages of ours in one browser, and are
// in no address. So there is no link that could put one person's session in another's frame.
//
// A script on the portal shares the origin of both pages, and can play the frame. It gets a code only just after the browser
// has navigated to the window's page, which no fetch or hidden frame can do. Cross-Origin-Opener-Policy cannot keep
// such a script from that page, since it would cut the real frame off too.

func (h *handler) newFrames() handoff.Place {
	return handoff.Place{
		Env: h.Env, Sessions: h.sessions, Store: h.store, Keys: keyring.New(h.Config.Session, "frame"), Cookie: "frame", Kind: "frame",
		Scope: cookie.Scope{Secure: h.Config.Derived.Secure, Base: h.Config.Derived.Base, Partitioned: true},
	}
}

// embedSession returns the session of the portal's cookie, or else of the frame's own. It does not count as use.
func (h *handler) embedSession(x *web.Exchange) (*auth.Session, error) {
	session, err := h.sessions.Session(x.Request)
	if errors.Is(err, auth.ErrNoSession) && len(h.Config.EmbedOrigins) > 0 {
		x.OnOtherSite = true
		session, err = h.frames.Session(x.Request)
	}
	return x.NoteLookup(session, err)
}

// forEmbed is signedIn for a route that an embed's frame loads.
func (h *handler) forEmbed(next backend.Handler) web.Handler {
	whenShown := web.OnlyWhenShown(func(x *web.Exchange) error {
		session, err := h.embedSession(x)
		if errors.Is(err, auth.ErrNoSession) && x.OnOtherSite && httpheader.KindOf(x.Request.Header) == httpheader.Frame {
			d := x.PageData("connect.title")
			d.Message.Cause, d.Login = web.NotSignedIn.Cause, page.Login{URL: h.loginLink(""), NewTab: newTabLink(x)}
			return x.Render(http.StatusUnauthorized, "connect.html", d)
		} else if err != nil {
			return err
		}
		return next(x, x.Use(h.sessions, session))
	})
	return func(x *web.Exchange) error {
		x.Embeddable = true
		return whenShown(x)
	}
}

func (h *handler) frameStart(x *web.Exchange) error {
	return x.JSON(http.StatusOK, web.Object{"challenge": h.frames.Start(x)})
}

// frameWindow answers a GET with the window's page, and that page's POST with a code.
func (h *handler) frameWindow(x *web.Exchange, session *auth.Session) error {
	if x.Request.Method != http.MethodPost {
		if err := h.issueWindowTicket(x, session); err != nil {
			return err
		}
		return x.Render(http.StatusOK, "window.html", x.PageData("page.signed_in"))
	}
	// Without Fetch Metadata, a navigation cannot be told from a script's request, so a ticket would prove nothing.
	if x.Request.Header.Get("Sec-Fetch-Site") != "" && !h.takeWindowTicket(x, session) {
		return handoff.Refusal("a hand-off code was asked for outside the sign-in window")
	}
	code, err := h.frames.Code(x, session, x.Request.PostFormValue("challenge"))
	if err != nil {
		return err
	}
	return x.JSON(http.StatusOK, web.Object{"code": code})
}

// windowTicket is a sealed cookie. It shows that the browser has just opened the window's page in a window or tab.
type windowTicket struct {
	Key     string // of the session
	Expires time.Time
}

const (
	windowTicketCookie = "window"
	windowTicketLife   = time.Minute
)

// windowScope is that of the portal's cookie, since the window is no frame.
func (h *handler) windowScope() cookie.Scope {
	return cookie.Scope{Secure: h.Config.Derived.Secure, Base: h.Config.Derived.Base}
}

// issueWindowTicket goes only by headers that no script can set. httpheader.KindOf also trusts some that a script can.
func (h *handler) issueWindowTicket(x *web.Exchange, session *auth.Session) error {
	header, scope := x.Request.Header, h.windowScope()
	if header.Get("Sec-Fetch-Mode") != "navigate" || httpheader.KindOf(header) != httpheader.Page || httpheader.IsSpeculative(header) {
		return nil
	}
	sealed, err := h.frames.Keys.SealText(windowTicket{session.Key, h.Now().Add(windowTicketLife)}, "window")
	if err == nil {
		scope.Set(x.Header(), scope.Name(windowTicketCookie), sealed, windowTicketLife)
	}
	return err
}

// takeWindowTicket reports whether the browser has a good ticket, and deletes it.
func (h *handler) takeWindowTicket(x *web.Exchange, session *auth.Session) bool {
	scope := h.windowScope()
	c, err := x.Request.Cookie(scope.Name(windowTicketCookie))
	if err != nil {
		return false
	}
	scope.Set(x.Header(), c.Name, "", -1)
	var ticket windowTicket
	return h.frames.Keys.OpenText(c.Value, "window", &ticket) && ticket.Key == session.Key && h.Now().Before(ticket.Expires)
}

func (h *handler) frameFinish(x *web.Exchange) error {
	if _, err := h.frames.Finish(x, x.Request.PostFormValue("code")); err != nil {
		return err
	}
	return x.JSON(http.StatusOK, web.Object{})
}

// snippet returns what an editor pastes into a page on one of those sites.
func (h *handler) snippet(embed page.Item) string {
	src := h.Config.PublicURL + "/_gateway/embed/" + embed.Name
	if embed.Params != "" {
		src += "?" + embed.Params
	}
	return fmt.Sprintf(`<iframe src="%s" title="%s" width="100%%" height="600" allow="%s"></iframe>`,
		html.EscapeString(src), html.EscapeString(embed.Title), permissionsFor(""))
}
