package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// newFirefox starts Firefox with the cookie protection that people have, which its drivers would turn off.
func newFirefox(t *testing.T) *driven {
	path, addr := Tool(t, "firefox-esr", "firefox"), FreeAddr()
	d, profile := &driven{t: t, net: newNetwork(t)}, Must(os.MkdirTemp("", "firefox"))
	t.Cleanup(func() { _ = os.RemoveAll(profile) })
	proxyPort := Must(strconv.Atoi(Must(url.Parse(d.net.url)).Port()))
	var prefs string
	for name, value := range (object{
		"marionette.port": Must(strconv.Atoi(PortOf(addr))), "remote.prefs.recommended": false,
		"network.cookie.cookieBehavior": 5, "fission.webContentIsolationStrategy": 1,
		// Firefox drops clicks until a new page has been painted a few times, and a driver cannot see when that is.
		"dom.input_events.security.minNumTicks": 0, "dom.input_events.security.minTimeElapsedInMS": 0,
		// A window behind another keeps its share of a busy machine.
		"dom.ipc.processPriorityManager.enabled": false, "threads.lower_mainthread_priority_in_background.enabled": false,
		// Everything goes to the test's proxy, which keeps it on loopback.
		"network.proxy.type": 1, "network.proxy.allow_hijacking_localhost": true, "network.proxy.failover_direct": false, "network.proxy.allow_bypass": false,
		"network.proxy.http": "127.0.0.1", "network.proxy.http_port": proxyPort, "network.proxy.ssl": "127.0.0.1", "network.proxy.ssl_port": proxyPort,
		"network.trr.mode": 5, "network.dns.disablePrefetch": true, "network.connectivity-service.enabled": false, "network.captive-portal-service.enabled": false,
		"browser.shell.checkDefaultBrowser": false, "browser.startup.page": 0, "browser.startup.homepage_override.mstone": "ignore", "browser.aboutwelcome.enabled": false,
		"datareporting.policy.dataSubmissionEnabled": false, "termsofuse.bypassNotification": true, "browser.preonboarding.enabled": false, "browser.newtabpage.enabled": false,
	}) {
		prefs += fmt.Sprintf("user_pref(%q, %#v);\n", name, value)
	}
	WriteFile(t, profile, "user.js", prefs)
	cmd := exec.Command(path, "--headless", "--marionette", "--no-remote", "--profile", profile)
	cmd.Env = append(os.Environ(), "HOME="+profile)
	Start(t, addr, cmd)
	d.send = marionette(t, addr)
	d.send("NewSession", object{"pageLoadStrategy": "none", "acceptInsecureCerts": true, "unhandledPromptBehavior": "ignore"})
	return d
}

// marionette speaks Firefox's own form of WebDriver: JSON, with its length in front.
func marionette(t *testing.T, addr string) func(string, object) any {
	conn := Must(net.Dial("tcp", addr))
	t.Cleanup(func() { _ = conn.Close() })
	in := bufio.NewReader(conn)
	read := func(into any) {
		Check(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
		length, err := in.ReadString(':')
		Check(t, err)
		message := make([]byte, Must(strconv.Atoi(strings.TrimSuffix(length, ":"))))
		Must(io.ReadFull(in, message))
		Check(t, json.Unmarshal(message, into))
	}
	read(new(any)) // its greeting
	return func(command string, params object) any {
		if frame, isElement := params["id"].(object); isElement {
			params = object{"element": frame["element-6066-11e4-a52e-4f735466cecf"]}
		}
		message := Must(json.Marshal([]any{0, 1, "WebDriver:" + command, params}))
		Must(fmt.Fprintf(conn, "%d:%s", len(message), message))
		var reply [4]any // the kind, the id, an error and the result
		if read(&reply); reply[2] != nil {
			return reply[2]
		}
		if result, wrapped := reply[3].(object); wrapped {
			return result["value"]
		}
		return reply[3]
	}
}
