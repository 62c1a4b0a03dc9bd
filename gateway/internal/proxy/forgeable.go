package proxy

import (
	"maps"
	"net/http"
	"slices"

	"github.com/embedgate/embedgate/internal/httpheader"
)

// forgeable are the headers by which proxies vouch for a person, an address or
// a path. A final hyphen makes a prefix.
var forgeable = []string{
	"x-forwarded-", "x-embedgate-", "x-auth-request-", "x-original-", "remote-",
	"forwarded", "x-real-ip", "x-rewrite-url", "x-remote-user", "proxy",
	// Servers and frameworks take each of these for the request's real path.
	"x-override-url", "x-http-destinationurl", "unencoded-url", "iis-wasurlrewritten", "request-uri", "x-replaced-path",
	"x-envoy-original-path", "script-name", "x-script-name", "path-info", "x-matched-path", "x-invoke-path",
}

// stripHeaders removes headers in every spelling.
func stripHeaders(h http.Header, spellings []string) {
	maps.DeleteFunc(h, func(name string, _ []string) bool {
		return slices.ContainsFunc(spellings, func(spelling string) bool { return httpheader.Matches(name, spelling) })
	})
}
