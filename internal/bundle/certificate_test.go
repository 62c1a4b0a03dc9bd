package bundle_test

import (
	"crypto/x509"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/cli/check"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const withPEM, withPFX = "tls: {cert_file: cert, key_file: key}", "tls: {pfx_file: cert, pfx_password_file: key}"

func TestCertificatesAsITHasThem(t *testing.T) {
	dir, c, other := folder(t), NewCertificate("ours"), NewCertificate("other")
	pfx := c.PFX(t, "pässword")
	type files struct{ setting, cert, key, problem string }
	cases := map[string]files{
		"a .pfx":                    {withPFX, pfx, "pässword\r\n", ""},
		"with RC2, as of old":       {withPFX, c.PFX(t, "p", "-legacy"), "p", ""},
		"with 3DES, as on Windows":  {withPFX, c.PFX(t, "p", "-keypbe", "PBE-SHA1-3DES", "-certpbe", "PBE-SHA1-3DES", "-macalg", "sha1"), "p \r\n", ""},
		"with a chain":              {withPFX, c.PFX(t, "p", "-certfile", WriteFile(t, dir, "ca", other.CertPEM)), "p", ""},
		"with no password":          {"tls: {pfx_file: cert}", c.PFX(t, ""), "", ""},
		"a wrong password":          {withPFX, pfx, "hunter2", "the password does not open it"},
		"exported without its key":  {withPFX, c.PFX(t, "p", "-nokeys"), "p", "export it again with the private key"},
		"PEM as a .pfx":             {withPFX, c.CertPEM, "p", "belongs in tls.cert_file"},
		"a .pfx as PEM":             {withPEM, pfx, pfx, "name it in tls.pfx_file"},
		"DER":                       {withPEM, c.OpenSSL(t, "x509", "-outform", "der"), c.OpenSSL(t, "pkey", "-outform", "der"), ""},
		"the CA first":              {withPEM, other.CertPEM + c.CertPEM, c.KeyPEM, ""},
		"both in one file":          {withPEM, c.KeyPEM + c.CertPEM, c.KeyPEM + c.CertPEM, ""},
		"an encrypted key":          {withPEM, c.CertPEM, c.OpenSSL(t, "pkey", "-aes256", "-passout", "pass:p"), "the key is encrypted"},
		"encrypted in the old way":  {withPEM, c.CertPEM, c.OpenSSL(t, "ec", "-aes256", "-passout", "pass:pass"), "openssl pkey -in"},
		"swapped":                   {withPEM, c.KeyPEM, c.CertPEM, "not swapped"},
		"another certificate's key": {withPEM, c.CertPEM, other.KeyPEM, "does not belong to this certificate"},
	}
	for name, cert := range AsSaved(c.CertPEM) {
		cases[name] = files{withPEM, string(cert), string(AsSaved(c.KeyPEM)[name]), ""}
	}
	for name, f := range cases {
		WriteFile(t, dir, "cert", f.cert)
		WriteFile(t, dir, "key", f.key)
		b, err := load(t, dir, minimal+f.setting)
		if f.problem == "" && (err != nil || b.Certificate.Subject.CommonName != "ours") || f.problem != "" && (err == nil || !strings.Contains(err.Error(), f.problem)) {
			t.Errorf("%s: got %v, want %q", name, err, f.problem)
		}
	}
}

func TestACAsCertificateAsITHasIt(t *testing.T) {
	dir, c := folder(t), NewCertificate("ca")
	const unreadable = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n"
	files := AsSaved(c.CertPEM)
	files["DER"] = []byte(c.OpenSSL(t, "x509", "-outform", "der"))
	files["on one line"] = []byte(strings.ReplaceAll(c.CertPEM, "\n", " "))
	files["beside one that cannot be read"] = []byte(unreadable + c.CertPEM)
	certificate := Must(x509.ParseCertificate(files["DER"]))
	for name, content := range files {
		WriteFile(t, dir, "ca", content)
		b, err := load(t, dir, minimal+"ca_file: ca")
		if err == nil {
			_, err = certificate.Verify(x509.VerifyOptions{Roots: b.Roots})
		}
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	for content, want := range map[string]string{unreadable: "is damaged", c.KeyPEM: "this is a private key", "-----BEGIN PKCS7-----": "openssl pkcs7"} {
		WriteFile(t, dir, "ca", content)
		_, err := load(t, dir, minimal+"ca_file: ca")
		WantError(t, err, "ca_file", want)
	}
}

func TestCheckJudgesTheCertificateAsABrowserWould(t *testing.T) {
	dir, day := folder(t), 24*time.Hour
	for _, c := range []struct {
		left       time.Duration
		host, want string
		ok         bool
	}{
		{90 * day, "portal.corp.localhost", "", true},
		{20 * day, "portal.corp.localhost", "browsers refuse the site after that", true},
		{-day, "portal.corp.localhost", "the certificate expired on", false},
		{90 * day, "portal.example.com", "and not for portal.example.com", false},
	} {
		cert := NewCertificateUntil(time.Now().Add(c.left))
		WriteFile(t, dir, "cert", cert.CertPEM)
		WriteFile(t, dir, "key", cert.KeyPEM)
		report := check.Run(t.Context(), check.Options{
			ConfigPath: WriteFile(t, dir, "config.yaml", minimal+withPEM), Environ: []string{"EMBEDGATE_PUBLIC_URL=https://" + c.host}, Offline: true,
		})
		said := ""
		for _, r := range report.Results {
			said += r.Problems.Error()
		}
		if report.OK != c.ok || !strings.Contains(said, c.want) || c.want == "" && said != "" {
			t.Errorf("%v: got %v, %q", c, report.OK, said)
		}
	}
}

func TestWarningsAboutWhatWasProbablyNotMeant(t *testing.T) {
	dir := folder(t)
	WantError(t, Must(load(t, dir, minimal+"allow:\n  groups: sales, hr")).Config.Warnings(), "allow.groups", "[sales, hr]")
	Equal(t, "a group from LDAP", len(Must(load(t, dir, minimal+"allow: {groups: ['CN=Sales,DC=example,DC=com']}")).Config.Warnings()), 0)
	Check(t, os.Chmod(filepath.Join(dir, "signing.asc"), 0o644))
	WantError(t, Must(load(t, dir, minimal)).Config.Warnings(), "gooddata.signing_key_file", "chmod")
}
