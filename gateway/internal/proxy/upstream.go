package proxy

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/outbound"
)

type upstream struct {
	config.Upstream
	portal      *Portal
	target      *url.URL
	connections *connections
	relay       *Relay
	// removed is taken from the front of a request's path, and added is put there.
	removed, added string
	// These are header values, which all requests share. prefix is nil unless one is removed.
	publicHost, publicScheme, prefix []string
}

func (p *Portal) newUpstream(settings config.Upstream, roots *x509.CertPool) *upstream {
	cfg, shared := p.Env.Config, outbound.Transport(roots, settings.ConnectTimeout, settings.Timeout)
	shared.Proxy = nil
	shared.TLSClientConfig.Renegotiation = tls.RenegotiateFreelyAsClient // IIS does so for paths that accept a client certificate
	u := &upstream{Upstream: settings, portal: p, connections: newConnections(shared)}
	u.target, _ = url.Parse(settings.URL) // both were validated
	public, _ := url.Parse(cfg.PublicURL)
	u.added = strings.TrimRight(u.target.EscapedPath(), "/")
	u.publicHost, u.publicScheme = []string{public.Host}, []string{public.Scheme}
	if settings.StripPrefix && cfg.Derived.Base+settings.Path != "" {
		u.removed = (&url.URL{Path: cfg.Derived.Base + settings.Path}).EscapedPath()
		u.prefix = []string{u.removed}
	}
	switch settings.Host {
	case "public":
		u.Host = public.Host
	case "upstream":
		u.Host = u.target.Host
	}
	var transport http.RoundTripper = u.connections
	if settings.RewriteEmbeds {
		transport = p.Rewriter(transport)
	}
	address := Address{Name: "upstream " + cfg.Derived.Base + settings.Path, URL: u.target.Scheme + "://" + u.target.Host + u.added}
	u.relay = NewRelay("upstream", p.Env.Log, p.Latest, addressed{transport, address}, u.rewrite, u.modify)
	return u
}

// addressed makes a transport a Destination.
type addressed struct {
	http.RoundTripper
	address Address
}

func (a addressed) Address() Address { return a.address }

func (u *upstream) serve(x *web.Exchange, route access.Route) error {
	r := x.Request
	if r.Method == http.MethodTrace || r.Method == http.MethodConnect {
		return web.WrongMethod // TRACE would show the assertion to the browser
	}
	a, err := u.portal.admit(x, route, r.Method)
	if err != nil {
		return err
	}
	if u.removed != "" && access.Strip(x.Path, u.removed) == "" {
		return u.portal.addSlash(x, u.removed+"/")
	}
	call := &Call{Exchange: x, Session: a.session, admission: a}
	if call.identity, err = u.portal.identityFor(a, u.Audience, maxGroupBytes); err != nil {
		return err
	}
	u.relay.Run(call, func(rules *access.Table, session *auth.Session) bool {
		route, err := rules.Find(x.Path)
		if err == nil {
			route, err = withAllReached(rules, route, r.Method, x.Path, r.Header)
		}
		return err == nil && call.admission.holds(route, session, u.portal.Env.Now())
	})
	return nil
}

func (u *upstream) rewrite(pr *httputil.ProxyRequest) {
	call, h := CallOf(pr.In), pr.Out.Header
	SendTo(pr, u.target, cmp.Or(u.added+access.Strip(call.Path, u.removed), "/"), call.admission.cookies.ForUpstream())
	pr.Out.Host = u.Host
	if h["Destination"] != nil {
		u.translateDestination(h)
	}
	stripHeaders(h, u.portal.ownHeaders)
	h["X-Forwarded-Host"], h["X-Forwarded-Proto"] = u.publicHost, u.publicScheme
	if u.prefix != nil {
		h["X-Forwarded-Prefix"] = u.prefix
	}
	client := []string{call.Client().String()}
	h["X-Forwarded-For"], h["X-Real-Ip"] = client, client
	if call.identity != nil {
		call.identity.set(h)
		u.setOwnHeaders(h, call.admission.person())
	}
	if call.admission.preflight {
		delete(h, "Cookie")
		delete(h, "Authorization")
	}
}

func (u *upstream) modify(response *http.Response) {
	call, h := CallOf(response.Request), response.Header
	if call.admission.preflight {
		keepOnlyCORS(response)
	}
	for i, line := range h["Set-Cookie"] {
		h["Set-Cookie"][i] = u.publicCookie(line)
	}
	call.admission.cookies.FromUpstream(h)
	Relocate(h, u.publicAddress)
	if route := call.admission.route; !route.Public() {
		keepPrivate(response, call.Path, route.Limited())
		call.admission.cookies.Adopt(h)
	}
}
