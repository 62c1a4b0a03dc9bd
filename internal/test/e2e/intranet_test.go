package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestAShortNameBehindABalancerThatChangesHost(t *testing.T) {
	t.Parallel()
	front := FreeAddr()
	port := PortOf(front)
	// The browser itself takes this name to loopback, and trusts it as little as any plain http host.
	b := newBrowser(t, allowThirdParty, chromedp.Flag("proxy-bypass-list", "<-loopback>;intranet"), chromedp.Flag("host-resolver-rules", "MAP intranet 127.0.0.1"))
	s := scene{rig.Start(t, rig.Proxied, "public_url: http://portal.corp.localhost:"+port), b}
	Start(t, front, Nginx(t, "server { listen "+front+"; location / { proxy_pass http://"+s.Addr+"; } }"))
	s.portal(`<iframe src="/_gateway/embed/sales"></iframe>`)
	short := "http://intranet:" + port + "/news?a=1#top"
	s.signIn(short, "ada").waitForText("Sales")
	Equal(t, "the address, and the short name's cookies", []any{s.eval("location.href"), len(s.cookiesFor(short))}, []any{s.URL + "/news?a=1#top", 0})
	s.open("about:blank").open(short).waitFor(`location.href == "` + s.URL + `/news?a=1#top"`)
	Equal(t, "sign-ins", len(s.Audit("login")), 1)
}

func TestAnotherSitesFormIsNeverSentAgain(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rig.Proxied, "public_url: http://portal.corp.localhost:$PORT")
	var saves atomic.Int64
	s.Upstream(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/save" {
			saves.Add(1)
		}
		_, _ = io.WriteString(w, `<!doctype html><p>The portal</p><form method="post" action="`+s.URL+`/save"><button>Pay</button></form>`)
	})
	s.signIn(s.URL+"/", "ada").waitForText("The portal")
	s.open(s.UpstreamServer.URL).waitFor(`location.hostname == "127.0.0.1"`)
	s.click("Pay")
	s.waitForText("came from another site")
	s.screenshot("form-from-another-site")
	s.wantAccessible("another site's form")
	s.click("Continue")
	s.waitForText("The portal")
	Equal(t, "requests for /save", saves.Load(), 0)
}

// Chromium prerenders nothing while a test drives it, so here the pages drive themselves.
func TestAPrerenderedPageMintsWhenItIsShown(t *testing.T) {
	t.Parallel()
	path, r := chromium(t), rig.Start(t, rig.Proxied)
	ada, show, reports := r.SignedIn("ada"), make(chan struct{}), &Buffer{}
	r.Upstream(func(w http.ResponseWriter, request *http.Request) {
		switch request.URL.Path {
		case "/enter": // cookies ignore ports, so these are the gateway's too
			w.Header()["Set-Cookie"] = strings.Split(ada.Cookie("/"), "; ")
			http.Redirect(w, request, r.URL+"/first", http.StatusFound)
		case "/first":
			_, _ = io.WriteString(w, `<!doctype html><script type="speculationrules">{"prerender": [{"urls": ["/next"]}]}</script>
				<script>fetch("/wait").then(() => location = "/next")</script>`)
		case "/wait":
			select {
			case <-show:
			case <-request.Context().Done():
			}
		case "/next":
			_, _ = io.WriteString(w, `<!doctype html><script src="/_gateway/embed.js"></script><gooddata-embed name="sales"></gooddata-embed>
				<iframe src="/_gateway/embed/sales"></iframe><script>addEventListener("message", ({data}) => data.embedgate?.state == "loaded" &&
				fetch("/report?prerendered=" + (performance.getEntriesByType("navigation")[0].activationStart > 0)))</script>`)
		case "/report":
			_, _ = fmt.Fprintln(reports, request.URL.RawQuery)
		}
	})
	addr, profile := FreeAddr(), Must(os.MkdirTemp("", "chromium"))
	t.Cleanup(func() { _ = os.RemoveAll(profile) })
	browser := exec.Command(path, "--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-quic", "--user-data-dir="+profile,
		"--remote-debugging-port="+PortOf(addr), "--proxy-server="+newNetwork(t).url, "--proxy-bypass-list=<-loopback>", r.UpstreamServer.URL+"/enter")
	if os.Geteuid() == 0 {
		browser.Args = append(browser.Args, "--no-sandbox")
	}
	Start(t, addr, browser)

	waitForLog(t, r.Log, "path=/_gateway/embed/sales", 2)
	Equal(t, "tokens before the page is shown", len(r.Audit("mint")), 0)
	r.Advance(135 * time.Second)
	close(show)
	waitForLog(t, reports, "prerendered=true", 2)
}

func TestBehindAServiceWorker(t *testing.T) {
	t.Parallel()
	s := newScene(t, simulator.Options{}, rig.Proxied, "rules: [{path: /app/, public: true}, {path: /worker.js, public: true}]")
	s.Upstream(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/worker.js" {
			w.Header().Set("Content-Type", "text/javascript")
			_, _ = io.WriteString(w, `onactivate = () => clients.claim(); onfetch = (event) => event.respondWith(fetch(event.request))`)
			return
		}
		_, _ = io.WriteString(w, `<!doctype html><script>navigator.serviceWorker.register("/worker.js")</script><iframe src="/_gateway/embed/sales" width="700" height="400"></iframe>`)
	})
	s.open(s.URL + "/app/").waitFor("navigator.serviceWorker.controller")
	s.open(s.URL + "/app/again").waitFor(`location.pathname == "/app/again" && frames[0].document.body.classList.contains("framed")`)
	s.waitForText("You are signed out")
	Equal(t, "visits to the provider", s.Provider.Calls("/authorize"), 0)
	s.signIn(s.URL+"/guarded#top", "ada").waitForDashboards(rig.Ada + " All") // a tab still needs no click
	Equal(t, "the address", s.eval("location.href"), s.URL+"/guarded#top")
}

func TestASandboxedFrameWorksOrSaysSo(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		mode    string
		working int
	}{"direct": {"{}", 1}, "first-party": {rig.FirstParty, 2}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newScene(t, simulator.Options{}, rig.Proxied, c.mode)
			s.forgiven = true // the browser reports what the sandbox stops
			var frames string
			for _, allowed := range []string{"allow-scripts allow-same-origin allow-forms", "allow-scripts allow-same-origin", "allow-scripts"} {
				frames += `<iframe src="/_gateway/embed/sales" width="380" height="400" sandbox="` + allowed + `"></iframe>`
			}
			s.portal(frames)
			s.signIn(s.URL+"/", "ada").waitForDashboards(three(rig.Ada + " All")[:c.working]...)
			Eventually(t, "the others to name the sandbox", func() bool { return strings.Count(s.text(), "sandbox attribute") == 3-c.working })
			s.screenshot("sandboxed-" + name)
		})
	}
}

func TestAPortalThatRenegotiatesTLS(t *testing.T) {
	t.Parallel()
	addr, cert := FreeAddr(), NewCertificate("portal")
	r := rig.Prepare(t, rig.Options{}, "upstreams: [{url: 'https://"+addr+"', ca_file: portal.crt}]")
	Start(t, addr, node(t, "renegotiate.js", addr, r.Write("portal.crt", cert.CertPEM), r.Write("portal.key", cert.KeyPEM)))
	c := r.Run().SignedIn("ada")
	c.Get("/").Want(200, "renegotiated")
	c.Get("/").Want(200, "renegotiated")

	r.Reload("upstreams: [{url: 'https://" + r.UpstreamServer.Listener.Addr().String() + "'}]")
	c.Get("/").Want(502)
	Contains(t, r.Log.String(), "check that this port speaks https")
	Lacks(t, r.Log.String(), "firewall")
}

func TestABalancerIsGivenTimeAtShutdown(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{}, "{shutdown_delay: 4s, limits: {idle_connection: 300ms}}")
	gateway := serve(t, r, r.Addr)
	idle := Must(net.Dial("tcp", r.Addr))
	Must(io.WriteString(idle, "GET /_gateway/readyz HTTP/1.1\r\nHost: gateway\r\n\r\n"))
	Check(t, idle.SetDeadline(time.Now().Add(time.Minute)))
	Contains(t, string(Must(io.ReadAll(idle))), "200 OK") // and then it is closed

	c := r.SignedIn("ada")
	gateway.Signal(syscall.SIGTERM)
	Eventually(t, "readyz to fail", func() bool { return c.Get("/_gateway/readyz").StatusCode == 503 })
	c.CloseIdleConnections()
	Equal(t, "a new connection meanwhile", []int{c.Me(), c.Get("/_gateway/healthz").StatusCode}, []int{200, 200})
	Equal(t, "exit code", gateway.Wait(), 0)
}

// editor is a portal with a form, which notes each one that it is sent.
func editor(saves *Buffer) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/save" {
			_, _ = io.WriteString(w, `<!doctype html><meta charset="utf-8"><form method="post" action="/save?id=7" enctype="multipart/form-data">
				<textarea name="text">"Mé"&#10;&lt;slovo></textarea><input type="file" name="file"><button id="save" name="do" value="save">Save</button></form>
				<script>if (location.search) { const chosen = new DataTransfer; chosen.items.add(new File(["bytes"], "a.txt")); document.forms[0].file.files = chosen.files }</script>`)
			return
		}
		text, file := r.PostFormValue("text"), []byte{}
		if f, _, err := r.FormFile("file"); err == nil {
			file, _ = io.ReadAll(f)
		}
		_, _ = fmt.Fprintln(saves, r.Method, r.RequestURI, r.Header.Get("Origin"), r.PostFormValue("do"), text, string(file))
		_, _ = io.WriteString(w, "<!doctype html>Saved")
	}
}

func savedFrom(r *rig.Rig, page string) string {
	file := map[bool]string{true: "bytes"}[strings.Contains(page, "?")]
	return fmt.Sprintln("POST /save?id=7", r.URL, "save", "\"Mé\"\r\n<slovo>", file)
}

func TestAFormWithAFileIsSentAgain(t *testing.T) {
	t.Parallel()
	s, saves := newScene(t, simulator.Options{}, rig.Proxied), &Buffer{}
	s.Upstream(editor(saves))
	s.signIn(s.URL+"/edit?with-file", "ada").waitForPage(`document.querySelector("#save")`)
	s.Advance(13 * time.Hour)
	s.click("Save")
	s.waitForPage(`document.querySelector("#next")`)
	s.click("Sign in")
	s.waitForText("You are signed in now")
	s.click("Send again")
	s.waitFor(`document.body.innerText == "Saved"`)
	Equal(t, "what the portal got", saves.String(), savedFrom(s.Rig, "/edit?with-file"))
}
