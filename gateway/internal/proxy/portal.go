// Package proxy stands before other servers: it applies the rules, tells an
// upstream who is asking, and keeps what passes with the person it is for.
package proxy

import (
	"crypto/x509"
	"errors"
	"net/http"
	"net/url"
	"sync"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/gateway/internal/proxy/cookiejar"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/httpheader"
)

var ambiguous = web.Failure{Status: 400, Cause: "path_ambiguous"}

// Options configure a Portal.
type Options struct {
	Env      *web.Env
	Sessions *auth.Service
	Rules    *access.Table
	Cookies  *cookiejar.Jar
	Latest   Latest
	// Roots has an entry for each upstream.
	Roots []*x509.CertPool
	// Rewriter wraps the transport of an upstream with rewrite_embeds.
	Rewriter func(http.RoundTripper) http.RoundTripper
}

// Portal guards the paths outside /_gateway/, as their proxy or by forward-auth.
type Portal struct {
	Options
	assertions        *assertionSigner
	namedGroups       []string
	ownHeaders        []string // the spellings of all that any upstream's headers setting names
	upstreams         []*upstream
	warnOfProxyHeader sync.Once
}

// New makes no network call.
func New(o Options) (p *Portal, err error) {
	cfg := o.Env.Config
	p = &Portal{Options: o, namedGroups: cfg.GroupsInUse()}
	for i, settings := range cfg.Upstreams {
		p.upstreams = append(p.upstreams, p.newUpstream(settings, o.Roots[i]))
		for name := range settings.Headers {
			p.ownHeaders = append(p.ownHeaders, httpheader.Spelling(name))
		}
	}
	p.assertions, err = newAssertionSigner(cfg.Session)
	return p, err
}

// Serve passes a request to its upstream. With no upstream for the home page, that goes to home.
func (p *Portal) Serve(x *web.Exchange, home web.Handler) error {
	route, err := p.Rules.Find(x.Path)
	homePath := p.Env.Config.Derived.Base + "/"
	switch {
	case x.Path != homePath && (x.Path == "/" || x.Path+"/" == homePath):
		return p.addSlash(x, homePath)
	case errors.Is(err, access.ErrAmbiguous):
		return ambiguous
	case err == nil && route.Upstream >= 0:
		x.Route = "proxy"
		return p.upstreams[route.Upstream].serve(x, route)
	case x.Path != homePath:
		return web.NotFound
	}
	if _, err := p.admit(x, route, x.Request.Method); err != nil {
		return err
	}
	return home(x)
}

// addSlash redirects to a folder's own address, which relative links need.
func (p *Portal) addSlash(x *web.Exchange, folder string) error {
	return x.Redirect(http.StatusTemporaryRedirect, p.Env.Config.Derived.Origin+(&url.URL{Opaque: folder, RawQuery: x.Request.URL.RawQuery}).RequestURI())
}

// EndSession closes the connections that were a session's own.
func (p *Portal) EndSession(key string) {
	for _, u := range p.upstreams {
		u.connections.endSession(key)
	}
}

// Close closes the shared connections, each once its request is done. Private ones run out by themselves.
func (p *Portal) Close() {
	for _, u := range p.upstreams {
		u.connections.shared.Load().CloseIdleConnections()
	}
}
