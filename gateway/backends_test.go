package gateway_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// backEnd is what the suite must know of one. A new back end adds a row to backEnds.
type backEnd struct {
	settings string
	// origin is where the browser finds GoodData.
	origin string
	// logIn does what the script of an embed's page, or of the new-tab page, would do.
	logIn func(c *rig.Client, page rig.Reply) rig.Reply
	// atGoodData asks who is logged in, as GoodData's page would after logIn.
	atGoodData func(c *rig.Client, origin string) rig.Reply
	// endsAtLogout is set if the gateway can end the GoodData session.
	endsAtLogout bool
}

var backEnds = map[string]backEnd{
	"direct": {"", "$SIM", func(c *rig.Client, page rig.Reply) rig.Reply { return c.Follow(c.Submit(page).To()) }, withCookies, false},
	"first-party": {rig.FirstParty, "http://analytics.corp.localhost:$PORT", func(c *rig.Client, page rig.Reply) rig.Reply {
		if page.StatusCode == http.StatusFound {
			return c.Follow(page.To())
		}
		return c.Follow(page.Find(`<iframe [^>]*src="([^"]*)"`))
	}, withCookies, true},
	"cloud": {rig.Cloud, "$SIM", func(c *rig.Client, page rig.Reply) rig.Reply {
		handed.Store(c, page.Find(`token&#34;:&#34;([^&]*)`))
		return c.Open(page.Find(`<iframe [^>]*src="([^"]*)"`))
	}, func(c *rig.Client, origin string) rig.Reply {
		token, _ := handed.Load(c)
		return c.Get(origin+"/api/simulator/session", "Authorization", fmt.Sprint("Bearer ", token))
	}, true},
}

// handed has the token in each client's frame.
var handed sync.Map

// withCookies gets a new TT first.
func withCookies(c *rig.Client, origin string) rig.Reply {
	c.Get(origin + "/gdc/account/token")
	return c.Get(origin + whoAmI)
}

// backEndRig is a gateway with one of them.
type backEndRig struct {
	*rig.Rig
	backEnd
}

// open returns the target that it ends at, without Cloud's option for tokens.
func (b backEndRig) open(c *rig.Client, address string) string {
	at := strings.TrimPrefix(b.logIn(c, c.Open(address)).Want(200, "GoodData simulator").Request.URL.String(), b.Expand(b.origin))
	return strings.TrimSuffix(strings.Replace(at, "apiTokenAuthentication=true&", "", 1), "?apiTokenAuthentication=true")
}

func (b backEndRig) atGoodData(c *rig.Client) rig.Reply {
	return b.backEnd.atGoodData(c, b.Expand(b.origin))
}

func loginID(c *rig.Client) string { return rig.JSON[grant](c.Get("/_gateway/status")).Who }

type diagnosis struct{ Cause, Title, Reference string }

func diagnose(c *rig.Client) diagnosis {
	return rig.JSON[diagnosis](c.Post("/_gateway/embed/sales?frame=diagnose", nil))
}

func TestEveryBackEnd(t *testing.T) {
	for name, test := range map[string]func(*testing.T, backEndRig){
		"opens the target as the person": func(t *testing.T, b backEndRig) {
			for account, email := range map[string]string{"ada": rig.Ada, "ben": rig.Ben} {
				c := b.SignedIn(account)
				Equal(t, "in a frame", b.open(c, "/_gateway/embed/sales?email=x"), rig.SalesTarget)
				Equal(t, "in a tab, with a parameter", b.open(c, "/_gateway/embed/sales?view=tab&tab=a"), rig.SalesTarget+"?tab=a")
				b.atGoodData(c).Want(200, email)
			}
		},
		"names its origin": func(t *testing.T, b backEndRig) {
			page := b.SignedIn("ada").Open("/_gateway/embed/sales")
			var settings struct{ Origin string }
			Check(t, json.Unmarshal([]byte(page.Find(`data-settings="([^"]*)"`)), &settings))
			Equal(t, "for the page's script", settings.Origin, b.Expand(b.origin))
			Contains(t, page.Header.Get("Content-Security-Policy"), "connect-src 'self' "+settings.Origin+";", "form-action 'self' "+settings.Origin+";")
			Equal(t, "for the frame's permissions", page.Find(`<iframe [^>]*allow="([^;]*)`), "fullscreen "+settings.Origin)
		},
		"knows its targets": func(t *testing.T, b backEndRig) {
			serveHTML(b.Rig, `<iframe src="$SIM/analyze/embedded/#/a"></iframe><iframe src="$IDP/analyze/embedded/"></iframe>`)
			c := b.SignedIn("ada")
			page := c.Open("/").Want(200, b.ProviderServer.URL)
			Equal(t, "a rewritten iframe", b.open(c, page.Find(`src="([^"]*)"`)), "/analyze/embedded/#/a")
		},
		"lasts for as long as it is renewed": func(t *testing.T, b backEndRig) {
			c := b.SignedIn("ada")
			b.open(c, "/_gateway/embed/sales")
			for range 5 {
				g := renew(c)
				Equal(t, "now, renewal and expiry are in order", g.Now < g.RenewAt && g.RenewAt < g.Expires, true)
				if g.Login.Fields != nil {
					c.Post(g.Login.URL, g.Login.Fields)
				}
				handed.Store(c, g.Token)
				b.Advance(time.Duration(g.RenewAt-g.Now) * time.Millisecond)
				b.atGoodData(c).Want(200, rig.Ada)
			}
		},
		"logs nobody else in": func(t *testing.T, b backEndRig) {
			b.Client().Post("/_gateway/embed/sales", nil).Want(401)
			ben := b.SignedIn("ben")
			ben.Open("/_gateway/embed/finance").Want(403)
			b.Reload("identity: {map: {ben@example.com: none}}")
			ben.Open("/_gateway/embed/sales").Want(403, "no GoodData account")
			Equal(t, "tokens and logins", []int{len(b.Audit("mint")), len(b.Sim.Logins())}, []int{0, 0})
		},
		"is audited and limited": func(t *testing.T, b backEndRig) {
			b.Reload("limits: {mints_per_minute: 1}")
			c := b.SignedIn("ada")
			b.open(c, "/_gateway/embed/sales")
			b.atGoodData(c).Want(200)
			mint := b.Audit("mint")[0]
			Equal(t, "audit", []any{mint["identity"], mint["gooddata_email"], mint["embed"]}, []any{rig.Ada, rig.Ada, "sales"})
			b.SignedIn("ada").Open("/_gateway/embed/sales?view=tab").Want(429)
		},
		"tells an open embed of a change of person": func(t *testing.T, b backEndRig) {
			c := b.SignedIn("ada")
			ids := map[string]bool{loginID(c): true}
			Equal(t, "the grant's is the status's", renew(c).Who, loginID(c))
			b.Reload("identity: {map: {ada@example.com: ben@example.com}}")
			ids[loginID(c)] = true
			c.SignIn("ben")
			ids[loginID(c)] = true
			b.open(c, "/_gateway/embed/sales")
			b.atGoodData(c).Want(200, rig.Ben)
			c.Post("/_gateway/logout", nil)
			Equal(t, "ids, and the one after logout", []any{len(ids), loginID(c)}, []any{3, ""})
		},
		"says why there is no dashboard, with a reference that is in the log": func(t *testing.T, b backEndRig) {
			b.Provider.SetAccount("new", "", claims{"email": "new@example.com"})
			ada := b.SignedIn("ada")
			want := func(c *rig.Client, cause string) {
				t.Helper()
				d := diagnose(c)
				Equal(t, "the cause", d.Cause, cause)
				Contains(t, b.Log.String(), "request_id="+d.Reference+" ", "cause="+cause)
			}
			Equal(t, "with nothing wrong", diagnose(ada), diagnosis{})
			refusal := diagnose(b.SignedIn("new"))
			Equal(t, "a refusal", []any{refusal.Cause, b.Audit("gooddata_refused")[0]["request_id"]}, []any{"gooddata_refused", refusal.Reference})
			b.Sim.SetDown(true)
			minted := len(b.Audit("mint"))
			want(ada, "gooddata_unavailable")
			Equal(t, "tokens made during the outage", len(b.Audit("mint")), minted)
		},
		"checks a right without minting": func(t *testing.T, b backEndRig) {
			c := b.SignedIn("ada")
			shown := []string{"Embedgate-Target", c.Open("/_gateway/embed/finance").Find(`target&#34;:&#34;(\w+)`)}
			Eventually(t, "the page's own mint", func() bool { return len(b.Audit("mint")) == 1 })
			Equal(t, "the answer", rig.JSON[status](c.Post("/_gateway/embed/finance?frame=rights", nil, shown...)).Rights, statusOf(c).Rights)
			Equal(t, "mints", len(b.Audit("mint")), 1)
			b.Reload("embeds: {finance: {target: '/dashboards/embedded/#/project/W/dashboard/other'}}")
			c.Post("/_gateway/embed/finance?frame=rights", nil, shown...).Want(404)
			b.Reload("embeds: {finance: {allow: {groups: [board]}}}")
			for _, asked := range []string{"rights", "diagnose", "reach", "visible", "hidden"} {
				c.Post("/_gateway/embed/finance?frame="+asked, nil).Want(403)
			}
		},
		"ends with the session": func(t *testing.T, b backEndRig) {
			c, elsewhere := b.SignedIn("ada"), b.SignedIn("ada")
			b.open(c, "/_gateway/embed/sales")
			b.open(elsewhere, "/_gateway/embed/sales")
			b.atGoodData(c).Want(200)
			c.Post("/_gateway/logout", url.Values{})
			c.Post("/_gateway/embed/sales", nil).Want(401)
			b.atGoodData(elsewhere).Want(200)
			if !b.endsAtLogout {
				b.Advance(15 * time.Minute)
			}
			b.atGoodData(c).Want(401)
		},
	} {
		for mode, b := range backEnds {
			t.Run(mode+" "+name, func(t *testing.T) {
				t.Parallel()
				test(t, backEndRig{rig.Start(t, b.settings, rewriting, "embeds: {sales: {params: [tab]}}"), b})
			})
		}
	}
}
