package proxy

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/problem"
)

// ForwardAuth decides for a proxy in front. Without ?redirect=true it answers
// only 200, 401 or 403, or 5xx in an outage, as nginx's auth_request expects.
// With it, a refusal is the very reply that the browser should get, which for
// someone with no session is askToSignIn's.
func (p *Portal) ForwardAuth(x *web.Exchange, askToSignIn func(x *web.Exchange, returnTo string) error) error {
	r, cfg := x.Request, p.Env.Config
	x.ForProxy = true
	uri, err := p.originalURI(x)
	if err != nil {
		return misconfigured(err)
	}
	x.Path, _, _ = strings.Cut(cmp.Or(uri, cfg.Derived.Base+"/"), "?")
	method := cmp.Or(r.Header.Get("X-Forwarded-Method"), r.Header.Get("X-Original-Method"), r.Method)
	if told := slices.Concat(r.Header["X-Forwarded-Method"], r.Header["X-Original-Method"]); len(slices.Compact(told)) > 1 {
		return misconfigured(errors.New("X-Forwarded-Method and X-Original-Method disagree, so one came from the client"))
	}
	if err := checkIdentitySpelling(r.Header); err != nil {
		return misconfigured(err)
	}
	var a admission
	route, err := findReported(p.Rules, x.Path)
	if err == nil {
		route, err = withPathsInHeaders(p.Rules, route, method, r.Header)
	}
	if err == nil {
		a, err = p.admit(x, route, method)
	}
	if err != nil {
		x.Request = r.WithContext(r.Context()) // a copy, because the server shapes its reply by its own request's method
		x.Request.Method = method
	}
	if errors.Is(err, auth.ErrNoSession) && r.URL.Query().Get("redirect") == "true" {
		return askToSignIn(x, uri)
	} else if err != nil {
		f := p.Env.FailureOf(err)
		if f.Status == http.StatusBadRequest {
			f.Status = http.StatusForbidden
		}
		return f
	}

	err = p.describe(x, a, uri != "", maxGroupBytes)
	if err == nil && x.HeadersTooLarge() {
		err = p.describe(x, a, uri != "", maxGroupBytes/4) // X-Forwarded-Groups stays whole
	}
	if err == nil {
		x.WriteHeader(http.StatusOK)
	}
	return err
}

// findReported finds the route of a path that came in a header, and so has not
// met the router's limit on length.
func findReported(table *access.Table, path string) (access.Route, error) {
	if len(path) > web.MaxPath {
		return access.Route{}, ambiguous
	}
	route, err := table.Find(path)
	if err != nil {
		return access.Route{}, ambiguous
	}
	return route, nil
}

func misconfigured(err error) error {
	return web.Failure{
		Status: http.StatusForbidden, Cause: "forward_auth_misconfigured", Advice: web.TellIT, Err: err,
	}
}

// describe sets the headers that the proxy copies to the portal. Each is sent even when empty, so that it replaces a client's copy.
func (p *Portal) describe(x *web.Exchange, a admission, knowsPath bool, maxAssertedGroups int) error {
	headers, err := p.identityFor(a, p.Env.Config.PublicURL, maxAssertedGroups)
	if err != nil {
		return err
	}
	cmp.Or(headers, &identityHeaders{}).set(x.Header())
	switch {
	case a.preflight || !p.isAskedByProxy(x):
		x.Header().Set("X-Embedgate-Assertion", "")
		x.Header().Set("Cookie", "")
	case knowsPath:
		x.Header().Set("Cookie", a.cookies.ForUpstream())
	}
	return nil
}

// proxyHeader is set by the documented snippets. No script can set a Sec- header.
const proxyHeader = "Sec-Embedgate-Proxy"

// isAskedByProxy reports whether the reply is safe from a page's scripts, and so
// may hold HttpOnly cookies and the assertion. Without upstreams, the proxy in
// front keeps browsers from this route. With them, it may be a balancer that
// passes everything on.
func (p *Portal) isAskedByProxy(x *web.Exchange) bool {
	h := x.Request.Header
	// A script can add headers only to a request with no destination.
	namedByProxy := h.Get("Sec-Fetch-Dest") != "" && h.Get("Sec-Fetch-Dest") != "empty" && h.Get("X-Forwarded-Uri")+h.Get("X-Original-Uri") != ""
	if len(p.upstreams) == 0 || x.ViaTrustedProxy() && (namedByProxy || h.Get(proxyHeader) != "") {
		return true
	}
	p.warnOfProxyHeader.Do(func() {
		p.Env.Log.Warn("forward-auth left out the portal's cookies and the assertion, since a page's script may have asked",
			"hint", "if your proxy asked, have it send "+proxyHeader+" as in docs/forward-auth.md")
	})
	return false
}

// originalURI returns what the browser asked the proxy for. It may be unknown,
// and is then "", only if no rule depends on it.
func (p *Portal) originalURI(x *web.Exchange) (string, error) {
	var told []string
	if x.ViaTrustedProxy() {
		told = slices.Compact(slices.Concat(x.Request.Header["X-Forwarded-Uri"], x.Request.Header["X-Original-Uri"]))
	}
	switch {
	case len(told) == 1:
		return told[0], nil
	case len(told) > 1:
		return "", errors.New("X-Forwarded-Uri and X-Original-URI disagree, so one came from the client")
	case len(p.Env.Config.Rules) == 0:
		return "", nil
	case !x.ViaTrustedProxy():
		return "", problem.New("%s is not a trusted proxy", x.Client()).Fix("add your proxy's address to trusted_proxies")
	}
	return "", problem.New("the proxy sent no X-Forwarded-Uri").Fix("see docs/forward-auth.md")
}
