package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

var nodeDir = filepath.Join(Root(), "internal", "test", "testenv", "node")

var installPackages = sync.OnceValue(func() error {
	if _, err := os.Stat(filepath.Join(nodeDir, "node_modules", ".package-lock.json")); err == nil {
		return nil
	}
	cmd := exec.Command("npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund")
	cmd.Dir = nodeDir
	return cmd.Run()
})

func node(t *testing.T, script string, args ...string) *exec.Cmd {
	t.Helper()
	return exec.Command(Tool(t, "node"), append([]string{nodeFile(t, script)}, args...)...)
}

// nodeFile returns a path in the folder of the npm packages, once they are installed.
func nodeFile(t testing.TB, name string) string {
	t.Helper()
	if err := installPackages(); err != nil {
		Skip(t, fmt.Sprintf("npm ci failed in %s: %v", nodeDir, err))
	}
	return filepath.Join(nodeDir, name)
}

func TestGoodDatasOwnClientAcceptsOurToken(t *testing.T) {
	t.Parallel()
	cert := NewCertificate("simulator")
	r := rig.Prepare(t, rig.Options{Start: cert.Start})
	client := node(t, "login-sso.js", r.SimServer.URL)
	client.Env = append(os.Environ(), "NODE_EXTRA_CA_CERTS="+r.Write("ca.pem", cert.CertPEM))
	client.Stdin = bytes.NewReader(Must(embedgate(t, r, "mint", "--email", "Ada@example.com", "--embed", "sales", "--format", "json").Output()))
	Contains(t, run(t, 0, client), "logged in as "+rig.Ada)
	Equal(t, "sessions after its logout", r.Sim.LiveSessions(rig.Ada), 0)
}

func TestAgainstTheCertifiedProvider(t *testing.T) {
	t.Parallel()
	addr := FreeAddr()
	issuer := "http://" + strings.Replace(addr, "127.0.0.1", "localhost", 1)
	r := rig.Prepare(t, rig.Options{}, "{oidc: {issuer: '"+issuer+"'}, session: {store: file, refresh_interval: 1s}}")
	account := func(groups string) string {
		return r.Write("accounts.json", `{"ada": {"email": "Ada@example.com", "email_verified": true, "name": "Ada Sample", "groups": [`+groups+`]}}`)
	}
	provider := Start(t, addr, node(t, "provider.js", issuer, r.Vars["CLIENT_SECRET"], r.URL, account(`"finance"`)))
	b := newBrowser(t, allowThirdParty)
	gateway := serve(t, r, r.Addr)
	Contains(t, run(t, 0, embedgate(t, r, "check")), "the client secret was not refused")
	wrong := embedgate(t, r, "check")
	wrong.Env = cleanEnv("EMBEDGATE_OIDC_CLIENT_SECRET=wrong")
	Contains(t, run(t, 1, wrong), "invalid_client")

	const page = "/_gateway/portal/finance?q=1#/tab"
	signIn := func() {
		b.open("about:blank").open(r.URL + page).waitForPage(`document.querySelector("[name=login]")`)
		b.eval(`document.querySelector("[name=login]").value = "ada"; document.querySelector("[name=password]").value = "any"`)
		b.click("Sign-in")
		b.click("Continue")
		b.waitForDashboards(rig.Ada + " All")
		Equal(t, "the address", b.eval("location.href"), r.URL+page)
	}
	status := func(path string) string { return `(await fetch("` + path + `")).status` }
	await := func(what, script, want string) {
		Eventually(t, what, func() bool { return b.eval("(async () => "+script+")()") == want })
	}

	signIn()
	// This provider revokes the whole grant if a rotated token is used twice.
	Eventually(t, "three refreshes", func() bool {
		Equal(t, "a burst", b.eval(`Promise.all(Array.from({length: 12}, () => fetch("/_gateway/me"))).then(all => all.every(r => r.ok))`), "true")
		return strings.Count(provider.Output.String(), "grant.success refresh_token") >= 3
	})
	Lacks(t, provider.Output.String(), "grant.error refresh_token")
	account(``)
	await("the lost group", status("/_gateway/portal/finance"), "403")
	account(`"finance"`)

	b.click("Sign out")
	waitForLog(t, provider.Output, "refresh_token.destroyed", 1) // revoked, before she confirms anything there
	b.click("Yes, sign me out")
	b.waitForText("You are signed out")
	Equal(t, "after RP-initiated logout", b.eval("location.href"), r.URL+"/_gateway/signed-out")

	signIn() // the provider asks for the password again
	other := b.newTab()
	other.open(issuer + "/session/end").click("Yes, sign me out")
	waitForLog(t, gateway.Output, `"cause":"backchannel"`, 1)
	b.call("Page.bringToFront", object{})
	b.waitForText("You are signed out")
	Equal(t, "dashboards after back-channel logout", len(b.dashboards()), 0)
	Lacks(t, provider.Output.String(), "backchannel.error")

	signIn()
	r.Write("accounts.json", "{}")
	await("the disabled account", status("/_gateway/me"), "401")
}
