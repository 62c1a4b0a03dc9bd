package e2e

import (
	"cmp"
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// documentedSandbox returns the sandbox attribute that docs/embedding.md gives.
func documentedSandbox() string {
	return regexp.MustCompile(`sandbox="[^"]*"`).FindString(strings.Join(codeBlocks("embedding.md", "html"), ""))
}

// useEveryTool waits until each of the dashboard's tools has done its work, and returns the rows that it prints.
func (s scene) useEveryTool(name string) int {
	s.t.Helper()
	s.waitForDashboards(rig.Ada + " All")
	downloads := s.t.TempDir()
	s.call("Browser.setDownloadBehavior", object{"behavior": "allow", "downloadPath": downloads})
	wantDownload := func(file string) {
		Eventually(s.t, name+": the download of "+file, func() bool { return len(Must(filepath.Glob(filepath.Join(downloads, file)))) > 0 })
	}
	s.inDashboard("focus()") // as a real click would
	s.click("Copy total")
	s.waitInDashboard("document.body.dataset.clipboard", "copied")
	for _, want := range []string{"on", "off"} {
		s.click("Maximize")
		s.waitInDashboard("document.body.dataset.fullscreen", want)
	}
	s.click("Export CSV")
	wantDownload("dashboard.csv")
	s.inDashboard(`location = "` + s.Vars["UNLISTED"] + `/export.pdf"`) // an export that another host serves
	wantDownload("export.pdf")

	printed := strings.Join(s.print("print-"+strings.ReplaceAll(name, " ", "-")), "")

	s.click("About this data")
	about := s.popup("/assets/about.html")
	about.waitForText("invents every figure")
	about.call("Page.close", object{})
	s.waitForNoWindowAt("/assets/about.html")
	s.comeBack()
	return strings.Count(printed, "Sample row")
}

func TestOurFrameTakesNothingAway(t *testing.T) {
	t.Parallel()
	for mode, settings := range threeModes {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			s := scene{otherSites(t, settings), newBrowser(t, allowThirdParty)}
			s.Reload(tallEmbed, "upstreams: [{url: $UPSTREAM, rewrite_embeds: true}]")
			s.call("Emulation.setFocusEmulationEnabled", object{"enabled": true}) // the clipboard serves only a page that has the focus
			s.signIn(s.URL+"/_gateway/portal/tall", "ada").waitForDashboards(rig.Ada + " All")
			snippet := strings.Replace(s.eval(`document.querySelector(".snippet textarea").value`), `height="600"`, `height="900"`, 1)

			const size, allow = ` width="100%" height="900"`, ` allow="fullscreen; clipboard-write"`
			tall := "/dashboards/embedded/#/project/W/dashboard/tall"
			// A plain iframe has the session that the browser has by now. Cloud's needs a page that hands it a token.
			plain := `<iframe src="` + s.SimServer.URL + tall + `"` + size + allow + `></iframe>`
			switch mode {
			case "first-party":
				plain = strings.Replace(plain, s.SimServer.URL, s.Expand("http://analytics.corp.localhost:$PORT"), 1)
			case "cloud":
				plain = strings.Replace(plain, tall, tall+"?apiTokenAuthentication=true", 1) + `<script>onmessage = ({source, data: {gdc}}) => gdc.event.name == "listeningForApiToken" &&
					source.postMessage({gdc: {product: gdc.product, event: {name: "setApiToken", data: {token: "` + s.Sim.Secrets()[0] + `"}}}}, "*")</script>`
			}
			ways := []struct{ name, site, html string }{
				{"plain", s.Vars["SIBLING"], plain},
				{"iframe", s.URL, `<iframe src="/_gateway/embed/tall"` + size + `></iframe>`},
				{"element", s.URL, `<script src="/_gateway/embed.js"></script><gooddata-embed name="tall" height="900" no-link></gooddata-embed>`},
				{"rewritten", s.URL, `<iframe src="` + s.SimServer.URL + tall + `"` + size + allow + `></iframe>`},
				{"snippet", s.Vars["SIBLING"], snippet},
				{"snippet in a sandbox", s.Vars["SIBLING"], strings.Replace(snippet, "<iframe", "<iframe "+documentedSandbox(), 1)},
			}
			s.Upstream(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/export.pdf" {
					w.Header().Set("Content-Disposition", "attachment")
				}
				for i, way := range ways {
					if r.URL.Path == fmt.Sprint("/", i) {
						Must(fmt.Fprint(w, "<!doctype html><body>", way.html))
					}
				}
			})
			var plainRows int
			for i, way := range ways {
				s.visit(fmt.Sprint(way.site, "/", i))
				rows := s.useEveryTool(mode + " " + way.name)
				plainRows = cmp.Or(plainRows, rows)
				if rows < 10 || rows < plainRows {
					t.Errorf("%s prints %d rows, and a plain iframe %d", way.name, rows, plainRows)
				}
			}
		})
	}
}
