package gateway_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const otherSites = "embed_origins: [https://Acme.sharepoint.com/, 'https://*.example.com']"

// codeFor makes the first two steps of the hand-off from a window to a frame.
func codeFor(frame, window *rig.Client) url.Values {
	challenge := rig.JSON[map[string]string](frame.Post("/_gateway/frame/start", nil))["challenge"]
	return url.Values{"code": {rig.JSON[map[string]string](window.Post("/_gateway/frame/window", url.Values{"challenge": {challenge}}))["code"]}}
}

func connectedFrame(r *rig.Rig, window *rig.Client) *rig.Client {
	frame := r.Client()
	frame.Post("/_gateway/frame/finish", codeFor(frame, window)).Want(200)
	return frame
}

func TestTheHandOffToAFrame(t *testing.T) {
	r := rig.Start(t, otherSites)
	ada, frame, stranger := r.SignedIn("ada"), r.Client(), r.Client()
	stranger.Post("/_gateway/frame/window", url.Values{"challenge": {"x"}}).Want(401)
	ada.Post("/_gateway/frame/window", url.Values{"challenge": {"x"}}, "Sec-Fetch-Site", "same-site").Want(403)
	Lacks(t, ada.Open("/_gateway/frame/window?challenge=x").Want(200).Shown(), "code")

	code := codeFor(frame, ada)
	stranger.Post("/_gateway/frame/start", nil).Want(200)
	stranger.Post("/_gateway/frame/finish", code).Want(403)
	frame.Post("/_gateway/frame/finish", code).Want(403) // The refused attempt has spent the code.
	code = codeFor(frame, ada)
	Contains(t, frame.Post("/_gateway/frame/finish", code).Want(200).Header.Get("Set-Cookie"), "embedgate_frame=", "HttpOnly; Secure; SameSite=None; Partitioned")
	frame.Post("/_gateway/frame/finish", code).Want(403)
	late := codeFor(stranger, ada)
	r.Advance(61 * time.Second)
	stranger.Post("/_gateway/frame/finish", late).Want(403)
	stranger.Post("/_gateway/embed/sales", nil).Want(401)
}

func TestOnlyTheWindowGetsACode(t *testing.T) {
	r := rig.Start(t, otherSites)
	const window = "/_gateway/frame/window"
	ada := r.SignedIn("ada")
	ask := func(c *rig.Client, headers ...string) rig.Reply {
		return c.Post(window, url.Values{"challenge": {"x"}}, append(headers, "Sec-Fetch-Site", "same-origin")...)
	}
	ask(ada).Want(403)
	Contains(t, fmt.Sprint(r.Audit("denied")), rig.Ada, "outside the sign-in window")
	for _, headers := range [][]string{
		{"Sec-Fetch-Mode", "same-origin", "Sec-Fetch-Dest", "empty", "Accept", "text/html", "Upgrade-Insecure-Requests", "1"},
		{"Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "iframe"},
		{"Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "document", "Sec-Purpose", "prefetch"},
	} {
		ada.Get(window, headers...)
		ask(ada).Want(403)
	}
	ada.Open(window).Want(200)
	ask(ada).Want(200, "code")
	ask(ada).Want(403)

	bens := r.SignedIn("ben").Open(window).Cookies()[0]
	ask(r.Client(), "Cookie", ada.Cookie("/")+"; "+bens.Name+"="+bens.Value).Want(403)
	ada.Open(window).Want(200)
	r.Advance(61 * time.Second)
	ask(ada).Want(403)
}

func TestAHandOffToAFrameIsAuditedWithBothAddresses(t *testing.T) {
	r := rig.Start(t, otherSites, "trusted_proxies: [127.0.0.1]")
	ada, frame := r.SignedIn("ada"), r.Client()
	frame.Post("/_gateway/frame/finish", codeFor(frame, ada), "X-Forwarded-For", "192.0.2.7").Want(200)
	late := codeFor(frame, ada)
	ada.Post("/_gateway/logout", nil).Want(303)
	frame.Post("/_gateway/frame/finish", late).Want(401)

	lines := r.Audit("handoff")
	Equal(t, "hand-offs", len(lines), 1)
	Equal(t, "the line", []any{lines[0]["kind"], lines[0]["identity"], lines[0]["requested_by"], lines[0]["client"]},
		[]any{"frame", rig.Ada, "127.0.0.1", "192.0.2.7"})
}

func TestAFramesCookieOpensEmbedsAlone(t *testing.T) {
	r := rig.Start(t, otherSites, rig.FirstParty, rewriting, "{trusted_proxies: [127.0.0.1], rules: [{path: /public/, public: true}]}")
	serveHTML(r, `<iframe src="$SIM/dashboard.html"></iframe>`)
	window := r.SignedIn("ben")
	link, frame := window.Open("/").Find(`src="([^"]*)"`), connectedFrame(r, window)
	frame.Follow(frame.Open("/_gateway/embed/sales").Find(`<iframe [^>]*src="([^"]*)"`)).Want(200, "GoodData simulator")
	frame.Open("/_gateway/embed/finance").Want(403)
	Equal(t, "status", loginID(frame), loginID(window))

	credential := strings.TrimPrefix(frame.Cookie("/")[strings.Index(frame.Cookie("/"), "embedgate_frame="):], "embedgate_frame=")
	for _, path := range []string{"/", link, "/_gateway/portal", "/_gateway/portal/sales", "/_gateway/me", "/_gateway/frame/window", "/_gateway/auth"} {
		frame.Get(path, "X-Forwarded-Uri", "/", "Cookie", "embedgate_session="+credential).Want(401)
	}
	r.Client().Get(r.Expand("http://analytics.corp.localhost:$PORT"+whoAmI), "Cookie", "embedgate_gooddata="+credential).Want(401)
	r.Upstream(rig.Echo)
	Lacks(t, frame.Get("/public/").Want(200).Text, "embedgate_", rig.Ben)
	frame.Post("/_gateway/embed/sales", nil, "Sec-Fetch-Site", "cross-site").Want(403)

	window.SignIn("ada")
	frame.Post("/_gateway/embed/sales", nil).Want(401)
	frame = connectedFrame(r, window)
	frame.Post("/_gateway/embed/finance", nil).Want(200)
	r.Reload("embed_origins: null")
	frame.Post("/_gateway/embed/finance", nil).Want(401)
	frame.Post("/_gateway/frame/start", nil).Want(404)
}

func TestOnlyEmbedsCanBeFramedElsewhere(t *testing.T) {
	r := rig.Start(t, otherSites, "embeds: {sales: {params: [tab], title: 'Sales \"EU\"'}}")
	ben := r.SignedIn("ben")
	framing := func(c *rig.Client, path string) []string {
		h := c.Get("/_gateway/"+path, "Sec-Fetch-Dest", "iframe").Header
		_, ancestors, _ := strings.Cut(h.Get("Content-Security-Policy"), "frame-ancestors ")
		return []string{ancestors, h.Get("X-Frame-Options")}
	}
	for _, c := range []*rig.Client{ben, r.Client()} {
		for _, path := range []string{"embed/sales", "embed/finance", "embed/none"} {
			Equal(t, path, framing(c, path), []string{"'self' https://acme.sharepoint.com https://*.example.com", ""})
		}
		for _, path := range []string{"portal", "portal/sales", "logout", "frame/window", "link", "none"} {
			Equal(t, path, framing(c, path), []string{"'self'", "SAMEORIGIN"})
		}
	}
	Equal(t, "the snippet", ben.Open("/_gateway/portal/sales?tab=a").Want(200, "Embed this").Find(`<textarea[^>]*>([^<]*)`),
		`<iframe src="`+r.URL+`/_gateway/embed/sales?tab=a" title="Sales &#34;EU&#34;" width="100%" height="600" allow="fullscreen; clipboard-read; clipboard-write"></iframe>`)
	Contains(t, r.Log.String(), "GoodData's own cookies are third-party on https://acme.sharepoint.com")
	r.Reload("embed_origins: null")
	Lacks(t, ben.Open("/_gateway/portal/sales").Text, "Embed this")
}

func TestEmbedOriginsThatAdmitTooMuch(t *testing.T) {
	for entry, want := range map[string]string{
		"https://*.sharepoint.com": "every customer", "https://*.Atlassian.net": "every customer", "https://*.lightning.force.com": "every customer",
		"https://*.github.io": "every customer", "https://*.azurewebsites.net": "every customer", "https://*.co.uk": "every customer", "https://*.com": "every customer",
		"*": "a wildcard can only", "https://*": "a wildcard can only", "https://acme-*.example.com": "a wildcard can only", "https://*.*.example.com": "a wildcard can only",
		"https:": "not a web address", "acme.sharepoint.com": "not a web address", "https://a.example;script-src": "not a",
		"http://wiki.example.com": "plain http", "https://acme.sharepoint.com/sites/hr": "use https://acme.sharepoint.com",
	} {
		_, err := bundle.Load(rig.Prepare(t, rig.Options{}, "embed_origins: ['"+entry+"']").ConfigPath, nil)
		WantError(t, err, "embed_origins[0]", want)
	}
}
