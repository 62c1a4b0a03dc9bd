// Package firstparty is the back end that serves the GoodData Platform on a second
// hostname of the portal's site. The gateway logs in, and the tokens stay with it.
package firstparty

import (
	"crypto/x509"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/handoff"
	"github.com/embedgate/embedgate/gateway/internal/proxy"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/cookie"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/keyring"
	"github.com/embedgate/embedgate/internal/outbound"
	"github.com/embedgate/embedgate/internal/page"
)

// Backend is first-party mode under one configuration.
type Backend struct {
	backend.Platform
	sessions *auth.Service
	place    handoff.Place

	target     *url.URL
	transport  *http.Transport
	relay      *proxy.Relay
	routes     *web.Router
	sameOrigin *http.CrossOriginProtection // unlike the router's, it does not trust the portal
	// renewals are shared by a session's requests, and throttle paces those of all sessions.
	renewals outbound.SharedCalls[backend.StoredTokens]
	throttle *outbound.Throttle
}

// loginRoutes would hand the browser a token, or end the gateway's session.
var loginRoutes = []string{"/gdc/account/customerlogin", "/gdc/account/login", "/gdc/account/samllogin", "/gdc/account/samlrequest", gooddata.TokenRoute}

var loginRoute = web.Failure{Status: 403, Cause: "gooddata_login_route"}

// New makes no network call.
func New(p backend.Platform, sessions *auth.Service, store *auth.Store, latest proxy.Latest, roots *x509.CertPool) *Backend {
	b := &Backend{
		Platform: p, sessions: sessions, transport: outbound.Transport(roots, 10*time.Second, 2*time.Minute),
		throttle: outbound.NewThrottle(maxRenewals, maxBackoff, p.Now, p.Log.With("service", "gooddata")),
		routes:   p.NewRouter((*web.Exchange).Fail), sameOrigin: http.NewCrossOriginProtection(),
		place: handoff.Place{
			Env: p.Env, Sessions: sessions, Store: store,
			Keys: keyring.New(p.Config.Session, "first-party"), Scope: cookie.Scope{Secure: p.Config.Derived.Secure}, Cookie: "gooddata",
		},
	}
	b.transport.ForceAttemptHTTP2 = true
	b.target, _ = url.Parse(p.Config.GoodData.URL) // validated
	b.relay = proxy.NewRelay("gooddata", p.Log, latest, b, b.rewrite, b.modify)
	b.routes.Add("/start", web.OnlyWhenShown(b.start), http.MethodGet)
	b.routes.Add("/finish", web.OnlyWhenShown(b.finish), http.MethodGet)
	b.routes.Add("/status", func(x *web.Exchange) error { return x.ServeStatus(b.place.Session(x.Request)) }, http.MethodGet)
	return b
}

func (b *Backend) Origin() string            { return b.Config.GoodData.FirstPartyURL }
func (b *Backend) BrowserHoldsSession() bool { return false }
func (b *Backend) Routes() map[string]backend.Handler {
	return map[string]backend.Handler{"/handoff": b.handOff}
}

func (b *Backend) Close() {
	b.transport.CloseIdleConnections()
	b.Client.Close()
}

// LoginID changes with the session, which the second host's cookie is tied to.
func (b *Backend) LoginID(session *auth.Session) string {
	return web.Fingerprint(session.Key, session.Person.GoodDataEmail, b.Origin())
}

// Grant returns the start of the hand-off. The gateway renews for itself, so the
// page's renewals only keep the session in use.
func (b *Backend) Grant(x *web.Exchange, session *auth.Session, target string, purpose backend.Purpose) (backend.Grant, error) {
	now := b.Now()
	g := backend.Grant{
		Now: now.UnixMilli(), Expires: session.Limit.UnixMilli(), RenewAt: backend.RenewAt(b.Config.GoodData, session, now, now).UnixMilli(),
		LoginID: b.LoginID(session), Probe: b.Origin() + b.Prefix() + "/status",
	}
	if purpose == backend.ForRenewal {
		return g, nil
	}
	g.Login = &page.Login{URL: b.startURL(trip{target, x.OnOtherSite}, g.LoginID)}
	if purpose == backend.ForTab {
		_, err := b.tokens(x, session, "") // a refusal then shows on the portal's own page
		return g, err
	}
	// The gateway logs in while the browser makes the hand-off. The dashboard's first call to GoodData waits for that.
	if g.Pending = !b.fresh(backend.DecodeTokens(session.Attachment), session.Person.GoodDataEmail, ""); g.Pending {
		b.startRenewal(x, session, "")
	}
	return g, nil
}

// Serve answers all requests to the second hostname.
func (b *Backend) Serve(x *web.Exchange) bool {
	host := (&url.URL{Host: x.Request.Host}).Hostname()
	if !strings.EqualFold(strings.TrimSuffix(host, "."), b.Config.Derived.FirstParty.Hostname()) {
		return false
	}
	x.OnSecondHost, x.Route = true, "first_party"
	if !b.routes.Serve(x) {
		x.Fail(b.serveGoodData(x))
	}
	return true
}

func (b *Backend) serveGoodData(x *web.Exchange) error {
	r, readings := x.Request, access.Readings(x.Path)
	session, err := b.sessionOf(x)
	switch {
	case errors.Is(err, auth.ErrNoSession) && x.IsOfficeProbe():
		return x.Forward(b.startURL(trip{target: r.URL.RequestURI()}, ""))
	case errors.Is(err, auth.ErrNoSession) && r.Method == http.MethodGet && httpheader.KindOf(r.Header) == httpheader.Page:
		return x.Redirect(http.StatusFound, b.startURL(trip{target: r.URL.RequestURI()}, "")) // a bookmark or a new tab
	case err != nil:
		return err
	case b.sameOrigin.Check(r) != nil, r.Header.Get("Upgrade") != "" && r.Header.Get("Origin") != b.Origin():
		return web.CrossOrigin
	case r.Method == http.MethodTrace || r.Method == http.MethodConnect:
		return web.WrongMethod
	case session.Person.GoodDataEmail == "":
		return backend.NoAccount(&session.Person)
	case x.Path == gooddata.TokenRoute && r.Method == http.MethodGet:
		// GoodData's pages ask for a new TT after a 401, and only need to hear that all is well.
		if _, err := b.tokens(x, session, ""); err != nil {
			return err
		}
		return x.JSON(http.StatusOK, web.Object{"userToken": web.Object{"token": "held-by-embedgate"}})
	case readings == nil || slices.ContainsFunc(readings, isLoginRoute):
		return loginRoute
	}
	b.relay.Run(&proxy.Call{Exchange: x, Session: session}, func(_ *access.Table, now *auth.Session) bool {
		return now.Person.GoodDataEmail == session.Person.GoodDataEmail
	})
	return nil
}

func isLoginRoute(reading string) bool {
	return slices.ContainsFunc(loginRoutes, func(route string) bool { return access.Under(reading, route, true) })
}
