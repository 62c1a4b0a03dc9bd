package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// A page with no embed yet, that records what embeds tell it.
const singlePageApp = `<script src="/_gateway/embed.js"></script><main></main><script>
	const events = [];
	addEventListener("gooddata-state", (e) => events.push([e.detail.state, e.detail.cause].join(" ").trim()));
	addEventListener("gooddata-message", (e) => events.push("gdc:" + e.detail.name));
	const add = (html) => { events.length = 0; document.querySelector("main").innerHTML = html; window.embed = document.querySelector("gooddata-embed") };
	const frame = () => embed.shadowRoot.querySelector("iframe");
	const states = () => events.filter((e) => !e.startsWith("gdc:")).join();
	const nextTask = () => new Promise((resolve) => setTimeout(resolve));
</script>`

func newApp(t *testing.T, account string, settings ...string) scene {
	s := newScene(t, simulator.Options{}, append(settings, rig.Proxied)...)
	s.portal(singlePageApp)
	s.signIn(s.URL+"/", account).waitFor("window.customElements.get('gooddata-embed') && add")
	return s
}

func TestTheElement(t *testing.T) {
	t.Parallel()
	for mode, settings := range map[string]string{"direct": "", "first-party": rig.FirstParty} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			s := newApp(t, "ada", settings)
			s.useGoodDatasMessaging(nil)
			s.eval(`add('<gooddata-embed name="sales" auto-height></gooddata-embed>');
				window.id = embed.send("setFilterContext", {region: "Asia"}); // before it has loaded
				embed.addEventListener("gooddata:filterContextChanged", (e) => window.answer = e.detail)`)
			s.waitForDashboards(rig.Ada + " Asia")
			s.waitFor(`window.answer?.contextId == id && answer.data.region == "Asia"`)
			Equal(t, "events", s.eval("events.join()"), "loading,gdc:loadingStarted,gdc:listeningForDrillableItems,loaded,gdc:loaded,gdc:resized,gdc:filterContextChanged")
			Equal(t, "title and link", s.eval(`frame().title + " " + embed.shadowRoot.querySelector("a").href`), "Sales "+s.URL+"/_gateway/embed/sales?view=tab")
			Equal(t, "height", []string{s.eval("frame().offsetHeight")}, s.inFrames("/dashboards/", "document.body.offsetHeight"))

			// Neither the page itself nor a sibling can speak for GoodData.
			s.eval(`events.length = 0; const forged = {gdc: {event: {name: "drill"}}};
				postMessage(forged, "*");
				const sibling = document.body.appendChild(document.createElement("iframe"));
				sibling.contentWindow.eval("(to, m) => { to.postMessage(m, '*'); parent.postMessage(m, '*') }")(frame().contentWindow, forged)`)
			time.Sleep(300 * time.Millisecond)
			Equal(t, "forged events", s.eval("events.join()"), "")

			s.eval(`embed.setAttribute("name", "finance"); embed.setAttribute("label", "Money")`)
			s.waitFor(`events.includes("gdc:ui.frameinfo") && frame().title == "Money"`) // sent as JSON text

			s.eval(`for (let i = 0; i < 5; i++) { embed.remove(); document.querySelector("main").append(embed) }`)
			s.waitFor(`embed.state == "loaded"`)
			s.waitForDashboards(rig.Ada + " All")
			s.eval("embed.remove()")
			minted := len(s.Audit("mint"))
			s.pass(13 * time.Minute)
			time.Sleep(2 * time.Second)
			Equal(t, "mints once it is gone", len(s.Audit("mint")), minted)
		})
	}
}

func TestTheElementsErrorsAndLazyLoading(t *testing.T) {
	t.Parallel()
	s := newApp(t, "ben")
	for name, want := range map[string]string{"finance": "error embed_denied", "none": "error embed_unknown", "": "error no_name"} {
		s.eval(`add('<gooddata-embed name="` + name + `"></gooddata-embed>')`)
		s.waitFor(`events.at(-1) == "` + want + `"`)
	}
	s.net.fail(s.URL)
	s.eval(`add('<gooddata-embed name="sales"></gooddata-embed>')`)
	s.waitFor(`events.at(-1) == "error unreachable"`)
	s.net.mend()
	s.waitForDashboards(rig.Ben + " All") // unaided

	s.eval(`add('<div style="height: 20000px"></div><gooddata-embed name="sales" loading="lazy"></gooddata-embed>')`)
	time.Sleep(time.Second)
	Equal(t, "mints while out of sight", len(s.Audit("mint")), 1)
	s.eval("embed.scrollIntoView()")
	s.waitForDashboards(rig.Ben + " All")
}

func TestTheElementsScriptAddsNoGlobalsAndCanBeIncludedTwice(t *testing.T) {
	t.Parallel()
	s := newApp(t, "ada")
	const classic, module = `<script src="/_gateway/embed.js"></script>`, `<script type="module" src="/_gateway/embed.js"></script>`
	for i, tags := range []string{classic + classic, module, classic + module} {
		// The page declares names that the element's sources also use.
		s.portal(`<script>class Backoff {}; const texts = 1, gateway = 2, before = Object.getOwnPropertyNames(window)</script>` +
			tags + `<gooddata-embed name="sales"></gooddata-embed>`)
		s.visit(fmt.Sprint(s.URL, "/", i))
		s.waitFor(`document.querySelector("gooddata-embed").state == "loaded"`)
		Equal(t, "new globals", s.eval(`[typeof GoodDataEmbed, ...Object.getOwnPropertyNames(window).filter(n => !before.includes(n))].join()`),
			"undefined")
	}
}

// Cloud's frame is on a third origin, so each permission passes through two frames.
func TestTheElementPassesPermissionsOnToGoodData(t *testing.T) {
	t.Parallel()
	s := scene{otherSites(t, rig.Cloud), newBrowser(t, allowThirdParty)}
	s.call("Emulation.setFocusEmulationEnabled", object{"enabled": true})
	s.signIn(s.URL+"/_gateway/portal", "ada").waitForText("Ada Sample")
	s.portal(`<script src="` + s.URL + `/_gateway/embed.js"></script><gooddata-embed name="sales"></gooddata-embed>`)
	s.open(s.Vars["SIBLING"]).waitForDashboards(rig.Ada + " All")
	Equal(t, "the gateway's page may read the clipboard",
		s.inFrames("/_gateway/embed/", `document.featurePolicy.allowsFeature("clipboard-read")`), []string{"true"})
	s.inDashboard("focus()") // as a real click would
	s.click("Copy total")
	s.waitInDashboard("document.body.dataset.clipboard", "copied")
	s.click("Maximize")
	s.waitInDashboard("document.body.dataset.fullscreen", "on")
}

func TestFirstPartyModeWithThirdPartyCookiesBlocked(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, blockThirdParty)
	b.beforeEachPage(movableClock)
	s := scene{rig.Start(t, rig.FirstParty, rewriting), b}
	s.portal(threeWays)
	s.signIn(s.URL+"/", "ada").waitForDashboards(three(rig.Ada + " All")...)
	Equal(t, "logins for three frames", len(s.Sim.Logins()), 1)
	s.filter("Asia")
	for _, step := range []time.Duration{11 * time.Minute, 5 * time.Minute, 100 * time.Minute} { // past the TT, the SST, and both
		s.pass(step)
		s.stillShows(three(rig.Ada + " Asia")...)
	}
	Equal(t, "logins", len(s.Sim.Logins()), 3)

	// Only the portal may frame the second host, and GoodData's pages cannot read the portal.
	second := s.Expand("http://analytics.corp.localhost:$PORT")
	Equal(t, "reading the portal", s.inFrames(second, `fetch("`+s.URL+`/_gateway/me", {credentials: "include"}).then(() => "read", () => "refused")`), three("refused"))
	s.portal(`<iframe src="` + second + rig.SalesTarget + `"></iframe>`)
	sibling := s.newTab()
	sibling.open(strings.Replace(s.UpstreamServer.URL, "127.0.0.1", "wiki.corp.localhost", 1))
	waitForLog(t, sibling.console, `Content Security Policy directive: "frame-ancestors`, 1)
	Equal(t, "dashboards on another host of the site", len(sibling.dashboards()), 0)
	sibling.forgiven = true
	bare := s.newTab()
	bare.open(second + rig.SalesTarget).waitForDashboards(rig.Ada + " All")

	other := s.newTab()
	other.open(s.URL + "/_gateway/logout").click("Sign out")
	s.waitForDashboards()
	bare.waitForText("No GoodData session")
	Equal(t, "GoodData sessions after logout", s.Sim.LiveSessions(rig.Ada), 0)

	received := s.net.received.String()
	Contains(t, received, "secondsLeft", "Set-Cookie: embedgate_gooddata=")
	Lacks(t, received, append(s.Sim.Secrets(), "PGP MESSAGE", "PGP+MESSAGE", "GDCAuthSST=", "GDCAuthTT=")...)
}
