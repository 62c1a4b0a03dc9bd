package web

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"

	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/origin"
)

func parseAddr(text string) netip.Addr {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return withPort.Addr().Unmap().WithZone("")
	}
	addr, _ := netip.ParseAddr(text)
	return addr.Unmap().WithZone("")
}

func (e *Env) trusts(addr netip.Addr) bool {
	return slices.ContainsFunc(e.Config.Derived.Proxies, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// ViaTrustedProxy reports whether the request's X-Forwarded headers can be believed.
func (x *Exchange) ViaTrustedProxy() bool { return x.env().trusts(parseAddr(x.Request.RemoteAddr)) }

// Client returns the nearest address that is not a trusted proxy's. Anything
// further left in X-Forwarded-For is only what that client claims.
func (x *Exchange) Client() netip.Addr {
	addr := parseAddr(x.Request.RemoteAddr)
	for _, hop := range slices.Backward(httpheader.List(x.Request.Header, "X-Forwarded-For")) {
		next := parseAddr(hop)
		if !x.env().trusts(addr) || !next.IsValid() {
			break
		}
		addr = next
	}
	return addr
}

// CameToPublicURL reports whether the request shows that the browser is at public_url, by name and by scheme.
func (x *Exchange) CameToPublicURL() bool {
	r, derived := x.Request, x.env().Config.Derived
	host, scheme := r.Host, "http"
	if forwarded := r.Header.Get("X-Forwarded-Host"); forwarded != "" && x.ViaTrustedProxy() {
		host = forwarded
	}
	// Browsers send Fetch Metadata only over https, or on loopback. A client that forges one of these fails only its own sign-in.
	if derived.Secure && (r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https" || r.Header.Get("Sec-Fetch-Site") != "") {
		scheme = "https"
	}
	return origin.Of(&url.URL{Scheme: scheme, Host: host}) == derived.Origin
}

// CameFromOwnPage reports whether a request that changes something was made by a page on public_url, or by no browser.
func (x *Exchange) CameFromOwnPage() bool {
	h := x.Request.Header
	if site := h.Get("Sec-Fetch-Site"); site != "" {
		return site == "same-origin"
	}
	return h.Get("Origin") == "" || h.Get("Origin") == x.env().Config.Derived.Origin
}

// IsOfficeProbe reports whether Word or its like is trying a link. It does so with no cookies,
// and then opens in the browser whichever address answered 200.
func (x *Exchange) IsOfficeProbe() bool {
	method := x.Request.Method
	return (method == http.MethodGet || method == http.MethodHead || method == http.MethodOptions) && httpheader.IsOffice(x.Request.Header)
}
