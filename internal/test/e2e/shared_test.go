package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// What one person leaves in a browser, a cache or a connection. Only Ada may open /hr/.

const hrRules = "rules: [{path: /hr/, allow: {groups: [finance]}}, {path: /public/, public: true}]"

func TestASharedCacheKeepsNoGuardedReply(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T, string) string{"nginx": startCache, "Varnish": startVarnish} {
		t.Run(name, func(t *testing.T) {
			r := rig.Start(t, rig.Proxied, hrRules)
			front := start(t, r.Addr)
			r.Upstream(func(w http.ResponseWriter, req *http.Request) {
				for name, values := range req.URL.Query() {
					w.Header()[name] = values
				}
				_, _ = io.WriteString(w, "Ann's pay")
			})
			ann, stranger := via(r, r.SignedIn("ada"), front), via(r, r.Client(), front)
			for _, said := range []string{
				"", "Cache-Control=max-age=3600", "Cache-Control=public,s-maxage=3600", "X-Accel-Expires=3600",
				"Surrogate-Control=max-age=3600", "Expires=Fri,+01+Jan+2100+00:00:00+GMT",
			} {
				for _, contentType := range []string{"application/pdf", "image/png"} {
					query := "?Content-Type=" + contentType + "&" + said
					ann.Get("/hr/pay"+query).Want(200, "Ann's pay")
					stranger.Get("/hr/pay" + query).Want(401)
					ann.Get("/public/news" + query)
					Equal(t, "a public path with "+said, stranger.Get("/public/news"+query).Header.Get("X-Cache"), "HIT")
				}
			}
		})
	}
}

func TestTheBrowsersCacheKeepsAssetsAndNoPages(t *testing.T) {
	t.Parallel()
	// With its usual processes: a tab's own memory of images goes only with its process.
	b := newBrowser(t, allowThirdParty, chromedp.Flag("disable-site-isolation-trials", false), chromedp.Flag("disable-features", false))
	s := scene{rig.Start(t, rig.Proxied, hrRules, "{public_url: 'http://portal.corp.localhost:$PORT', trusted_proxies: [127.0.0.1]}"), b}
	var mu sync.Mutex
	fetched := map[string]int{}
	const svg = `<svg xmlns="http://www.w3.org/2000/svg"><text y="20">%s</text></svg>`
	s.Upstream(func(w http.ResponseWriter, req *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		fetched[req.URL.Path]++
		body := "the pay of " + req.Header.Get("X-Forwarded-Email")
		switch {
		case strings.HasSuffix(req.URL.Path, ".html"):
			body += `<script src="/hr/app.js"></script><link rel="stylesheet" href="/site.css"><img src="/hr/chart.svg"><img src="/avatar.svg">`
		case strings.HasSuffix(req.URL.Path, ".svg"):
			body = fmt.Sprintf(svg, body)
		default:
			body = ""
		}
		if !strings.HasSuffix(req.URL.Path, ".html") && req.URL.Path != "/site.css" {
			w.Header().Set("Cache-Control", "max-age=3600")
		}
		http.SetCookie(w, &http.Cookie{Name: "portal", Value: "secret", Path: "/", HttpOnly: true})
		http.ServeContent(w, req, req.URL.Path, time.Now().Add(-1000*time.Hour).Truncate(1000*time.Hour), strings.NewReader(body))
	})
	count := func(paths ...string) (counts []int) {
		mu.Lock()
		defer mu.Unlock()
		for _, path := range paths {
			counts = append(counts, fetched[path])
		}
		return counts
	}
	visit := func(path string) {
		s.open(s.URL + path).waitForPage(`location.pathname == "` + path + `"`)
	}
	s.signIn(s.URL+"/hr/pay.html", "ada").waitForPage(`document.images.length`)
	visit("/me.html")
	Equal(t, "assets fetched for two pages", count("/hr/app.js", "/site.css", "/hr/chart.svg", "/avatar.svg"), []int{1, 1, 1, 1})
	s.eval(`localStorage.token = "Ann's"`)
	Equal(t, "what a script learns from forward-auth", s.eval(`fetch("/_gateway/auth", {headers: {"X-Forwarded-Uri": "/", "Sec-Embedgate-Proxy": "1"}})
		.then(r => [r.status, r.headers.get("Cookie"), r.headers.get("X-Embedgate-Assertion")].join())`), "200,,")

	s.open(s.URL + "/_gateway/logout").click("Sign out")
	s.waitForText("You are signed out")
	s.open(s.URL + "/hr/chart.svg").waitForText("Demo sign-in")
	s.signIn(s.URL+"/hr/pay.html", "ben").waitForText("You do not have access")
	s.open(s.URL + "/me.html").waitForText("the pay of " + rig.Ben)
	s.waitFor(`document.readyState == "complete"`)
	Equal(t, "fetches of an image whose address is the same for both", count("/avatar.svg"), []int{2})
	Equal(t, "her storage", s.eval("String(localStorage.token)"), "undefined")
}

func TestWindowsSignInInABrowser(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Proxied)
	r.Upstream(new(NTLMPortal).ServeHTTP)
	// The test's proxy shares its connections, so the gateway is reached directly.
	b := newBrowser(t, allowThirdParty, chromedp.Flag("proxy-bypass-list", "<-loopback>;"+r.Addr))
	b.signIn(r.URL+"/_gateway/portal", "ada").waitForText("Ada Sample")
	b.open("http://ann:password@" + r.Addr + "/").waitForText("the page of ann")
	b.open(r.URL + "/next").waitFor(`location.pathname == "/next"`)
	Equal(t, "many requests at once", b.eval(`Promise.all(Array.from({length: 30}, (_, i) => fetch("/" + i).then(r => r.text())))
		.then(pages => [...new Set(pages)].join())`), "the page of ann")
	r.SignedIn("ben").Get("/").Want(401, "who is there?")
}

func TestABrowserGetsThroughALongHandOver(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Proxied, "public_url: http://portal.corp.localhost:$PORT")
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		_, _ = fmt.Fprintf(w, "<!doctype html><p>%s has [%s]", req.Header.Get("X-Forwarded-Email"), req.Header.Get("Cookie"))
	})
	b, page := newBrowser(t, allowThirdParty), r.URL+"/apps/wiki/pages/start"
	b.signIn(page, "ada").waitForText(rig.Ada + " has []")
	// Deleting these takes more redirects than a browser follows in a row.
	b.eval(`for (let i = 0; i < 40; i++) document.cookie = "c" + i + "=ada; Path=/apps/wiki" + (i % 2 ? "; Domain=" + location.hostname : "")`)
	// Chromium stores a script's cookies in the background, so a navigation may leave before the last of them.
	Eventually(t, "the portal to get all the cookies", func() bool {
		return strings.Contains(b.eval(`fetch(location.href).then(r => r.text())`), "c39=ada")
	})
	b.open(r.URL + "/_gateway/logout").click("Sign out")
	b.waitForText("You are signed out")
	b.signIn(page, "ben").waitForText(rig.Ben + " has []")
}
