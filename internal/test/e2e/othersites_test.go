package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// otherSites starts a gateway whose upstream is also reached directly, as $WIKI on another
// site, $SIBLING on the portal's, and $UNLISTED.
func otherSites(t *testing.T, mode string) *rig.Rig {
	r := rig.Prepare(t, rig.Options{}, thirdParty, mode)
	for name, host := range map[string]string{"WIKI": "acme.wiki.localhost", "SIBLING": "news.corp.localhost", "UNLISTED": "evil.wiki.localhost", "ANY": "*.corp.localhost"} {
		r.Vars[name] = strings.Replace(r.UpstreamServer.URL, "127.0.0.1", host, 1)
	}
	r.Configure("embed_origins: [$WIKI, '$ANY']")
	if r.Sim.Cloud != nil {
		r.Sim.Cloud.SetFrameAncestors(r.URL, r.Vars["WIKI"], r.Vars["ANY"])
	}
	r.Upstream(func(w http.ResponseWriter, request *http.Request) {
		page := `<iframe src="` + r.URL + `/_gateway/embed/sales" width="700" height="300"></iframe>
			<script src="` + r.URL + `/_gateway/embed.js"></script><gooddata-embed name="sales" height="300"></gooddata-embed>`
		if inner := request.FormValue("around"); inner != "" {
			page = `<iframe src="` + inner + `" width="900" height="700"></iframe>`
		}
		_, _ = fmt.Fprint(w, `<!doctype html><script>window.heard = []; addEventListener("message", (e) => heard.push(JSON.stringify(e.data)))</script>`+page)
	})
	return r.Run()
}

func two(dashboard string) []string { return three(dashboard)[:2] }

var modesForOtherSites = map[string]string{"first-party": rig.FirstParty, "cloud": rig.Cloud}

// pressFirst presses the button in the first frame that has one.
func (b *tab) pressFirst() {
	b.t.Helper()
	Eventually(b.t, "two offers to sign in", func() bool {
		return len(b.inFrames("/_gateway/embed/", `document.readyState == "complete" && document.querySelector("#offer .button").checkVisibility() || ""`)) == 2
	})
	b.inFrames("/_gateway/embed/", `parent.frames[0] == window && document.querySelector("#offer .button").click()`)
}

// popup returns the window whose address holds part.
func (b *tab) popup(part string) (found *tab) {
	b.t.Helper()
	Eventually(b.t, "a window at "+part, func() bool {
		for _, info := range b.call("Target.getTargets", object{})["targetInfos"].([]any) {
			if info := info.(object); info["type"] == "page" && strings.Contains(info["url"].(string), part) {
				found = b.newTab(chromedp.WithTargetID(target.ID(info["targetId"].(string))))
			}
		}
		return found != nil
	})
	return found
}

func (b *tab) waitForNoWindowAt(part string) {
	b.t.Helper()
	Eventually(b.t, "the window at "+part+" to close", func() bool { return !strings.Contains(fmt.Sprint(b.call("Target.getTargets", object{})), part) })
}

func TestADashboardOnAnotherSite(t *testing.T) {
	t.Parallel()
	for mode, settings := range modesForOtherSites {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			b := newBrowser(t, blockThirdParty)
			s := scene{otherSites(t, settings), b}
			s.Reload("gooddata: {renew_before: 14m57s}")
			s.open(s.Vars["WIKI"]).pressFirst()
			s.wantAccessible("the offer")
			s.popup("/authorize").click("ada")
			s.waitForDashboards(two(rig.Ada + " All")...)
			s.waitForNoWindowAt("frame/window")

			s.visit(s.Vars["WIKI"])
			s.waitForDashboards(two(rig.Ada + " All")...)
			s.eval(`document.querySelector("gooddata-embed").send("setFilterContext", {region: "Asia"})`)
			s.waitForDashboards(rig.Ada+" All", rig.Ada+" Asia")
			for range 2 {
				s.Advance(10 * time.Minute)
				s.waitForMints(len(s.Audit("mint")) + 3)
			}
			s.stillShows(rig.Ada+" All", rig.Ada+" Asia")
			Contains(t, s.eval("heard.join()"), "filterContextChanged")
			Lacks(t, s.eval("heard.join()"), "eyJ", "challenge", "code")

			// Each level of nesting must be listed. The unlisted site shares the listed one's cookies.
			other := s.newTab()
			other.forgiven = true
			other.open(s.Expand("$WIKI/?around=$WIKI/")).waitForDashboards(two(rig.Ada + " All")...)
			for _, address := range []string{"$UNLISTED/", "$UNLISTED/?around=$WIKI/", "$WIKI/?around=$UNLISTED/"} {
				refusals := strings.Count(other.console.String(), "frame-ancestors")
				other.visit(s.Expand(address))
				waitForLog(t, other.console, "frame-ancestors", refusals+2)
				Equal(t, address, []any{len(other.dashboards()), other.eval("heard.length")}, []any{0, "0"})
			}
			other.visit(s.Vars["SIBLING"])
			other.waitForDashboards(two(rig.Ada + " All")...) // with no click

			other.open(s.URL + "/_gateway/login?switch").click("ben")
			other.waitForText("Ben Sample")
			s.call("Page.bringToFront", object{})
			s.pressFirst()
			s.waitForDashboards(two(rig.Ben + " All")...)
			other.click("Sign out")
			s.waitForText("Sign in to see this dashboard")
			s.waitForDashboards()
		})
	}
}

func TestMessagesGoOnlyToListedOriginsEvenWithoutThePolicy(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, allowThirdParty)
	s := scene{otherSites(t, ""), b}
	s.net.stripsPolicies.Store(true)
	s.signIn(s.URL+"/", "ada").waitForText("Ada Sample")
	s.Reload("embed_origins: [$WIKI]")
	s.visit(s.Vars["SIBLING"])
	s.waitFor(`document.querySelector("gooddata-embed").state == "error"`) // it has heard nothing, and gives its frame up
	s.eval(`document.querySelector("gooddata-embed").remove()`)
	s.waitForDashboards(rig.Ada + " All")
	s.eval(`frames[0].postMessage({gdc: {product: "dashboard", event: {name: "setFilterContext", data: {region: "Asia"}}}}, "*")`)
	s.stillShows(rig.Ada + " All")
	Equal(t, "messages", s.eval("heard.length"), "0")

	// Nor does a window that such a page opens tell it anything, or take its word.
	s.eval(`window.opened = open("` + s.URL + `/_gateway/frame/window")`)
	waitForLog(t, s.Log, "path=/_gateway/frame/window", 1)
	s.eval(`setInterval(() => opened.postMessage({challenge: "mine"}, "*"), 100)`)
	time.Sleep(1500 * time.Millisecond)
	Equal(t, "messages, and requests for a code", []any{s.eval("heard.length"), strings.Count(s.Log.String(), "path=/_gateway/frame/window")}, []any{"0", 1})
}

func TestEachWayThatTheWindowFailsHasAWayForward(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, blockThirdParty)
	s := scene{otherSites(t, rig.Cloud), b}
	s.beforeEachPage(`{ const real = open; window.open = () => ((window.open = real), null) }`) // the first is blocked
	s.visit(s.Vars["WIKI"])
	s.pressFirst()
	s.waitForText("blocked the sign-in window")
	Contains(t, s.text(), "Open in a new tab")

	s.pressFirst()
	s.popup("/authorize").call("Page.close", object{})
	s.waitForText("press the button once more")

	s.Provider.SetQuirks(localidp.Quirks{Intercept: func(w http.ResponseWriter, _ *http.Request) bool {
		w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
		return false
	}})
	s.pressFirst()
	window := s.popup("/authorize")
	window.click("ada")
	window.waitForText("Close this window, and press the button")
	s.waitForText("press the button once more")
	s.screenshot("other-site-again")
	s.pressFirst()
	s.waitForDashboards(two(rig.Ada + " All")...)
}

func TestAnotherSiteInOtherBrowsers(t *testing.T) {
	for browser, start := range otherBrowsers {
		for mode, settings := range modesForOtherSites {
			t.Run(browser+" "+mode, func(t *testing.T) {
				t.Parallel()
				d, r := start(t), otherSites(t, settings)
				r.Reload("gooddata: {renew_before: 14m57s}")
				d.open(r.Vars["WIKI"])
				first := d.windows()[0]
				d.waitForText("Sign in to see this dashboard")
				Eventually(t, "the button", func() bool {
					d.send("SwitchToFrame", object{"id": nil})
					d.send("SwitchToFrame", object{"id": 0})
					return d.click("#offer .button")
				})
				d.switchToNew(first)
				d.waitAndClick("[value=ada]")
				d.switchTo(first)
				if browser == "WebKit" { // it has no partitioned cookies
					d.waitForText("Your browser blocks this dashboard here")
					d.open(r.URL + "/_gateway/embed/sales?view=tab")
					d.waitForDashboards(rig.Ada + " All")
					return
				}
				d.waitForDashboards(two(rig.Ada + " All")...)
				d.open(r.Vars["WIKI"] + "/again")
				d.waitFor(`location.pathname == "/again"`)
				d.waitForDashboards(two(rig.Ada + " All")...)
				d.inFrames(setFilter("Asia"))
				for range 2 {
					r.Advance(10 * time.Minute)
					scene{Rig: r}.waitForMints(len(r.Audit("mint")) + 3)
				}
				d.waitForDashboards(two(rig.Ada + " Asia")...)
				d.open(r.URL + "/_gateway/logout")
				d.waitAndClick("main button")
				d.waitForText("On a shared computer")
				d.open(r.Vars["WIKI"])
				d.waitForText("Sign in to see this dashboard")
				d.waitForDashboards()
			})
		}
	}
}
