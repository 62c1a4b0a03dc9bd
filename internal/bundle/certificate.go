package bundle

import (
	"cmp"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/crypto/acme"
	"software.sslmate.com/src/go-pkcs12"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/pemfile"
	"github.com/embedgate/embedgate/internal/problem"
)

// LoadCertificate reads the server's certificate. The server calls it apart from
// Load, so that a renewed one is served even while a bad config is being refused.
func LoadCertificate(files config.TLS) (*tls.Certificate, error) {
	read := readPEM
	if files.PFXFile != "" {
		read = readPFX
	}
	chain, key, err := read(files)
	if err == nil {
		chain, err = pemfile.Chain(chain, key)
	}
	if err != nil {
		return nil, err
	}
	certificate := &tls.Certificate{PrivateKey: key, Leaf: chain[0]}
	for _, c := range chain {
		certificate.Certificate = append(certificate.Certificate, c.Raw)
	}
	return certificate, nil
}

func readPEM(files config.TLS) ([]*x509.Certificate, crypto.Signer, error) {
	chain, err := pemfile.Read(files.CertFile, pemfile.Certificates)
	if err != nil {
		return nil, nil, err
	}
	key, err := pemfile.Read(files.KeyFile, pemfile.PrivateKey)
	return chain, key, err
}

func readPFX(files config.TLS) (chain []*x509.Certificate, key crypto.Signer, err error) {
	password := ""
	if files.PFXPasswordFile != "" {
		if password, err = config.ReadSecretLine(files.PFXPasswordFile); err != nil {
			return nil, nil, err
		}
	}
	key, err = pemfile.Read(files.PFXFile, func(data []byte) (crypto.Signer, error) {
		private, first, others, err := pkcs12.DecodeChain(data, password)
		if errors.Is(err, pkcs12.ErrIncorrectPassword) {
			private, first, others, err = pkcs12.DecodeChain(data, strings.TrimSpace(password)) // cmd.exe's echo adds a space
		}
		signer, canSign := private.(crypto.Signer)
		switch {
		case errors.Is(err, pkcs12.ErrIncorrectPassword):
			return nil, problem.New("the password does not open it").Fix("put the one that it was exported with in tls.pfx_password_file")
		case err != nil || !canSign:
			return nil, problem.New("this is not a .pfx file with a certificate and its key: %w", err).
				Fix("export it again with the private key and a password; a PEM or DER certificate belongs in tls.cert_file")
		}
		chain = append([]*x509.Certificate{first}, others...)
		return signer, nil
	})
	return chain, key, err
}

// CertificateSetting is the one that names the server's certificate.
func (b *Bundle) CertificateSetting() string {
	if b.Config.TLS.PFXFile != "" {
		return "tls.pfx_file"
	}
	return "tls.cert_file"
}

// CheckCertificate says why browsers would refuse the server's certificate. That does not
// stop the gateway, since a balancer in front may take any.
func (b *Bundle) CheckCertificate(leaf *x509.Certificate, now time.Time) error {
	switch {
	case now.After(leaf.NotAfter):
		return problem.New("the certificate expired on %s", leaf.NotAfter.UTC().Format(time.DateOnly)).Fix("renew it, or let tls.acme do so")
	case now.Before(leaf.NotBefore):
		return problem.New("the certificate is not valid before %s UTC", leaf.NotBefore.UTC().Format(time.DateTime)).Fix("check this machine's clock")
	}
	for _, host := range b.Config.Hostnames() {
		if leaf.VerifyHostname(host) != nil {
			return problem.New("the certificate is for %s, and not for %s", cmp.Or(strings.Join(leaf.DNSNames, ", "), "no host name"), host).
				Fix("get one whose subject alternative names have %s", strings.Join(b.Config.Hostnames(), " and "))
		}
	}
	return nil
}

// ACMEDirectory is the address of the CA that tls.acme asks.
func ACMEDirectory(cfg *config.Config) string {
	return cmp.Or(cfg.TLS.ACME.DirectoryURL, acme.LetsEncryptURL)
}

// ACMEFolder is where a single gateway keeps what it has from a CA. Replicas keep it in Redis.
func ACMEFolder(cfg *config.Config) string {
	return filepath.Join(filepath.Dir(cfg.Session.Path), "acme")
}
