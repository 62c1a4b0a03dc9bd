package testenv

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"testing"
	"time"
)

// Pebble is Let's Encrypt's test CA. Its own name server answers 127.0.0.1 for every name.
type Pebble struct {
	*Process
	DirectoryURL string
	// CAFile has the certificate of the directory itself, and Roots that which it issues under.
	CAFile string
	Roots  *x509.CertPool
}

// StartPebble takes the ports that it treats as 80 and 443, and how long its certificates last.
func StartPebble(t testing.TB, httpPort, tlsPort string, life time.Duration) *Pebble {
	t.Helper()
	dir, own := t.TempDir(), NewCertificate("pebble")
	addr, management, names, namesManagement := FreeAddr(), FreeAddr(), FreeAddr(), FreeAddr()
	Start(t, names, exec.Command(Tool(t, "pebble-challtestsrv"),
		"-dnsserver", names, "-management", namesManagement, "-defaultIPv6=", "-doh=", "-http01=", "-https01=", "-tlsalpn01="))
	p := &Pebble{DirectoryURL: "https://" + addr + "/dir", CAFile: WriteFile(t, dir, "cert.pem", own.CertPEM), Roots: x509.NewCertPool()}
	config := fmt.Sprintf(`{"pebble": {"listenAddress": %q, "managementListenAddress": %q, "certificate": %q, "privateKey": %q,
		"httpPort": %s, "tlsPort": %s, "retryAfter": {"authz": 1, "order": 1}, "profiles": {"default": {"validityPeriod": %d}}}}`,
		addr, management, p.CAFile, WriteFile(t, dir, "key.pem", own.KeyPEM), httpPort, tlsPort, int(life.Seconds()))
	cmd := exec.Command(Tool(t, "pebble"), "-config", WriteFile(t, dir, "pebble.json", config), "-dnsserver", names)
	cmd.Env = []string{"PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=0", "PEBBLE_AUTHZREUSE=0"}
	p.Process = Start(t, addr, cmd)
	Eventually(t, "Pebble's management port", func() bool { return Listening(management) })
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: own.Roots}, DisableKeepAlives: true}}
	root := Must(client.Get("https://" + management + "/roots/0"))
	defer func() { _ = root.Body.Close() }()
	p.Roots.AppendCertsFromPEM(Must(io.ReadAll(root.Body)))
	return p
}
