package e2e

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const tallEmbed = `embeds: {tall: {title: Tall, target: "/dashboards/embedded/#/project/W/dashboard/tall"}}`

// inDashboard returns a script's result in the simulator's KPI dashboards.
func (b *tab) inDashboard(script string) string {
	return strings.Join(b.inFrames("/dashboards/", script), "|")
}

func (b *tab) waitInDashboard(script, want string) {
	b.t.Helper()
	Eventually(b.t, script+" to be "+want, func() bool { return b.inDashboard(script) == want })
}

func TestTheSimulatorsDashboardHasARealOnesControls(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, tallEmbed)
	downloads := t.TempDir()
	s.call("Browser.setDownloadBehavior", object{"behavior": "allow", "downloadPath": downloads})
	s.call("Browser.grantPermissions", object{"permissions": []string{"clipboardReadWrite", "clipboardSanitizedWrite"}})
	s.call("Emulation.setFocusEmulationEnabled", object{"enabled": true}) // the clipboard serves only a page that has the focus
	s.signIn(s.URL+"/_gateway/embed/sales?view=tab", "ada").waitForDashboards(rig.Ada + " All")
	s.screenshot("simulator")

	s.eval(`window.heard = []; addEventListener("message", ({data}) => heard.push(data.gdc.event));
		document.querySelector("#chart [title=Mar]").click()`)
	s.waitForText("Mar by week")
	s.waitFor(`heard.find(e => e.name == "drill").data.drillContext.intersection[0].header.attributeHeaderItem.name == "Mar"`)
	s.screenshot("simulator-drilled")
	s.click("All months")
	s.waitFor(`document.body.dataset.drilled == "" && document.querySelector("#chart").children.length == 12`)

	s.click("Copy total")
	s.waitInDashboard("document.body.dataset.clipboard", "copied")
	Equal(t, "the clipboard", s.eval("navigator.clipboard.readText()"), s.eval(`document.querySelector("#total").textContent`))
	for _, want := range []string{"on", "off"} {
		s.click("Maximize")
		s.waitInDashboard("document.body.dataset.fullscreen", want)
	}
	s.click("Export CSV")
	Eventually(t, "the download", func() bool {
		file, _ := os.ReadFile(filepath.Join(downloads, "dashboard.csv"))
		return strings.HasPrefix(string(file), "month,value\nJan,")
	})

	s.open(s.URL + "/_gateway/embed/tall?view=tab").waitForText("End of the tall dashboard")
	if height := Must(strconv.Atoi(s.eval("document.body.offsetHeight"))); height < 1450 || height > 1550 {
		t.Errorf("the tall dashboard has %d pixels, want about 1,500", height)
	}
	s.click("About this data")
	s.popup("/assets/about.html").waitForText("invents every figure")
}

// The page here stands in for the gateway's, and hands over the token that the gateway made.
func TestTheSimulatorsCloudCanRedirectAndStartSlowly(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rig.Cloud, rig.Proxied)
	s.signIn(s.URL+"/_gateway/embed/sales", "ada").waitForDashboards(rig.Ada + " All")
	s.Sim.Cloud.RedirectAndStartSlowly()
	s.portal(`<script>
		const heard = [], times = {};
		addEventListener("message", ({source, data: {gdc: {product, event: {name}}}}) => {
			if (product != "dashboard") return;
			heard.push(name);
			times[name] = performance.now();
			const event = {name: "setApiToken", data: {token: "` + s.Sim.Secrets()[0] + `"}};
			if (name == "listeningForApiToken") source.postMessage({gdc: {product, event}}, "$SIM");
		});
	</script><iframe onload="times.loads = (times.loads ?? 0) + 1" src="$SIM` + rig.SalesTarget + `?apiTokenAuthentication=true"></iframe>`)
	s.open(s.URL + "/").waitFor(`heard.includes("loaded")`)
	Equal(t, "its first events", s.eval("heard.slice(0, 3).join()"), "listeningForApiToken,listeningForApiToken,loadingStarted")
	Equal(t, "loads, and a silence", s.eval("[times.loads, times.loadingStarted - times.listeningForApiToken > 2900].join()"), "2,true")
	Equal(t, "its address", s.inDashboard("location.pathname + location.hash"),
		"/embedded/workspace/W/dashboards/#/dashboard/sales?apiTokenAuthentication=true")
}
