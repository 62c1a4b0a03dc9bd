package server_test

import (
	"crypto/tls"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/embedgate/embedgate/internal/server"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const (
	mapHeader = "identity,gooddata_email\n"
	wholeMap  = mapHeader + "ada@example.com,ada@example.com.au\n"
	heldBack  = "reload held back"
	reloaded  = "config reloaded"
)

// site is a gateway with a map, an audit file and metrics.
type site struct {
	*rig.Rig
	metrics string
}

func prepare(t *testing.T, settings ...string) site {
	t.Parallel()
	s := site{rig.Prepare(t, rig.Options{}, settings...), FreeAddr()}
	s.Configure("{identity: {map_file: users.csv}, log: {audit_file: audit.jsonl}, metrics: {listen: '" + s.metrics + "'}}")
	s.Write("users.csv", wholeMap)
	return s
}

func (s site) run() site {
	s.Run()
	return s
}

// after does something, and waits for the log to have a message once more.
func (s site) after(action func(), message string) {
	s.T.Helper()
	before := strings.Count(s.Log.String(), message)
	action()
	Eventually(s.T, message, func() bool { return strings.Count(s.Log.String(), message) > before })
}

func (s site) sighup() { s.Hangup <- syscall.SIGHUP }

func (s site) wantValid(value string) {
	s.T.Helper()
	s.Client().Get("http://"+s.metrics+"/metrics").Want(200, "embedgate_config_valid "+value)
}

// beginWriting overwrites a file in place, and leaves it open.
func (s site) beginWriting(name, text string) *os.File {
	f := Must(os.Create(filepath.Join(s.Dir, name)))
	s.T.Cleanup(func() { _ = f.Close() })
	Must(f.WriteString(text))
	return f
}

func wantAccount(c *rig.Client, email string) {
	c.Get("/_gateway/me").Want(200, `"gooddata_email":"`+email+`"`)
}

func TestAFileIsAppliedOnlyOnceItsWriterHasClosedIt(t *testing.T) {
	s := prepare(t).run()
	ada := s.SignedIn("ada")
	var f *os.File
	s.after(func() { f = s.beginWriting("users.csv", mapHeader+"ada@example.com,new@example.com\n") }, "users.csv: the file is still being written")
	s.after(s.sighup, "still being written")
	s.wantValid("0")
	wantAccount(ada, "ada@example.com.au")

	s.after(func() { Check(t, f.Close()) }, reloaded)
	s.wantValid("1")
	wantAccount(ada, "new@example.com")
}

func TestACertificateWaitsForItsWriter(t *testing.T) {
	s := prepare(t, "{public_url: 'https://$ADDR', tls: {cert_file: tls.pem, key_file: tls.pem}}")
	first, second := NewCertificate("first"), NewCertificate("second")
	serves := func(cert Certificate) bool {
		conn, err := tls.Dial("tcp", s.Addr, &tls.Config{RootCAs: cert.Roots})
		return err == nil && conn.Close() == nil
	}
	s.Write("tls.pem", first.KeyPEM+first.CertPEM)
	s.run()
	var f *os.File
	s.after(func() { f = s.beginWriting("tls.pem", second.KeyPEM) }, "tls.pem: the file is still being written")
	s.wantValid("0")
	s.after(s.sighup, "reload failed")
	Equal(t, "the old certificate is served", serves(first), true)

	Must(f.WriteString(second.CertPEM))
	s.after(func() { Check(t, f.Close()) }, reloaded)
	s.wantValid("1")
	Equal(t, "the new certificate is served", serves(second), true)
}

func TestStartUpRefusesAFileThatStaysOpen(t *testing.T) {
	s := prepare(t)
	s.beginWriting("users.csv", mapHeader)
	_, err := server.Open(server.Options{ConfigPath: s.ConfigPath, Stderr: s.Log})
	if err == nil {
		t.Fatal("the gateway started")
	}
	Contains(t, err.Error(), "users.csv: the file is still being written", "rename")
}

func TestACutMapIsHeldBackUntilItIsWhole(t *testing.T) {
	s := prepare(t).run()
	ada := s.SignedIn("ada")
	for _, cut := range []string{mapHeader, strings.TrimSuffix(wholeMap, ".au\n")} {
		s.after(func() { s.Write("users.csv", cut) }, heldBack)
		s.wantValid("0")
		wantAccount(ada, "ada@example.com.au")
	}
	Contains(t, s.Log.String(), "users.csv: the map looks cut off", "SIGHUP")
	s.after(func() { s.Write("users.csv", wholeMap) }, reloaded)
	s.wantValid("1")
}

func TestOnlyADeliberateSIGHUPConfirmsACut(t *testing.T) {
	s := prepare(t, rig.Proxied)
	text := string(Must(os.ReadFile(s.ConfigPath)))
	s.Write("config.yaml", text+"rules:\n- {path: /hr/, allow: {groups: [hr]}}\n")
	ben := s.run().SignedIn("ben")

	// The log has not reported either of these versions when its signal arrives.
	for _, cut := range []string{text + "rules:\n", text} {
		s.after(func() { s.Write("config.yaml", cut); s.sighup() }, heldBack)
	}
	audit := filepath.Join(s.Dir, "audit.jsonl")
	s.after(func() { Check(t, os.Rename(audit, audit+".1")); s.sighup() }, heldBack)
	ben.Get("/hr/").Want(403)
	Contains(t, string(Must(os.ReadFile(audit))), `"event":"denied"`)
	s.wantValid("0")

	s.after(s.sighup, reloaded)
	ben.Get("/hr/").Want(200)
	s.wantValid("1")
	s.after(func() { s.Write("users.csv", wholeMap+"\n") }, reloaded) // The confirmed config is not held back again.
}
