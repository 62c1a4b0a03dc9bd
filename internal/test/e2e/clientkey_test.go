package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestAClientWithAKeyAndNoSecret(t *testing.T) {
	t.Parallel()
	addr := FreeAddr()
	issuer := "http://localhost:" + PortOf(addr)
	r := rig.Prepare(t, rig.Options{}, "{oidc: {issuer: '"+issuer+"', client_secret: null, client_key_file: client.key, client_certificate_file: client.crt}, session: {refresh_interval: 1s}}")
	run(t, 0, shell(t, r.Dir, codeBlocks("providers.md", "sh")[0]))
	certificate := string(Must(os.ReadFile(filepath.Join(r.Dir, "client.crt"))))
	provider := Start(t, addr, node(t, "provider.js", issuer, certificate, r.URL, r.Write("accounts.json", `{"ada": {"email": "ada@example.com", "email_verified": true}}`)))
	serve(t, r, r.Addr)
	Lacks(t, run(t, 0, embedgate(t, r, "check")), "warning")

	b := newBrowser(t, allowThirdParty)
	b.open(r.URL).waitForPage(`document.querySelector("[name=login]")`)
	b.eval(`document.querySelector("[name=login]").value = "ada"; document.querySelector("[name=password]").value = "any"`)
	b.click("Sign-in")
	b.click("Continue")
	b.waitForDashboards(rig.Ada + " All")
	// The provider takes each assertion once.
	Eventually(t, "two refreshes", func() bool {
		Equal(t, "signed in", b.eval(`fetch("/_gateway/me").then(r => r.ok)`), "true")
		return strings.Count(provider.Output.String(), "grant.success refresh_token") >= 2
	})
	b.click("Sign out")
	waitForLog(t, provider.Output, "refresh_token.destroyed", 1)

	unknown := NewCertificateUntil(time.Now().Add(10 * 24 * time.Hour))
	r.Write("client.key", unknown.KeyPEM)
	Contains(t, run(t, 1, embedgate(t, r, "check")), "does not belong to this certificate")
	r.Write("client.crt", unknown.CertPEM)
	said := run(t, 1, embedgate(t, r, "check"))
	Contains(t, said, "the provider has the certificate or public key of oidc.client_key_file", "nobody can sign in after that")
	Lacks(t, said, "eyJ")
}
