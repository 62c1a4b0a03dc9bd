package e2e

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// These journeys test how pages are wired to the state machine. Its timing is tested in templates/statetest.

var threeModes = map[string]string{"direct": "", "first-party": rig.FirstParty, "cloud": rig.Cloud}

// inEachMode runs a journey in each of the three modes.
func inEachMode(t *testing.T, journey func(t *testing.T, s scene, mode string), settings ...string) {
	t.Parallel()
	for mode, own := range threeModes {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			journey(t, newScene(t, simulator.Options{}, append([]string{thirdParty, own}, settings...)...), mode)
		})
	}
}

// comeBack makes the tab the one in front.
func (b *tab) comeBack() {
	b.call("Page.bringToFront", object{})
	b.waitFor("!document.hidden")
}

// poll has every page ask the gateway now, which it would otherwise do within ten seconds.
func (b *tab) poll() { b.inFrames("/", `dispatchEvent(new Event("online"))`) }

func (s scene) signOutInAnotherTab() *tab {
	other := s.newTab()
	other.open(s.URL + "/_gateway/logout").click("Sign out")
	other.waitForText("On a shared computer")
	return other
}

func TestPortalPagesFollowThePerson(t *testing.T) {
	inEachMode(t, func(t *testing.T, s scene, mode string) {
		s.signIn(s.URL+"/_gateway/portal/sales", "ada").waitForDashboards(rig.Ada + " All")
		home := s.newTab()
		home.visit(s.URL + "/")
		Contains(t, home.text(), "Ada Sample", "Finance")

		other := s.signOutInAnotherTab()
		for _, b := range []*tab{s.tab, home} { // while they are hidden
			b.waitFor(`document.title == "Analytics"`)
			Lacks(t, b.eval("document.body.innerHTML"), "Ada", "Finance", "Sales")
		}
		home.comeBack()
		home.waitForText("You are signed out")
		home.screenshot("portal-signed-out")
		scene{s.Rig, home}.wantAccessible("the cleared page")

		other.comeBack()
		other.signIn(s.URL+"/", "ben").waitForText("Ben Sample")
		home.comeBack()
		home.waitForText("Ben Sample")
		Lacks(t, home.text(), "Finance")
		s.comeBack()
		s.waitForDashboards(rig.Ben + " All")
		Contains(t, s.text(), "Ben Sample")
	})
}

func TestAHiddenTabChecksBeforeItShowsAnything(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{})
	s.openSales()
	const isSeen = `getComputedStyle(document.body).opacity == 1 && getComputedStyle(document.body).visibility == "visible"`
	s.setWindowState("minimized")
	s.waitFor(`document.hidden && !(` + isSeen + `)`)
	s.net.fail(s.URL)
	s.eval(`addEventListener("visibilitychange", () => window.seenAtOnce = ` + isSeen + `)`)
	s.setWindowState("normal")
	s.waitForText("The connection was lost")
	Equal(t, "seen at once, and now", s.eval(`[seenAtOnce, `+isSeen+`].join()`), "false,false")
	s.screenshot("portal-offline")
	s.net.mend()
	s.waitFor(isSeen)
	s.waitForDashboards(rig.Ada + " Asia")
}

func TestAStarOnAStalePageIsNotSavedForTheNextPerson(t *testing.T) {
	t.Parallel()
	for name, look := range map[string]string{"built-in": "", "a site's own templates": "portal: {templates_dir: '" + Must(filepath.Abs("testdata/released/look")) + "'}"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newScene(t, simulator.Options{}, dashboardsFor(3), look)
			s.signIn(s.URL+"/", "ada").waitForPage(`document.querySelector(".star")`)
			s.net.fail(s.URL + "/_gateway/status") // so that the page stays stale
			other := s.newTab()
			other.open(s.URL + "/_gateway/login?switch").click("ben")
			other.waitForText("Ben Sample")
			s.eval(`document.querySelector(".star").click()`)
			waitForLog(t, s.Log, "cause=page_stale", 1)
			other.visit(s.URL + "/")
			Equal(t, "Ben's favourites", other.eval(`document.querySelectorAll("[aria-pressed=true]").length`), "0")
		})
	}
}

func TestARightThatIsLostAndGivenBack(t *testing.T) {
	inEachMode(t, func(t *testing.T, s scene, mode string) {
		setGroups := func(groups ...string) {
			s.Provider.SetAccount("ada", "", object{"email": rig.Ada, "name": "Ada Sample", "groups": groups})
			s.Advance(6 * time.Minute) // past the next refresh of her claims
		}
		s.signIn(s.URL+"/_gateway/portal/pages/all", "ada").waitForDashboards(two(rig.Ada + " All")...)
		s.filter("Asia")
		setGroups("sales")
		s.waitForDashboards(rig.Ada + " Asia") // with no nudge: the page finds out by itself
		s.waitFor(`!document.body.innerHTML.includes("Finance") && document.body.classList.contains("fill")`)
		setGroups("sales", "finance")
		s.poll()
		s.waitForDashboards(rig.Ada+" Asia", rig.Ada+" All")
		s.waitFor(`document.querySelector("#copy-link").checkVisibility()`) // portal.js has prepared the new elements

		s.portal(`<iframe src="/_gateway/embed/finance" width="900" height="400"></iframe>`)
		s.visit(s.URL + "/page")
		s.waitForDashboards(rig.Ada + " All")
		s.Reload("embeds: {finance: {allow: {groups: [board]}}}")
		s.poll()
		s.waitForText("You do not have access")
		Contains(t, s.text(), "Try again", "Reference")
		s.Reload("embeds: {finance: {allow: {groups: [finance]}}}")
		s.poll()
		s.waitForDashboards(rig.Ada + " All")
	}, rig.Proxied, "portal: {pages: {all: {title: Overview, embeds: [sales, finance]}}}")
}

func TestTheHomePageFollowsTheListAndKeepsAnOpenDashboard(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{})
	s.signIn(s.URL+"/", "ben").waitForDashboards(rig.Ben + " All") // he has only one
	s.filter("Asia")
	s.Reload("embeds: {finance: {allow: {groups: [sales]}}, other: {title: Other, target: /dashboard.html}}")
	s.poll()
	s.waitFor(`document.querySelector(".switcher")?.textContent.includes("Finance")`)
	Equal(t, "dashboards", s.dashboards(), []string{rig.Ben + " Asia"})

	s.Reload("embeds: {sales: {target: '/dashboards/embedded/#/project/W/dashboard/corrected'}}")
	s.poll()
	s.waitInDashboard(`document.querySelector("#name").textContent`, "Corrected")

	s.visit(s.URL + "/")
	s.Reload("embeds: {other: null}")
	s.poll()
	s.waitFor(shownTitles + ` == "Finance|Sales"`)
	s.Reload("embeds: {finance: null}")
	s.poll()
	s.waitForDashboards(rig.Ben + " All")
}

func TestARefusalInAFrameFollowsThePerson(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rig.Proxied, "identity: {map: {cleo@example.com: none}}")
	s.Provider.SetAccount("cleo", "", object{"email": "cleo@example.com"})
	s.portal(`<iframe src="/_gateway/embed/sales" width="900" height="400"></iframe>`)
	s.signIn(s.URL+"/", "cleo").waitForText("You are signed in as cleo@example.com")
	other := s.signOutInAnotherTab()
	s.waitForText("You are signed out")
	Lacks(t, s.text(), "cleo")
	other.signIn(s.URL+"/_gateway/portal", "ada").waitForText("Ada Sample")
	s.comeBack()
	s.waitForDashboards(rig.Ada + " All")
}

func TestTheAnswerToAFormIsNeverReloadedForTheNextPerson(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rig.Proxied)
	posts := &Buffer{}
	s.Upstream(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			Must(posts.Write([]byte(r.Header.Get("X-Forwarded-Email") + " ")))
			panic(http.ErrAbortHandler)
		}
		Must(w.Write([]byte(`<!doctype html><form method="post" action="/save"><button>Save as ` + r.Header.Get("X-Forwarded-Email") + `</button></form>`)))
	})
	s.signIn(s.URL+"/", "ada").click("Save")
	s.waitForText("The portal is not answering")
	other := s.newTab()
	other.open(s.URL + "/_gateway/login?switch").click("ben")
	other.waitForText("Save as " + rig.Ben)
	s.comeBack()
	s.waitForText("Save as " + rig.Ben)
	Equal(t, "forms that arrived", strings.Fields(posts.String()), []string{rig.Ada})
}

func TestALongLinkKeepsItsFiltersThroughSignIn(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, "embeds: {sales: {params: [label.region]}}")
	region := noise(2400, letters)
	link := s.URL + "/_gateway/portal/sales?label.region=" + region + "#part"
	s.signIn(link, "ada").waitForDashboards(rig.Ada + " " + region)
	Equal(t, "the address, and what the tab still stores", s.eval("location.href + JSON.stringify(sessionStorage)"), link+"{}")

	s.eval(`sessionStorage["embedgate:/_gateway/link"] = '"/_gateway/portal/finance?left=by+someone+else"'`)
	s.open(s.URL + "/_gateway/signed-in?shortened=/_gateway/portal/sales").waitForPage(`document.body.dataset.cause && !sessionStorage.length`)
	s.net.settle()
	Contains(t, s.text(), "its filters were lost", "Continue without filters")
}

func TestCancellingASignOutGoesBack(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{})
	page := s.URL + "/_gateway/portal/sales?tab=2"
	s.signIn(page, "ada").waitForDashboards(rig.Ada + " All")
	s.eval(`location = "/_gateway/logout"`)
	s.click("Cancel")
	s.waitFor(`location.href == "` + page + `"`)
}

func TestAnotherAccountInTheSignInWindow(t *testing.T) {
	t.Parallel()
	s := scene{otherSites(t, rig.Cloud), newBrowser(t, blockThirdParty)}
	s.Reload("allow: {groups: [finance]}")
	s.open(s.Vars["WIKI"]).pressFirst()
	window := s.popup("/authorize")
	window.click("ben")
	window.click("Use another account")
	window.click("ada")
	s.waitForDashboards(two(rig.Ada + " All")...)
	s.waitForNoWindowAt("frame/window")
}
