package e2e

import (
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// cover returns the heading and the buttons that stand in the middle of an embed's frame, or "".
func (b *tab) cover() string {
	return strings.Join(b.inFrames("/_gateway/embed/", `[...document.elementFromPoint(innerWidth / 2, innerHeight / 2).closest("[data-cause]")
		.querySelectorAll("h2, .button")].map(e => e.innerText).join(" / ")`), "|")
}

func (s scene) waitForCover(want string) {
	s.t.Helper()
	Eventually(s.t, "the cover "+want, func() bool { return s.cover() == want })
	s.screenshot("cover-" + strings.Join(strings.Fields(want)[:3], "-"))
	s.wantAccessible(want)
}

// The simulator is at 127.0.0.1, which is another site than corp.localhost.
func TestBlockedThirdPartyCookies(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, blockThirdParty)
	s := scene{rig.Start(t, thirdParty), b}
	s.signIn(s.URL+"/_gateway/portal/sales", "ada")
	s.waitForCover("Your browser blocks this dashboard here / Open in a new tab")
	s.stillShows(nil...)
	Equal(t, "the gateway's trial logins have been ended", s.Sim.LiveSessions(rig.Ada) < len(s.Sim.Logins()), true)
	Equal(t, "state", s.eval(`document.querySelector("gooddata-embed").state`), "silent")
	Lacks(t, s.text(), "cookie")
	s.newTab().open(strings.Join(s.inFrames("/_gateway/embed/", `document.querySelector("[data-cause=blocked] a").href`), "")).waitForDashboards(rig.Ada + " All")
}

func TestEachCauseOfNoDashboardIsNamed(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, thirdParty, allProducts, "portal: {contact: help@example.com}")
	s.Provider.SetAccount("cleo", "", object{"email": "cleo@example.com"})
	s.signIn(s.URL+"/_gateway/portal/sales", "cleo")
	s.waitForCover("GoodData refused your login / Try again")
	Equal(t, "audit", s.Audit("gooddata_refused")[0]["gooddata_email"], any("cleo@example.com"))
	s.click("Try again") // the page alone would open no new frame while GoodData refuses
	Eventually(t, "a new frame", func() bool {
		return len(s.inFrames("/_gateway/embed/", `document.querySelector("iframe:not([name=gooddata])").name`)) > 0
	})
	s.Sim.AddUser(simulator.User{Login: "cleo@example.com", Provider: "example.com"})
	s.waitForDashboards("cleo@example.com All")
	Equal(t, "the cover", s.cover(), "")

	s.visit(s.URL + "/_gateway/portal/view-denied")
	s.waitForCover("You do not have permission to see this dashboard / Try again")
	s.visit(s.URL + "/_gateway/portal/outage")
	s.waitForCover("GoodData is not working just now / Try again")

	s.net.fail(s.SimServer.URL)
	s.visit(s.URL + "/_gateway/portal/sales")
	s.waitForCover("GoodData cannot be reached / Try again")
	s.net.mend()
	s.waitForDashboards("cleo@example.com All") // unaided
	Equal(t, "the cover", s.cover(), "")
}

// postNothing intercepts the script by which the simulator's dashboards post messages.
func postNothing(w http.ResponseWriter, r *http.Request) bool {
	if r.URL.Path != "/assets/messaging.js" {
		return false
	}
	w.Header().Set("Content-Type", "text/javascript")
	_, _ = io.WriteString(w, "const quiet = () => {}; export { quiet as setConfig, quiet as addListener, quiet as postEvent }")
	return true
}

func TestADashboardThatPostsNothingIsNeverCovered(t *testing.T) {
	t.Parallel()
	for name, strict := range map[string]bool{"a usual host": false, "a host that forbids both checks": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newScene(t, simulator.Options{}, thirdParty)
			s.Sim.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
				if strict {
					w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
				}
				if strict && strings.HasPrefix(r.URL.Path, "/gdc/account/token") {
					w.Header().Set("X-Frame-Options", "DENY")
				}
				return postNothing(w, r)
			})
			s.signIn(s.URL+"/_gateway/portal/sales", "ada").waitForDashboards(rig.Ada + " All")
			s.filter("Asia")
			Eventually(t, "the state to be silent", func() bool {
				Equal(t, "the cover", s.cover(), "")
				return s.eval(`document.querySelector("gooddata-embed").state`) == "silent"
			})
			Eventually(t, "a second frame to have tried", func() bool { return slices.Contains(s.dashboards(), rig.Ada+" All") })
			Equal(t, "the filter in view, and the cover", []string{s.dashboards()[0], s.cover()}, []string{rig.Ada + " Asia", ""})
			s.waitForText("Not seeing your dashboard?")
			s.screenshot("silent")
			s.wantAccessible(name)
		})
	}
}

// The check of GoodData's session can take longer than WebKit's silence is waited for.
func TestASlowGoodDataIsNotTakenForALostSession(t *testing.T) {
	t.Parallel()
	for name, delay := range map[string]time.Duration{"slow": 5 * time.Second, "too slow to tell": time.Minute} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newScene(t, simulator.Options{}, thirdParty)
			var ended atomic.Int64
			s.Sim.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
				if r.URL.Path == "/gdc/account/token" && r.Header.Get("Sec-Fetch-Site") == "cross-site" {
					select {
					case <-time.After(delay):
					case <-r.Context().Done():
					}
					ended.Add(1)
				}
				return postNothing(w, r)
			})
			s.signIn(s.URL+"/_gateway/portal/sales", "ada").waitForDashboards(rig.Ada + " All")
			s.filter("Asia")
			Eventually(t, "the check to end", func() bool { return ended.Load() > 0 })
			s.waitForText("Not seeing your dashboard?")
			Equal(t, "the filter in view, and the cover", []string{s.dashboards()[0], s.cover()}, []string{rig.Ada + " Asia", ""})
		})
	}
}
