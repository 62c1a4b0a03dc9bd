package e2e

import (
	"io"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// wantReferenceInLog checks the reference that the embed's page shows.
func (s scene) wantReferenceInLog() {
	s.t.Helper()
	var references []string
	Eventually(s.t, "a reference", func() bool {
		references = s.inFrames("/_gateway/embed/", `document.querySelector(".reference code").innerText`)
		return len(references) > 0
	})
	Contains(s.t, s.Log.String(), references[0])
}

func TestADashboardOpenedDuringAnOutageComesBack(t *testing.T) {
	inEachMode(t, func(t *testing.T, s scene, mode string) {
		s.signIn(s.URL+"/_gateway/portal/sales", "ada").waitForDashboards(rig.Ada + " All")
		s.Sim.SetDown(true)
		s.call("Network.clearBrowserCache", object{})
		s.visit(s.URL + "/_gateway/portal/sales")
		s.waitForCover("GoodData is not working just now / Try again")
		s.wantReferenceInLog()
		s.Sim.SetDown(false)
		s.waitForDashboards(rig.Ada + " All")
		s.waitFor(`document.querySelector("gooddata-embed").state == "loaded"`)
		Equal(t, "the cover", s.cover(), "")
	})
}

func TestFirstPartyModeSaysWhyAndRecovers(t *testing.T) {
	t.Parallel()
	hang := func(w http.ResponseWriter, r *http.Request) bool {
		_, _ = io.Copy(io.Discard, r.Body) // or the server would not notice that the client has gone
		<-r.Context().Done()
		return true
	}
	for name, row := range map[string]struct {
		begin, end func(scene)
		cover      string
	}{
		"GoodData hangs": {func(s scene) { s.Sim.Intercept(hang) }, func(s scene) { s.Sim.Intercept(nil) }, "GoodData is not answering"},
		"the second hostname cannot be reached": {
			func(s scene) { s.net.fail("http://analytics.") }, func(s scene) { s.net.mend() }, "GoodData cannot be reached",
		},
		"GoodData refuses": {
			func(s scene) { s.Reload("identity: {map: {ada@example.com: new@example.com}}") },
			func(s scene) { s.AddGoodDataUser("new@example.com") }, "GoodData refused your login",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newScene(t, simulator.Options{}, rig.FirstParty)
			row.begin(s)
			s.signIn(s.URL+"/_gateway/portal/sales", "ada")
			s.waitForCover(row.cover + " / Try again")
			if !strings.Contains(name, "hostname") { // of which the gateway knows nothing
				s.wantReferenceInLog()
			}
			row.end(s)
			s.waitFor(`document.querySelector("gooddata-embed").state == "loaded"`)
			Equal(t, "dashboards and the cover", []any{len(s.dashboards()), s.cover()}, []any{1, ""})
		})
	}
}

func TestAnOlderCookieHidesNoFailedLogin(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, thirdParty)
	s.Provider.SetAccount("cleo", "", object{"email": "cleo@example.com"})
	s.openSales()
	var failed atomic.Bool
	s.Sim.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		isFirstLogin := r.Method == http.MethodPost && failed.CompareAndSwap(false, true)
		if isFirstLogin {
			http.Error(w, "busy", http.StatusServiceUnavailable)
		}
		return isFirstLogin
	})
	s.visit(s.URL + "/_gateway/portal/sales")
	s.waitFor(`document.querySelector("gooddata-embed").state == "loaded"`)
	Equal(t, "a login failed, and one frame is left", []any{failed.Load(), s.inFrames("/_gateway/embed/", `document.querySelectorAll("iframe:not(.spare)").length + "/" + frames.length`)},
		[]any{true, []string{"1/1"}})

	s.click("Sign out")
	s.waitForText("On a shared computer")
	s.signIn(s.URL+"/_gateway/portal/sales", "cleo")
	s.waitForCover("GoodData refused your login / Try again")
	s.wantReferenceInLog()
}

func TestANoticeReloadsOnlyWhenTheGatewayAnswers(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rig.Proxied, "limits: {mints_per_minute: 1}")
	s.portal(`<iframe src="/_gateway/embed/sales" width="900" height="400"></iframe>`)
	s.SignedIn("ada").Open("/_gateway/embed/sales").Want(200)
	s.signIn(s.URL+"/", "ada").waitForText("Too many dashboards at once")
	s.net.fail(s.URL)
	s.Reload("limits: {mints_per_minute: 100}")
	s.moveBrowserClock(time.Minute)
	Eventually(t, "three calls to fail", func() bool { return s.net.dropped.Load() >= 3 })
	Contains(t, strings.Join(s.inFrames("/_gateway/embed/", "document.body.textContent"), ""), "Too many dashboards at once")
	s.net.mend()
	s.waitForDashboards(rig.Ada + " All")
}

func TestAProxyInFrontThatWantsASignInGetsAButton(t *testing.T) {
	t.Parallel()
	f := newFaultyFront(t)
	f.eval(addSales)
	f.waitFor(`embed.state == "loaded"`)
	f.wantsSignIn.Store(true)
	f.poll()
	f.waitFor(`events.at(-1) == "error intercepted"`)
	Equal(t, "the dashboard, and the cover", []any{f.dashboards(), f.cover()}, []any{[]string{rig.Ada + " All"}, ""})
	f.screenshot("intercepted")
	f.click("Reload the page")
	f.waitForText("The proxy's own sign-in")
}

func TestACloudPageThatRedirectsItselfLoadsOnce(t *testing.T) {
	t.Parallel()
	s := newCloudScene(t)
	s.Sim.Cloud.RedirectAndStartSlowly()
	s.signIn(s.URL+"/_gateway/portal/sales", "ada").waitFor(`document.querySelector("gooddata-embed").state == "loaded"`)
	Equal(t, "the frame is the first", s.inFrames("/_gateway/embed/", `[...document.querySelectorAll("iframe")].map(e => e.name).join()`), []string{"gooddata"})
	Equal(t, "the cover", s.cover(), "")
}

func TestEveryNoticeFitsAnIframeOfTheDefaultSize(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, thirdParty, rig.Proxied, allProducts, "portal: {contact: help@example.com}")
	s.Provider.SetAccount("cleo", "", object{"email": "cleo@example.com"})
	s.portal(`<iframe src="/_gateway/embed/sales"></iframe><iframe src="/_gateway/embed/finance"></iframe><iframe src="/_gateway/embed/none"></iframe>`)
	const fits = `[...document.querySelectorAll(".cover :is(h2, .button, .reference), .message :is(h1, .button, .reference)")]
		.map(e => e.getBoundingClientRect()).map(r => r.top >= 0 && r.left >= 0 && r.bottom <= innerHeight && r.right <= innerWidth).join()`
	s.signIn(s.URL+"/", "cleo")
	for _, language := range []string{"en", "de", "ja"} {
		s.lookLike(look{1180, "light", language})
		s.visit(s.URL + "/")
		Eventually(t, "three notices", func() bool { return len(s.inFrames("/_gateway/embed/", fits)) == 3 })
		s.screenshot("small-notices-" + language)
		Equal(t, language+": the heading, the button and the reference", s.inFrames("/_gateway/embed/", fits), three("true,true,true"))
	}
}

func TestTheLastReleasesElementWorksWithTheNewFrame(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rig.Proxied)
	s.portal(strings.Replace(singlePageApp, `<script src="/_gateway/embed.js">`, "<script>"+string(Must(os.ReadFile("testdata/released/embed.js"))), 1))
	s.signIn(s.URL+"/", "ben").waitFor("window.customElements.get('gooddata-embed') && add")
	s.eval(`add('<gooddata-embed name="finance"></gooddata-embed>')`)
	s.waitFor(`events.at(-1) == "error embed_denied"`)
	s.Sim.SetDown(true)
	s.eval(`add('<gooddata-embed name="sales" auto-height></gooddata-embed>'); embed.send("setFilterContext", {region: "Asia"}); embed.send("drillableItems")`)
	s.waitFor(`events.at(-1) == "silent gooddata_unavailable"`)
	s.Sim.SetDown(false)
	s.waitForDashboards(rig.Ben + " Asia")
	s.waitFor(`embed.state == "loaded" && frame().title == "Sales" && frame().style.height`)
	Equal(t, "commands", s.inDashboard("document.body.dataset.commands"), "drillableItems setFilterContext")
	s.signOutInAnotherTab()
	s.waitFor(`embed.state == "signed-out"`)
}
