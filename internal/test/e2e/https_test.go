package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const portalHost, analyticsHost = "portal.corp.localhost", "analytics.corp.localhost"

// served returns the certificate that addr has for a host, or nil if a browser would refuse it.
func served(addr, host string, roots *x509.CertPool) *x509.Certificate {
	conn, err := tls.Dial("tcp", addr, &tls.Config{RootCAs: roots, ServerName: host})
	if err != nil {
		return nil
	}
	defer func() { _ = conn.Close() }()
	return conn.ConnectionState().PeerCertificates[0]
}

func waitForCertificate(t *testing.T, addr, host string, roots *x509.CertPool) (c *x509.Certificate) {
	t.Helper()
	Eventually(t, "a certificate for "+host, func() bool {
		c = served(addr, host, roots)
		return c != nil
	})
	return c
}

func useACME(r *rig.Rig, ca *Pebble) {
	r.Configure("{public_url: 'https://" + portalHost + ":$PORT', ca_file: '" + ca.CAFile + "', tls: {acme: {email: it@example.com, directory_url: '" + ca.DirectoryURL + "'}}}")
}

func issued(ca *Pebble) int { return strings.Count(ca.Output.String(), "Issued certificate") }

func TestACMEForBothHostNames(t *testing.T) {
	t.Parallel()
	metrics := FreeAddr()
	r := rig.Prepare(t, rig.Options{}, "{session: {store: file}, metrics: {listen: '"+metrics+"'}, gooddata: {first_party_url: 'https://"+analyticsHost+":$PORT'}}")
	ca := StartPebble(t, PortOf(FreeAddr()), PortOf(r.Addr), 90*24*time.Hour)
	useACME(r, ca)
	Contains(t, run(t, 0, embedgate(t, r, "check")), ca.DirectoryURL+" answers")
	gateway := serve(t, r, r.Addr)
	waitForLog(t, ca.Output, "Issued certificate", 2) // with no visitor yet
	first := waitForCertificate(t, r.Addr, portalHost, ca.Roots)
	waitForCertificate(t, r.Addr, analyticsHost, ca.Roots)
	c := rig.NewClient(t, r.URL, ca.Roots)
	c.SignIn("ada").Want(302)
	Equal(t, "protocol", c.Get("/_gateway/me").Want(200).Proto, "HTTP/2.0")
	Contains(t, run(t, 0, embedgate(t, r, "sessions")), rig.Ada)
	Eventually(t, "the expiry metric", func() bool {
		return strings.Contains(r.Client().Get("http://"+metrics+"/metrics").Text, `embedgate_key_expiry_timestamp_seconds{key="acme_first_party"} 1.`)
	})
	Equal(t, "a certificate for a name that a visitor makes up", served(r.Addr, "other.corp.localhost", ca.Roots) == nil, true)
	Lacks(t, ca.Output.String(), "other.corp.localhost")

	gateway.Stop()
	ca.Stop()
	serve(t, r, r.Addr)
	Equal(t, "after a restart with the CA down", waitForCertificate(t, r.Addr, portalHost, ca.Roots).SerialNumber, first.SerialNumber)
	Equal(t, "certificates issued", issued(ca), 2)
	kept := Must(filepath.Glob(filepath.Join(r.Dir, "acme", "*", portalHost)))
	Equal(t, "the key's mode", Must(os.Stat(kept[0])).Mode(), 0o600)
}

// The CA cannot reach "443" here, as behind a balancer that passes on only port 80.
func TestACMERenewsOverPort80(t *testing.T) {
	t.Parallel()
	plain := FreeAddr()
	r := rig.Prepare(t, rig.Options{}, "redirect_listen: '"+plain+"'")
	ca := StartPebble(t, PortOf(plain), PortOf(FreeAddr()), 24*time.Second)
	useACME(r, ca)
	serve(t, r, r.Addr)
	first := waitForCertificate(t, r.Addr, portalHost, ca.Roots)
	Eventually(t, "a renewed certificate", func() bool {
		c := served(r.Addr, portalHost, ca.Roots)
		return c != nil && c.NotAfter.After(first.NotAfter)
	})
	Equal(t, "other paths", r.Client().Get("http://"+plain+"/a?b").Want(301).To(), r.URL+"/a?b")
}

func TestReplicasShareACMECertificates(t *testing.T) {
	t.Parallel()
	redis, other := StartRedis(t), FreeAddr()
	r := rig.Prepare(t, rig.Options{}, "session: {store: redis, redis_url: 'redis://"+redis.Addr+"'}")
	ca := StartPebble(t, PortOf(FreeAddr()), PortOf(r.Addr), 90*24*time.Hour)
	useACME(r, ca)

	// The CA reaches only the replica on r.Addr, which is not up yet.
	second := serve(t, r, other)
	waitForLog(t, second.Output, "cannot get a certificate", 1)
	Contains(t, second.Output.String(), "the CA must reach that name on port 443")
	orders := strings.Count(ca.Output.String(), "Added order")
	for range 5 {
		served(other, portalHost, ca.Roots)
	}
	Equal(t, "orders that visitors set off", strings.Count(ca.Output.String(), "Added order"), orders)

	serve(t, r, r.Addr)
	first := waitForCertificate(t, r.Addr, portalHost, ca.Roots)
	Equal(t, "the other replica's", waitForCertificate(t, other, portalHost, ca.Roots).SerialNumber, first.SerialNumber)
	Equal(t, "certificates issued", issued(ca), 1)
	for key := range strings.FieldsSeq(redis.CLI("keys", "*acme*")) {
		Lacks(t, redis.CLI("get", key), "PRIVATE KEY", "LS0tLS1CRUdJTi") // "-----BEGIN" in base64
	}
}

func TestAPFXIsServedAndReloaded(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{}, "{public_url: 'https://$ADDR', tls: {pfx_file: portal.pfx, pfx_password_file: pfx-password, hsts: 8760h}}")
	first, second := NewCertificate("first"), NewCertificate("second")
	mount(t, r.Dir, map[string]string{"portal.pfx": first.PFX(t, "one"), "pfx-password": "one\r\n"})
	serve(t, r, r.Addr)
	c := rig.NewClient(t, r.URL, first.Roots)
	c.SignIn("ada").Want(302)
	Equal(t, "HSTS", c.Get("/_gateway/me").Want(200).Header.Get("Strict-Transport-Security"), "max-age=31536000")
	Contains(t, run(t, 0, embedgate(t, r, "health")), "ok")
	mount(t, r.Dir, map[string]string{"portal.pfx": second.PFX(t, "two", "-legacy"), "pfx-password": "two"})
	waitForCertificate(t, r.Addr, "localhost", second.Roots)
}
