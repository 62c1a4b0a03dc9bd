package e2e

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"image/png"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const (
	withEmbedThis = "embed_origins: ['http://wiki.other.localhost']"
	openMenus     = `[...document.querySelectorAll("details[open]")].map(e => e.classList[0]).join()`
)

// shownStar returns an expression for the nth star that is shown.
func shownStar(n int) string {
	return fmt.Sprintf(`[...document.querySelectorAll(".star")].filter(e => e.checkVisibility())[%d]`, n)
}

// toggleStar presses a star, waits until it has been saved, and fails if the star has moved on the screen.
func (b *tab) toggleStar(n int) {
	b.t.Helper()
	star := shownStar(n)
	place := `JSON.stringify(` + star + `.getBoundingClientRect())`
	before, pressed := b.eval(place), b.eval(star+".ariaPressed")
	b.eval(star + ".click()")
	b.waitFor(fmt.Sprintf(`%s.ariaPressed != %q`, star, pressed))
	b.nextFrame()
	Equal(b.t, fmt.Sprint("the place of star ", n), b.eval(place), before)
}

func (b *tab) nextFrame() {
	b.eval(`new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))`)
}

// failStar presses a star that cannot be saved, and fails unless the alert is beside it, in view and uncovered.
func (b *tab) failStar(n int) {
	b.t.Helper()
	b.nextFrame()
	before := b.eval(shownStar(n) + ".getBoundingClientRect().top")
	b.eval(shownStar(n) + ".click()")
	b.waitFor(`document.querySelector("#not-saved[role=alert]").checkVisibility()`)
	Equal(b.t, "faults of the alert", b.eval(`{
		const star = `+shownStar(n)+`, alert = document.getElementById(star.getAttribute("aria-describedby"));
		const a = alert.getBoundingClientRect(), s = star.getBoundingClientRect();
		Object.entries({
			outside: a.left < 0 || a.top < 0 || a.right > innerWidth || a.bottom > innerHeight,
			far: Math.max(a.top - s.bottom, s.top - a.bottom, a.left - s.right, s.left - a.right) > 16,
			covered: document.elementFromPoint(a.left + a.width / 2, a.top + a.height / 2) != alert,
			covering: document.elementFromPoint(s.left + s.width / 2, s.top + s.height / 2) != star,
			moved: s.top != `+before+`,
			pressed: star.ariaPressed == "true",
		}).filter(([, fault]) => fault).map(([name]) => name).join() || "none" }`), "none")
}

func TestAStarThatIsNotSavedSaysSoBesideIt(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsFor(120))
	s.signIn(s.URL+"/", "ada").waitForPage(searchBox)
	for _, l := range []look{{1180, "light", "en"}, {320, "dark", "de"}} {
		s.lookLike(l)
		s.visit(s.URL + "/")
		s.net.fail(s.URL)
		for n, block := range map[int]string{90: "start", 91: "center", 92: "end"} {
			s.eval(fmt.Sprintf(`%s.scrollIntoView({block: %q})`, shownStar(n), block))
			s.failStar(n)
		}
		s.screenshot(fmt.Sprint("not-saved-", l.width))
		s.wantAccessible("the alert")
		s.searchFor("churn")
		s.failStar(2)
		s.net.mend()

		s.visit(s.URL + "/_gateway/portal/d0001")
		s.waitForDashboards(rig.Ada + " All")
		s.net.fail(s.URL)
		s.failStar(0)
		s.net.mend()
	}
}

func TestStarsMoveNothing(t *testing.T) {
	t.Parallel()
	for _, n := range []int{8, 120} { // the shorter list cannot be scrolled on the wider screen
		s := newScene(t, simulator.Options{}, dashboardsFor(n))
		s.signIn(s.URL+"/", "ada").waitForPage(searchBox)
		for _, l := range []look{{1180, "light", "en"}, {360, "dark", "en"}} {
			s.lookLike(l)
			for _, scroll := range []int{0, 60, 600} {
				for _, want := range []string{"8", "0"} { // eight favourites make the row wrap
					s.visit(s.URL + "/")
					s.eval(fmt.Sprintf("scrollTo(0, %d)", scroll))
					s.nextFrame()
					for star := range 8 {
						s.toggleStar(star)
					}
					Equal(t, "favourites", s.eval(`document.querySelectorAll("#favourites:not([hidden]) a").length`), want)
					if scroll == 0 {
						s.screenshot(fmt.Sprint("stars-", n, "-", l.width, "-", want))
						s.wantAccessible("the Favourites row")
					}
				}
			}
		}
		s.searchFor("café")
		s.toggleStar(0)
		s.press("Escape", 27)
		Equal(t, "a star from a search, in the list", s.eval(shownStar(1)+".ariaPressed"), "true")
		Equal(t, "and in the row", s.eval(`document.querySelector("#favourites ul").innerText`), "Café footfall")
	}
}

// logoContrast returns the difference between the lightest and the darkest pixel inside the logo, from 0 to 1.
func (b *tab) logoContrast() float64 {
	var left, top int
	Must(fmt.Sscan(b.eval(`{ const r = document.querySelector(".brand img").getBoundingClientRect(); (r.x | 0) + " " + (r.y | 0) }`), &left, &top))
	picture := Must(png.Decode(bytes.NewReader(Must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot())))))
	darkest, lightest := 1.0, 0.0
	for y := top + 4; y < top+28; y++ {
		for x := left + 4; x < left+100; x++ {
			_, green, _, _ := picture.At(x, y).RGBA()
			darkest, lightest = min(darkest, float64(green)/0xffff), max(lightest, float64(green)/0xffff)
		}
	}
	return lightest - darkest
}

func TestLogosAreReadableInLightAndDark(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsFor(6))
	s.signIn(s.URL+"/", "ada").waitForPage(searchBox)
	for _, c := range []struct{ name, logoStyle, siteStyle, inLight, inDark string }{
		{"dark", "text { fill: #123 }", "", "none", "light"},
		{"light", "text { fill: #fff }", "", "dark", "none"},
		{"adaptive", "@media (prefers-color-scheme: dark) { text { fill: #fff } }", "", "none", "none"},
		{"light-on-navy", "text { fill: #fff }", ".bar { background: #012 }", "none", "none"},
	} {
		s.Write("logo.svg", `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 120 32"><style>`+c.logoStyle+
			`</style><text x="4" y="24" font-family="sans-serif" font-size="22" font-weight="bold">Example</text></svg>`)
		s.Write("look/custom.css", c.siteStyle)
		s.Reload("portal: {logo_file: logo.svg, templates_dir: look}")
		s.visit(s.URL + "/")
		for _, step := range [][2]string{{"light", c.inLight}, {"dark", c.inDark}} {
			s.lookLike(look{1180, step[0], "en"})
			s.nextFrame()
			s.waitFor(fmt.Sprintf(`document.querySelector(".brand img").dataset.plate == %q`, step[1]))
			s.screenshot("logo-" + c.name + "-in-" + step[0])
			if got := s.logoContrast(); got < 0.7 {
				t.Errorf("the %s logo in %s mode has a contrast of %.2f", c.name, step[0], got)
			}
		}
		s.visit(s.URL + "/_gateway/logout") // this page has no portal.js
		s.waitFor(fmt.Sprintf(`document.querySelector(".brand img").dataset.plate == %q`, c.inDark))
	}
}

// wantEscapeClosesMenus opens each menu of a dashboard's page, and presses Escape in it and outside it.
func (b *tab) wantEscapeClosesMenus() {
	b.t.Helper()
	for _, c := range [][2]string{
		{"snippet", ".snippet summary"}, {"snippet", ".snippet textarea"}, {"snippet", "#copy-link"},
		{"switcher", ".switcher a"}, {"switcher", ".switcher input"},
	} {
		b.eval(fmt.Sprintf(`document.querySelector(".%s summary").click()`, c[0]))
		b.nextFrame()
		b.eval(fmt.Sprintf(`document.querySelector(%q).focus()`, c[1]))
		Equal(b.t, "the open menu", b.eval(openMenus), c[0])
		b.press("Escape", 27)
		Equal(b.t, "open menus after Escape in "+c[1], b.eval(openMenus), "")
		Equal(b.t, "the summary has the focus", b.eval(fmt.Sprintf(`document.activeElement.matches(".%s summary")`, c[0])), "true")
	}
}

func TestEscapeClosesMenus(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsFor(6), withEmbedThis)
	s.signIn(s.URL+"/_gateway/portal/d0001", "ada").waitForDashboards(rig.Ada + " All")
	s.wantEscapeClosesMenus()
	s.eval(`document.querySelector(".snippet summary").click()`)
	s.searchFor("rev")
	s.waitFor(openMenus + ` == "switcher"`)
	s.press("Escape", 27)
	Equal(t, "the first Escape only clears the text", s.eval(searchBox+".value + "+openMenus), "switcher")
}

// updateInPlace applies settings and one more edit, and waits until the page has followed.
func (s scene) updateInPlace(settings ...string) {
	s.t.Helper()
	s.eval(`window.updated = false; document.addEventListener("embedgate:updated", () => updated = true)`)
	s.Reload(append(settings, "embeds: {d0005: {description: "+rand.Text()+"}}")...)
	s.poll()
	s.waitFor("updated")
}

// wantWorkingTools uses the star, Copy link and Full screen of a dashboard's page, and fails unless each acts once.
func (b *tab) wantWorkingTools(fullScreen string) {
	b.t.Helper()
	b.eval(`window.acts = []; window.realFetch ??= fetch;
		window.fetch = (address, options) => (options?.body && acts.push("star"), realFetch(address, options));
		navigator.clipboard.writeText = async () => acts.push("copy")`)
	b.toggleStar(0)
	b.click("Copy link")
	b.waitForText("Copied")
	Equal(b.t, "what was done", b.eval("acts.join()"), "star,copy")
	b.click("Full screen")
	b.waitFor(fmt.Sprintf(`document.fullscreenElement?.matches(%q) && document.fullscreenElement.offsetHeight == innerHeight`, fullScreen))
	b.eval(`document.exitFullscreen()`)
}

func TestThePortalWorksAfterAnUpdateInPlace(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsFor(6), withEmbedThis, "portal: {pages: {all: {title: Both, embeds: [d0000]}}}")
	s.signIn(s.URL+"/", "ada").waitForPage(searchBox)
	for i, path := range []string{"/", "/_gateway/portal/pages/all"} {
		s.visit(s.URL + path)
		s.searchFor(fmt.Sprint("new", i))
		Equal(t, "matches before the update", s.eval(shownTitles), "")
		s.updateInPlace(fmt.Sprintf("embeds: {new%d: {title: New%d report, target: '%s'}}", i, i, rig.SalesTarget))
		s.updateInPlace()
		Equal(t, "matches after the update", s.eval(markedRows), fmt.Sprintf("New%d report", i))
		s.nextFrame()
		s.call("Input.insertText", object{"text": " rep"})
		Equal(t, "the text after more typing", s.eval(searchBox+".value"), fmt.Sprintf("new%d rep", i))
		s.press("ArrowDown", 40)
		s.updateInPlace()
		Equal(t, "the focused row", s.eval("document.activeElement.innerText"), fmt.Sprintf("New%d report", i))
		s.press("Escape", 27)
		s.toggleStar(0)
	}
	s.press("Escape", 27)
	s.waitForDashboards(rig.Ada + " All")
	s.filter("Asia")
	s.wantWorkingTools("gooddata-embed")

	s.updateInPlace("portal: {pages: {all: {embeds: [d0000, d0001]}}}")
	s.waitForDashboards(rig.Ada+" Asia", rig.Ada+" All")
	s.wantWorkingTools(".grid")

	s.visit(s.URL + "/_gateway/portal/d0001")
	s.updateInPlace()
	s.wantEscapeClosesMenus()
}

func TestCopiesOfEarlierTemplatesStillWork(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsFor(6), withEmbedThis)
	const place = `JSON.stringify(document.querySelector("gooddata-embed").getBoundingClientRect())`
	dashboard := s.URL + "/_gateway/portal/d0001"
	s.signIn(dashboard, "ada").waitForDashboards(rig.Ada + " All")
	builtIn := s.eval(place)

	s.Reload("portal: {templates_dir: '" + Must(filepath.Abs("testdata/released/look")) + "'}")
	s.visit(s.URL + "/")
	s.toggleStar(0)
	s.net.fail(s.URL)
	s.failStar(4)
	s.net.mend()
	s.searchFor("cafe")
	Equal(t, "the marked row", s.eval(markedRows), "Café footfall")
	s.press("Enter", 13)
	s.waitForDashboards(rig.Ada + " All")
	Equal(t, "the dashboard's place", s.eval(place), builtIn)
	s.wantEscapeClosesMenus()
	s.wantWorkingTools("gooddata-embed")

	s.Reload("portal: {templates_dir: '" + filepath.Join(Root(), "gateway/testdata/released/look") + "'}")
	s.visit(s.URL + "/")
	s.screenshot("released-list")
	Equal(t, "cards", s.eval(`document.querySelectorAll(".cards a").length`), "6")
	s.click("Café")
	s.waitForDashboards(rig.Ada + " All")
	s.screenshot("released-view")
	Equal(t, "the dashboard fills the page", s.eval(`document.querySelector("gooddata-embed").getBoundingClientRect().bottom + 8 ==
		document.querySelector("main").getBoundingClientRect().bottom && document.documentElement.scrollHeight == innerHeight`), "true")
}
