package cloud

import (
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/httpheader"
)

// Unframeable returns those of the origins that a page's headers do not let frame it.
func Unframeable(h http.Header, origins []string) []string {
	return slices.DeleteFunc(slices.Clone(origins), func(origin string) bool { return mayFrame(h, origin) })
}

func mayFrame(h http.Header, origin string) bool {
	for _, policy := range httpheader.List(h, "Content-Security-Policy") {
		for directive := range strings.SplitSeq(strings.ToLower(policy), ";") {
			if words := strings.Fields(directive); len(words) > 0 && words[0] == "frame-ancestors" && !admits(words[1:], origin) {
				return false
			}
		}
	}
	return true
}

// admits reports whether a list of CSP sources covers an origin. It knows exact hosts and wildcards, and not the rarer forms.
func admits(sources []string, origin string) bool {
	scheme, host, _ := strings.Cut(origin, "://")
	return slices.ContainsFunc(sources, func(source string) bool {
		source = strings.TrimPrefix(strings.TrimSuffix(source, "/"), scheme+"://")
		return source == host || source == "*" || source == scheme+":" || strings.HasPrefix(source, "*.") && strings.HasSuffix(host, source[1:])
	})
}
