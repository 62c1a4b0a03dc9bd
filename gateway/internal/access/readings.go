package access

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Caps on the work that one path can cause.
const (
	maxReadings     = 128
	maxReadingBytes = 48 << 10
)

// habits are the ways in which servers reinterpret a path. We cannot know
// which an upstream has, or in what order it applies them.
var habits = []func(string) string{
	unescape, // again and again, and %2F as a separator
	func(p string) string { return strings.ReplaceAll(p, `\`, "/") },
	path.Clean,
	mergeSlashes,
	removeDotSegments,
	norm.NFKC.String,
	eachSegment(func(s string) string { return before(s, ";") }), // Java's path parameters
	eachSegment(func(s string) string { return before(s, ":") }), // NTFS streams
	eachSegment(trimLikeWindows),
	eachSegment(func(s string) string { return strings.TrimFunc(s, func(r rune) bool { return r <= ' ' }) }),
	func(p string) string { return before(p, ";") },
	func(p string) string { return before(p, "?#\x00") },
	strings.NewReplacer("\t", "", "\n", "", "\r", "").Replace, // as URL parsers do
	dropAuthority,
}

// Readings returns raw, and every path that some combination of habits makes
// of it. It returns nil if there are too many to judge.
func Readings(raw string) []string {
	readings := []string{raw}
	if isPlain(raw) {
		return readings
	}
	for i, size := 0, 0; i < len(readings); i++ {
		for _, habit := range habits {
			if next := habit(readings[i]); !slices.Contains(readings, next) {
				readings, size = append(readings, next), size+len(next)
			}
		}
		if len(readings) > maxReadings || size > maxReadingBytes {
			return nil
		}
	}
	return readings
}

// isPlain is the fast way to tell that no habit changes which segments a path has.
func isPlain(p string) bool {
	for i := range len(p) {
		switch c := p[i]; {
		case c <= ' ' || c > '~' || c == '%' || c == '\\' || c == ';' || c == ':' || c == '?' || c == '#':
			return false
		case (c == '.' || c == '/') && i+1 < len(p) && p[i+1] == '/', c == '.' && i+1 == len(p):
			return false
		}
	}
	return true
}

// unescape decodes %XX and IIS's %uXXXX, and leaves a stray % alone.
func unescape(s string) string {
	if !strings.Contains(s, "%") {
		return s
	}
	var b strings.Builder
	for i := 0; i < len(s); i++ {
		if s[i] != '%' {
			b.WriteByte(s[i])
		} else if n, ok := hex(s[i+1:], 2); ok {
			b.WriteByte(byte(n))
			i += 2
		} else if n, ok := hex(s[min(i+2, len(s)):], 4); ok && s[i+1]|0x20 == 'u' {
			b.WriteRune(rune(n))
			i += 5
		} else {
			b.WriteByte('%')
		}
	}
	return b.String()
}

func hex(s string, digits int) (uint16, bool) {
	if len(s) < digits {
		return 0, false
	}
	n, err := strconv.ParseUint(s[:digits], 16, 16)
	return uint16(n), err == nil
}

func before(s, anyOf string) string {
	if i := strings.IndexAny(s, anyOf); i >= 0 {
		return s[:i]
	}
	return s
}

func eachSegment(change func(string) string) func(string) string {
	return func(p string) string {
		segments := strings.Split(p, "/")
		for i, s := range segments {
			segments[i] = change(s)
		}
		return strings.Join(segments, "/")
	}
}

func trimLikeWindows(segment string) string {
	if segment == ".." {
		return segment
	}
	return strings.TrimRight(segment, ". ")
}

func mergeSlashes(p string) string {
	for strings.Contains(p, "//") {
		p = strings.ReplaceAll(p, "//", "/")
	}
	return p
}

// removeDotSegments differs from path.Clean in that an empty segment counts
// (RFC 3986, section 5.2.4).
func removeDotSegments(p string) string {
	var kept []string
	for segment := range strings.SplitSeq(strings.TrimPrefix(p, "/"), "/") {
		if segment == ".." {
			kept = kept[:max(0, len(kept)-1)]
		} else if segment != "." {
			kept = append(kept, segment)
		}
	}
	return "/" + strings.Join(kept, "/")
}

// dropAuthority reads //x/y as the path /y on host x, as a URL parser does.
func dropAuthority(p string) string {
	if !strings.HasPrefix(p, "//") {
		return p
	}
	_, rest, _ := strings.Cut(strings.TrimLeft(p, "/"), "/")
	return "/" + rest
}

// Climbs reports whether any reading has a .. segment.
func Climbs(readings []string) bool {
	return slices.ContainsFunc(readings, func(p string) bool { return strings.Contains(p+"/", "/../") })
}

// Under reports whether a reading is prefix or below it, by whole decoded
// segments. The prefix is decoded and has no final slash.
func Under(reading, prefix string, ignoreCase bool) bool {
	for prefix != "" {
		if !strings.HasPrefix(reading, "/") {
			return false
		}
		want, got := before(prefix[1:], "/"), before(reading[1:], "/")
		prefix, reading = prefix[1+len(want):], reading[1+len(got):]
		if got != want && !sameSegment(unescape(got), want, ignoreCase) {
			return false
		}
	}
	return true
}

func sameSegment(a, b string, ignoreCase bool) bool {
	if ignoreCase {
		return fold(a) == fold(b)
	}
	return normalize(a) == normalize(b)
}

// normalize gives one spelling to the segments that differ only in how their accents are composed.
func normalize(segment string) string { return norm.NFC.String(segment) }

// fold gives one spelling to the segments that a server that ignores case may take for the same.
func fold(segment string) string {
	// The case is changed both ways, because ı and İ match i in only one of them.
	return strings.ToUpper(strings.ToLower(norm.NFKC.String(segment)))
}
