package bundle

import (
	"cmp"
	"crypto/sha1"
	"crypto/x509"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/clientkey"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
	"github.com/embedgate/embedgate/internal/pemfile"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
	"github.com/embedgate/embedgate/ssotoken"
)

const (
	maxKeyFile = 1 << 20
	// warnAhead is the notice of a key's expiry. GoodData gives none.
	warnAhead = 30 * 24 * time.Hour

	publicKeySetting = "gooddata.public_key_file"
)

func (b *Bundle) signingKeySetting() string {
	if g := b.Config.GoodData; g.SigningKeyFile == "" && g.SigningKey != "" {
		return "gooddata.signing_key"
	}
	return "gooddata.signing_key_file"
}

func (b *Bundle) loadJWTKey() {
	const setting = "gooddata.jwt_key_file"
	if cfg := b.Config; !cfg.Failed(setting) {
		var err error
		b.JWTKey, err = pemfile.Read(cfg.Watch(cfg.GoodData.JWTKeyFile), cloud.ParseKey)
		cfg.Report(setting, err)
	}
}

func (b *Bundle) loadCertificates() {
	cfg, o := b.Config, b.Config.OIDC
	if len(cfg.TLS.Files()) > 0 && !slices.ContainsFunc([]string{"tls.cert_file", "tls.key_file", "tls.pfx_file"}, cfg.Failed) {
		certificate, err := LoadCertificate(cfg.TLS)
		if cfg.Report(b.CertificateSetting(), err); err == nil {
			b.Certificate = certificate.Leaf
		}
	}
	if o.ClientKeyFile != "" && !cfg.Failed("oidc.client_key_file") {
		cfg.Watch(o.ClientKeyFile)
		cfg.Watch(cmp.Or(o.ClientCertificateFile, o.ClientKeyFile))
		var err error
		b.ClientKey, err = clientkey.Load(o)
		cfg.Report("oidc.client_key_file", err)
	}
}

func (b *Bundle) warnOfReadableKeys() {
	c := b.Config
	for _, file := range [][2]string{
		{"gooddata.signing_key_file", c.GoodData.SigningKeyFile}, {"gooddata.jwt_key_file", c.GoodData.JWTKeyFile},
		{"oidc.client_key_file", c.OIDC.ClientKeyFile}, {"session.secret_file", c.Session.SecretFile},
	} {
		// Windows has no such bit.
		if info, err := os.Stat(file[1]); err == nil && info.Mode().Perm()&0o004 != 0 && runtime.GOOS != "windows" {
			c.Warn(file[0], problem.New("every user of this machine may read %s", file[1]).Fix("chmod 600 it, and give it to the gateway's user"))
		}
	}
}

func (b *Bundle) loadPGPKeys() {
	cfg, g := b.Config, b.Config.GoodData
	read := func(setting, path string) (data []byte, ok bool) {
		if cfg.Failed(setting) {
			return nil, false
		}
		if path == "" {
			return []byte(g.SigningKey), true
		}
		data, err := textfile.ReadBytes(cfg.Watch(path), maxKeyFile)
		cfg.Report(setting, err)
		return data, err == nil
	}
	var err error
	if data, ok := read(b.signingKeySetting(), g.SigningKeyFile); ok && !cfg.Failed("gooddata.signing_key_passphrase") {
		b.SigningKey, err = ssotoken.ParseSigningKey(data, []byte(g.SigningKeyPassphrase))
		if trimmed := strings.TrimSpace(g.SigningKeyPassphrase); err != nil && trimmed != g.SigningKeyPassphrase {
			b.SigningKey, err = ssotoken.ParseSigningKey(data, []byte(trimmed)) // cmd.exe's echo adds a space
		}
		cfg.Report(b.signingKeySetting(), err)
	}
	if data, ok := read(publicKeySetting, g.PublicKeyFile); ok {
		b.PublicKey, err = ssotoken.ParsePublicKey(data)
		cfg.Report(publicKeySetting, err)
	}
	cfg.Report("gooddata.sso_provider", ssotoken.CheckProvider(g.SSOProvider))
	if b.SigningKey != nil && b.PublicKey != nil && !cfg.Failed("gooddata.url") && !cfg.Failed("gooddata.sso_provider") {
		_, err := b.Minter(time.Now) // makes a trial token
		cfg.Report(publicKeySetting, err)
	}
}

// Minter returns a minter on that clock.
func (b *Bundle) Minter(now func() time.Time) (*ssotoken.Minter, error) {
	g := b.Config.GoodData
	return ssotoken.New(ssotoken.Options{URL: g.URL, Provider: g.SSOProvider, SigningKey: b.SigningKey, PublicKey: b.PublicKey, Now: now})
}

// Key describes one that is in use. A zero Expires is never.
type Key struct {
	Name        string    `json:"name"`
	Fingerprint string    `json:"fingerprint"`
	Expires     time.Time `json:"expires,omitzero"`

	// loss is what stops working when it expires.
	setting, loss, advice string
}

// Keys lists the keys that loaded.
func (b *Bundle) Keys() []Key {
	var keys []Key
	if k := b.JWTKey; k != nil {
		keys = append(keys, Key{Name: "jwt", Fingerprint: k.ID})
	}
	if k := b.SigningKey; k != nil {
		keys = append(keys, Key{"signing", k.Fingerprint(), k.Expires(), b.signingKeySetting(), "no dashboard loads",
			"make a new key and give it to GoodData before then (docs/operations.md)"})
	}
	if k := b.PublicKey; k != nil {
		keys = append(keys, Key{"gooddata", k.Fingerprint(), k.Expires(), publicKeySetting, "no dashboard loads",
			"download GoodData's current SSO key and replace this file"})
	}
	if k := b.ClientKey; k != nil && k.Certificate != nil {
		keys = append(keys, Key{"client", thumbprint(k.Certificate), k.Certificate.NotAfter, "oidc.client_certificate_file", "nobody can sign in",
			"register a new certificate at the provider before then (docs/providers.md)"})
	}
	if c := b.Certificate; c != nil {
		keys = append(keys, Key{"tls", thumbprint(c), c.NotAfter, b.CertificateSetting(), "browsers refuse the site", "renew the certificate, or let tls.acme do so"})
	}
	return keys
}

// thumbprint is as Windows and Entra ID show it.
func thumbprint(c *x509.Certificate) string { return fmt.Sprintf("%X", sha1.Sum(c.Raw)) }

// KeyWarnings names the keys that expire within 30 days of now.
func (b *Bundle) KeyWarnings(now time.Time) problem.List {
	var warnings problem.List
	for _, k := range b.Keys() {
		if !k.Expires.IsZero() && k.Expires.Sub(now) <= warnAhead {
			p := problem.New("key %s expires on %s, and %s after that", k.Fingerprint, k.Expires.UTC().Format(time.DateOnly), k.loss)
			warnings = append(warnings, b.Config.Locate(k.setting, p.Fix("%s", k.advice))...)
		}
	}
	return warnings
}
