package proxy

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/problem"
)

// pathHeaders are those that some server or framework takes for the request's real path.
var pathHeaders = []string{
	"x-original-url", "x-rewrite-url", "x-override-url", "x-http-destinationurl", "unencoded-url", "request-uri",
	"x-replaced-path", "x-envoy-original-path", "path-info", "x-matched-path", "x-invoke-path",
}

// forgeable are the headers by which proxies vouch for a person, an address or
// a path. A final hyphen makes a prefix.
var forgeable = append([]string{
	"x-forwarded-", "x-embedgate-", "x-auth-request-", "x-original-", "remote-",
	"forwarded", "x-real-ip", "x-remote-user", "proxy", "iis-wasurlrewritten", "script-name", "x-script-name",
}, pathHeaders...)

// identitySpellings has the Spelling of each header that identityHeaders sets, by its name.
var identitySpellings = func() map[string]string {
	h, spellings := http.Header{}, map[string]string{}
	new(identityHeaders).set(h)
	for name := range h {
		spellings[name] = httpheader.Spelling(name)
	}
	return spellings
}()

func matchesAny(name string, spellings []string) bool {
	return slices.ContainsFunc(spellings, func(spelling string) bool { return httpheader.Matches(name, spelling) })
}

// stripHeaders removes headers in every spelling.
func stripHeaders(h http.Header, spellings []string) {
	if len(spellings) > 0 {
		maps.DeleteFunc(h, func(name string, _ []string) bool { return matchesAny(name, spellings) })
	}
}

// Behind forward-auth a request does not pass through the gateway, so no header
// can be stripped. The two functions below judge the headers instead.

// checkIdentitySpelling refuses a header such as X_Forwarded_Email. The proxy
// replaces only X-Forwarded-Email, and many portals cannot tell the two apart.
func checkIdentitySpelling(h http.Header) error {
	for ours, spelling := range identitySpellings {
		for name := range h {
			if name != ours && httpheader.Matches(name, spelling) {
				return problem.New("the request has the header %s, which a portal may take for %s", name, ours).Fix("if your proxy adds it, remove it there")
			}
		}
	}
	return nil
}

// withPathsInHeaders adds to a request's own route the rules of each path that
// its pathHeaders name. They are not simply refused, since some balancers add one.
func withPathsInHeaders(table *access.Table, own access.Route, method string, h http.Header) (access.Route, error) {
	for name, values := range h {
		if !matchesAny(name, pathHeaders) {
			continue
		}
		for _, value := range values {
			if !strings.HasPrefix(value, "/") { // here //hr/ is a path, which Split would take for a host
				_, value = origin.Split(value, "https")
			}
			path, _, _ := strings.Cut(value, "?")
			route, err := findReported(table, path)
			if err == nil {
				route, err = withAllReached(table, route, method, path, h)
			}
			if err != nil {
				return own, ambiguous
			}
			own = own.And(route.Rules...)
		}
	}
	return own, nil
}
