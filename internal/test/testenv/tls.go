package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"net/http/httptest"
	"os/exec"
	"testing"
	"time"
)

// Certificate is a self-signed one for loopback, which also serves as a private CA.
type Certificate struct {
	CertPEM, KeyPEM string
	Roots           *x509.CertPool
}

// NewCertificate makes one with that common name.
func NewCertificate(name string) Certificate { return NewCertificateFor(name, net.IPv4(127, 0, 0, 1)) }

// NewCertificateFor is for another address on loopback.
func NewCertificateFor(name string, address net.IP) Certificate {
	return newCertificate(name, address, time.Now().Add(24*time.Hour))
}

// NewCertificateUntil is for one that expires at another time than in a day.
func NewCertificateUntil(end time.Time) Certificate {
	return newCertificate("dated", net.IPv4(127, 0, 0, 1), end)
}

func newCertificate(name string, address net.IP, end time.Time) Certificate {
	key := Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-72 * time.Hour), NotAfter: end,
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
		DNSNames: []string{"localhost", "*.corp.localhost"}, IPAddresses: []net.IP{address},
	}
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	c := Certificate{
		CertPEM: encode("CERTIFICATE", Must(x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key))),
		KeyPEM:  encode("PRIVATE KEY", Must(x509.MarshalPKCS8PrivateKey(key))),
		Roots:   x509.NewCertPool(),
	}
	c.Roots.AppendCertsFromPEM([]byte(c.CertPEM))
	return c
}

// Start starts a server with this certificate.
func (c Certificate) Start(s *httptest.Server) {
	s.TLS = &tls.Config{Certificates: []tls.Certificate{Must(tls.X509KeyPair([]byte(c.CertPEM), []byte(c.KeyPEM)))}}
	s.StartTLS()
}

// OpenSSL returns what that program makes of the key and the certificate.
func (c Certificate) OpenSSL(t testing.TB, args ...string) string {
	t.Helper()
	cmd := exec.Command(Tool(t, "openssl"), append(args, "-in", WriteFile(t, t.TempDir(), "both.pem", c.KeyPEM+c.CertPEM))...)
	return string(Must(cmd.Output()))
}

// PFX returns the certificate and its key as OpenSSL exports them.
func (c Certificate) PFX(t testing.TB, password string, options ...string) string {
	t.Helper()
	return c.OpenSSL(t, append([]string{"pkcs12", "-export", "-passout", "pass:" + password}, options...)...)
}
