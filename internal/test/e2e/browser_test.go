package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

type object = map[string]any

// tab is one tab of a Chromium that has a profile of its own.
type tab struct {
	t       testing.TB
	ctx     context.Context
	net     *network
	console *Buffer
	// forgiven is set by a test that provokes a violation.
	forgiven bool
}

// Values of the profile preference profile.cookie_controls_mode.
const (
	allowThirdParty = 0
	blockThirdParty = 1
)

func chromium(t testing.TB) string {
	return Tool(t, "chromium", "chromium-browser", "google-chrome", "chrome", "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome")
}

func newBrowser(t testing.TB, cookieMode int, more ...chromedp.ExecAllocatorOption) *tab {
	t.Helper()
	path := chromium(t)
	profile := Must(os.MkdirTemp("", "chromium"))
	WriteFile(t, profile, "Default/Preferences", fmt.Sprintf(`{"profile":{"cookie_controls_mode":%d}}`, cookieMode))
	n := newNetwork(t)
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.UserDataDir(profile), chromedp.WindowSize(1180, 760), chromedp.DisableGPU,
		chromedp.ProxyServer(n.url), chromedp.Flag("proxy-bypass-list", "<-loopback>"),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-site-isolation-trials", true), // so that one session can look into every frame
	)
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	allocator, cancel := chromedp.NewExecAllocator(context.Background(), append(options, more...)...)
	t.Cleanup(func() {
		cancel()
		_ = os.RemoveAll(profile)
	})
	return (&tab{t: t, ctx: allocator, net: n}).newTab()
}

// newTab fails the test if a page throws, or breaks its content security policy.
func (b *tab) newTab(options ...chromedp.ContextOption) *tab {
	b.t.Helper()
	ctx, cancel := chromedp.NewContext(b.ctx, options...)
	next := &tab{t: b.t, ctx: ctx, net: b.net, console: &Buffer{}}
	Check(b.t, chromedp.Do(ctx))
	messages := chromedp.Console(ctx)
	go func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			_, _ = fmt.Fprintf(next.console, "%s: %s\n", message.Type, message.Text)
		}
	}()
	b.t.Cleanup(func() {
		if !next.forgiven {
			Lacks(b.t, next.console.String(), "Uncaught", "exception", "Content Security Policy")
		}
		if b.t.Failed() {
			b.t.Logf("the tab showed %q\nits console:\n%.2000s", next.inFrames("", "location.href + ' ' + document.body.innerText"), next.console)
		}
		cancel()
	})
	return next
}

func (b *tab) try(method string, params object) (object, error) {
	ctx, cancel := context.WithTimeout(b.ctx, 30*time.Second)
	defer cancel()
	return chromedp.Call(ctx, cdp.Command[object, object]{Method: method}, params)
}

func (b *tab) call(method string, params object) object {
	b.t.Helper()
	result, err := b.try(method, params)
	Check(b.t, err)
	return result
}

func (b *tab) open(address string) *tab {
	b.t.Helper()
	b.call("Page.navigate", object{"url": address})
	return b
}

// beforeEachPage runs a script in every frame, before the frame's own.
func (b *tab) beforeEachPage(script string) {
	b.call("Page.addScriptToEvaluateOnNewDocument", object{"source": script})
}

// evaluate returns "" while a page is changing, or if the script throws.
func (b *tab) evaluate(script string, params object) string {
	params["expression"], params["returnByValue"], params["awaitPromise"] = script, true, true
	reply, err := b.try("Runtime.evaluate", params)
	if result, _ := reply["result"].(object); err == nil && reply["exceptionDetails"] == nil && result["value"] != nil {
		return fmt.Sprint(result["value"])
	}
	return ""
}

// eval runs a script in the tab's page, as one of the page's own.
func (b *tab) eval(script string) string { return b.evaluate(script, object{"userGesture": true}) }

// inFrames returns a script's non-empty results from the frames whose URL holds part.
func (b *tab) inFrames(part, script string) []string {
	tree, err := chromedp.Call(b.ctx, page.GetFrameTree, cdp.Empty{})
	if err != nil {
		return nil
	}
	var results []string
	for queue := []*page.FrameTree{tree.FrameTree}; len(queue) > 0; queue = append(queue[1:], queue[0].ChildFrames...) {
		if frame := queue[0].Frame; strings.Contains(frame.URL, part) {
			world, err := b.try("Page.createIsolatedWorld", object{"frameId": frame.ID, "worldName": "test"})
			if err != nil {
				continue
			}
			if result := b.evaluate(script, object{"contextId": world["executionContextId"], "userGesture": true}); result != "" {
				results = append(results, result)
			}
		}
	}
	return results
}

func (b *tab) waitFor(condition string) {
	b.t.Helper()
	Eventually(b.t, condition, func() bool { return b.eval("Boolean("+condition+")") == "true" })
}

// waitForPage waits until a page that meets the condition has loaded. A test that acts sooner
// is quicker than any person: the page's scripts may not listen yet, and its requests are still under way.
func (b *tab) waitForPage(condition string) {
	b.t.Helper()
	b.waitFor(`(` + condition + `) && document.readyState == "complete"`)
}

// waitForText waits until some frame shows the text.
func (b *tab) waitForText(text string) {
	b.t.Helper()
	Eventually(b.t, fmt.Sprintf("the text %q", text), func() bool { return strings.Contains(b.text(), text) })
}

func (b *tab) text() string { return strings.Join(b.inFrames("", "document.body.innerText"), "\n") }

// click presses the first visible link or button, in any frame that has loaded, whose text starts with label.
func (b *tab) click(label string) {
	b.t.Helper()
	script := fmt.Sprintf(`[...document.querySelectorAll("a, button")]
		.filter(e => document.readyState == "complete" && e.checkVisibility() && e.innerText.startsWith(%q)).slice(0, 1).map(e => (e.click(), "done")).join()`, label)
	Eventually(b.t, fmt.Sprintf("a link or button %q", label), func() bool { return len(b.inFrames("", script)) > 0 })
}

// signIn opens the address and chooses an account at the local provider.
func (b *tab) signIn(address, account string) *tab {
	b.t.Helper()
	b.open(address).click(account)
	return b
}

// screenshot saves a picture if EMBEDGATE_SCREENSHOTS names a folder.
func (b *tab) screenshot(name string) {
	if dir := os.Getenv("EMBEDGATE_SCREENSHOTS"); dir != "" {
		time.Sleep(300 * time.Millisecond)
		Check(b.t, os.WriteFile(filepath.Join(dir, name+".png"), Must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot())), 0o644))
	}
}

// liveDashboard gives "email filter" in one of the simulator's dashboards that is alive, and throws elsewhere.
const liveDashboard = `document.querySelector("body:not(.dead) main:not([hidden]) #email").textContent + " " + document.querySelector("#filter").value`

func (b *tab) dashboards() []string { return b.inFrames("", liveDashboard) }

func (b *tab) waitForDashboards(want ...string) {
	b.t.Helper()
	Eventually(b.t, fmt.Sprintf("the dashboards %q", want), func() bool { return strings.Join(b.dashboards(), "|") == strings.Join(want, "|") })
}

// filter sets each dashboard's filter, which a reload would lose.
func (b *tab) filter(region string) { b.inFrames("", setFilter(region)) }

func setFilter(region string) string {
	return fmt.Sprintf(`Object.assign(document.querySelector("#filter"), {value: %q}).dispatchEvent(new Event("change"))`, region)
}
