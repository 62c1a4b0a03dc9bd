package gateway_test

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

type status struct{ Who, Rights string }

func statusOf(c *rig.Client) status { return rig.JSON[status](c.Get("/_gateway/status")) }

func statusIn(page rig.Reply) status {
	return status{page.Find(`data-who="([^"]*)"`), page.Find(`data-rights="([^"]*)"`)}
}

func TestEveryPageCarriesTheStatusThatItWasMadeUnder(t *testing.T) {
	r := rig.Start(t, rig.Proxied, "rules: [{path: /hr/, allow: {groups: [finance]}}]")
	c := r.SignedIn("ben")
	for _, path := range []string{"/_gateway/portal", "/_gateway/portal/finance", "/_gateway/embed/sales", "/_gateway/embed/finance", "/_gateway/logout", "/hr/"} {
		Equal(t, path, statusIn(c.Open(path)), statusOf(c))
	}
	before := statusOf(c)
	r.Reload("allow: {groups: [finance]}")
	refused := statusIn(c.Open("/_gateway/embed/sales").Want(403))
	Equal(t, "a person whom the settings no longer admit", refused, statusOf(c))
	Equal(t, "is neither as before nor signed out", refused.Who != before.Who && refused.Who != "", true)
	c.Post("/_gateway/logout", nil)
	Equal(t, "nobody", []status{statusIn(c.Open("/_gateway/signed-out")), statusOf(c)}, []status{{}, {}})
}

func TestTheStatusChangesWithAllThatDecidesWhatAPersonSees(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	setGroups := func(groups ...string) {
		r.Provider.SetAccount("ada", "", claims{"email": rig.Ada, "name": "Ada Sample", "groups": groups})
		r.Advance(6 * time.Minute)
	}
	for _, step := range []struct {
		what    string
		change  func()
		matters bool
	}{
		{"another order of the groups", func() { setGroups("finance", "sales") }, false},
		{"a lost group", func() { setGroups("sales") }, true},
		{"another setting", func() { r.Reload("limits: {mints_per_minute: 100}") }, false},
		{"an embed's allow", func() { r.Reload("embeds: {sales: {allow: {groups: [board]}}}") }, true},
		{"a removed embed", func() { r.Reload("embeds: {finance: null}") }, true},
		{"a page", func() { r.Reload("portal: {pages: {all: {embeds: [sales]}}}") }, true},
		{"a rule, which holds for rewritten iframes", func() { r.Reload("rules: [{path: /hr/, allow: {groups: [hr]}}]") }, true},
	} {
		before := statusOf(c)
		step.change()
		after := statusOf(c)
		Equal(t, step.what, []bool{after.Who != before.Who, after.Rights != before.Rights}, []bool{false, step.matters})
	}
}

func TestAWriteFromAStalePageIsNotAppliedToTheNextPerson(t *testing.T) {
	c := rig.Start(t, "embeds: {other: {target: /other}}").SignedIn("ada")
	page := c.Open("/")
	adas := page.Find(`class="sections">\s*<input type="hidden" name="who" value="([^"]+)"`)
	Equal(t, "the sign-out form's", page.Find(`logout"><input type="hidden" name="who" value="([^"]+)"`), adas)
	c.SignIn("ben")
	star := func(who string) rig.Reply {
		return c.Post("/_gateway/portal/sales", url.Values{"favourite": {"true"}, "who": {who}}, "Accept", "application/json")
	}
	star(adas).Want(409, "page_stale")
	Lacks(t, c.Open("/").Text, `aria-pressed="true"`)
	c.Post("/_gateway/logout", url.Values{"who": {adas}}).Want(200, "Sign out?", "Ben Sample")
	Equal(t, "Ben is still signed in", c.Me(), 200)

	bens := statusOf(c).Who
	star(bens).Want(200)
	c.Open("/").Want(200, `aria-pressed="true"`)
	c.Post("/_gateway/logout", url.Values{"who": {bens}}).Want(303)
	c.Post("/_gateway/logout", url.Values{"who": {bens}}).Want(303) // with no session, there is nobody to ask
}

func TestAPageThatRefreshesItselfIsNotOpenedAgain(t *testing.T) {
	c := rig.Start(t).SignedIn("ada")
	c.Get("/_gateway/portal/sales", "Embedgate-Refresh", "1").Want(200)
	Lacks(t, c.Open("/").Text, "Recently opened")
}

func TestOnlyAFailureThatPassesIsRetriedAndNeverAForm(t *testing.T) {
	r := rig.Start(t, rig.Proxied, "{limits: {mints_per_minute: 1}, trusted_proxies: [127.0.0.1], rules: [{path: /hr/, allow: {groups: [finance]}}]}")
	c := r.SignedIn("ben")
	r.Upstream(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	c.Open("/_gateway/embed/sales").Want(200)
	inFrame := []string{"Sec-Fetch-Dest", "iframe"}
	for name, row := range map[string]struct {
		reply              rig.Reply
		canReload, retries bool
	}{
		"the mint limit":                {c.Open("/_gateway/embed/sales").Want(429), true, true},
		"a refusal":                     {c.Get("/_gateway/embed/finance", inFrame...).Want(403, "Try again"), true, false},
		"an upstream in a frame":        {c.Get("/page", inFrame...).Want(502), true, true},
		"an upstream in a tab":          {c.Open("/page").Want(502), true, false},
		"a form":                        {c.Post("/page", nil, inFrame...).Want(502), false, false},
		"a form, behind a proxy's auth": {c.Get("/_gateway/auth", "X-Forwarded-Uri", "/hr/", "X-Forwarded-Method", "POST").Want(403), false, false},
	} {
		Equal(t, name, []bool{strings.Contains(row.reply.Text, "data-can-reload"), strings.Contains(row.reply.Text, "data-retries")}, []bool{row.canReload, row.retries})
	}
}

func TestTheSignOutPagesPromiseOnlyWhatIsTrue(t *testing.T) {
	const everyTab, closeTabs = "in every tab", "Close any such tab"
	for settings, words := range map[string][2]string{"": {closeTabs, everyTab}, rig.FirstParty: {everyTab, closeTabs}, rig.Cloud: {everyTab, closeTabs}} {
		r := rig.Start(t, settings)
		Lacks(t, r.SignedIn("ada").Open("/_gateway/logout").Want(200, words[0]).Text, words[1])
		Equal(t, "afterwards", strings.Contains(r.Client().Open("/_gateway/signed-out").Text, closeTabs), settings == "")
	}
}

func TestFirstPartyModeLogsInWhileTheBrowserMakesTheHandOff(t *testing.T) {
	f := visitor(rig.Start(t, rig.FirstParty), "ada")
	arrived, release := make(chan struct{}), make(chan struct{})
	f.on("/gdc/account/customerlogin", func(http.ResponseWriter, *http.Request, int64) bool {
		close(arrived) // a second login would panic here, and fail
		<-release
		return false
	})
	for range 3 {
		f.portal.Follow(f.start()).Want(200, "GoodData simulator")
	}
	<-arrived
	close(release)
	f.gooddata.Get(whoAmI).Want(200, rig.Ada)
	Equal(t, "mints", len(f.Audit("mint")), 1)
}

func TestFirstPartyModeShowsItsOwnPageForGoodDatasOutage(t *testing.T) {
	f := startFirstParty(t)
	f.Sim.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(http.StatusInternalServerError)
		_, _ = io.WriteString(w, "raw")
		return true
	})
	f.gooddata.Get("/dashboards/embedded/", "Sec-Fetch-Dest", "iframe").Want(502, "GoodData is not working just now", "Reference")
	f.gooddata.Get(whoAmI).Want(500, "raw") // GoodData's own scripts get their own errors
}

func TestTheElementsTypesAreServed(t *testing.T) {
	reply := rig.Start(t).Client().Get("/_gateway/embed.d.ts").Want(200, `"gooddata-embed"`, "send(")
	Equal(t, "the type", reply.Header.Get("Content-Type"), "text/plain; charset=utf-8")
}
