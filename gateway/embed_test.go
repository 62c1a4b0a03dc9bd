package gateway_test

import (
	"net/http"
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

type claims = localidp.Claims

type grant struct {
	Now, Expires, RenewAt int64
	Who, Token, Product   string
	Login                 struct {
		URL    string
		Fields url.Values
	}
}

func renew(c *rig.Client) grant { return rig.JSON[grant](c.Post("/_gateway/embed/sales", nil)) }

func TestEmbedByPOST(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	page := c.Open("/_gateway/embed/finance?email=" + rig.Ben + "&target=/other").Want(200)
	c.Submit(page).Want(302)
	g := renew(c)
	c.Post(g.Login.URL, g.Login.Fields).Want(302)
	Equal(t, "logins", r.Sim.Logins(), []simulator.Login{
		{Email: rig.Ada, Method: "POST", Target: rig.FinanceTarget}, {Email: rig.Ada, Method: "POST", Target: "/gdc/account/token"},
	})
	Lacks(t, c.Open("/_gateway/embed/finance").Text, page.Find(`MESSAGE-----\s+(\S{60})`))

	mint := r.Audit("mint")[0]
	Equal(t, "audit", []any{mint["identity"], mint["gooddata_email"], mint["embed"], mint["client"]}, []any{rig.Ada, rig.Ada, "finance", "127.0.0.1"})
	c.Send(c.Request("HEAD", "/_gateway/embed/sales", nil)).Want(200)
	c.Post("/_gateway/embed/sales", nil, "Sec-Fetch-Site", "cross-site").Want(403)
	Equal(t, "mints", len(r.Audit("mint")), 3)
}

func TestEmbedByGET(t *testing.T) {
	r := rig.Prepare(t, rig.Options{Simulator: simulator.Options{AllowGET: true}}, "{gooddata: {login_method: get}, identity: {lowercase: false}}").Run()
	r.Sim.AddUser(simulator.User{Login: "Ada@Example.com", Provider: "example.com"})
	c := r.SignedIn("ada")
	c.Open(c.Open("/_gateway/embed/sales").Find(`<iframe [^>]*src="([^"]*)"`)).Want(302)
	c.Open(c.Open("/_gateway/embed/sales?view=tab").Want(302).To()).Want(302)
	want := simulator.Login{Email: "Ada@Example.com", Method: "GET", Target: rig.SalesTarget}
	Equal(t, "logins", r.Sim.Logins(), []simulator.Login{want, want})
}

func TestEveryPageIsStrict(t *testing.T) {
	r := rig.Start(t, `portal: {title: "<i>Co", pages: {all: {embeds: [sales, finance]}}}`, `embeds: {sales: {title: "\"><script>x"}}`)
	r.Provider.SetAccount("x", "", claims{"email": rig.Ada, "name": "<img src=x onerror=alert(1)>"})
	c := r.SignedIn("x")
	inline := regexp.MustCompile(`<script>|<script [^>]*>[^<]|<style|<\w+ [^<>]*\b(style|on[a-z]+)="|<img src=x|<i>`)
	for _, path := range []string{"portal", "portal/sales", "portal/pages/all", "embed/sales", "embed/sales?view=tab", "embed/finance", "embed/none", "logout", "none"} {
		page := c.Open("/_gateway/" + path)
		h := page.Header
		Contains(t, h.Get("Content-Security-Policy"), "default-src 'none'", "script-src 'self';", "base-uri 'none'", "frame-ancestors 'self'")
		Lacks(t, h.Get("Content-Security-Policy"), "unsafe")
		Equal(t, "X-Frame-Options", h.Get("X-Frame-Options"), "SAMEORIGIN")
		Equal(t, path, []string{h.Get("Cache-Control"), h.Get("Referrer-Policy"), h.Get("X-Content-Type-Options"), inline.FindString(page.Text)},
			[]string{"no-store", "no-referrer", "nosniff", ""})
	}
}

func TestThePortalShowsWhatEachPersonMaySee(t *testing.T) {
	r := rig.Start(t, "portal: {contact: the help desk, pages: {all: {title: Everything, embeds: [sales, finance]}, money: {title: Money, embeds: [finance]}}}")
	r.SignedIn("ada").Open("/").Want(200, "Sales", "Finance", "Everything", "Money", "Ada Sample", "Sign out")
	ben := r.SignedIn("ben")
	Lacks(t, ben.Open("/_gateway/portal").Want(200, "Sales", "Everything").Text, "Finance", "Money")
	Lacks(t, ben.Open("/_gateway/portal/pages/all").Want(200, `name="sales"`).Text, "finance")
	for _, path := range []string{"embed/finance", "embed/finance?view=tab", "portal/finance", "portal/pages/money"} {
		page := ben.Open("/_gateway/"+path).Want(403, "You do not have access", "ask the help desk")
		denials := r.Audit("denied")
		last := denials[len(denials)-1]
		Equal(t, "audit", []any{last["request_id"], last["identity"], last["cause"]}, []any{page.Find(`<code>(\w+)`), rig.Ben, "embed_denied"})
	}
	ben.Post("/_gateway/embed/finance", nil).Want(403)
	Equal(t, "mints", len(r.Audit("mint")), 0)

	r.Reload("identity: {strict: true, map: {ada@example.com: boss@example.com}}")
	ben.Open("/").Want(200, "You have no GoodData account yet")
	ben.Open("/_gateway/embed/sales").Want(403, "signed in as ben@example.com", "Ask the help desk to link it")
	r.Reload("embeds: {sales: {allow: {emails: [ADA@example.com]}}}")
	ben.Open("/").Want(200, "No dashboards have been shared with you")
	r.Reload("rules: [{path: /, allow: {groups: [finance]}}]")
	ben.Open("/").Want(403)
}

func TestGrantsEndWithTheSession(t *testing.T) {
	for name, c := range map[string]struct {
		settings                  string
		age, expiresIn, renewedIn time.Duration
	}{
		"default":                   {"", 0, 15 * time.Minute, 12 * time.Minute},
		"the shortest":              {"gooddata: {validity: 10m}", 0, 12 * time.Minute, 7 * time.Minute},
		"the longest":               {"{gooddata: {validity: 36h}, session: {idle_timeout: 99h, absolute_timeout: 99h}}", 0, 36*time.Hour - 2*time.Minute, 36*time.Hour - 5*time.Minute},
		"up to the absolute limit":  {"{gooddata: {validity: 8h}, session: {absolute_timeout: 1h}}", 30 * time.Minute, 30 * time.Minute, 30 * time.Minute},
		"up to the idle limit":      {"{gooddata: {validity: 8h}, session: {idle_timeout: 1h}}", 30 * time.Minute, time.Hour, 45 * time.Minute},
		"no less than GoodData has": {"session: {absolute_timeout: 1h}", 59 * time.Minute, 12 * time.Minute, time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.Start(t, c.settings)
			client := r.SignedIn("ada")
			r.Advance(c.age)
			g := renew(client)
			from := func(ms int64) time.Duration { return (time.Duration(ms-g.Now) * time.Millisecond).Round(time.Minute) }
			Equal(t, "expiry and renewal", []time.Duration{from(g.Expires), from(g.RenewAt)}, []time.Duration{c.expiresIn, c.renewedIn})
			client.Post(g.Login.URL, g.Login.Fields)
			Equal(t, "refusal", r.Sim.Logins()[0].Refusal, "")
		})
	}
}

func TestBrandingAndOverrides(t *testing.T) {
	r := rig.Start(t)
	r.Write("logo.svg", `<svg xmlns="http://www.w3.org/2000/svg"/>`)
	r.Write("look/footer.html", string(AsSaved("<footer>© {{.Site}}</footer>\n")["UTF-16LE"]))
	r.Write("look/custom.css", "footer { color: red }")
	r.Reload(`portal: {title: Acme, color: "#fd0", logo_file: logo.svg, templates_dir: look}`)
	c := r.SignedIn("ada")
	page := c.Open("/").Want(200, "<title>Acme</title>", "<footer>© Acme</footer>")
	c.Get(page.Find(`stylesheet" href="([^"]*)"`)).Want(200, "--accent: #fd0; --on-accent: #000", "footer { color: red }")
	Equal(t, "logo", c.Get(page.Find(`<img src="([^"]*)"`)).Header.Get("Content-Type"), "image/svg+xml")

	r.Write("look/footer.html", "{{.Person.Name}}")
	WantError(t, r.Server.Reload(), "portal.templates_dir", "footer.html:1", ".Person is nil")
}

func TestEmbedJSIsSmallAndCachedByVersion(t *testing.T) {
	r := rig.Start(t)
	c := r.Client()
	plain := c.Get("/_gateway/embed.js").Want(200, "customElements.define")
	Equal(t, "unversioned", plain.Header.Get("Cache-Control"), "max-age=300, stale-while-revalidate=604800")
	c.Get("/_gateway/embed.js", "If-None-Match", plain.Header.Get("ETag")).Want(304)
	versioned := c.Get(r.SignedIn("ada").Open("/_gateway/portal/sales").Find(`src="([^"]*embed\.js[^"]*)"`), "Accept-Encoding", "gzip")
	Contains(t, versioned.Header.Get("Cache-Control"), "immutable")
	if versioned.Header.Get("Content-Encoding") != "gzip" || len(versioned.Text) >= 6000 {
		t.Errorf("embed.js is %d bytes as %q", len(versioned.Text), versioned.Header.Get("Content-Encoding"))
	}
	frame := c.Get(r.SignedIn("ada").Open("/_gateway/embed/sales").Find(`<script src="([^"]*)"`), "Accept-Encoding", "gzip")
	t.Logf("gzipped: embed.js has %d bytes, and the frame's script %d", len(versioned.Text), len(frame.Text))
}

func TestUnderABasePath(t *testing.T) {
	r := rig.Start(t, "public_url: http://$ADDR/portal/")
	c := r.Client()
	Equal(t, "the root", c.Open("http://"+r.Addr+"/").To(), r.URL+"/")
	Equal(t, "no final slash", c.Open(r.URL+"?a=b").To(), r.URL+"/?a=b")
	c.Open("http://" + r.Addr + "/_gateway/readyz").Want(200)
	c.Open("http://" + r.Addr + "/_gateway/me").Want(404)
	Equal(t, "return", c.Open(c.Choose(c.Open("/").To(), "ada")).To(), r.URL+"/")
	for _, path := range []string{"/", "/_gateway/portal/sales", "/_gateway/embed/sales", "/_gateway/logout"} {
		page := c.Open(path).Want(200)
		for _, link := range regexp.MustCompile(`(?:href|src)="(/[^"]*)"`).FindAllStringSubmatch(page.Text, -1) {
			c.Follow("http://" + r.Addr + link[1]).Want(200)
		}
	}
	Contains(t, c.Open("/_gateway/embed/sales").Text, `<script src="/portal/_gateway/assets/`) // from which its script takes the base
	Lacks(t, c.Cookie("http://"+r.Addr+"/other"), "embedgate")
	c.Send(c.Request(http.MethodPut, "/_gateway/me", nil)).Want(405)
}
