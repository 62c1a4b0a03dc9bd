package e2e

import (
	"net/http"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// startDemo returns the address that the demo prints, without its path.
func startDemo(t *testing.T, path string, flags ...string) (string, *Process) {
	t.Helper()
	addr := FreeAddr()
	port := PortOf(addr)
	cmd := exec.Command(path, append(flags, "--port", port)...)
	cmd.Dir = t.TempDir()
	p := Start(t, addr, cmd)
	waitForLog(t, p.Output, "Ctrl-C", 1)
	return regexp.MustCompile(`Open (\S+)/_gateway/portal`).FindStringSubmatch(p.Output.String())[1], p
}

func TestDemoPortal(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, blockThirdParty) // the demo must work in a private window too
	url, demo := startDemo(t, binary(t, "embedgate-demo"))
	b.open(url + "/_gateway/portal").waitForText("Demo sign-in")
	b.screenshot("provider")
	b.click("ada")
	b.waitForText("Ada Sample")
	Contains(t, b.text(), "Sales", "Finance", "Company overview", rig.Ada)
	b.screenshot("portal")

	b.click("Company overview")
	b.waitForDashboards(slices.Repeat([]string{rig.Ada + " All"}, 4)...)
	b.screenshot("overview")
	b.open(url + "/_gateway/portal/sales").waitForDashboards(rig.Ada + " All")
	b.filter("Europe")
	b.screenshot("dashboard")
	Equal(t, "the view fills the window", b.eval(`document.documentElement.scrollHeight == innerHeight &&
		document.querySelector("gooddata-embed").offsetHeight > innerHeight - 140`), "true")
	waitForLog(t, demo.Output, `"event":"mint"`, 6) // the first renewal
	b.waitForDashboards(rig.Ada + " Europe")

	b.eval(`document.querySelector(".star").click()`)
	b.waitFor(`document.querySelector(".star").ariaPressed == "true"`)
	b.visit(url + "/_gateway/portal")
	Contains(t, b.text(), "Favourites", "Recently opened", "Customers")
	b.screenshot("home") // the README's picture

	b.call("Emulation.setDeviceMetricsOverride", object{"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": true})
	b.call("Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": "dark"}}})
	for _, path := range []string{"portal", "portal/sales", "portal/none"} {
		b.open(url + "/_gateway/" + path).waitForPage(`location.pathname.endsWith("` + path + `")`)
		Equal(t, path+" fits a phone", b.eval("document.documentElement.scrollWidth"), "360")
		b.screenshot("phone-" + strings.ReplaceAll(path, "/", "-"))
	}
	b.call("Emulation.clearDeviceMetricsOverride", object{})
	b.call("Emulation.setEmulatedMedia", object{"features": []object{}})

	for account, want := range map[string]string{"ben": "You do not have access to this dashboard", "cleo": "You have no GoodData account yet"} {
		b.click("Sign out")
		b.waitForText("You are signed out")
		b.screenshot("signed-out")
		b.signIn(url+"/_gateway/portal/"+map[string]string{"ben": "finance", "cleo": "sales"}[account], account).waitForText(want)
		b.screenshot("denied-" + account)
	}
	b.click("Sign out")
	b.click("Sign in again")
	b.click("dev")
	b.waitForText("has not verified the address")
	b.screenshot("refused")
	Equal(t, "the demo's exit code", demo.Stop(), 0)
}

func TestDemoShowsThreeWaysInEachMode(t *testing.T) {
	t.Parallel()
	for _, flags := range [][]string{nil, {"--first-party"}, {"--cloud"}} {
		b := newBrowser(t, blockThirdParty)
		url, demo := startDemo(t, binary(t, "embedgate-demo"), flags...)
		b.signIn(url+"/", "ben").waitForText("X-Forwarded-Email: " + rig.Ben)
		for _, way := range []string{"iframe", "unchanged", "element"} {
			b.open(url + "/" + way).waitFor(`location.pathname == "/` + way + `"`)
			b.waitForDashboards(rig.Ben + " All")
			b.screenshot(way + strings.Join(flags, ""))
		}
		b.click("Send a filter")
		b.waitForDashboards(rig.Ben + " Europe")
		b.waitForText(`filterContextChanged {"region":"Europe"}`)
		if flags != nil { // TestDemoPortal waits for direct mode's renewal
			waitForLog(t, demo.Output, `"event":"mint"`, strings.Count(demo.Output.String(), `"event":"mint"`)+1)
			b.stillShows(rig.Ben + " Europe")
		}
		b.inDashboard(`document.querySelector("#chart [title=Mar]").click()`)
		b.waitForText("Last event: drill")

		b.click("Take the simulator down")
		b.waitForText("simulator is down")
		b.visit(url + "/iframe")
		b.waitForText("GoodData is not working just now")
		b.screenshot("outage" + strings.Join(flags, ""))
		b.click("Bring the simulator up")
		b.waitForDashboards(rig.Ben + " All")

		b.click("Regions")
		b.waitForDashboards(rig.Ben + " Americas")
		b.click("Asia")
		b.waitForDashboards(rig.Ben + " Asia")
		b.screenshot("regions" + strings.Join(flags, ""))
		if flags != nil {
			b.click("Another site")
			b.waitForText("Sign in to see this dashboard")
			b.screenshot("other-site-offer")
			b.click("Sign in")
			b.waitForDashboards(rig.Ben + " All")
			b.screenshot("other-site")
			b.click("Back to")
		}
		b.click("Finance")
		b.waitForText("You do not have access to this page")
	}
}

func TestDemoHasAnOutageSwitch(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, blockThirdParty)
	url, demo := startDemo(t, binary(t, "embedgate-demo"))
	printed := func(label string) string {
		return regexp.MustCompile(label + ` +(http\S+)`).FindStringSubmatch(demo.Output.String())[1]
	}
	status := func(method, address, site string) int {
		request := Must(http.NewRequest(method, address, strings.NewReader("down=true")))
		request.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Sec-Fetch-Site": {site}}
		reply := Must(http.DefaultClient.Do(request))
		Check(t, reply.Body.Close())
		return reply.StatusCode
	}
	simulatorStatus := func() int { return status("GET", printed("GoodData simulator")+"/dashboard.html", "none") }

	status("GET", printed("outage switch")+"?down=true", "none")
	Equal(t, "a POST from another site", status("POST", printed("outage switch"), "cross-site"), 403)
	Equal(t, "the simulator after that POST and a GET", simulatorStatus(), 200)

	b.open(printed("outage switch")).click("Take the simulator down") // with no sign-in
	b.waitForText("simulator is down")
	Equal(t, "the simulator when it is down", simulatorStatus(), 503)
	b.screenshot("outage-switch")

	b.signIn(url+"/iframe", "ada").waitForPage(`location.pathname == "/iframe"`)
	b.eval("window.samePage = true")
	b.click("Bring the simulator up")
	b.waitForText("simulator is up")
	Equal(t, "the simulator when it is up", simulatorStatus(), 200)
	Equal(t, "the page was not reloaded", b.eval("window.samePage"), "true")
}
