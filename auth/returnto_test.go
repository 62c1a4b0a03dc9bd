package auth

import (
	"net/url"
	"path"
	"strings"
	"testing"
)

const testOrigin = "https://portal.example.com"

var returnCases = map[string]string{
	"/portal/p?q=1#/tab":            "/portal/p?q=1#/tab",
	"/portal":                       "/portal",
	testOrigin + "/portal/a":        "/portal/a",
	`/portal/p?path=C:\x&u=//x`:     `/portal/p?path=C:\x&u=//x`,
	"/portal/naïve page":            "/portal/na%C3%AFve%20page",
	"/portal/_gateway/embed/login":  "/portal/_gateway/embed/login",
	"/portal/p?q=1#" + longFragment: "/portal/_gateway/signed-in?shortened=%2Fportal%2Fp",
	"/portal/" + longFragment:       "/portal/_gateway/signed-in?shortened=",
	"/portal/_gateway/signed-in?shortened=%2Fportal%2Fp#" + longFragment: "/portal/_gateway/signed-in?shortened=%2Fportal%2Fp",

	"": "", "portal": "", "/other": "", "/portals": "", "//other.example": "", `/\other.example`: "", `/portal/\x`: "",
	"/\t/other.example": "", " //other.example": "", "/portal/\r\nSet-Cookie: a=b": "", "https://other.example/portal/": "",
	testOrigin + ".other.example/portal/": "", testOrigin + "@other.example/portal/": "", "javascript:alert(1)": "",
	"/portal/../other": "", "/portal/%2e%2E/other": "", "/portal/_gateway/logout": "", "/portal/_gateway/login?rd=/": "", "/portal/%zz": "",
}

var longFragment = strings.Repeat("x", maxReturnTo)

func TestReturnTo(t *testing.T) {
	for in, want := range returnCases {
		if want == "" {
			want = "/portal/"
		}
		if got := localPath(in, testOrigin, "/portal"); got != want {
			t.Errorf("%.60q: got %q, want %q", in, got, want)
		}
	}
}

func FuzzReturnTo(f *testing.F) {
	for in := range returnCases {
		f.Add(in)
	}
	f.Fuzz(func(t *testing.T, in string) {
		for _, base := range []string{"", "/portal"} {
			got := localPath(in, testOrigin, base)
			// A browser reads a backslash as a slash, and drops blanks.
			read, _, _ := strings.Cut(strings.Join(strings.Fields(strings.ReplaceAll(got, `\`, "/")), ""), "#")
			u, err := url.Parse(read)
			if err != nil || u.Host != "" || u.Scheme != "" || strings.HasPrefix(read, "//") || !strings.HasPrefix(path.Clean(u.Path)+"/", base+"/") {
				t.Fatalf("%q gave %q, which leaves %s/ (%v)", in, got, base, err)
			}
			if again := localPath(got, testOrigin, base); again != got {
				t.Fatalf("%q is not stable: %q", got, again)
			}
		}
	})
}
