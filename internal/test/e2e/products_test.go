package e2e

import (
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

// useGoodDatasMessaging has the simulator's pages post and listen through
// GoodData's own messagingUtils. While hold is set, they do not finish loading.
func (s scene) useGoodDatasMessaging(hold *atomic.Bool) {
	script := Must(os.ReadFile(nodeFile(s.t, "node_modules/@gooddata/sdk-embedding/esm/internal/messagingUtils.js")))
	var served atomic.Bool
	s.t.Cleanup(func() { Equal(s.t, "GoodData's script was used", served.Load(), true) })
	s.Sim.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		switch {
		case r.URL.Path == "/assets/messaging.js":
			served.Store(true)
			w.Header().Set("Content-Type", "text/javascript")
			Must(w.Write(script))
		case r.URL.Path == "/gdc/simulator/session" && hold != nil && hold.Load():
			w.WriteHeader(http.StatusBadGateway) // any failure: the page asks again
		default:
			return false
		}
		return true
	})
}

const allProducts = `embeds:
  designer: {target: "/analyze/embedded/#/W/reportId/edit"}
  insight: {target: "/analyze/embedded/#/W/abc/edit"}
  report: {target: "/reportWidget.html#project=/gdc/projects/W&report=/gdc/md/W/obj/1"}
  edit-denied: {target: "/dashboards/embedded/#/project/W/dashboard/edit-denied"}
  view-denied: {target: "/dashboards/embedded/#/project/W/dashboard/view-denied"}
  outage: {target: "/dashboards/embedded/#/project/W/dashboard/outage"}
  old-denied: {target: "/dashboard.html#dashboard=identifier:view-denied"}
  old-outage: {target: "/dashboard.html#dashboard=identifier:outage"}`

func TestCommandsWaitUntilEachProductCanTakeThem(t *testing.T) {
	t.Parallel()
	s := newApp(t, "ada", allProducts)
	var hold atomic.Bool
	s.useGoodDatasMessaging(&hold)
	for name, want := range map[string]string{
		"sales":       "loading,gdc:loadingStarted,gdc:listeningForDrillableItems,loaded,gdc:loaded,gdc:resized,gdc:filterContextChanged",
		"edit-denied": "loading,gdc:loadingStarted,gdc:listeningForDrillableItems,gdc:noPermissions,loaded,gdc:loaded,gdc:resized,gdc:filterContextChanged",
		"designer":    "loading,gdc:listeningForDrillableItems,loaded,gdc:newInsightInitialized,gdc:insightRendered,gdc:filterContextChanged",
		"insight":     "loading,gdc:listeningForDrillableItems,loaded,gdc:insightOpened,gdc:insightRendered,gdc:filterContextChanged",
	} {
		hold.Store(true)
		s.eval(`add('<gooddata-embed name="` + name + `"></gooddata-embed>'); embed.send("setFilterContext", {region: "Asia"}); embed.send("drillableItems")`)
		Eventually(t, "drillableItems, before "+name+" has loaded", func() bool { return strings.Join(s.inFrames("", "document.body.dataset.drillable"), "") == "early" })
		hold.Store(false)
		s.waitForDashboards(rig.Ada + " Asia")
		s.waitFor(`events.includes("gdc:filterContextChanged")`)
		Equal(t, name, s.eval(`events.filter(e => e != "silent").join()`), want)
	}
	for _, name := range []string{"finance", "report"} {
		s.eval(`add('<gooddata-embed name="` + name + `"></gooddata-embed>'); window.detail = null;
			embed.addEventListener("gooddata:filter.value.changed", (e) => window.detail = e.detail);
			embed.send("setFilterContext", [{label: "label.region", type: "attribute", value: "Europe"}])`)
		s.waitForDashboards(rig.Ada + " Europe")
		s.waitFor(`detail?.type == "app.ok" && detail.data[0].value == "Europe"`)
	}
	for name, cause := range map[string]string{
		"view-denied": "no_permissions", "old-denied": "no_permissions", "outage": "gooddata_unavailable", "old-outage": "gooddata_unavailable",
	} {
		s.eval(`add('<gooddata-embed name="` + name + `"></gooddata-embed>'); embed.send("exportToPdf")`)
		s.waitFor(`events.includes("error ` + cause + `")`)
		time.Sleep(200 * time.Millisecond)
		Lacks(t, s.eval("events.join()"), "loaded", "appCommandFailed")
	}
}

func TestAPortalsOwnScriptUnderRewriteEmbeds(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rewriting)
	s.portal(`<iframe src="$SIM` + rig.FinanceTarget + `" width="900" height="400"></iframe><script>
		const heard = [];
		const filter = (value, origin) => frames[0].postMessage(JSON.stringify({gdc: {setFilterContext: [{label: "label.region", type: "attribute", value}]}}), origin);
		addEventListener("message", ({data}) => {
			if (typeof data != "string") return;
			heard.push(data);
			if (JSON.parse(data).gdc.name == "platform.info") filter("Asia", "*");
		});
	</script>`)
	s.signIn(s.URL+"/", "ada").waitForDashboards(rig.Ada + " Asia")
	Equal(t, "the first event, to the letter", s.eval("heard[0]"), `{"gdc":{"name":"platform.info","type":"app.ok"}}`)
	s.eval(`filter("Americas", "` + s.SimServer.URL + `")`)
	s.stillShows(rig.Ada + " Asia")
	s.eval(`filter("Europe", location.origin)`) // the fix in docs/embedding.md
	s.waitForDashboards(rig.Ada + " Europe")
}

func TestParametersInABrowser(t *testing.T) {
	t.Parallel()
	for mode, settings := range map[string]string{"direct": "", "first-party": rig.FirstParty} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			s := newScene(t, simulator.Options{}, settings, rig.Proxied, "embeds: {sales: {params: [label.region]}, finance: {params: [label.region]}}")
			const odd = rig.Ada + " A&B #1 <é>"
			s.signIn(s.URL+"/_gateway/portal/finance?label.region=A%26B+%231+%3C%C3%A9%3E&typo=1", "ada").waitForDashboards(odd)
			waitForLog(t, s.console, `the parameter "typo" is ignored`, 1)
			tab := s.newTab()
			tab.open(s.eval(`document.querySelector("gooddata-embed").shadowRoot.querySelector("a").href`)).waitForDashboards(odd)
			tab.open("about:blank")
			s.call("Page.bringToFront", object{})
			s.waitFor(`document.querySelector("gooddata-embed").state == "loaded"`)
			s.pass(13 * time.Minute)
			Eventually(t, "a renewal", func() bool { return len(s.Sim.Logins()) > map[string]int{"direct": 2, "first-party": 1}[mode] })
			s.stillShows(odd)
			s.inFrames("/dashboard.html", `document.body.dataset.old = "yes"`)
			if s.pass(time.Hour); mode == "direct" {
				Eventually(t, "the frame to log in again", func() bool {
					return len(s.inFrames("/dashboard.html", `document.body.dataset.old ? "" : `+liveDashboard)) == 1
				})
			}
			s.stillShows(odd)

			s.portal(`<gooddata-embed name="sales"></gooddata-embed><script>
				const embed = document.querySelector("gooddata-embed");
				embed.params = {"label.region": "Asia", view: "tab", unset: null};
				</script><script src="/_gateway/embed.js"></script>`)
			s.open(s.URL + "/").waitForDashboards(rig.Ada + " Asia")
			for script, want := range map[string]string{
				`embed.params = new URLSearchParams({"label.region": "Europe"})`: "Europe",
				`embed.setAttribute("params", "label.region=Oceania")`:           "Oceania",
				`embed.setAttribute("params", '{"label.region": ["Americas"]}')`: "Americas",
				`embed.params = null`: "All",
			} {
				s.eval(script)
				s.waitForDashboards(rig.Ada + " " + want)
			}
			s.eval(`embed.setAttribute("params", "{label.region: Asia}")`)
			s.waitFor(`embed.state == "error" && embed.shadowRoot.textContent.includes("not valid JSON")`)
			s.waitForDashboards()
		})
	}
}
