package e2e

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// timerCounter keeps a page's pending timers in "timers". When there are none, the element will do nothing more by itself.
const timerCounter = `{
	const start = setTimeout, stop = clearTimeout;
	window.timers = new Set();
	window.setTimeout = (handler, delay) => {
		const id = start(() => { timers.delete(id); handler() }, delay);
		timers.add(id);
		return id;
	};
	window.clearTimeout = (id) => { timers.delete(id); stop(id) };
}`

// faultyFront is a scene with a proxy in front of the gateway, which can spoil the requests for an embed's page.
type faultyFront struct {
	scene
	requests atomic.Int64
	// wantsSignIn makes it redirect every request to a sign-in of its own.
	wantsSignIn atomic.Bool
	fault       atomic.Pointer[func(http.ResponseWriter, *http.Request) bool]
}

// spoil shows each request for an embed's page to fault, which returns true if it has answered. nil ends the fault.
func (f *faultyFront) spoil(fault func(http.ResponseWriter, *http.Request) bool) {
	f.fault.Store(&fault)
}

func dropConnection(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) }

func newFaultyFront(t *testing.T) *faultyFront {
	f := &faultyFront{}
	f.spoil(nil)
	r := rig.Prepare(t, rig.Options{}, rig.Proxied)
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: r.Addr})
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/proxy-sign-in" {
			_, _ = io.WriteString(w, "The proxy's own sign-in")
			return
		} else if f.wantsSignIn.Load() {
			http.Redirect(w, req, "/proxy-sign-in", http.StatusFound)
			return
		}
		if req.Method == "GET" && strings.HasPrefix(req.URL.Path, "/_gateway/embed/") {
			f.requests.Add(1)
			if fault := *f.fault.Load(); fault != nil && fault(w, req) {
				return
			}
		}
		proxy.ServeHTTP(w, req)
	}))
	t.Cleanup(func() {
		front.CloseClientConnections()
		front.Close()
	})
	r.Configure("public_url: " + front.URL)
	f.scene = scene{r.Run(), newBrowser(t, allowThirdParty)}
	f.portal("<script>" + timerCounter + "</script>" + singlePageApp)
	f.signIn(f.URL+"/", "ada").waitFor("window.customElements.get('gooddata-embed') && add")
	return f
}

// setWindowState hides the tab's page with "minimized", and shows it with "normal".
func (b *tab) setWindowState(state string) {
	window := b.call("Browser.getWindowForTarget", object{})["windowId"]
	b.call("Browser.setWindowBounds", object{"windowId": window, "bounds": object{"windowState": state}})
}

const addSales = `add('<gooddata-embed name="sales"></gooddata-embed>');`

func TestTheElementRetriesQuietly(t *testing.T) {
	t.Parallel()
	f := newFaultyFront(t)
	f.spoil(dropConnection)
	f.eval(addSales + `embed.send("setFilterContext", {region: "Asia"})`)
	f.waitFor(`embed.state == "error"`)
	f.eval(`window.textChanges = 0; window.text = embed.shadowRoot.querySelector("p");
		new MutationObserver(() => textChanges++).observe(text, {childList: true, characterData: true, subtree: true})`)
	f.waitFor("frame()")
	Equal(t, "the browser's error page shows", f.eval("frame().checkVisibility({visibilityProperty: true})"), "false")
	f.screenshot("element-unreachable")
	f.waitFor("!frame()")
	Equal(t, "a retry as soon as the browser is online", f.eval(`dispatchEvent(new Event("online")); Boolean(frame())`), "true")
	Equal(t, "changes of the status text", f.eval("[textChanges, text.checkVisibility()].join()"), "0,true")

	f.waitFor("!frame()")
	Equal(t, "a retry at a press of the button", f.eval(`embed.shadowRoot.querySelector("button:not([hidden])").click(); Boolean(frame())`), "true")
	f.waitFor(`embed.state == "error"`)

	f.setWindowState("minimized")
	f.waitFor("document.hidden && timers.size == 0 && !frame()")
	f.spoil(nil)
	Equal(t, "a retry in a hidden tab", f.eval(`dispatchEvent(new Event("online")); Boolean(frame())`), "false")
	f.setWindowState("normal")
	f.waitForDashboards(rig.Ada + " Asia")
	Equal(t, "states", f.eval("states()"), "loading,error unreachable,loading,error unreachable,loading,loaded")
}

func TestTheElementGetsPastARequestThatHangs(t *testing.T) {
	t.Parallel()
	f := newFaultyFront(t)
	f.spoil(func(_ http.ResponseWriter, req *http.Request) bool {
		f.spoil(nil)
		<-req.Context().Done()
		return true
	})
	f.eval(`add('<div style="height: 20000px"></div><gooddata-embed name="sales" loading="lazy"></gooddata-embed>'); nextTask()`)
	Equal(t, "timers for a lazy frame that is out of sight", f.eval("timers.size"), "0")
	f.eval("embed.scrollIntoView()")
	f.waitFor(`embed.state == "loaded"`)
	Equal(t, "states", f.eval("states()"), "loading,error unreachable,loading,loaded")
	Equal(t, "requests: the first retry got through", f.requests.Load(), 2)
	Equal(t, "frames", f.eval(`embed.shadowRoot.querySelectorAll("iframe").length`), "1")
}

func TestASlowPageOutlastsTheElementsRetries(t *testing.T) {
	t.Parallel()
	f := newFaultyFront(t)
	release := make(chan struct{})
	f.spoil(func(_ http.ResponseWriter, req *http.Request) bool {
		f.spoil(dropConnection)
		select {
		case <-release:
		case <-req.Context().Done():
		}
		return false
	})
	f.eval(addSales + "nextTask().then(() => { window.first = frame() })")
	Eventually(t, "two retries", func() bool { return f.requests.Load() >= 3 })
	close(release)
	f.waitFor(`embed.state == "loaded"`)
	Equal(t, "the first frame is shown", f.eval("frame() == first && first.checkVisibility({visibilityProperty: true})"), "true")
}

func TestTheElementNoticesALaterErrorPage(t *testing.T) {
	t.Parallel()
	f := newFaultyFront(t)
	f.eval(addSales)
	for _, fault := range []func(http.ResponseWriter, *http.Request) bool{
		dropConnection,
		func(w http.ResponseWriter, _ *http.Request) bool {
			http.Error(w, "Bad Gateway", http.StatusBadGateway)
			return true
		},
	} {
		f.waitFor(`embed.state == "loaded" && timers.size == 0`)
		f.spoil(fault)
		f.inFrames("/_gateway/embed/", "location.reload()")
		f.waitFor(`events.at(-1) == "error unreachable"`)
		f.spoil(nil)
	}
	f.waitForDashboards(rig.Ada + " All")
}

func TestTheElementKeepsAPageThatAnswersOrMayHoldADashboard(t *testing.T) {
	t.Parallel()
	f := newFaultyFront(t)
	wantKept := func(what, element string) {
		f.eval(element + `timers.clear()`)
		f.waitFor(`embed.state != "loading" && frame().contentDocument.readyState == "complete" && timers.size == 0`)
		f.eval("window.loads = 0; frame().onload = () => loads++; frame().contentWindow.location.reload()")
		f.waitFor("loads == 1 && timers.size == 0")
		Lacks(t, what+": "+f.eval("states()"), "unreachable")
	}
	wantKept("a refusal", `add('<gooddata-embed name="none"></gooddata-embed>');`)
	f.spoil(func(w http.ResponseWriter, _ *http.Request) bool {
		_, _ = io.WriteString(w, `<!doctype html><script>parent.postMessage({embedgate: {state: "loaded", product: "dashboard"}}, "*")</script>
			<iframe srcdoc="A dashboard"></iframe>`)
		return true
	})
	wantKept("a page with a frame that answers no question, as the last release's", addSales)
}
