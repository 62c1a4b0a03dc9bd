package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const (
	searchBox  = `document.querySelector("[type=search]")`
	markedRows = `[...document.querySelectorAll("[data-section] a")]
		.filter(e => e.checkVisibility() && getComputedStyle(e).outlineStyle == "solid")
		.map(e => (e.querySelector("h3") ?? e).textContent).join("|")`
)

// dashboardsNamed returns settings with an embed for each "title|section|description".
func dashboardsNamed(entries ...string) string {
	settings := "embeds:\n  sales: null\n  finance: null\n"
	for i, entry := range entries {
		parts := strings.Split(entry+"||", "|")
		settings += fmt.Sprintf("  d%04d: {title: %q, section: %q, description: %q, target: '%s'}\n",
			i, parts[0], parts[1], parts[2], rig.SalesTarget)
	}
	return settings
}

// searchFor replaces the text in the search box, as a person would.
func (b *tab) searchFor(text string) {
	b.eval(`document.activeElement.blur()`)
	b.press("/", 191)
	b.call("Input.insertText", object{"text": text})
}

func TestTitlesRankFirst(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsNamed(
		"Pipeline|Sales|Future revenue.", "Net revenue|Sales", "Costs|Revenue office", "Revenue by region|Finance", "Revenue|Finance",
		"Revenue plan|Sales", "Churn|Sales"))
	s.signIn(s.URL+"/", "ada").waitForPage(searchBox)
	for _, place := range []string{"list", "switcher"} {
		listed := s.eval(`document.querySelector("summary")?.click(); ` + shownTitles)
		s.searchFor("revenue")
		Equal(t, place, s.eval(shownTitles), "Revenue|Revenue plan|Revenue by region|Net revenue|Pipeline|Costs")
		Equal(t, "the marked row", s.eval(markedRows), "Revenue")
		Equal(t, "the current row", s.eval(`document.querySelector("a[aria-current=true], .best[aria-current]").innerText`), "Revenue")
		Equal(t, "the status", s.eval(`document.querySelector(".found[role=status]").textContent`), "Found: 6. Revenue")
		s.screenshot("ranked-" + place)
		s.wantAccessible(place)
		s.call("Emulation.setEmulatedMedia", object{"features": []object{{"name": "forced-colors", "value": "active"}}})
		Equal(t, "the marked row in forced colours", s.eval(markedRows), "Revenue")
		s.screenshot("ranked-forced-" + place)
		s.call("Emulation.setEmulatedMedia", object{"features": []object{}})

		s.press("ArrowDown", 40)
		s.press("ArrowDown", 40)
		Equal(t, "the marked row after the arrows", s.eval(markedRows), "Revenue plan")
		s.press("Escape", 27)
		Equal(t, "the order after Escape", s.eval(shownTitles), listed)

		want := map[string]string{"list": "Revenue", "switcher": "Revenue plan"}[place]
		s.searchFor(want)
		s.press("Enter", 13)
		s.waitForPage(fmt.Sprintf(`document.querySelector("h1").innerText == %q`, want))
	}
}

func TestSearchAcceptsOtherSpellings(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsNamed(
		"Übersicht", "Größe", "CEO’s view", "e-commerce", "Umsaetze", "CFO's view", "Email", "Head count", "Steuer", "Proposal estimates",
		"C++", "C#", "R&D", "Re-sign", "Resign", "Århus", "Kosten\u00adstelle", "月別・地域別"))
	s.signIn(s.URL+"/", "ada").waitForPage(searchBox)
	for want, spellings := range map[string][]string{
		"Übersicht": {"uebersicht", "ubersicht", "U\u0308bersicht"}, "Größe": {"groesse", "grosse", "GRÖSSE"}, "Umsaetze": {"umsätze"},
		"CEO’s view": {"ceo's", "ceos", "ceo´s"}, "CFO's view": {"cfo’s", "cfos"},
		"e-commerce": {"ecommerce", "e commerce", "e–commerce"}, "Email": {"e-mail"}, "Head count": {"headcount", "head-count"},
		"Steuer": {"steue", "uer"}, "C++": {"c++"}, "C#": {"c#"}, "R&D": {"r&d"}, "Resign|Re-sign": {"resign"}, "Re-sign|Resign": {"re-sign"},
		"Århus": {"aarhus", "arhus"}, "Kosten\u00adstelle": {"kostenstelle"}, "月別・地域別": {"別・地"},
		"": {"sales", "^", "$", "a|b", `(zz[\*?{`},
	} {
		for _, typed := range spellings {
			s.searchFor(typed)
			Equal(t, typed, s.eval(shownTitles), want)
		}
	}
}

func TestBackKeepsTheSearchForTheSamePersonOnly(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, dashboardsFor(6))
	s.signIn(s.URL+"/", "ada").waitForPage(searchBox)
	s.eval(`history.replaceState({...history.state, other: "kept"}, "")`)
	s.searchFor("café")
	openAndComeBack := func(meanwhile func()) {
		s.eval(`window.left = true`)
		s.press("Enter", 13)
		s.waitForDashboards(rig.Ada + " All")
		meanwhile()
		s.eval(`history.back()`)
		s.waitForPage(`location.pathname == "/" && !window.left`)
		Equal(t, "another key of the state", s.eval(`history.state.other`), "kept")
	}

	openAndComeBack(func() {})
	Equal(t, "the text", s.eval(searchBox+".value"), "café")
	Equal(t, "the list", s.eval(shownTitles), "Café footfall")

	openAndComeBack(func() {
		other := s.newTab()
		other.open(s.URL + "/_gateway/login?switch").click("ben")
		other.waitForText("Ben Sample")
		s.comeBack()
		s.waitForDashboards(rig.Ben + " All")
	})
	Equal(t, "the next person's text", s.eval(searchBox+".value"), "")
	Equal(t, "the next person's list", strings.Count(s.eval(shownTitles), "|"), 5)
	Lacks(t, s.eval(`JSON.stringify(history.state)`), "café")
}
