// Package cookie names the gateway's cookies, and keeps them from other servers.
package cookie

import (
	"iter"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gorilla/sessions"
)

const prefix = "embedgate_"

// Scope is where cookies are set.
type Scope struct {
	Secure bool
	Base   string
	// Partitioned is for a frame on another site. The browser keeps such a cookie for that site's pages alone.
	Partitioned bool
}

// Name returns a cookie's full name. Where it can, it uses __Host-, which no
// other host on the site can set.
func (s Scope) Name(short string) string {
	switch {
	case !s.Secure:
		return prefix + short
	case s.Base == "":
		return "__Host-" + prefix + short
	}
	return "__Secure-" + prefix + short
}

// Options returns every attribute of a host-only cookie. A negative life deletes.
// Lax, not Strict: the cookie must arrive on the way back from the provider.
func (s Scope) Options(life time.Duration) sessions.Options {
	o := sessions.Options{Path: s.Base, MaxAge: int(life / time.Second), Secure: s.Secure, HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if o.Path == "" {
		o.Path = "/"
	}
	if s.Partitioned { // browsers take Secure cookies from loopback over http too
		o.Secure, o.SameSite, o.Partitioned = true, http.SameSiteNoneMode, true
	}
	if life < 0 {
		o.MaxAge = -1
	}
	return o
}

// Set adds the cookie with that full name to a reply's headers.
func (s Scope) Set(h http.Header, name, value string, life time.Duration) {
	h.Add("Set-Cookie", sessions.NewCookie(name, value, new(s.Options(life))).String())
}

// NameOf returns the name in a name=value pair. A bare value has none.
func NameOf(pair string) string {
	if name, _, named := strings.Cut(pair, "="); named {
		return strings.TrimSpace(name)
	}
	return ""
}

// Pairs yields the name=value pairs of Cookie headers, without the spaces around them.
func Pairs(headers []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, rest := range headers {
			for rest != "" {
				var pair string
				pair, rest, _ = strings.Cut(rest, ";")
				if pair = strings.TrimSpace(pair); pair != "" && !yield(pair) {
					return
				}
			}
		}
	}
}

// Value returns the value of the first cookie with that name in Cookie headers, or "".
// Unlike http.Request.Cookie it allocates nothing, and leaves checking the value to the caller.
func Value(headers []string, name string) string {
	for pair := range Pairs(headers) {
		if rest, ok := strings.CutPrefix(pair, name); ok && strings.HasPrefix(rest, "=") {
			return rest[1:]
		}
	}
	return ""
}

// IsOurs reports whether a name=value pair is one of the gateway's cookies.
func IsOurs(pair string) bool {
	return HasPrefix(pair, prefix) || HasPrefix(pair, "__Host-"+prefix) || HasPrefix(pair, "__Secure-"+prefix)
}

// HasPrefix reports whether a pair's name starts with prefix, in any case. A
// nameless cookie's value counts as its name, since browsers send it back as one.
func HasPrefix(pair, prefix string) bool {
	pair = trimStart(pair)
	return len(pair) >= len(prefix) && strings.EqualFold(pair[:len(prefix)], prefix)
}

// trimStart is strings.TrimLeft(pair, " \t="), which would build its set of characters at every call.
func trimStart(pair string) string {
	for pair != "" && (pair[0] == ' ' || pair[0] == '\t' || pair[0] == '=') {
		pair = pair[1:]
	}
	return pair
}

// Without joins Cookie headers into one that lacks the pairs that drop matches.
// The others keep their bytes and their order.
func Without(headers []string, drop func(pair string) bool) string {
	var kept strings.Builder
	for _, header := range headers {
		separator := "; "
		for pair := range strings.SplitSeq(header, ";") {
			if drop(pair) {
				continue
			}
			if kept.Len() == 0 {
				kept.Grow(len(header))
				pair, separator = strings.TrimLeft(pair, " "), ""
			} else if separator != ";" {
				pair = strings.TrimLeft(pair, " ")
			}
			kept.WriteString(separator)
			kept.WriteString(pair)
			separator = ";"
		}
	}
	return kept.String()
}

// DropSet removes the Set-Cookie headers that drop matches.
func DropSet(h http.Header, drop func(pair string) bool) {
	if set := h["Set-Cookie"]; len(set) > 0 {
		h["Set-Cookie"] = slices.DeleteFunc(set, drop)
	}
}
