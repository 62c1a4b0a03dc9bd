package e2e

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// printSheets returns the text of each printed sheet, once every element has its dashboard's height.
func (b *tab) printSheets(name string) []string {
	b.t.Helper()
	b.waitForPage(`document.querySelector("gooddata-embed, body.embed") &&
		[...document.querySelectorAll("gooddata-embed, body.embed")].every(e => getComputedStyle(e).getPropertyValue("--gooddata-height"))`)
	return b.print(name)
}

// print returns the text of each printed sheet.
func (b *tab) print(name string) []string {
	b.t.Helper()
	pdf := Must(base64.StdEncoding.DecodeString(b.call("Page.printToPDF", object{})["data"].(string)))
	path := WriteFile(b.t, cmp.Or(os.Getenv("EMBEDGATE_SCREENSHOTS"), b.t.TempDir()), name+".pdf", pdf)
	text := string(Must(exec.Command(Tool(b.t, "pdftotext"), path, "-").Output()))
	return strings.Split(strings.TrimSuffix(text, "\f"), "\f")
}

func wantAllOfTheTallDashboard(t *testing.T, sheets []string) {
	t.Helper()
	text := strings.Join(sheets, "")
	Contains(t, text, "Total this year", "End of the tall dashboard")
	for row := 1; row <= 29; row++ {
		Contains(t, text, fmt.Sprintf("Sample row %d\n", row))
	}
}

func TestAllOfATallDashboardPrints(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rig.Proxied, tallEmbed, "embeds: {sales: {title: Heading one}, tall: {title: Heading two}}",
		"portal: {pages: {all: {title: Overview, embeds: [sales, tall]}}}")
	s.signIn(s.URL+"/_gateway/portal/tall", "ada").waitForDashboards(rig.Ada + " All")

	// A site's own view.html may have either layout.
	const element = `<gooddata-embed name="tall"></gooddata-embed>`
	const inGrid = `<div class="grid"><section>` + element + `</section></div>`
	for name, layout := range map[string]string{"built-in": "", "bare": element, "grid": inGrid} {
		s.visit(s.URL + "/_gateway/portal/tall")
		if layout != "" {
			s.eval(`document.querySelector(".grid, gooddata-embed").outerHTML = '` + layout + `'`)
		}
		sheets := s.printSheets("print-tall-" + name)
		wantAllOfTheTallDashboard(t, sheets)
		Contains(t, sheets[0], "Heading two", "Total this year")
		Equal(t, name+": sheets", len(sheets), 2)
	}

	s.visit(s.URL + "/_gateway/portal/pages/all")
	sheets := s.printSheets("print-tall-overview")
	wantAllOfTheTallDashboard(t, sheets)
	Contains(t, sheets[0], "Overview", "Heading one")
	for i, sheet := range sheets {
		Equal(t, fmt.Sprint("dashboards on sheet ", i+1), strings.Count(sheet, "Total this year"), strings.Count(sheet, "Heading "))
	}

	for name, attributes := range map[string]string{"plain": "", "auto-height": `auto-height height="300"`, "fixed": `height="500"`} {
		s.portal(`<script src="/_gateway/embed.js"></script><h1>Before</h1><gooddata-embed name="tall" ` + attributes + `></gooddata-embed>After`)
		s.visit(s.URL + "/" + name)
		sheets := s.printSheets("print-element-" + name)
		Contains(t, sheets[0], "Before", "Total this year")
		Contains(t, sheets[len(sheets)-1], "After")
		if name == "fixed" {
			Equal(t, "sheets at the height that the page set", len(sheets), 1)
		} else {
			wantAllOfTheTallDashboard(t, sheets)
		}
	}
}

// Chromium usually gives a frame on another site a process of its own, and prints that frame in another way.
func TestATallDashboardPrintsFromAnotherProcess(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, allowThirdParty, chromedp.Flag("disable-site-isolation-trials", false), chromedp.Flag("disable-features", false))
	r := rig.Start(t, rig.Cloud, tallEmbed, "public_url: 'http://portal.corp.localhost:$PORT'")
	sheets := b.signIn(r.URL+"/_gateway/portal/tall", "ada").printSheets("print-tall-cloud")
	wantAllOfTheTallDashboard(t, sheets)
	Equal(t, "sheets", len(sheets), 2)

	b.visit(r.URL + "/_gateway/embed/tall?view=tab") // which on Cloud is a page of the gateway's
	sheets = b.printSheets("print-tall-tab")
	wantAllOfTheTallDashboard(t, sheets)
	Equal(t, "sheets in a tab of its own", len(sheets), 2)
}
