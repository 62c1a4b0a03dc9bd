package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

var otherBrowsers = map[string]func(*testing.T) *driven{"Firefox": newFirefox, "WebKit": newWebKit}

// thirdParty puts the portal on another site than the simulator.
const thirdParty = "public_url: http://portal.corp.localhost:$PORT"

// In real time: the simulator ends each session after 15 seconds.
func TestTheJourneyInOtherBrowsers(t *testing.T) {
	for browser, start := range otherBrowsers {
		for mode, settings := range map[string]string{"direct": "", "white-label": "", "first-party": rig.FirstParty, "cloud": rig.Cloud} {
			if browser == "Firefox" && mode == "white-label" {
				continue // it shows nothing that direct mode does not
			}
			t.Run(browser+" "+mode, func(t *testing.T) {
				t.Parallel()
				d, cert := start(t), NewCertificate("stand-ins") // WebKit takes GoodData's Secure cookies only over https
				const life = 15 * time.Second
				o := rig.Options{Simulator: simulator.Options{MaxSST: life, TT: 4 * time.Second}, Start: cert.Start}
				s := scene{Rig: rig.Prepare(t, o, thirdParty, settings, rewriting, "{gooddata: {renew_before: 14m57s}, ca_file: ca.pem}")}
				if mode == "white-label" {
					s.Vars["SIM"] = strings.Replace(s.SimServer.URL, "127.0.0.1", "gooddata.corp.localhost", 1)
					s.Configure()
				}
				s.Write("ca.pem", cert.CertPEM)
				s.Run()
				if s.portal(threeWays); mode == "cloud" {
					s.portal(threeWaysOnCloud)
				}
				d.open(s.URL + "/page?q=1#tab")
				d.waitAndClick("[value=ada]")
				d.waitFor(`location.href == "` + s.URL + `/page?q=1#tab"`)
				d.waitFor(`frames[0].document.body.dataset.state`)
				Equal(t, "the portal's iframe is still its own", d.eval(`document.querySelector("iframe") instanceof HTMLIFrameElement`), "true")
				if browser == "WebKit" && mode == "direct" { // it takes no third-party cookie
					d.waitForText("Your browser blocks this dashboard here")
					d.open(s.URL + "/_gateway/embed/sales?view=tab")
					d.waitForDashboards(rig.Ada + " All")
					return
				}
				d.waitForDashboards(three(rig.Ada + " All")...)
				d.inFrames(setFilter("Asia"))
				if mode == "cloud" { // whose tokens the simulator does not cut short
					s.Advance(14 * time.Minute)
					time.Sleep(life / 2)
					s.Advance(3 * time.Minute)
				}
				time.Sleep(life + 2*time.Second)
				d.waitForDashboards(three(rig.Ada + " Asia")...)
				d.screenshot("journey-" + browser + "-" + mode)

				d.open(s.URL + "/_gateway/logout")
				d.waitAndClick("main button")
				d.waitForText("On a shared computer")
				d.open(s.URL + "/page")
				d.waitFor(`document.querySelector("[value=ada]")`)
				Equal(t, "sign-outs", len(s.Audit("logout")), 1)
			})
		}
	}
}

func TestAFormIsSentAgainInOtherBrowsers(t *testing.T) {
	for browser, start := range otherBrowsers {
		t.Run(browser, func(t *testing.T) {
			t.Parallel()
			d := start(t)
			r, saves := rig.Start(t, rig.Proxied), &Buffer{}
			r.Upstream(editor(saves))
			for _, page := range []string{"/edit", "/edit?with-file"} {
				d.open(r.URL + page)
				if page == "/edit" {
					d.waitAndClick("[value=ada]")
				}
				d.waitFor(`document.querySelector("#save")`)
				r.Advance(13 * time.Hour)
				d.waitAndClick("#save")
				d.waitFor(`document.querySelector("#next") && document.readyState == "complete"`)
				d.waitAndClick("[data-sign-in]") // the provider still knows her
				d.waitForText("You are signed in now")
				if browser == "WebKit" && page != "/edit" {
					d.waitForText("with the browser's own button")
					Equal(t, "a button that would lose it", d.eval(`document.querySelector("main button").hidden`), "true")
					return
				}
				d.eval(`void setTimeout(() => document.querySelector("main button").click())`)
				Eventually(t, "the portal's answer", func() bool {
					d.send("AcceptAlert", object{}) // the browser may ask whether to send it again
					return d.eval("document.body.innerText") == "Saved"
				})
				Contains(t, saves.String(), savedFrom(r, page))
			}
		})
	}
}
