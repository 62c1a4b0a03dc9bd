package access_test

import (
	"errors"
	"fmt"
	"net/url"
	"path"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

var (
	rules = []config.Rule{
		{Path: "/public", Public: true},
		{Path: "/public/pay", Allow: config.Allow{Groups: []string{"pay"}}},
		{Path: "/hr", Allow: config.Allow{Groups: []string{"hr"}}},
		{Path: "/hr/news", Public: true},
	}
	table  = access.New(&config.Config{Rules: rules, Upstreams: []config.Upstream{{URL: "http://127.0.0.1"}}})
	people = []*identity.Person{nil, {}, {Groups: []string{"pay"}}, {Groups: []string{"hr"}}}

	parameters   = regexp.MustCompile(`;[^/]*`)
	windowsTrail = regexp.MustCompile(`([^./ ])[. ]+(/|$)`)
)

func decode(p string) string {
	if decoded, err := url.PathUnescape(p); err == nil {
		return decoded
	}
	return p
}

// servers model how real ones find the file that a path names. They share no
// code with the package.
var servers = map[string]func(string) string{
	"a router that only decodes": decode,
	"nginx":                      func(p string) string { return path.Clean(decode(p)) },
	"Tomcat":                     func(p string) string { return path.Clean(decode(parameters.ReplaceAllString(p, ""))) },
	"a proxy before Tomcat":      func(p string) string { return path.Clean(decode(parameters.ReplaceAllString(decode(p), ""))) },
	"IIS": func(p string) string {
		return strings.ToLower(windowsTrail.ReplaceAllString(path.Clean(strings.ReplaceAll(decode(p), `\`, "/")), "$1$2"))
	},
	"a C program": func(p string) string { return path.Clean(strings.Split(decode(p), "\x00")[0]) },
	"a URL parser": func(p string) string {
		if u, err := (&url.URL{Scheme: "http", Host: "h"}).Parse(strings.ReplaceAll(p, `\`, "/")); err == nil {
			return u.Path
		}
		return p
	},
}

// mayOpen is the rules' meaning for a plain path.
func mayOpen(p *identity.Person, named string) bool {
	var rule config.Rule
	for _, r := range rules { // longer ones come later
		if strings.HasPrefix(named+"/", r.Path+"/") {
			rule = r
		}
	}
	return rule.Public || p != nil && p.In(rule.Allow)
}

// weakness describes a way in which raw gets past a rule, or is "".
func weakness(raw string) string {
	route, err := table.Find(raw)
	if err != nil {
		return ""
	}
	for _, p := range people {
		for name, server := range servers {
			if admitted := route.Public() || p != nil && route.Admits(p); admitted && !mayOpen(p, server(raw)) {
				return fmt.Sprintf("%q admits %+v, and %s reads it as %q", raw, p, name, server(raw))
			}
		}
	}
	return ""
}

func TestNoSpellingGetsAWeakerRule(t *testing.T) {
	NotShort(t) // rapid would draw too few paths
	Seed(t)
	segment := rapid.Custom(func(t *rapid.T) string {
		var spelt strings.Builder
		spelt.WriteString(rapid.SampledFrom([]string{"/", "/", "/", "/", "/", "//", `\`, "%2f", "%5C", "%252F", "/./"}).Draw(t, "separator"))
		for _, c := range rapid.SampledFrom([]string{"public", "public", "pay", "hr", "hr", "news", "x", "..", "..", "."}).Draw(t, "name") {
			forms := []string{strings.ToUpper(string(c)), fmt.Sprintf("%%%x", c), fmt.Sprintf("%%25%x", c)}
			if n := rapid.IntRange(0, 24).Draw(t, "form"); n > 21 {
				spelt.WriteString(forms[n-22])
			} else {
				spelt.WriteRune(c)
			}
		}
		return spelt.String() + rapid.SampledFrom([]string{"", "", "", "", "", "", ";", ";a=b", "%3b", ".", "%20", "%00", "%00.css"}).Draw(t, "ending")
	})
	passed := 0
	rapid.Check(t, func(t *rapid.T) {
		for _, segments := range rapid.SliceOfN(rapid.SliceOfN(segment, 1, 5), 100, 100).Draw(t, "paths") {
			raw := "/" + strings.TrimPrefix(strings.Join(segments, ""), "/")
			if w := weakness(raw); w != "" {
				t.Fatal(w)
			}
			if _, err := table.Find(raw); err == nil {
				passed++
			}
		}
	})
	if passed < 1000 {
		t.Errorf("only %d of 10,000 paths were let through, so little was shown", passed)
	}
}

func FuzzPath(f *testing.F) {
	for _, seed := range []string{"/public/x", "/public/../hr", "/public/..;/hr/", `/public\pay`, "/hr/news/%252e%252e/", "//x/hr", "/public/PAY.", "/hr%00/news"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		if w := weakness(raw); w != "" {
			t.Fatal(w)
		}
	})
}

func TestOddButHarmlessPathsPass(t *testing.T) {
	for _, raw := range []string{
		"/", "/public/a//b", "/wiki/Talk:C%2B%2B", "/api/group%2Fproject/files/src%2Fmain.go", "/app;jsessionid=1", "/a/./b", "/docs/50%25%20off.",
		"/%E6%97%A5%E6%9C%AC%EF%BC%88%EF%BC%91%EF%BC%89/caf%E9", "/fetch/https://example.com/a?",
	} {
		if _, err := table.Find(raw); err != nil {
			t.Errorf("%s: %v", raw, err)
		}
	}
}

func TestPrefixesCannotBeEscaped(t *testing.T) {
	cfg := &config.Config{Derived: config.Derived{Base: "/base"}, Rules: []config.Rule{{Path: "/app/hr"}}, Upstreams: []config.Upstream{
		{URL: "http://127.0.0.1"}, {Path: "/app", URL: "http://127.0.0.1", StripPrefix: true},
	}}
	for raw, want := range map[string]error{
		"/base/app/x": nil, "/other": access.ErrOutside, "/basement": access.ErrOutside, "*": access.ErrOutside,
		"/base/../other": access.ErrAmbiguous, "/base/x/../app/": access.ErrAmbiguous, "/base/app/../app/x": access.ErrAmbiguous,
		"/base/app//host/hr": access.ErrAmbiguous, "/base/app:x": access.ErrAmbiguous,
		"/base/%" + strings.Repeat("25", 400): access.ErrAmbiguous,
	} {
		if _, err := access.New(cfg).Find(raw); !errors.Is(err, want) {
			t.Errorf("%.40s: got %v, want %v", raw, err, want)
		}
	}
}

func TestAPathGetsTheRulesOfAllItsReadings(t *testing.T) {
	for _, raw := range []string{"/%EF%BD%88r", "/hr::$DATA", "/%25u0068r", "/hr:pay"} {
		route := Must(table.Find(raw))
		Equal(t, raw, []bool{route.Admits(people[1]), route.Admits(people[3])}, []bool{false, true})
	}
}
