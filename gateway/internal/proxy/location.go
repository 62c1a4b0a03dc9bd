package proxy

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/embedgate/embedgate/internal/origin"
)

var refreshURL = regexp.MustCompile(`(?i)^(\s*[\d.]+\s*[;,]\s*url\s*=\s*['"]?)(.*)$`)

// Relocate applies change to each address that a reply sends the browser to.
func Relocate(h http.Header, change func(string) string) {
	for _, name := range [...]string{"Location", "Content-Location"} {
		if values := h[name]; len(values) > 0 {
			values[0] = change(values[0])
		}
	}
	if values := h["Refresh"]; len(values) > 0 {
		if parts := refreshURL.FindStringSubmatch(values[0]); parts != nil {
			values[0] = parts[1] + change(parts[2])
		}
	}
}

// publicAddress turns an address of the upstream's own into the public one.
func (u *upstream) publicAddress(address string) string {
	host, rest := origin.Split(address, u.target.Scheme)
	switch {
	case host == nil && !strings.HasPrefix(rest, "/"), host != nil && !u.isOwn(host):
		return address
	case u.added != "":
		if below, ok := origin.CutFolder(rest, u.added); ok {
			rest = u.removed + "/" + strings.TrimPrefix(below, "/")
		}
	default:
		// A portal that knows its prefix, or the gateway's routes, is left alone.
		_, aware := origin.CutFolder(rest, u.removed)
		if _, ours := origin.CutFolder(rest, u.portal.Env.Prefix()); !aware && !ours {
			rest = u.removed + rest
		}
	}
	if host == nil && !strings.HasPrefix(rest, "//") {
		return rest
	}
	return u.portal.Env.Config.Derived.Origin + rest
}

// isOwn also knows the addresses that a server makes of the Host header and
// its own scheme or port.
func (u *upstream) isOwn(host *url.URL) bool {
	told := &url.URL{Host: u.Host}
	return origin.Of(host) == origin.Of(u.target) ||
		(host.Scheme == "http" || host.Scheme == "https") && strings.EqualFold(host.Hostname(), told.Hostname()) &&
			(host.Port() == told.Port() || host.Port() == u.target.Port() && host.Port() != "")
}

// publicCookie turns a Set-Cookie line's path into the public one, and drops a domain
// for which the browser would refuse the cookie. A cookie for / arrives everywhere as it is.
func (u *upstream) publicCookie(line string) string {
	parts := strings.Split(line, ";")
	kept := parts[:1]
	for _, attribute := range parts[1:] {
		name, value, _ := strings.Cut(attribute, "=")
		switch value = strings.TrimSpace(value); strings.ToLower(strings.TrimSpace(name)) {
		case "domain":
			if !strings.HasSuffix("."+strings.ToLower(u.portal.Cookies.Hostname()), "."+strings.ToLower(strings.TrimPrefix(value, "."))) {
				continue
			}
		case "path":
			if u.added+u.removed != "" && strings.HasPrefix(value, "/") && value != "/" && !strings.HasPrefix(value, "//") {
				attribute = name + "=" + u.publicCookiePath(value)
			}
		}
		kept = append(kept, attribute)
	}
	return strings.Join(kept, ";")
}

func (u *upstream) publicCookiePath(path string) string {
	if _, coversAll := origin.CutFolder(u.added, strings.TrimSuffix(path, "/")); coversAll {
		return cmp.Or(u.removed, "/")
	}
	return u.publicAddress(path)
}
