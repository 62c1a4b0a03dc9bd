package auth_test

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

type claims = localidp.Claims

func queryOf(address string) url.Values { return Must(url.Parse(address)).Query() }

func me(c *rig.Client) map[string]any { return rig.JSON[map[string]any](c.Get("/_gateway/me")) }

func TestLogin(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	c := r.Client()
	start := c.Get("/p?q=1&r=%2F", "Accept", "text/html", "X-Forwarded-Host", "other.example").Want(302)
	q := queryOf(start.To())
	Equal(t, "request", []string{q.Get("response_type"), q.Get("code_challenge_method"), q.Get("scope"), q.Get("redirect_uri")},
		[]string{"code", "S256", "openid email profile", r.URL + "/_gateway/callback"})
	Equal(t, "state and nonce are long and differ", len(q.Get("state")) >= 26 && len(q.Get("nonce")) >= 26 && q.Get("state") != q.Get("nonce"), true)
	done := c.Open(c.Choose(start.To(), "ada")).Want(302)
	Equal(t, "return", done.To(), r.URL+"/p?q=1&r=%2F")
	for _, reply := range []rig.Reply{start, done} {
		Equal(t, "Cache-Control", reply.Header.Get("Cache-Control"), "no-store")
	}
	Equal(t, "me", me(c), map[string]any{"email": rig.Ada, "name": "Ada Sample", "groups": []any{"sales", "finance"}, "gooddata_email": rig.Ada})
	Equal(t, "audit", r.Audit("login")[0]["gooddata_email"], any(rig.Ada))
}

func TestEveryCookieAttribute(t *testing.T) {
	for public, want := range map[string][2]string{
		"http://127.0.0.1:$PORT":     {"embedgate_", "Path=/; Max-Age=%d; HttpOnly; SameSite=Lax"},
		"https://localhost":          {"__Host-embedgate_", "Path=/; Max-Age=%d; HttpOnly; Secure; SameSite=Lax"},
		"https://localhost/a/portal": {"__Secure-embedgate_", "Path=/a/portal; Max-Age=%d; HttpOnly; Secure; SameSite=Lax"},
	} {
		r := rig.Start(t, "public_url: "+public)
		// As if a load balancer ended TLS.
		c := rig.NewClient(t, "http://"+r.Addr+Must(url.Parse(r.URL)).Path, nil)
		c.Jar = nil
		start := c.Open("/_gateway/login?via=redirect").Want(302)
		attempt := start.Cookies()[0]
		done := c.Get("/_gateway/callback?"+queryOf(c.Choose(start.To(), "ada")).Encode(), "Cookie", attempt.Name+"="+attempt.Value).Want(302)
		gone := c.Post("/_gateway/logout", nil).Want(303)
		variable := regexp.MustCompile(`_[A-Z2-7]{4}=\w{16}|=[\w-]{52,}|Expires=[^;]*; `)
		var got []string
		for _, reply := range []rig.Reply{start, done, gone} {
			for _, header := range reply.Header["Set-Cookie"] {
				got = append(got, variable.ReplaceAllString(header, ""))
			}
		}
		cookie := func(name string, age int) string { return want[0] + name + "; " + fmt.Sprintf(want[1], age) }
		Equal(t, public, got, []string{cookie("auth", 1800), cookie("session", 43200), cookie("session=", 0)})
	}
}

func TestFiveTabsFinishInAnyOrder(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	c := r.Client()
	var callbacks []string
	for i := range 5 {
		callbacks = append(callbacks, c.Choose(c.Open(fmt.Sprintf("/tab?n=%d", i)).To(), "ada"))
	}
	first := ""
	for _, i := range []int{3, 0, 4, 2, 1} {
		Equal(t, "return", c.Open(callbacks[i]).Want(302).To(), fmt.Sprintf("%s/tab?n=%d", r.URL, i))
		if first == "" {
			first = c.Cookie("/")
		}
	}
	r.Client().Get("/_gateway/me", "Cookie", first).Want(200) // the first tab's requests were never cut off
}

func TestAbandonedLoginsDoNotPileUp(t *testing.T) {
	c := rig.Start(t, rig.Proxied).Client()
	var last string
	for i := range 60 {
		last = c.Open("/" + strings.Repeat("x", i*50)).To()
		if size := len(c.Cookie("/")); size > 2500 {
			t.Fatalf("after %d attempts the cookies take %d bytes", i, size)
		}
	}
	c.Open(c.Choose(last, "ada")).Want(302)
}

func TestAnOldTabOrABookmarkedCallback(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	c := r.Client()
	callback := c.Choose(c.Open("/page").To(), "ada")
	r.Client().Open(callback).Want(400, "Sign in again", "/_gateway/login") // another browser
	c.Open(callback).Want(302)
	Equal(t, "with a session", c.Open(callback).Want(302).To(), r.URL+"/")
	Equal(t, "times that the code was sent to the provider", r.Provider.Calls("authorization_code"), 1)
	victim := r.Client()
	victim.Open("/").Want(302) // a browser with a sign-in of its own under way
	victim.Open(c.Choose(c.Open("/_gateway/login?switch").To(), "ada")).Want(400)
	r.Client().Open("/_gateway/callback").Want(400, "Sign in again")

	late := r.Client()
	callback = late.Choose(late.Open("/page").To(), "ada")
	r.Advance(31 * time.Minute)
	late.Open(callback).Want(400, "/_gateway/login?rd=%2Fpage")
	Equal(t, "me", late.Me(), 401)
}

func TestOnlyNavigationsAreRedirected(t *testing.T) {
	c := rig.Start(t, rig.Proxied).Client()
	for name, headers := range map[string][]string{
		"fetch":          {"Sec-Fetch-Mode", "cors", "Sec-Fetch-Dest", "empty", "Accept", "text/html"},
		"WebSocket":      {"Connection", "Upgrade", "Upgrade", "websocket", "Accept", "text/html"},
		"XMLHttpRequest": {"X-Requested-With", "XMLHttpRequest", "Accept", "text/html"},
		"image":          {"Sec-Fetch-Mode", "no-cors", "Sec-Fetch-Dest", "image"},
		"curl":           {"Accept", "*/*"},
		"frame":          {"Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "iframe"},
	} {
		for _, path := range []string{"/page", "/_gateway/embed/sales", "/_gateway/me"} {
			reply := c.Get(path, headers...).Want(401)
			Equal(t, name+" cookies", len(reply.Cookies()), 0)
			Equal(t, name+" offers sign-in in the whole tab", strings.Contains(reply.Text, `target="_top" data-sign-in`), name == "frame" && path != "/_gateway/me")
		}
	}
	c.Get("/_gateway/login", "Sec-Fetch-Dest", "iframe").Want(401, `target="_top"`)
	c.Post("/form", nil, "Sec-Fetch-Mode", "navigate").Want(401, "Sign in")
}

func TestSecretRotation(t *testing.T) {
	r := rig.Start(t)
	quiet, active, underWay := r.SignedIn("ada"), r.SignedIn("ben"), r.Client()
	callback := underWay.Choose(underWay.Open("/").To(), "ada")
	r.Reload("session: {secret: new-$SESSION_SECRET, old_secrets: [$SESSION_SECRET]}")
	underWay.Open(callback).Want(302)
	Equal(t, "with the old secret listed", []int{quiet.Me(), active.Me()}, []int{200, 200})
	r.Advance(6 * time.Minute)
	active.Me() // its record is written again

	r.Reload("session: {old_secrets: null}")
	Equal(t, "with the old secret gone", []int{quiet.Me(), active.Me()}, []int{401, 200})
	Contains(t, quiet.Open("/").Want(302).To(), r.ProviderServer.URL)
	Equal(t, "sessions revoked", Must(r.Server.Gateway.Revoke(t.Context(), rig.Ben)), 1)
}

func TestAnUnreadableOrPlantedCookieStartsALogin(t *testing.T) {
	r := rig.Start(t)
	for _, value := range []string{"", "garbage", strings.Repeat("A", 52), strings.Repeat("A", 4000)} {
		c := r.Client()
		c.Jar.SetCookies(Must(url.Parse(r.URL)), []*http.Cookie{{Name: "embedgate_session", Value: value}})
		c.Open(c.Choose(c.Open("/").Want(302).To(), "ada")).Want(302)
		Equal(t, "me", c.Me(), 200)
		r.Client().Get("/_gateway/me", "Cookie", "embedgate_session="+value).Want(401)
	}
}

func TestUnusableIdentitiesAreExplained(t *testing.T) {
	r := rig.Start(t)
	for want, account := range map[string]claims{
		"has not verified":        {"email": rig.Ada, "email_verified": false},
		"exactly one @":           {"email": "ada@example.com@other.example"},
		"outside ASCII":           {"email": "\u212Aim@example.com"},
		"control character":       {"email": "a\r\nb@example.com"},
		"not a plain address":     {"email": "<script>@example.com"},
		"several values":          {"email": []string{rig.Ada, rig.Ben}},
		"it sent no email claim.": {"upn": rig.Ada},
	} {
		r.Provider.SetAccount("x", "", account)
		c := r.SignedIn("ben")
		page := c.SignIn("x").Want(403, want, "Use another account")
		Lacks(t, page.Text, "<script>")
		Contains(t, r.Log.String(), `"request_id":"`+page.Find(`<code>(\w+)</code>`))
		Equal(t, "the last person is signed out too", c.Me(), 401)
	}
	Contains(t, r.Log.String(), "claims received: [sub upn]")
}

func TestBadIDTokensAreRefused(t *testing.T) {
	r := rig.Start(t)
	for want, change := range map[string]claims{
		"nonce is not":       {"nonce": "other"},
		"expected azp":       {"azp": "other"},
		`got \"\"`:           {"aud": []string{"portal", "other"}},
		"expected audience":  {"aud": "other"},
		"different provider": {"iss": r.ProviderServer.URL + "/other"},
		"has no sub":         {"sub": ""},
		"limit of 256 KiB":   {"padding": strings.Repeat("x", 300<<10)},
	} {
		r.Provider.SetQuirks(localidp.Quirks{IDToken: func(c claims) { maps.Copy(c, change) }})
		c := r.Client()
		c.SignIn("ada").Want(502, "Sign in again")
		Contains(t, r.Log.String(), want)
		Equal(t, "me", c.Me(), 401)
	}
	r.Provider.SetQuirks(localidp.Quirks{TokenReply: func(c claims) {
		token := c["id_token"].(string)
		c["id_token"] = token[:len(token)-10] + "AAAAAAAAAA"
	}})
	r.Client().SignIn("ada").Want(502)
	r.Provider.SetQuirks(localidp.Quirks{TokenReply: func(c claims) { c["padding"] = strings.Repeat("x", 2<<20) }})
	r.Client().SignIn("ada").Want(503)
}

func TestTheProvidersOwnRefusal(t *testing.T) {
	c := rig.Start(t).Client()
	state := queryOf(c.Open("/").To()).Get("state")
	page := c.Open("/_gateway/callback?error=access_denied&error_description=%3Cb%3ENot+assigned&state="+state).Want(403, "<b>Not assigned")
	Lacks(t, page.Text, "<b>Not")
	// Without a sign-in under way, a link cannot put words on our page.
	Lacks(t, c.Open("/_gateway/callback?error=x&error_description=Call+this+number&state=x").Want(400).Text, "Call this")
	c.Open(c.Choose(c.Open("/").To(), "ada") + "&iss=http://127.0.0.1:1").Want(502)
}
