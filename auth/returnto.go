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
// For an address that is too long to keep, it returns that of a page that says so.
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
	target := origin.Escape(raw, " ")
	path := origin.PathOf(target)
	decoded, err := url.PathUnescape(path)
	segments := strings.Split(decoded, "/")
	// Coming back to one of these would loop, or undo the sign-in.
	loops := slices.Contains([]string{"login", "callback", "logout", "signed-out"}, strings.TrimPrefix(decoded, base+"/_gateway/"))
	if err != nil || loops || path == "" || !strings.HasPrefix(path+"/", home) ||
		strings.HasPrefix(path, "//") || strings.Contains(path, `\`) || slices.Contains(segments, "..") || slices.Contains(segments, ".") {
		return home
	}
	return shorten(target, base, maxReturnTo)
}

// shorten returns an address of at most limit bytes. In place of a longer one it returns the address of the
// page that says that the link was cut, so that nobody takes an unfiltered dashboard for a filtered one.
func shorten(address, base string, limit int) string {
	if len(address) <= limit {
		return address
	}
	notice := base + "/_gateway/signed-in?shortened="
	if strings.HasPrefix(address, notice) {
		address, _, _ = strings.Cut(address, "#")
	} else {
		address = notice + url.QueryEscape(origin.PathOf(address))
	}
	if len(address) > limit {
		return notice
	}
	return address
}
