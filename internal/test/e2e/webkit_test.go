package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// webDriverPaths are the commands' routes in the WebDriver standard.
var webDriverPaths = map[string]string{
	"Navigate": "POST /url", "ExecuteScript": "POST /execute/sync", "FindElement": "POST /element", "ElementClick": "POST /element/ID/click",
	"SwitchToFrame": "POST /frame", "SwitchToParentFrame": "POST /frame/parent", "GetWindowHandles": "GET /window/handles",
	"SwitchToWindow": "POST /window", "TakeScreenshot": "GET /screenshot", "AcceptAlert": "POST /alert/accept", "NewSession": "POST /session",
}

// newWebKit starts WebKitGTK's MiniBrowser under Xvfb, with its tracking prevention on.
func newWebKit(t *testing.T) *driven {
	driver, xvfb := Tool(t, "WebKitWebDriver"), Tool(t, "Xvfb")
	browsers, _ := filepath.Glob("/usr/lib/*/webkit2gtk-4.*/MiniBrowser")
	if len(browsers) == 0 {
		Skip(t, "WebKit's MiniBrowser is not installed")
	}
	// Xvfb chooses a free display, and writes its number.
	number, write, err := os.Pipe()
	Check(t, err)
	screen := exec.Command(xvfb, "-displayfd", "3", "-nolisten", "tcp", "-screen", "0", "1280x800x24")
	screen.ExtraFiles = []*os.File{write}
	Check(t, screen.Start())
	t.Cleanup(func() { _, _ = screen.Process.Signal(os.Interrupt), screen.Wait() })
	var display int
	Check(t, write.Close())
	Must(fmt.Fscan(number, &display))

	addr, w := FreeAddr(), &driven{t: t, net: newNetwork(t)}
	port := PortOf(addr)
	cmd := exec.Command(driver, "--host=127.0.0.1", "--port="+port)
	home := Must(os.MkdirTemp("", "webkit"))
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	cmd.Env = append(os.Environ(), fmt.Sprint("DISPLAY=:", display), "HOME="+home)
	Start(t, addr, cmd)
	c := rig.NewClient(t, "http://"+addr, nil)
	w.send = func(command string, params object) any {
		method, path, _ := strings.Cut(strings.Replace(webDriverPaths[command], "ID", fmt.Sprint(params["id"]), 1), " ")
		var reply struct{ Value any }
		Check(t, json.Unmarshal([]byte(c.Send(c.Request(method, path, bytes.NewReader(Must(json.Marshal(params))))).Text), &reply))
		return reply.Value
	}
	session := w.send("NewSession", object{"capabilities": object{"alwaysMatch": object{"pageLoadStrategy": "none", "acceptInsecureCerts": true, "webkitgtk:browserOptions": object{
		"binary": browsers[0], "args": []string{"--automation", "--enable-itp", "--proxy=" + w.net.url},
	}}}})
	c.URL += fmt.Sprint("/session/", session.(object)["sessionId"])
	t.Cleanup(func() { c.Send(c.Request("DELETE", c.URL, nil)) })
	return w
}

func TestBackInWebKitShowsNoDashboardUntilTheSessionIsConfirmed(t *testing.T) {
	t.Parallel()
	w := newWebKit(t)
	s := scene{Rig: rig.Start(t, rig.FirstParty, rig.Proxied)}
	s.portal(`<script>window.firstShown = Date.now()</script><iframe src="/_gateway/embed/sales" width="900" height="500"></iframe>`)
	const embed = `frames[0].document`
	const isShown = embed + `.querySelector("iframe")?.checkVisibility({visibilityProperty: true})`
	w.open(s.URL + "/page")
	w.waitFor(`document.querySelector("[value=ada]")`)
	w.eval(`document.querySelector("[value=ada]").click()`)
	w.waitFor(embed + `.body.dataset.state == "loaded" && ` + isShown)
	firstShown := w.eval("firstShown")
	leave := func() {
		w.open(s.URL + "/_gateway/logout")
		w.waitFor(`document.querySelector("main form")`)
	}
	backWithNoNetwork := func() {
		w.net.fail("http")
		w.eval("history.back()")
		w.waitFor("window.firstShown")
		Equal(t, "the page is the one from memory", w.eval("firstShown"), firstShown)
		for range 10 {
			Lacks(t, w.eval(isShown), "true")
			time.Sleep(100 * time.Millisecond)
		}
		w.net.mend()
	}

	leave()
	backWithNoNetwork()
	w.waitFor(isShown) // she is still signed in

	leave()
	w.eval(`void fetch("/_gateway/logout", {method: "POST", redirect: "manual"})`)
	Eventually(t, "the sign-out", func() bool { return len(s.Audit("logout")) == 1 })
	backWithNoNetwork()
	w.waitFor(embed + `.body.dataset.state == "signed-out"`)
}
