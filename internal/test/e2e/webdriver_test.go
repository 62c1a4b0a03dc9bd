package e2e

import (
	"encoding/base64"
	"fmt"
	"os"
	"strings"
	"testing"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// driven is Firefox or WebKit, driven by WebDriver's commands.
type driven struct {
	t   *testing.T
	net *network
	// send takes a command's name as Marionette has it. It returns the value, which after a failure describes that.
	send func(command string, params object) any
}

func (d *driven) open(address string) { d.send("Navigate", object{"url": address}) }

func (d *driven) eval(script string) string {
	return fmt.Sprint(d.send("ExecuteScript", object{"script": "return " + script, "args": []any{}, "sandbox": nil}))
}

func (d *driven) waitFor(condition string) {
	d.t.Helper()
	Eventually(d.t, condition, func() bool { return d.eval("Boolean("+condition+")") == "true" })
}

// click presses an element of the current frame as a person would, and reports whether there was one.
// While a page loads, the element may move from under the pointer.
func (d *driven) click(selector string) bool {
	if d.eval(fmt.Sprintf(`document.readyState == "complete" && document.querySelector(%q) != null`, selector)) != "true" {
		return false
	}
	found, _ := d.send("FindElement", object{"using": "css selector", "value": selector}).(object)
	id, ok := found["element-6066-11e4-a52e-4f735466cecf"]
	return ok && d.send("ElementClick", object{"id": id}) == nil
}

func (d *driven) waitAndClick(selector string) {
	d.t.Helper()
	Eventually(d.t, selector+" to click", func() bool { return d.click(selector) })
}

// eachFrame calls visit in the tab's page and in every frame beneath it.
func (d *driven) eachFrame(visit func()) {
	d.send("SwitchToFrame", object{"id": nil})
	var walk func()
	walk = func() {
		visit()
		frames, _ := d.send("ExecuteScript", object{"args": []any{}, "script": `return [...document.querySelectorAll("iframe:not([hidden]), gooddata-embed")]
			.map(e => e.shadowRoot?.querySelector("iframe") ?? e)`}).([]any)
		for _, frame := range frames {
			if d.send("SwitchToFrame", object{"id": frame}) == nil {
				walk()
				d.send("SwitchToParentFrame", object{})
			}
		}
	}
	walk()
}

// inFrames returns a script's results that are text.
func (d *driven) inFrames(script string) (results []string) {
	d.eachFrame(func() {
		if text, ok := d.send("ExecuteScript", object{"script": "return " + script, "args": []any{}, "sandbox": nil}).(string); ok {
			results = append(results, text)
		}
	})
	return results
}

func (d *driven) waitForText(text string) {
	d.t.Helper()
	Eventually(d.t, fmt.Sprintf("the text %q", text), func() bool { return strings.Contains(strings.Join(d.inFrames("document.body.innerText"), " "), text) })
}

func (d *driven) dashboards() []string { return d.inFrames(liveDashboard) }

func (d *driven) waitForDashboards(want ...string) {
	d.t.Helper()
	Eventually(d.t, fmt.Sprintf("the dashboards %q", want), func() bool { return strings.Join(d.dashboards(), "|") == strings.Join(want, "|") })
}

func (d *driven) windows() []any {
	handles, _ := d.send("GetWindowHandles", object{}).([]any)
	return handles
}

func (d *driven) switchTo(window any) { d.send("SwitchToWindow", object{"handle": window}) }

// switchToNew waits for a window other than this one.
func (d *driven) switchToNew(old any) {
	d.t.Helper()
	Eventually(d.t, "a second window", func() bool { return len(d.windows()) == 2 })
	for _, window := range d.windows() {
		if window != old {
			d.switchTo(window)
		}
	}
}

func (d *driven) screenshot(name string) {
	if dir := os.Getenv("EMBEDGATE_SCREENSHOTS"); dir != "" {
		WriteFile(d.t, dir, name+".png", Must(base64.StdEncoding.DecodeString(fmt.Sprint(d.send("TakeScreenshot", object{"full": false})))))
	}
}
