// Package httpheader reads what request headers say about the client.
package httpheader

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"
)

// List returns the items of a comma-separated header, from all its lines.
func List(h http.Header, name string) []string {
	var items []string
	for _, line := range h[name] {
		for item := range strings.SplitSeq(line, ",") {
			items = append(items, strings.TrimSpace(item))
		}
	}
	return items
}

// First is http.Header.Get for a name that is already canonical. It skips
// checking the name, which is most of Get's work, for code that every request runs.
func First(h http.Header, name string) string {
	if values := h[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// AcceptsGzip reports whether the client takes a gzip body.
func AcceptsGzip(h http.Header) bool {
	for _, item := range List(h, "Accept-Encoding") {
		if coding, weight, _ := strings.Cut(item, ";"); strings.EqualFold(strings.TrimSpace(coding), "gzip") {
			q, err := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(weight), "q="), 64)
			return err != nil || q > 0
		}
	}
	return false
}

// Kind is what a request is for.
type Kind int

// The kinds of request.
const (
	Other Kind = iota // fetch, WebSocket, image and so on
	Page              // a navigation of the whole tab
	Frame             // a navigation inside a frame
)

// KindOf goes by Fetch Metadata, or by Accept for a client that sends none.
func KindOf(h http.Header) Kind {
	mode, dest := h.Get("Sec-Fetch-Mode"), h.Get("Sec-Fetch-Dest")
	switch {
	case h.Get("Upgrade") != "" && !strings.EqualFold(h.Get("Upgrade"), "h2c"), h.Get("X-Requested-With") == "XMLHttpRequest":
		return Other
	case dest == "iframe" || dest == "frame" || dest == "embed" || dest == "object":
		return Frame
	case mode == "navigate", dest == "document", mode == "" && dest == "" && strings.Contains(h.Get("Accept"), "text/html"):
		return Page
	case dest == "empty" && h.Get("Upgrade-Insecure-Requests") != "": // Firefox, through a service worker
		return Page
	}
	return Other
}

// MayBeFrame reports whether a Page was passed on by a service worker, which hides what it is for.
func MayBeFrame(h http.Header) bool { return h.Get("Sec-Fetch-Dest") == "empty" }

// IsSpeculative reports whether the browser is fetching or rendering ahead of a click that may never come.
func IsSpeculative(h http.Header) bool {
	purpose := strings.ToLower(h.Get("Sec-Purpose") + h.Get("Purpose") + h.Get("X-Purpose") + h.Get("X-Moz"))
	return strings.Contains(purpose, "prefetch") || strings.Contains(purpose, "preview")
}

var officeAgent = regexp.MustCompile(`ms-office|MSOffice|Microsoft Office|\b(Word|Excel|PowerPoint)/\d`)

// IsOffice reports whether Word or another of Microsoft's programs is asking.
func IsOffice(h http.Header) bool { return officeAgent.MatchString(h.Get("User-Agent")) }

// Spelling returns what is left of a header's name at a server that makes variables
// of headers, and so reads X_Forwarded_User and X.Forwarded.User as x-forwarded-user.
func Spelling(name string) string {
	folded := []byte(name)
	for i, c := range folded {
		folded[i] = fold(c)
	}
	return string(folded)
}

// Matches reports whether name has that Spelling. A final hyphen makes the spelling a prefix.
func Matches(name, spelling string) bool {
	if len(name) < len(spelling) || len(name) > len(spelling) && !strings.HasSuffix(spelling, "-") {
		return false
	}
	for i := range len(spelling) {
		if fold(name[i]) != spelling[i] {
			return false
		}
	}
	return true
}

func fold(c byte) byte {
	if lower := c | 0x20; lower >= 'a' && lower <= 'z' {
		return lower
	} else if c < '0' || c > '9' {
		return '-'
	}
	return c
}
