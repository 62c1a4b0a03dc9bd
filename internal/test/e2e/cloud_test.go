package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const threeWaysOnCloud = `<iframe src="/_gateway/embed/sales?label.region=All" width="900" height="200"></iframe>
	<script src="/_gateway/embed.js"></script><gooddata-embed name="finance" height="200"></gooddata-embed>
	<iframe src="$SIM/analyze/embedded/#/W/V/edit" width="900" height="200"></iframe>
	<script>window.heard = []; addEventListener("message", (e) => heard.push(JSON.stringify(e.data)))</script>`

func newCloudScene(t *testing.T, settings ...string) scene {
	b := newBrowser(t, blockThirdParty)
	b.beforeEachPage(movableClock)
	return scene{rig.Start(t, append([]string{rig.Cloud, thirdParty, rewriting, "embeds: {sales: {params: [label.region]}}"}, settings...)...), b}
}

func (s scene) waitForMints(n int) {
	s.T.Helper()
	Eventually(s.T, fmt.Sprint(n, " mints"), func() bool { return len(s.Audit("mint")) >= n })
	time.Sleep(500 * time.Millisecond)
}

// waitForTokensUsed waits until frames have made calls with that many tokens. A frame
// makes one call at a time, so none with its older token is under way then.
func (s scene) waitForTokensUsed(n int) {
	s.T.Helper()
	Eventually(s.T, fmt.Sprint(n, " tokens to be used"), func() bool { return len(s.Sim.Secrets()) >= n })
}

func TestTheJourneyOnCloud(t *testing.T) {
	t.Parallel()
	s := newCloudScene(t)
	s.useGoodDatasMessaging(nil)
	s.portal(threeWaysOnCloud)
	s.signIn(s.URL+"/", "ada").waitForDashboards(three(rig.Ada + " All")...)
	s.filter("Asia")
	for round := 2; round <= 3; round++ {
		s.pass(12*time.Minute + 5*time.Second)
		s.waitForTokensUsed(3 * round)
	}
	s.pass(5 * time.Minute) // by now the tokens of the first two rounds are refused
	s.stillShows(three(rig.Ada + " Asia")...)
	Equal(t, "mints", len(s.Audit("mint")), 9)

	// The portal can give commands, but no token, and it hears of none.
	sent := s.inFrames(s.SimServer.URL, "document.body.dataset.tokensSent")
	bens := rig.JSON[struct{ Token string }](s.SignedIn("ben").Post("/_gateway/embed/sales", nil)).Token
	s.eval(`{ const embed = document.querySelector("gooddata-embed"), command = {gdc: {product: "dashboard", event: {name: "setApiToken", data: {token: "` + bens + `"}}}};
		embed.send("setApiToken", command.gdc.event.data); frames[0].postMessage(command, "*"); embed.send("setFilterContext", {region: "Europe"}) }`)
	s.inFrames("/dashboards/embedded/", `parent.postMessage({gdc: {product: "dashboard", event: {name: "appCommandFailed", data: {about: "`+s.Sim.Secrets()[0]+`"}}}}, "*")`)
	s.waitForDashboards(rig.Ada+" Asia", rig.Ada+" Europe", rig.Ada+" Asia")
	Equal(t, "tokens that reached the frames", s.inFrames(s.SimServer.URL, "document.body.dataset.tokensSent"), sent)
	Contains(t, s.eval("heard.join()"), "filterContextChanged")
	Lacks(t, s.eval("heard.join()"), "ApiToken", "eyJ")
	Lacks(t, strings.Join(s.inFrames("", `[location.href, JSON.stringify([localStorage, sessionStorage]), document.cookie].join()`), ""), "eyJ")
	Lacks(t, strings.Join(s.inFrames("/_gateway/", `document.documentElement.outerHTML`), ""), "eyJ")

	tab := s.newTab()
	tab.open(s.URL + "/_gateway/embed/sales?view=tab&label.region=Europe").waitForDashboards(rig.Ada + " Europe")
	tab.open(s.URL + "/_gateway/logout").click("Sign out")
	s.waitForText("You are signed out")
	tab.waitForText("On a shared computer")
	for _, token := range s.Sim.Secrets() {
		s.Client().Get(s.SimServer.URL+"/api/v1/profile", "Authorization", "Bearer "+token).Want(401)
	}
}

func TestACloudFrameThatGoesElsewhereGetsNoToken(t *testing.T) {
	t.Parallel()
	s := newCloudScene(t, "rules: [{path: /page, public: true}]")
	s.portal(`<p>Elsewhere</p><script>addEventListener("message", (e) => document.body.append(JSON.stringify(e.data)));
		setInterval(() => parent.postMessage({gdc: {product: "dashboard", event: {name: "listeningForApiToken"}}}, "*"), 50)</script>`)
	s.signIn(s.URL+"/_gateway/embed/sales", "ada").waitForDashboards(rig.Ada + " All")
	s.net.fail(s.URL + "/_gateway/embed/sales?frame=diagnose") // which would replace the frame
	s.inFrames(s.SimServer.URL, `location = "`+s.URL+`/page"`) // the one other origin that the policy lets it go to
	s.waitFor(`frames[0].document.body.textContent.includes("Elsewhere")`)
	s.eval(`window.seen = frames[0].document.body`)
	s.pass(12*time.Minute + 5*time.Second)
	s.waitForMints(2)
	Lacks(t, s.eval("seen.textContent"), "eyJ")
}

func TestCloudRenewalThroughTrouble(t *testing.T) {
	t.Parallel()
	s := newCloudScene(t)
	s.beforeEachPage(`if (location.hostname == "127.0.0.1") { const real = Date.now; Date.now = () => real() + 864e5 }`) // its reminder comes at once, each time
	s.signIn(s.URL+"/_gateway/portal/sales", "ada").waitForDashboards(rig.Ada + " All")
	s.filter("Asia")
	s.stillShows(rig.Ada + " Asia")
	Equal(t, "mints, and tokens sent", []any{len(s.Audit("mint")), s.inFrames(s.SimServer.URL, "document.body.dataset.tokensSent")}, []any{1, []string{"2"}})

	s.net.fail(s.URL)
	s.pass(12*time.Minute + 5*time.Second)
	time.Sleep(2 * time.Second)
	s.net.mend()
	s.waitForTokensUsed(2)
	s.pass(5 * time.Minute)
	s.stillShows(rig.Ada + " Asia")

	// Asleep past the expiry, a frame that has made no call keeps its filter.
	s.net.fail("http")
	s.pass(time.Hour)
	s.waitForText("The connection was lost")
	s.net.fail(s.SimServer.URL + "/api/")
	Eventually(t, "a fourth token", func() bool {
		return slices.Equal(s.inFrames(s.SimServer.URL, "document.body.dataset.tokensSent"), []string{"4"})
	})
	dropped := s.net.dropped.Load()
	Eventually(t, "a call with the old token to be over", func() bool { return s.net.dropped.Load() > dropped })
	s.net.mend()
	s.stillShows(rig.Ada + " Asia")

	// After a 401 it leaves for GoodData's sign-in, which is never in view.
	tokens := s.Sim.Secrets()
	s.Client().Get(s.SimServer.URL+"/logout", "Authorization", "Bearer "+tokens[len(tokens)-1]).Want(302)
	s.waitForText("own sign-in")
	Eventually(t, "it to be hidden", func() bool {
		return slices.Equal(s.inFrames("/_gateway/embed/", `getComputedStyle(document.querySelector("iframe")).visibility`), []string{"hidden"})
	})
	s.waitForDashboards(rig.Ada + " All")
	Equal(t, "the cover", s.cover(), "")
}

func TestEachCauseOfNoDashboardOnCloud(t *testing.T) {
	t.Parallel()
	s := newCloudScene(t)
	s.forgiven = true // the browser reports the frame that it refuses
	s.Provider.SetAccount("cleo", "", object{"email": "cleo@example.com"})
	s.signIn(s.URL+"/_gateway/portal/sales", "cleo")
	s.waitForCover("GoodData refused your login / Try again")
	Contains(t, s.Log.String(), "the user is not registered")
	s.AddGoodDataUser("cleo@example.com")

	s.Sim.Intercept(func(w http.ResponseWriter, r *http.Request) bool { // as with a key that it does not have
		if strings.HasPrefix(r.URL.Path, "/api/") {
			w.WriteHeader(http.StatusUnauthorized)
		}
		return strings.HasPrefix(r.URL.Path, "/api/")
	})
	s.visit(s.URL + "/_gateway/portal/sales")
	s.waitForCover("GoodData refused your login / Try again")
	s.Sim.Intercept(nil)
	s.waitForDashboards("cleo@example.com All")

	s.Sim.Cloud.SetFrameAncestors("https://other.example")
	s.visit(s.URL + "/_gateway/portal/sales")
	s.waitForCover("GoodData does not allow its dashboards on this site / Try again")
}

func TestGoodDatasOwnClientTakesOurJWTs(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Cloud, "gooddata: {validity: 63s, renew_before: 60s}")
	client := node(t, "tiger.js", r.SimServer.URL, r.URL+"/_gateway/embed/sales")
	client.Stdin = strings.NewReader(r.SignedIn("ada").Cookie("/"))
	Contains(t, run(t, 0, client), "authenticated as ada_at_example.com\nrenewed as ada_at_example.com\nrenewed as ada_at_example.com")
	Equal(t, "tokens that it used", len(r.Sim.Secrets()), 3)
}

func TestProvisioningManyUsersOnCloud(t *testing.T) {
	t.Parallel()
	const people = 1200
	r := rig.Prepare(t, rig.Options{}, rig.Cloud)
	c := r.Sim.Cloud
	c.AddWorkspace("W")
	c.AddUser(simulator.CloudUser{ID: "admin", APIToken: "s3same", Manager: true})
	before := map[string]simulator.CloudRights{"W": {Permissions: []string{"EXPORT"}, HierarchyPermissions: []string{"ANALYZE"}}, "Other": {Permissions: []string{"MANAGE"}}}
	c.AddUser(simulator.CloudUser{ID: address.IDOf("p0@example.com"), Rights: before})
	file := "gooddata_email,first_name,last_name,workspace,role\n"
	for i := range people {
		file += fmt.Sprintf("p%d@example.com,First,Last,W,VIEW\n", i)
	}
	var calls, creations atomic.Int64
	var answering sync.Map
	r.Sim.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
		if _, inner := answering.Load(request); inner {
			return false
		}
		if calls.Add(1)%50 == 0 {
			w.Header().Set("Retry-After", "0")
			w.WriteHeader(http.StatusTooManyRequests)
			return true
		}
		if request.Method == http.MethodPost && strings.HasSuffix(request.URL.Path, "/users") && creations.Add(1)%400 == 0 { // its answer is lost
			answering.Store(request, true)
			r.Sim.ServeHTTP(httptest.NewRecorder(), request)
			panic(http.ErrAbortHandler)
		}
		return false
	})
	provision := func() string {
		cmd := embedgate(t, r, "provision", "users", "--file", r.Write("people.csv", file), "--apply")
		cmd.Env = cleanEnv("EMBEDGATE_ADMIN_TOKEN=s3same")
		return run(t, 0, cmd)
	}
	Lacks(t, provision(), "s3same")
	Contains(t, provision(), fmt.Sprint(people, " unchanged"))
	Equal(t, "users and creations", []int{len(c.Users()), int(creations.Load())}, []int{people + 3, people - 1})
	Equal(t, "rights that were there", c.Users()["p0_at_example.com"].Rights,
		map[string]simulator.CloudRights{"W": {Permissions: []string{"EXPORT", "VIEW"}, HierarchyPermissions: []string{"ANALYZE"}}, "Other": {Permissions: []string{"MANAGE"}}})
}
