// Package gateway is embedgate's HTTP handler. A request takes one way through
// it: route, session, access rule, and then a page, an embed or the proxy.
// routes.go is the place to start reading.
//
// It serves embedgate's own commands: New takes types from the module's
// internal packages, so other programs cannot call it.
package gateway

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/backend/cloud"
	"github.com/embedgate/embedgate/gateway/internal/backend/direct"
	"github.com/embedgate/embedgate/gateway/internal/backend/firstparty"
	"github.com/embedgate/embedgate/gateway/internal/handoff"
	"github.com/embedgate/embedgate/gateway/internal/proxy"
	"github.com/embedgate/embedgate/gateway/internal/proxy/cookiejar"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/keyring"
	"github.com/embedgate/embedgate/internal/observe"
)

// maxFailuresLogged is for one address in a minute, with nobody signed in.
const maxFailuresLogged = 600

// Options are what outlives a reload.
type Options struct {
	Store   *auth.Store
	Metrics *observe.Metrics
	Audit   *observe.Audit
	Log     *slog.Logger
	Now     func() time.Time
}

// Gateway serves each request under the configuration that was current when it
// arrived. A relayed request that outlasts a reload is judged again, and moves to the new one.
type Gateway struct {
	o         Options
	current   atomic.Pointer[handler]
	draining  atomic.Bool
	forms     formLimits
	transfers *proxy.Transfers
}

// handler is the gateway under one configuration. It is never changed once made.
type handler struct {
	*web.Env
	store    *auth.Store
	sessions *auth.Service
	rules    *access.Table
	cookies  *cookiejar.Jar
	portal   *proxy.Portal
	backend  backend.Backend
	routes   *web.Router
	draining *atomic.Bool
	policy   string // see policyOf

	frames   handoff.Place // on other sites
	linkKeys *keyring.Keys
	logins   *web.LimitByAddress
	mints    *web.LimitByName
	forms    formLimits
}

// New returns a gateway for a valid bundle. It makes no network call.
func New(b *bundle.Bundle, o Options) (*Gateway, error) {
	g := &Gateway{o: o, forms: newFormLimits()}
	g.transfers = proxy.NewTransfers(b.Config.Limits.Connections, g.reroute) // like the listener's, this limit changes only at a restart
	return g, g.Reload(b)
}

// Reload switches to a new bundle at once. After an error nothing has changed.
func (g *Gateway) Reload(b *bundle.Bundle) (err error) {
	cfg, o, old := b.Config, g.o, g.current.Load()
	h := &handler{
		Env: &web.Env{
			Config: cfg, Pages: b.Pages, Log: o.Log, Metrics: o.Metrics, Audit: o.Audit, Now: o.Now,
			AnonymousFailures: web.NewLimitByAddress(maxFailuresLogged),
		},
		store: o.Store, draining: &g.draining, rules: access.New(cfg),
		cookies:  cookiejar.New(cfg, o.Store, g.latestSessions, o.Now, o.Log),
		policy:   policyOf(cfg),
		linkKeys: keyring.New(cfg.Session, "embed link"),
		logins:   web.NewLimitByAddress(2 * cfg.Limits.LoginsPerMinute), // a start and a callback each
		mints:    web.NewLimitByName(cfg.Limits.MintsPerMinute),
		forms:    g.forms,
	}
	options := auth.Options{
		Config: cfg, Resolver: b.Resolver, Store: o.Store, Roots: b.Roots, ClientKey: b.ClientKey, Log: o.Log, OnEnd: h.sessionEnded,
		OnRefresh: func(result string) { o.Metrics.Refreshes.WithLabelValues(result).Inc() },
	}
	if old != nil {
		options.Previous = old.sessions
	}
	h.sessions, h.Identify = auth.New(options), h.identify
	h.frames = h.newFrames()
	if h.backend, err = h.newBackend(b, g.latest); err != nil {
		return err
	}
	h.portal, err = proxy.New(proxy.Options{
		Env: h.Env, Sessions: h.sessions, Rules: h.rules, Cookies: h.cookies, Latest: g.latest, Roots: b.UpstreamRoots, Rewriter: g.rewriterOf(h),
	})
	if err != nil {
		return err
	}
	h.routes = h.newRoutes()
	g.current.Store(h)
	if old != nil {
		old.portal.Close()
		old.backend.Close()
	}
	return nil
}

// newBackend is the one place that chooses the mode.
func (h *handler) newBackend(b *bundle.Bundle, latest proxy.Latest) (backend.Backend, error) {
	client := gooddata.New(h.Config.GoodData.URL, b.Roots, gooddata.Interactive)
	if h.Config.GoodData.IsCloud() {
		return cloud.Backend{Env: h.Env, Client: client, Sessions: h.sessions, Mint: h.jwtMinter(b.JWTKey)}, nil
	}
	minter, err := b.Minter(h.Now)
	if err != nil {
		return nil, err
	}
	platform := backend.Platform{Env: h.Env, Client: client, Mint: h.pgpMinter(minter)}
	if h.Config.Derived.FirstParty != nil {
		return firstparty.New(platform, h.sessions, h.store, latest, b.Roots), nil
	}
	return direct.Backend{Platform: platform}, nil
}

func (g *Gateway) latest() (*auth.Service, *access.Table) {
	h := g.current.Load()
	return h.sessions, h.rules
}

func (g *Gateway) latestSessions() *auth.Service { return g.current.Load().sessions }

// Drain makes readyz fail from now on. All else is served as before.
func (g *Gateway) Drain() { g.draining.Store(true) }

// CloseStreams ends all WebSockets and event streams, which would
// otherwise hold up a shutdown. Uploads, downloads and other requests go on.
func (g *Gateway) CloseStreams() { g.transfers.CloseStreams() }

// Discover reports whether the OIDC provider can be used.
func (g *Gateway) Discover(ctx context.Context) error { return g.current.Load().sessions.Discover(ctx) }

// Revoke ends a person's sessions, and returns how many there were.
func (g *Gateway) Revoke(ctx context.Context, person string) (int, error) {
	return g.current.Load().sessions.Revoke(ctx, person)
}

// Sessions lists a person's sessions, or with "" everyone's.
func (g *Gateway) Sessions(ctx context.Context, person string) ([]auth.Listed, error) {
	return g.current.Load().sessions.List(ctx, person)
}
