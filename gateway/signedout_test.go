package gateway_test

import (
	"bytes"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestNoCookieIsSetAtAnotherAddress(t *testing.T) {
	r := rig.Start(t, rig.Proxied, "public_url: https://portal.corp.localhost")
	c := rig.NewClient(t, "http://"+r.Addr, nil)
	for _, path := range []string{"/news?a=1", "/_gateway/login?rd=%2Fnews%3Fa%3D1"} {
		for name, headers := range map[string][]string{
			"a short name":         {"Host", "intranet"},
			"an alias, over https": {"Host", "alias.corp.localhost", "X-Forwarded-Proto", "https"},
			"plain http":           {"Host", "portal.corp.localhost"},
			"another port":         {"Host", "portal.corp.localhost:8443", "X-Forwarded-Proto", "https"},
			"an untrusted say-so":  {"X-Forwarded-Host", "portal.corp.localhost", "X-Forwarded-Proto", "https"},
		} {
			headers = append(headers, "Accept", "text/html")
			moved := c.Get(path, headers...).Want(302)
			Equal(t, name, []any{moved.To(), len(moved.Cookies())}, []any{r.URL + "/_gateway/login?rd=%2Fnews%3Fa%3D1&via=redirect", 0})
			// A balancer makes the next request look the same, and there must be no loop.
			Contains(t, c.Get(strings.TrimPrefix(moved.To(), r.URL), headers...).Want(302).To(), r.ProviderServer.URL)
		}
		Contains(t, c.Get(path, "Host", "Portal.corp.localhost:443", "X-Forwarded-Proto", "https", "Accept", "text/html").Want(302).To(), r.ProviderServer.URL)
	}
	switching := c.Open("/_gateway/login?switch").Want(302)
	Contains(t, c.Open(strings.TrimPrefix(switching.To(), r.URL)).Want(302).To(), "prompt=login")
	c.Get("/_gateway/healthz").Want(200)
	c.Get("/_gateway/readyz").Want(200)
}

func TestOfficeIsAnsweredAtTheLinkItself(t *testing.T) {
	r := rig.Start(t, rig.FirstParty, rig.Proxied)
	c := r.Client()
	for _, agent := range []string{"Mozilla/4.0 (compatible; ms-office; MSOffice 16)", "Microsoft Office Word 2014", "Mozilla/5.0 (Macintosh) Excel/14.20.0"} {
		for _, link := range []string{"/hr/pay?a=1", "/_gateway/portal/sales", "/_gateway/login?rd=/x", r.Expand("http://analytics.corp.localhost:$PORT/dashboard.html")} {
			for _, method := range []string{"GET", "HEAD"} {
				reply := c.Send(c.Request(method, link, nil, "User-Agent", agent)).Want(200)
				Equal(t, "cookies and caching", []any{len(reply.Cookies()), reply.Header.Get("Cache-Control")}, []any{0, "no-store"})
				Lacks(t, reply.Text, `"URI"`)
			}
		}
		c.Send(c.Request("PUT", "/report.docx", strings.NewReader("text"), "User-Agent", agent)).Want(401)
		// Outlook may show the page itself, and then signs in as any browser does.
		next := c.Get("/hr/", "User-Agent", agent).Find(`id="forward" class="button" href="([^"]*)"`)
		Contains(t, r.Client().Get(next, "User-Agent", agent).Want(302).To(), r.ProviderServer.URL)
	}
}

func TestForwardAuthNeverSaysYesToSomeoneSignedOut(t *testing.T) {
	r := rig.Start(t, "trusted_proxies: [127.0.0.1]")
	long := "/x?" + strings.Repeat("&", 1900) // the redirect is then too large, and becomes a page
	for _, headers := range [][]string{{"User-Agent", "ms-office"}, {"Sec-Purpose", "prefetch"}, {"Host", "intranet"}, {"X-Forwarded-Method", "POST"}} {
		for _, uri := range []string{"/x", long} {
			if status := r.Client().Get("/_gateway/auth?redirect=true", append(headers, "X-Forwarded-Uri", uri, "Accept", "text/html")...).StatusCode; status < 300 {
				t.Errorf("%v, %.10s: status %d", headers, uri, status)
			}
		}
	}
}

func TestWhatIsFetchedAheadSpoilsNothing(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	for _, ahead := range [][]string{{"Sec-Purpose", "prefetch"}, {"Sec-Purpose", "prefetch;prerender"}, {"Purpose", "prefetch"}, {"X-Moz", "prefetch"}} {
		c, headers := r.Client(), append(ahead, "Accept", "text/html")
		for _, path := range []string{"/page", "/_gateway/login"} {
			Equal(t, "cookies", len(c.Get(path, headers...).Want(503).Cookies()), 0)
		}
		callback := c.Choose(c.Open("/page").To(), "ada")
		c.Get(callback, headers...).Want(503)
		Equal(t, "the real visit", c.Open(callback).Want(302).To(), r.URL+"/page")
		c.Get("/page", headers...).Want(200)
		c.Get("/_gateway/embed/sales", headers...).Want(503)
	}
	Equal(t, "tokens minted", len(r.Audit("mint")), 0)
}

func TestAServiceWorkersRequestIsNotSentToTheProvider(t *testing.T) {
	c := rig.Start(t).Client()
	for _, mode := range []string{"navigate", "same-origin"} { // Chromium's and Firefox's
		c.Get("/_gateway/embed/sales", "Sec-Fetch-Mode", mode, "Sec-Fetch-Dest", "empty", "Upgrade-Insecure-Requests", "1").Want(401, "data-sign-in")
	}
}

func TestAFormWithNoSession(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	r.Upstream(func(http.ResponseWriter, *http.Request) { t.Error("the portal was reached") })
	c, navigation := r.Client(), []string{"Sec-Fetch-Mode", "navigate", "Sec-Fetch-Site", "same-origin"}
	const words = "Dear all;\r\n</textarea><script>100% über"

	var upload bytes.Buffer
	parts := multipart.NewWriter(&upload)
	Must(Must(parts.CreateFormFile("file", "big")).Write(bytes.Repeat([]byte("file text "), 1<<20)))
	Check(t, parts.WriteField("text", words))
	Check(t, parts.Close())
	for _, page := range []rig.Reply{
		c.Post("/save", url.Values{"text": {words}, "sectok": {"abc123"}, "Password": {"my pass phrase"}}, navigation...),
		c.Send(c.Request("POST", "/save", &upload, append(navigation, "Content-Type", parts.FormDataContentType())...)),
	} {
		page.Want(401, "Nothing was saved", "Send again", words)
		Lacks(t, page.Text, "<script>100", "file text", "%2Fsave")
		Lacks(t, page.Find(`(?s)<details>(.*)</details>`), "abc123", "pass phrase")
		Equal(t, "cookies", len(page.Cookies()), 0)
	}
	Lacks(t, r.Log.String(), "Dear all")

	// A form is repeated from the page only if that is exact.
	part := "--b\r\nContent-Disposition: form-data; name=a\r\n\r\ntext\r\n"
	for _, row := range []struct {
		kind, body string
		want       bool
	}{
		{"application/x-www-form-urlencoded", "a=1&a=%C3%A9", true},
		{"application/x-www-form-urlencoded", "a=caf%E9", false},
		{"application/x-www-form-urlencoded", "a=" + strings.Repeat("x", 3<<20), false},
		{"application/x-www-form-urlencoded", strings.Repeat("a=1&", 6000), false},
		{"multipart/form-data; boundary=b", part + "--b--\r\n", true},
		{"multipart/form-data; boundary=b", part, false},
		{"multipart/form-data; boundary=b", strings.Replace(part, "name=a", "name=a; filename=f", 1) + "--b--\r\n", false},
		{"text/plain", "a=1", false},
	} {
		page := c.Send(c.Request("POST", "/save", strings.NewReader(row.body), append(navigation, "Content-Type", row.kind)...)).Want(401)
		Equal(t, fmt.Sprintf("%s %.60q", row.kind, row.body), strings.Contains(page.Text, "<form"), row.want)
	}

	for _, from := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "http://other.example"}, {"Origin", "null"}} {
		page := c.Post("/save", url.Values{"text": {words}}, append(from, "Accept", "text/html")...).Want(401, "came from another site", "data-sign-in")
		Lacks(t, page.Text, "Send again", "unsent.js", "Dear all", "You are signed out", "%2Fsave")
	}
}

func TestProbesNeedNotKnowTheBasePath(t *testing.T) {
	r := rig.Start(t, "public_url: http://$ADDR/portal")
	for _, path := range []string{"/_gateway/healthz", "/_gateway/readyz", "/portal/_gateway/healthz", "/portal/_gateway/readyz"} {
		r.Client().Get("http://" + r.Addr + path).Want(200)
	}
	r.Client().Get("http://" + r.Addr + "/_gateway/me").Want(404)
}
