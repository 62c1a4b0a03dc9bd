package e2e

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// dashboardsFor returns settings with n embeds in place of the usual two. rig sorts names, so they are numbered.
func dashboardsFor(n int) string {
	titles := []string{"{en: Revenue, de: Umsatzentwicklung, ja: 売上高}", "Café footfall", "{en: Headcount, de: Personalbestand, ja: 従業員数}", "Straße & Łódź depots", "{en: Pipeline, ja: パイプライン}", "Výroba"}
	sections := []string{"{en: Sales, de: Vertrieb, ja: 営業}", "{en: Finance, de: Finanzen, ja: 財務}", "{en: People, de: Personal, ja: 人事}", "{en: Operations, de: Betrieb, ja: 業務}"}
	settings := "embeds:\n  sales: null\n  finance: null\n"
	for i := range n {
		title := titles[i%len(titles)]
		if i >= len(titles) {
			title = fmt.Sprintf("%s %d", []string{"Margin by product", "Open tickets", "Quarterly forecast", "Churn"}[i%4], i)
		}
		settings += fmt.Sprintf("  d%04d: {title: %s, section: %s, target: '%s', description: {en: By month and region., de: Nach Monat und Region., ja: 月別・地域別の推移}}\n",
			i, title, sections[i*min(len(sections), 1+n/6)/n], rig.SalesTarget)
	}
	return settings
}

func (b *tab) press(key string, code int) {
	for _, kind := range []string{"keyDown", "keyUp"} {
		b.call("Input.dispatchKeyEvent", object{"type": kind, "key": key, "windowsVirtualKeyCode": code, "text": map[int]string{13: "\r"}[code]})
	}
}

func (b *tab) visit(address string) {
	b.t.Helper()
	b.open("about:blank").open(address).waitForPage(`location.href != "about:blank"`)
}

const shownTitles = `[...document.querySelectorAll("[data-section] li")].filter(e => e.checkVisibility()).map(e => (e.querySelector("h3") ?? e).textContent).join("|")`

func TestFindingADashboard(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsFor(1000))
	s.signIn(s.URL+"/", "ada").waitForPage(`document.querySelector("[type=search]")`)
	s.press("/", 191)
	for typed, want := range map[string]string{
		"CAFE": "Café footfall", "lodz strasse": "Straße & Łódź depots", "vyrob": "Výroba", "churn 99 operations": "Churn 799|Churn 899|Churn 991|Churn 995|Churn 999", "<b>": "",
	} {
		s.call("Input.insertText", object{"text": typed})
		Equal(t, typed, s.eval(shownTitles), want)
		Contains(t, s.eval(`document.querySelector(".found").innerText`), map[bool]string{true: "No dashboard matches", false: "Found: "}[want == ""])
		s.press("Escape", 27)
	}
	Equal(t, "after Escape", strings.Count(s.eval(shownTitles), "|"), 999)
	t.Logf("a keystroke with 1,000 dashboards, with its layout, took at most %s ms", s.eval(`Math.round(Math.max(...["c", "ch", "", "q", ""].map(text => {
		const box = document.querySelector("[type=search]"), start = performance.now();
		box.value = text; box.dispatchEvent(new Event("input")); document.body.offsetHeight; return performance.now() - start })))`))

	s.call("Input.insertText", object{"text": "churn 99"})
	for _, code := range []int{40, 40, 40, 38} {
		s.press(map[int]string{40: "ArrowDown", 38: "ArrowUp"}[code], code)
	}
	s.press("Enter", 13)
	s.waitForPage(`document.querySelector("h1").innerText == "Churn 991"`)

	s.press("/", 191) // the switcher
	s.call("Input.insertText", object{"text": "café"})
	s.press("Enter", 13)
	s.waitFor(`document.querySelector("h1").innerText == "Café footfall"`)
}

func TestTheToolsOfADashboardsPage(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsFor(6))
	page := s.URL + "/_gateway/portal/d0001?tab=2"
	s.signIn(page, "ada").waitForDashboards(rig.Ada + " All")
	Contains(t, s.text(), "By month and region.")
	s.eval(`navigator.clipboard.writeText = async (text) => window.copied = text`)
	s.eval(`document.querySelector("#copy-link").click()`)
	s.waitForText("Copied")
	Equal(t, "the link", s.eval("copied"), page)
	s.eval(`document.querySelector("#full-screen").click()`)
	s.waitFor(`document.fullscreenElement?.offsetHeight == innerHeight`)
	s.eval(`document.exitFullscreen(); document.querySelector(".star").click()`)
	s.waitFor(`document.querySelector(".star").ariaPressed == "true"`)

	const favourites = `[...document.querySelectorAll("#favourites a")].filter(e => e.checkVisibility()).map(e => e.innerText).join("|")`
	s.visit(s.URL + "/")
	s.eval(`document.querySelector(".star").click()`)
	s.waitFor(favourites + ` == "Revenue|Café footfall"`)
	s.net.fail(s.URL)
	s.eval(`document.querySelector(".star").click()`)
	s.waitForText("could not be saved")
	s.net.mend()

	s.click("Sign out")
	s.waitForText("On a shared computer")
	s.signIn(s.URL+"/", "ben").waitForText("Ben Sample")
	Lacks(t, s.text(), "Favourites", "Recently opened")
}

// wantAccessible runs axe-core in each of the gateway's documents.
func (s scene) wantAccessible(name string) {
	s.t.Helper()
	axe := string(Must(os.ReadFile(nodeFile(s.t, "node_modules/axe-core/axe.min.js"))))
	results := s.inFrames(s.URL, axe+`; axe.run({iframes: false}).then(r => "found:" + r.violations.map(v => v.id + " " + v.nodes.map(n => n.target).slice(0, 3)).join("; "))`)
	if len(results) == 0 || strings.Trim(strings.ReplaceAll(strings.Join(results, ""), "found:", ""), " ") != "" {
		s.t.Errorf("%s: axe-core: %q", name, results)
	}
}

// A look is a screen, a colour scheme and a language.
type look struct {
	width            int
	scheme, language string
}

func (b *tab) lookLike(l look) {
	b.call("Emulation.setDeviceMetricsOverride", object{"width": l.width, "height": 760, "deviceScaleFactor": 1, "mobile": l.width < 600})
	b.call("Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": l.scheme}}})
	b.call("Emulation.setUserAgentOverride", object{"userAgent": "Mozilla/5.0", "acceptLanguage": l.language})
}

var looks = []look{{1180, "light", "en"}, {1180, "dark", "ja"}, {360, "light", "ja"}, {320, "dark", "de"}}

func TestEveryPageFitsAndIsAccessible(t *testing.T) {
	t.Parallel()
	for _, n := range []int{1, 6, 60} {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			t.Parallel()
			s := newScene(t, simulator.Options{}, dashboardsFor(n), "portal: {title: Example Manufacturing International, contact: help@example.com}")
			s.Provider.SetAccount("ada", "", object{"email": rig.Ada, "name": "Ada Augusta King-Noel Sample"})
			s.signIn(s.URL+"/_gateway/portal/d0000", "ada").waitForDashboards(rig.Ada + " All")
			pages := []string{"portal"}
			if n > 1 {
				s.eval(`document.querySelector(".star").click()`)
				pages = append(pages, "portal/d0002")
			}
			if n == 6 {
				s.Reload("portal: {pages: {all: {title: Overview, embeds: [d0000, d0001]}}}")
				pages = append(pages, "portal/pages/all", "portal/none", "logout")
			}
			for _, l := range looks {
				s.lookLike(l)
				for _, path := range pages {
					name := fmt.Sprint(n, "-", strings.ReplaceAll(path, "/", "-"), "-", l.width, "-", l.language)
					s.visit(s.URL + "/_gateway/" + path)
					s.waitFor(`[...document.querySelectorAll("gooddata-embed")].every(e => e.state == "loaded")`)
					if n == 60 {
						s.eval(`document.querySelector("summary")?.click()`)
					}
					Equal(t, name+": width", s.eval("document.documentElement.scrollWidth <= "+fmt.Sprint(l.width)), "true")
					s.screenshot(name)
					s.wantAccessible(name)
					if path == "portal" {
						t.Logf("%s is %s pixels tall", name, s.eval("document.documentElement.scrollHeight"))
					}
				}
			}
		})
	}
}

func TestPrintingKeepsHeadingsWithTheirDashboards(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsFor(60), "portal: {pages: {all: {title: Overview, embeds: [d0006, d0007, d0008, d0009, d0010]}}}")
	print := func(name string) []string {
		sheets := s.print(name)
		Lacks(t, strings.Join(sheets, ""), "Sign out", "Switch", "Copy link", "Full screen", "Open in a new tab", "Search")
		return sheets
	}
	s.signIn(s.URL+"/_gateway/portal/pages/all", "ada").waitForDashboards(slices.Repeat([]string{rig.Ada + " All"}, 5)...)
	heading := regexp.MustCompile(`(product|tickets|forecast|Churn) \d+`)
	sheets := print("print-overview")
	for i, sheet := range sheets {
		Equal(t, fmt.Sprint("dashboards on sheet ", i+1), strings.Count(sheet, "Total this year"), len(heading.FindAllString(sheet, -1)))
	}
	Equal(t, "dashboards in all", strings.Count(strings.Join(sheets, ""), "Total this year"), 5)
	s.visit(s.URL + "/_gateway/portal/d0000")
	s.waitForDashboards(rig.Ada + " All")
	Equal(t, "sheets for one dashboard", len(print("print-one")), 1)
	s.visit(s.URL + "/")
	Contains(t, strings.Join(print("print-home"), ""), "Churn 59")
}
