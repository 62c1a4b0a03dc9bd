package e2e

import (
	"net/http"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// What the element keeps when a page moves, hides or re-renders it.

const regionalEmbeds = `embeds:
  sales: {params: [label.region, tab]}
  support: {target: "/dashboards/embedded/#/project/W/dashboard/support", params: [label.region]}`

// commandsOnceLoaded returns the names of the commands that the dashboard has received. Commands keep their order,
// so none is still under way when one more has been answered.
func (b *tab) commandsOnceLoaded() string {
	b.t.Helper()
	b.waitFor(`embed.state == "loaded"`)
	b.eval(`new Promise((resolve) => {
		const id = embed.send("exportToPdf");
		embed.addEventListener("gooddata:exportedToPdf", (e) => e.detail.contextId == id && resolve());
	})`)
	return b.inDashboard(`document.body.dataset.commands.replace(/ ?exportToPdf$/, "")`)
}

func TestCommandsOutlastAMoveButNotAnotherName(t *testing.T) {
	t.Parallel()
	s := newApp(t, "ada", regionalEmbeds)
	s.eval(`add('<gooddata-embed name="sales"></gooddata-embed>');
		embed.send("drillableItems", {identifiers: ["old"]});
		embed.send("setFilterContext", new Proxy({region: "Asia"}, {}));
		embed.send("drillableItems", {identifiers: ["month"]});
		nextTask().then(() => document.body.append(embed))`)
	Equal(t, "after a move while it loads", s.commandsOnceLoaded(), "drillableItems setFilterContext")
	s.waitForDashboards(rig.Ada + " Asia")

	for _, script := range []string{`document.querySelector("main").append(embed)`, "embed.reload()", `embed.params = {tab: "2"}`} {
		s.eval(script)
		Equal(t, "after "+script, s.commandsOnceLoaded(), "drillableItems")
		Equal(t, "the items", s.inDashboard("document.body.dataset.drillableItems"), `{"identifiers":["month"]}`)
	}
	for _, part := range []string{"/dashboards/", "/_gateway/embed/"} {
		s.eval("events.length = 0")
		s.inFrames(part, "location.reload()")
		s.waitFor(`events.includes("loading")`)
		Equal(t, "after the page at "+part+" reloads itself", s.commandsOnceLoaded(), "drillableItems")
	}

	s.eval(`embed.reload(); embed.send("setFilterContext", {region: "Asia"}); embed.name = "support"`)
	Equal(t, "for another name", s.commandsOnceLoaded(), "")
	s.eval(`embed.name = "sales"; embed.send("setFilterContext", {region: "Europe"})`)
	Equal(t, "sent just after the name changed", s.commandsOnceLoaded(), "setFilterContext")
	s.eval(`add("<gooddata-embed></gooddata-embed>"); embed.send("setFilterContext", {region: "Europe"});
		nextTask().then(() => embed.name = "sales")`)
	Equal(t, "sent before there was a name", s.commandsOnceLoaded(), "setFilterContext")
}

func TestTheNextPersonGetsNoQueuedCommands(t *testing.T) {
	t.Parallel()
	s := newApp(t, "ada")
	s.Sim.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		neverLoads := r.URL.Path == "/gdc/simulator/session"
		if neverLoads {
			w.WriteHeader(http.StatusBadGateway)
		}
		return neverLoads
	})
	const commands = `embed.send("drillableItems"); embed.send("setFilterContext", {region: "Asia"});`
	s.eval(`add('<gooddata-embed name="sales"></gooddata-embed>');` + commands)
	s.waitFor(`events.includes("gdc:listeningForDrillableItems")`)

	other := s.newTab()
	other.open(s.URL + "/_gateway/logout").click("Sign out")
	other.waitForText("You are signed out")
	s.comeBack()
	s.waitFor(`embed.state == "signed-out"`)
	s.Sim.Intercept(nil)
	other.signIn(s.URL+"/_gateway/portal", "ben").waitForText("Ben Sample")
	s.comeBack()
	s.eval("embed.reload()")
	Equal(t, "the commands in Ben's dashboard", s.commandsOnceLoaded(), "drillableItems")
	s.waitForDashboards(rig.Ben + " All")

	// Another person may also come with no sign-out in between.
	s.net.fail(s.SimServer.URL + "/gdc/simulator/session")
	s.eval("events.length = 0; embed.reload();" + commands)
	s.waitFor(`events.includes("gdc:listeningForDrillableItems")`)
	other.open(s.URL + "/_gateway/login?switch&rd=/_gateway/portal").click("ada")
	other.waitForText("Ada Sample")
	s.comeBack()
	Eventually(t, "Ada's login", func() bool { return s.Sim.Logins()[len(s.Sim.Logins())-1].Email == rig.Ada })
	s.net.mend()
	Equal(t, "the commands in Ada's dashboard", s.commandsOnceLoaded(), "drillableItems")

	s.eval(timerCounter + "embed.reload();" + commands + "embed.remove()")
	s.waitFor("timers.size == 0")
	s.eval("document.body.append(embed)")
	Equal(t, "after a long time out of the document", s.commandsOnceLoaded(), "drillableItems")
}

func TestTheElementReloadsOnlyForAChange(t *testing.T) {
	t.Parallel()
	s := newApp(t, "ada", regionalEmbeds)
	s.eval(`add('<gooddata-embed name="sales" params="label.region=Europe&tab=a%20b" height="300"></gooddata-embed><aside></aside>')`)
	s.waitForDashboards(rig.Ada + " Europe")
	s.filter("Asia")
	s.eval("window.first = frame()")
	for _, script := range []string{
		`document.querySelector("aside").moveBefore(embed, null)`,
		`for (const {name, value} of embed.attributes) embed.setAttribute(name, value)`,
		`embed.params = {tab: "a b", "label.region": ["Europe"]}; embed.name = "sales"`,
		`embed.setAttribute("params", '{"label.region": "Europe", "tab": "a b"}')`,
		`embed.name = "support"; embed.name = "sales"`,
		`embed.hidden = true`, `embed.hidden = false`,
		`embed.parentNode.style.display = "none"`, `embed.parentNode.style.display = ""`,
	} {
		Equal(t, "the frame is kept after "+script, s.eval(script+`; embed.offsetHeight; nextTask().then(() => frame() == first)`), "true")
	}
	Equal(t, "commands", s.commandsOnceLoaded(), "")
	Equal(t, "the filter", s.dashboards(), []string{rig.Ada + " Asia"})
	Equal(t, "states", s.eval("states()"), "loading,loaded")

	s.eval(`window.frameCount = 0;
		const count = (changes) => frameCount += changes.flatMap(c => [...c.addedNodes]).filter(n => n.localName == "iframe").length;
		new MutationObserver(count).observe(embed.shadowRoot, {childList: true});
		embed.name = "support"; embed.params = {"label.region": "Americas"}`)
	s.waitForDashboards(rig.Ada + " Americas")
	Equal(t, "loads for a new name and new params", s.eval("frameCount"), "1")

	s.eval(`embed.params = "{not JSON"`)
	s.waitFor(`events.at(-1) == "error bad_params" && !frame()`)
	s.eval(`embed.params = ""`)
	s.waitForDashboards(rig.Ada + " All")
	s.eval(`embed.setAttribute("params", {"label.region": "Asia"})`)
	s.waitFor(`events.at(-1) == "error bad_params" && !frame()`)
}

func TestAutoHeight(t *testing.T) {
	t.Parallel()
	s := newApp(t, "ada", tallEmbed)
	fitsDashboard := func(when string) {
		t.Helper()
		Eventually(t, "the dashboard's height "+when, func() bool {
			height := s.eval("frame().clientHeight")
			return len(height) == 4 && height == s.inDashboard("document.body.offsetHeight")
		})
		Equal(t, "the frame ends inside the element "+when,
			s.eval("frame().getBoundingClientRect().bottom <= embed.getBoundingClientRect().bottom"), "true")
	}

	s.eval(`add('<div style="display: none"><gooddata-embed name="tall" auto-height></gooddata-embed></div>')`)
	s.waitFor(`events.includes("gdc:resized")`)
	s.eval(`embed.parentNode.style.display = ""`)
	fitsDashboard("in a panel that was hidden")
	height := s.eval("frame().clientHeight")
	s.eval("events.length = 0")
	s.inDashboard(`parent.postMessage({gdc: {product: "dashboard", event: {name: "resized", data: {height: 0}}}}, "*")`)
	s.waitFor(`events.includes("gdc:resized")`)
	Equal(t, "the height after a report of 0", s.eval("frame().clientHeight"), height)

	s.eval(`add('<gooddata-embed name="tall"></gooddata-embed>')`)
	s.waitFor(`events.includes("gdc:resized")`)
	s.eval(`embed.toggleAttribute("auto-height")`)
	fitsDashboard("when auto-height is added later")
	Equal(t, "the height without auto-height again", s.eval(`embed.toggleAttribute("auto-height"); embed.offsetHeight`), "600")

	Equal(t, "the height until the first report", s.eval(`add('<gooddata-embed name="tall" height="250" auto-height></gooddata-embed>Text');
		nextTask().then(() => [embed.offsetHeight, frame().offsetHeight <= 250].join())`), "250,true")
	fitsDashboard("with a height too")
	s.eval("scrollTo(0, 9999)")
	s.screenshot("auto-height")
	Equal(t, "the height for another dashboard", s.eval(`embed.name = "sales"; nextTask().then(() => embed.offsetHeight)`), "250")
	s.waitFor("embed.offsetHeight > 300")
	Equal(t, "the height without auto-height", s.eval(`embed.toggleAttribute("auto-height"); embed.offsetHeight`), "250")
}
