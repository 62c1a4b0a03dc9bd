package gateway

import (
	"errors"
	"net/http"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/web"
)

var tooLong = web.Failure{Status: 414, Cause: "path_too_long"}

func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := g.current.Load()
	x := h.Begin(w, r)
	defer x.Finish()
	h.route(x)
	g.transfers.Run(x) // if the route leads to an upstream or to GoodData
}

func (h *handler) route(x *web.Exchange) {
	if x.Path == "/_gateway/healthz" || x.Path == "/_gateway/readyz" { // a probe need not know the base path
		x.Request = x.Request.Clone(x.Request.Context())
		x.Request.URL.Path = h.Config.Derived.Base + x.Path
	}
	switch {
	case h.backend.Serve(x): // a hostname of the back end's own
	case len(x.Path) > web.MaxPath:
		x.Fail(tooLong)
	case h.routes.Serve(x): // under /_gateway/
	default:
		h.refuse(x, h.portal.Serve(x, h.signedIn(h.portalHome)))
	}
}

// reroute takes a relayed request the same way as route does, under the newest
// configuration and as a dry run. It returns nil if there has been no reload.
func (g *Gateway) reroute(x *web.Exchange) *web.Exchange {
	h := g.current.Load()
	trial := h.DryRun(x)
	if trial != nil && !h.backend.Serve(trial) && !h.routes.Serve(trial) {
		_ = h.portal.Serve(trial, func(*web.Exchange) error { return nil }) // a refusal leaves no call pending
	}
	return trial
}

func (h *handler) newRoutes() *web.Router {
	const get, post = http.MethodGet, http.MethodPost
	r := h.NewRouter(h.refuse)
	r.Add("/portal", h.signedIn(h.portalHome), get)
	r.Add("/portal/{name}", h.signedIn(h.portalEmbed), get, post)
	r.Add("/portal/pages/{name}", h.signedIn(h.portalPage), get, post)
	r.Add("/embed/{name}", h.forEmbed(h.namedEmbed), get, post)
	r.Add("/link", web.OnlyWhenShown(h.signedIn(h.linkedEmbed)), get, post)
	r.Add("/embed.js", func(x *web.Exchange) error { return x.ServeAsset("embed.js") }, get)
	r.Add("/embed.d.ts", func(x *web.Exchange) error { return x.ServeAsset("embed.d.ts") }, get)
	r.Add("/login", web.OnlyWhenShown(h.login), get)
	r.Add("/callback", web.OnlyWhenShown(h.callback), get, post)
	r.Add("/signed-in", h.signedIn(h.signedInAgain), get)
	r.Add("/logout", h.logout, get, post)
	r.Add("/signed-out", h.signedOut, get)
	r.Add("/backchannel-logout", h.forMachine(h.backChannelLogout), post)
	r.Add("/frontchannel-logout", h.frontChannelLogout, get)
	r.Add("/revoke", h.forMachine(h.revoke), post)
	r.Add("/sessions", h.forMachine(h.listSessions), post)
	r.Add("/me", h.me, get)
	r.Add("/status", h.status, get)
	r.Add("/auth", func(x *web.Exchange) error { return h.portal.ForwardAuth(x, h.askToSignIn) })
	r.Add("/jwks.json", h.portal.ServeKeys, get)
	r.Add("/healthz", func(x *web.Exchange) error { return x.JSON(http.StatusOK, web.Object{"status": "ok"}) }, get)
	r.Add("/readyz", h.ready, get)
	for path, handle := range h.backend.Routes() {
		r.Add(path, h.forEmbed(handle), get)
	}
	if len(h.Config.EmbedOrigins) > 0 {
		r.Add("/frame/window", h.signedIn(h.frameWindow), get, post)
		r.Add("/frame/start", h.frameStart, post)
		r.Add("/frame/finish", h.frameFinish, post)
	}
	return r
}

// signedIn is for a route that needs a session.
func (h *handler) signedIn(next func(*web.Exchange, *auth.Session) error) web.Handler {
	return func(x *web.Exchange) error {
		session, err := x.Session(h.sessions)
		if err != nil {
			return err
		}
		return next(x, session)
	}
}

// refuse answers with whatever err means, if it is not nil. Only a missing session leads to sign-in.
func (h *handler) refuse(x *web.Exchange, err error) {
	if errors.Is(err, auth.ErrNoSession) {
		err = h.askToSignIn(x, x.Request.URL.RequestURI())
	}
	x.Fail(err)
}

// ready asks only the store. While the provider is down, those who are signed
// in can still be served.
func (h *handler) ready(x *web.Exchange) error {
	if h.draining.Load() {
		return x.JSON(http.StatusServiceUnavailable, web.Object{"status": "shutting_down"})
	}
	if err := h.store.Ping(x.Request.Context()); err != nil {
		h.Log.Warn("not ready", "error", err)
		return x.JSON(http.StatusServiceUnavailable, web.Object{"status": "store_unavailable"})
	}
	return x.JSON(http.StatusOK, web.Object{"status": "ok"})
}
