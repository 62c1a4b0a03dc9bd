package e2e

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// movableClock lets a test move Date.now in every frame. performance.now stays
// put, as it does when a laptop sleeps.
const movableClock = `{
	const real = Date.now;
	Date.now = () => { try { return real() + Number(localStorage.skew ?? 0) } catch { return real() } };
}`

// scene is a browser and the gateway that it uses.
type scene struct {
	*rig.Rig
	*tab
}

func newScene(t *testing.T, o simulator.Options, settings ...string) scene {
	t.Helper()
	b := newBrowser(t, allowThirdParty)
	b.beforeEachPage(movableClock)
	return scene{rig.Prepare(t, rig.Options{Simulator: o}, settings...).Run(), b}
}

// openSales leaves a dashboard open with its filter set, and its first login known to have worked.
func (s scene) openSales() {
	s.signIn(s.URL+"/_gateway/portal/sales", "ada").waitForDashboards(rig.Ada + " All")
	s.waitFor(`localStorage["embedgate:/_gateway/"]`)
	s.filter("Asia")
}

func (s scene) moveBrowserClock(d time.Duration) {
	s.eval(fmt.Sprintf("localStorage.skew = Number(localStorage.skew ?? 0) + %d", d.Milliseconds()))
}

// pass moves every clock.
func (s scene) pass(d time.Duration) {
	s.net.settle()
	s.Advance(d)
	s.moveBrowserClock(d)
}

func (s scene) renewals() int {
	return len(slices.DeleteFunc(s.Sim.Logins(), func(l simulator.Login) bool { return l.Target != "/gdc/account/token" || l.Refusal != "" }))
}

// waitForRenewals waits until the browser knows of the last one, too.
func (s scene) waitForRenewals(n int) {
	s.t.Helper()
	Eventually(s.t, fmt.Sprint(n, " renewals"), func() bool { return s.renewals() >= n })
	s.waitFor(fmt.Sprintf(`JSON.parse(localStorage["embedgate:/_gateway/"]).expires > %d`, s.Now().Add(14*time.Minute).UnixMilli()))
}

// stillShows gives a dead session time to show before it looks.
func (b *tab) stillShows(want ...string) {
	b.t.Helper()
	time.Sleep(1500 * time.Millisecond)
	Equal(b.t, "dashboards", b.dashboards(), want)
}

func (s scene) portal(html string) {
	s.Upstream(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "<!doctype html><body>"+s.Expand(html))
	})
}

// In real time: the simulator ends each session after 10 seconds.
func TestADashboardOutlivesItsSST(t *testing.T) {
	t.Parallel()
	for _, method := range []string{"post", "get"} {
		t.Run(method, func(t *testing.T) {
			t.Parallel()
			s := newScene(t, simulator.Options{AllowGET: method == "get", MaxSST: 10 * time.Second, TT: 3 * time.Second},
				"gooddata: {renew_before: 14m58s, login_method: "+method+"}")
			s.openSales()
			history := s.eval("history.length")
			s.waitForRenewals(6)
			s.stillShows(rig.Ada + " Asia")
			Equal(t, "history entries", s.eval("history.length"), history)
			Equal(t, "the first login", s.Sim.Logins()[0], simulator.Login{Email: rig.Ada, Method: strings.ToUpper(method), Target: rig.SalesTarget})
			Equal(t, "visible logins", len(s.Sim.Logins())-s.renewals(), 1)

			// The control: without renewal the same dashboard dies.
			s.net.fail(s.URL)
			s.waitForText("No GoodData session")
		})
	}
}

func TestRenewalInAThrottledOrFrozenTab(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{})
	s.beforeEachPage(`{ const real = setInterval; window.setInterval = (f) => real(f, 5000) }`)
	s.openSales()
	s.pass(13 * time.Minute) // a timer that is a minute late
	s.waitForRenewals(1)

	s.call("Page.setWebLifecycleState", object{"state": "frozen"})
	s.Advance(14 * time.Minute) // and the browser's clocks show nothing of it
	s.call("Page.setWebLifecycleState", object{"state": "active"})
	s.call("Emulation.setFocusEmulationEnabled", object{"enabled": true})
	s.waitForRenewals(2)
	s.pass(5 * time.Minute)
	s.stillShows(rig.Ada + " Asia")
}

func TestRenewalWithAWrongBrowserClock(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{})
	s.open(s.URL + "/_gateway/signed-out").waitForText("signed out")
	s.moveBrowserClock(-400 * 24 * time.Hour)
	s.openSales()
	s.pass(12*time.Minute + 5*time.Second)
	s.waitForRenewals(1)
	for _, jump := range []time.Duration{800 * 24 * time.Hour, -3 * time.Hour} { // someone sets it
		s.moveBrowserClock(jump)
		s.stillShows(rig.Ada + " Asia")
		before := s.renewals()
		s.pass(12*time.Minute + 5*time.Second)
		s.waitForRenewals(before + 1)
	}
	s.stillShows(rig.Ada + " Asia")
	if n := s.renewals(); n > 4 {
		t.Errorf("%d renewals, where three were due and a jump may cause one more", n)
	}
}

func TestOnlySleepPastTheExpiryReloadsTheFrame(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{})
	s.openSales()
	s.pass(14 * time.Minute)
	s.waitForRenewals(1)
	s.stillShows(rig.Ada + " Asia")

	s.net.fail("http") // the laptop wakes before its Wi-Fi does
	s.pass(time.Hour)
	s.waitForText("The connection was lost")
	s.net.mend()
	s.waitForDashboards(rig.Ada + " All")
	s.filter("Europe")
	s.stillShows(rig.Ada + " Europe")
	Equal(t, "visible logins", len(s.Sim.Logins())-s.renewals(), 2)
	Lacks(t, s.text(), "The connection was lost")
}

const threeWays = `<iframe src="/_gateway/embed/sales" width="900" height="200"></iframe>
	<script src="/_gateway/embed.js"></script><gooddata-embed name="finance" height="200"></gooddata-embed>
	<iframe src="$SIM/gdc/account/customerlogin?sessionId=stale&targetURL=%2FreportWidget.html" width="900" height="200"></iframe>`

const rewriting = "upstreams: [{url: $UPSTREAM, rewrite_embeds: true}]"

func three(dashboard string) []string { return slices.Repeat([]string{dashboard}, 3) }

func TestThreeTabsOfThreeFrames(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rewriting)
	s.portal(threeWays)
	s.signIn(s.URL+"/", "ada").waitForDashboards(three(rig.Ada + " All")...)
	tabs := []*tab{s.tab, s.newTab(), s.newTab()}
	for _, b := range tabs[1:] {
		b.beforeEachPage(movableClock)
		b.open(s.URL + "/").waitForDashboards(three(rig.Ada + " All")...)
	}
	for _, b := range tabs {
		b.filter("Asia")
		b.stillShows(three(rig.Ada + " Asia")...)
	}
	for round := 1; round <= 2; round++ {
		s.pass(12*time.Minute + 5*time.Second)
		s.waitForRenewals(round)
		time.Sleep(2 * time.Second)
	}
	s.pass(5 * time.Minute)
	for _, b := range tabs {
		b.stillShows(three(rig.Ada + " Asia")...)
	}
	// Tabs in different processes may both miss the other's news; frames never do.
	if n := s.renewals(); n > 4 {
		t.Errorf("nine frames made %d renewals in two rounds", n)
	}
	t.Logf("nine frames made %d renewals in two rounds", s.renewals())
}

func TestAnEndedSessionOffersSignInAndReturns(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rig.Proxied, "session: {absolute_timeout: 1h}")
	s.portal(`<iframe src="/_gateway/embed/sales" width="900" height="500"></iframe>`)
	page := s.URL + "/p?q=1#/tab"
	s.signIn(page, "ada").waitForDashboards(rig.Ada + " All")
	Equal(t, "the address after sign-in", s.eval("location.href"), page)

	visits := s.Provider.Calls("/authorize")
	s.pass(61 * time.Minute)
	s.waitForText("You are signed out")
	s.screenshot("session-ended")
	Equal(t, "dashboards and visits to the provider", []int{len(s.dashboards()), s.Provider.Calls("/authorize")}, []int{0, visits})
	s.click("Sign in")
	s.waitForDashboards(rig.Ada + " All")
	Equal(t, "the address after the second", s.eval("location.href"), page)
}

func TestLogoutBlanksOtherTabsAndTheNextPersonGetsTheirOwn(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rewriting, "public_url: http://$ADDR/base")
	s.portal(strings.ReplaceAll(threeWays, "/_gateway", "/base/_gateway"))
	s.signIn(s.URL+"/", "ada").waitForDashboards(three(rig.Ada + " All")...)
	other := s.newTab()
	other.open(s.URL + "/_gateway/portal/finance").waitForDashboards(rig.Ada + " All")
	other.click("Sign out")
	other.waitForText("On a shared computer")
	s.waitForDashboards()
	Equal(t, "blanked embeds", strings.Count(s.text(), "You are signed out"), 3)

	other.eval("history.back()")
	other.click("ben") // Back leads to sign-in, not to the dashboard
	other.waitForText("You do not have access")
	s.waitForDashboards(rig.Ben+" All", rig.Ben+" All")
	s.waitForText("You do not have access")
}
