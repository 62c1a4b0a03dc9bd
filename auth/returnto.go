package auth

import (
	"net/url"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/origin"
)

// maxReturnTo is what fits in a cookie, beside our others.
const maxReturnTo = 2000

// ReturnTo is the one validator of addresses to go to after sign-in. It returns
// a path under public_url, with its query and fragment, or else the home page.
func (s *Service) ReturnTo(raw string) string {
	return localPath(raw, s.cfg.Derived.Origin, s.cfg.Derived.Base)
}

func localPath(raw, publicOrigin, base string) string {
	home := base + "/"
	if rest, ok := strings.CutPrefix(raw, publicOrigin+"/"); ok {
		raw = "/" + rest
	}
	if strings.ContainsFunc(raw, func(r rune) bool { return r < ' ' || r == 0x7f }) {
		return home
	}
	target := shorten(origin.Escape(raw, " "), maxReturnTo)
	path := origin.PathOf(target)
	decoded, err := url.PathUnescape(path)
	segments := strings.Split(decoded, "/")
	// Coming back to one of these would loop, or undo the sign-in.
	loops := slices.Contains([]string{"login", "callback", "logout", "signed-out"}, strings.TrimPrefix(decoded, base+"/_gateway/"))
	if err != nil || loops || path == "" || !strings.HasPrefix(path+"/", home) ||
		strings.HasPrefix(path, "//") || strings.Contains(path, `\`) || slices.Contains(segments, "..") || slices.Contains(segments, ".") {
		return home
	}
	return target
}

// shorten drops an address's fragment, then its query, and then all of it, until it fits.
func shorten(address string, limit int) string {
	for _, part := range []string{"#", "?", ""} {
		if len(address) > limit {
			address, _, _ = strings.Cut(address, part)
		}
	}
	return address
}
