// Package origin parses and compares the addresses of web sites.
package origin

import (
	"cmp"
	"fmt"
	"net/netip"
	"net/url"
	"strings"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/problem"
)

// MaxTarget is the longest path, query and fragment that a GoodData login may lead to.
const MaxTarget = 8 << 10

// Parse accepts an http or https address with no user, query or fragment.
func Parse(raw string) (*url.URL, error) {
	u, err := url.Parse(raw)
	switch {
	case strings.Contains(raw, "@") && (err != nil || u.User != nil):
		return nil, problem.New("the address has a user name or password in it").Fix("remove everything up to the @")
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		return nil, problem.New("%q is not a web address", raw).Fix("write it in full, such as https://host.example.com")
	case strings.ContainsAny(raw, "?#"):
		return nil, problem.New("the address has a query or a fragment").Fix("remove everything from the ? or #")
	}
	if _, err := netip.ParseAddr(u.Hostname()); err != nil && !address.IsDomain(u.Hostname()) {
		return nil, problem.New("%q is not a host name", u.Hostname()).Fix("write an international name in its xn-- form")
	}
	return u, nil
}

// ParseSecure is Parse for addresses that carry credentials.
func ParseSecure(raw string) (*url.URL, error) {
	u, err := Parse(raw)
	if err == nil && !IsSecure(u) {
		return nil, problem.New("%s uses plain http, which is allowed only on loopback", raw).Fix("use https")
	}
	return u, err
}

// IsSecure reports whether u is https, or http on loopback.
func IsSecure(u *url.URL) bool {
	return u.Scheme == "https" || u.Scheme == "http" && IsLoopback(u.Hostname())
}

// IsLoopback reports whether host names this machine (RFC 6761, section 6.3).
func IsLoopback(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsLoopback()
	}
	host = strings.ToLower(host)
	return host == "localhost" || strings.HasSuffix(host, ".localhost")
}

// Of returns u's origin as a browser writes it: lower case, no default port.
func Of(u *url.URL) string {
	host := strings.ToLower(u.Host)
	if port := u.Port(); u.Scheme == "https" && port == "443" || u.Scheme == "http" && port == "80" {
		host = strings.TrimSuffix(host, ":"+port)
	}
	return u.Scheme + "://" + host
}

// Split parts an address at the end of its host. The rest stays as it was
// written, which url.Parse does not allow, and starts with a slash. A relative
// address has a nil host and is all rest; a host that cannot be read is empty.
func Split(address, defaultScheme string) (host *url.URL, rest string) {
	scheme, rest, found := strings.Cut(address, "//")
	if !found || scheme != "" && !strings.HasSuffix(scheme, ":") || strings.ContainsAny(scheme, "/?#") {
		return nil, address
	}
	end := strings.IndexAny(rest+"/", "/?#")
	host, err := url.Parse(cmp.Or(scheme, defaultScheme+":") + "//" + rest[:end])
	if err != nil {
		host = &url.URL{}
	}
	return host, "/" + strings.TrimPrefix(rest[end:], "/")
}

// PathOf returns what comes before a query or a fragment.
func PathOf(address string) string { return address[:strings.IndexAny(address+"?", "?#")] }

// CutFolder returns what follows folder in an address that is in it.
func CutFolder(address, folder string) (below string, ok bool) {
	below, ok = strings.CutPrefix(address, folder)
	return below, ok && (below == "" || strings.ContainsAny(below[:1], "/?#"))
}

// Escape percent-encodes the bytes outside printable ASCII, and those in also.
func Escape(text, also string) string {
	var b strings.Builder
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || strings.IndexByte(also, c) >= 0 {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}
