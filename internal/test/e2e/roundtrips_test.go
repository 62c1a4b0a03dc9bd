package e2e

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// BenchmarkRoundTrips times a portal's page until its dashboard says that it has loaded.
// Each of the browser's requests is delayed, and the time is given in such delays. Where a row says
// that both links are slow, so is each request of the gateway's to GoodData.
func BenchmarkRoundTrips(b *testing.B) {
	const delay, rounds = 300 * time.Millisecond, 3
	const stopwatch = `<!doctype html><link rel="icon" href="data:,"><script>addEventListener("message", ({data}) => {
		if (data?.gdc?.event?.name == "loaded") window.took ??= performance.now() })</script>`
	pages := map[string]string{
		"/bare":    `<iframe src="$SIM` + rig.SalesTarget + `"></iframe>`,
		"/iframe":  `<iframe src="/_gateway/embed/sales"></iframe>`,
		"/element": `<script src="/_gateway/embed.js"></script><gooddata-embed name="sales"></gooddata-embed>`,
	}
	fmt.Print("\n| Dashboard | Round trips |\n| --- | ---: |\n")
	type visit struct {
		name, path   string
		isNewSession bool
	}
	for _, mode := range []struct {
		settings string
		bothSlow bool
		visits   []visit // in the order that one browser makes them, starting with an empty cache
	}{
		{"", false, []visit{
			{"Direct, the element, with an empty cache", "/element", true}, {"Direct, the element", "/element", false},
			{"Direct, our iframe", "/iframe", false}, {"GoodData's own iframe, already logged in", "/bare", false},
		}},
		{rig.FirstParty, false, []visit{{"First-party, the element, with an empty cache", "/element", true}}},
		{rig.FirstParty, false, []visit{
			{"First-party, our iframe, with an empty cache", "/iframe", true}, {"First-party, a later session's first", "/iframe", true}, {"First-party, from then on", "/iframe", false},
		}},
		{rig.FirstParty, true, []visit{
			{"First-party, both links slow, with an empty cache", "/iframe", true},
			{"First-party, both links slow, a later session's first", "/iframe", true}, {"First-party, both links slow, from then on", "/iframe", false},
		}},
		{rig.Cloud, false, []visit{{"Cloud, our iframe, with an empty cache", "/iframe", true}, {"Cloud, our iframe", "/iframe", false}}},
	} {
		r := rig.Start(b, mode.settings, rig.Proxied)
		if mode.bothSlow {
			r.Sim.Intercept(func(http.ResponseWriter, *http.Request) bool {
				time.Sleep(delay)
				return false
			})
		}
		r.Upstream(func(w http.ResponseWriter, req *http.Request) {
			w.Header().Set("Content-Type", "text/html")
			Must(io.WriteString(w, stopwatch+r.Expand(pages[req.URL.Path])))
		})
		trips := make([][]float64, len(mode.visits))
		for range rounds {
			browser := newBrowser(b, allowThirdParty)
			for i, visit := range mode.visits {
				if visit.isNewSession {
					browser.net.delay.Store(0)
					browser.call("Network.clearBrowserCookies", object{})
					browser.signIn(r.URL+"/start", "ada").waitFor(`location.pathname == "/start"`)
				}
				if i == 0 {
					browser.call("Network.clearBrowserCache", object{})
				}
				browser.net.delay.Store(int64(delay))
				query := "?" + strconv.Itoa(i)
				browser.open(r.URL + visit.path + query).waitFor(`location.search == "` + query + `" && window.took`)
				trips[i] = append(trips[i], Must(strconv.ParseFloat(browser.eval("took"), 64))/float64(delay.Milliseconds()))
			}
			browser.open("about:blank")
		}
		for i, visit := range mode.visits {
			fmt.Printf("| %s | %.1f |\n", visit.name, slices.Sorted(slices.Values(trips[i]))[rounds/2])
		}
	}
}
