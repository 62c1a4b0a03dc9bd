package cookiejar

import (
	"cmp"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/cookie"
)

// maxScopeBytes is far above any real name, path and domain.
const maxScopeBytes = 1000

// scope is what it takes to delete a cookie: its exact name, path and domain. It is part of the stored format.
type scope struct {
	Name        string `json:"name"`
	Path        string `json:"path"`
	Domain      string `json:"domain,omitempty"`
	Partitioned bool   `json:"partitioned,omitempty"`
	// Guessed is for a cookie that the gateway did not see being set. Path is then that of a request which carried it.
	Guessed bool `json:"guessed,omitempty"`
	// Fingerprint lets a guessed cookie be recognised on other paths.
	Fingerprint string `json:"fingerprint,omitempty"`
	// SentTwice means that the request had several cookies of this name.
	SentTwice bool `json:"sent_twice,omitempty"`
	// Day is the last use, in days since 1970.
	Day int64 `json:"day"`
}

func (s scope) equalsButForDay(other scope) bool {
	other.Day = s.Day
	return s == other
}

func (s scope) isTooLong() bool { return len(s.Name)+len(s.Path)+len(s.Domain) > maxScopeBytes }

// scopeOf returns the scope of a Set-Cookie line in a reply for requestPath. It reads the line
// as leniently as a browser does (RFC 6265, section 5.2), which http.ParseSetCookie does not.
func scopeOf(line, requestPath string) scope {
	pair, attributes, _ := strings.Cut(line, ";")
	s := scope{Name: cookie.NameOf(pair)}
	for attribute := range strings.SplitSeq(attributes, ";") {
		name, value, _ := strings.Cut(attribute, "=")
		switch value = strings.TrimSpace(value); strings.ToLower(strings.TrimSpace(name)) {
		case "path":
			s.Path = value
		case "domain":
			s.Domain = cmp.Or(value, s.Domain) // browsers pass over an empty one
		case "partitioned":
			s.Partitioned = true
		}
	}
	if !strings.HasPrefix(s.Path, "/") {
		s.Path = folderOf(requestPath)
	}
	return s
}

// folderOf returns the path of a cookie that names none (RFC 6265, section 5.1.4).
func folderOf(path string) string {
	return cmp.Or(path[:max(0, strings.LastIndexByte(path, '/'))], "/")
}

// pathMatches reports whether a browser sends a cookie for cookiePath to requestPath (RFC 6265, section 5.1.4).
func pathMatches(requestPath, cookiePath string) bool {
	rest, ok := strings.CutPrefix(requestPath, cookiePath)
	return ok && (rest == "" || rest[0] == '/' || strings.HasSuffix(cookiePath, "/"))
}

func isDeletion(line string, now time.Time) bool {
	set, err := http.ParseSetCookie(line)
	return err == nil && (set.MaxAge < 0 || set.MaxAge == 0 && !set.Expires.IsZero() && set.Expires.Before(now))
}

// deletionLines returns the Set-Cookie lines that delete the cookie. For a guess they cover
// every path that matches the request's, each with and without the hostname as the domain.
func (s scope) deletionLines(hostname string, secure bool) []string {
	if !s.Guessed {
		return []string{s.deletionLine(secure)}
	}
	domains := []string{""}
	if _, err := netip.ParseAddr(hostname); err != nil {
		domains = append(domains, hostname)
	}
	var lines []string
	for end := 1; end <= len(s.Path); end++ {
		if pathMatches(s.Path, s.Path[:end]) {
			for _, domain := range domains {
				lines = append(lines, scope{Name: s.Name, Path: s.Path[:end], Domain: domain}.deletionLine(secure))
			}
		}
	}
	return lines
}

func (s scope) deletionLine(secure bool) string {
	line := s.Name + "=; Max-Age=0; Path=" + s.Path
	if s.Name == "" {
		line = "=x" + line[1:] // browsers ignore a cookie with neither name nor value
	}
	if s.Domain != "" {
		line += "; Domain=" + s.Domain
	}
	if secure || s.Partitioned || cookie.HasPrefix(s.Name, "__Secure-") || cookie.HasPrefix(s.Name, "__Host-") {
		line += "; Secure"
	}
	if s.Partitioned {
		line += "; Partitioned"
	}
	return line
}
