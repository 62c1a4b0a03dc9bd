package config

import (
	"net/netip"
	"strings"

	"github.com/embedgate/embedgate/internal/problem"
)

func (c *Config) validateTLS() {
	t := c.TLS
	hasPEM, hasPFX := t.CertFile+t.KeyFile != "", t.PFXFile+t.PFXPasswordFile != ""
	switch {
	case hasPEM && hasPFX, t.UsesACME() && (hasPEM || hasPFX):
		c.Report("tls", problem.New("this names several sources of a certificate").Fix("keep one: cert_file with key_file, pfx_file, or acme"))
	case hasPEM:
		c.required("tls.cert_file", t.CertFile, "the certificate that goes with tls.key_file")
		c.required("tls.key_file", t.KeyFile, "the key that goes with tls.cert_file")
	case hasPFX:
		c.required("tls.pfx_file", t.PFXFile, "the file that tls.pfx_password_file opens")
	case t.UsesACME() || c.isSet("tls.acme"):
		c.validateACME()
	}
	if c.RedirectListen != "" {
		c.validateListen("redirect_listen", c.RedirectListen)
		if (c.RedirectListen == c.Listen || c.RedirectListen == c.Metrics.Listen) && !strings.HasSuffix(c.RedirectListen, ":0") {
			c.Report("redirect_listen", problem.New("another listener has this address").Fix(`use ":80"`))
		}
	}
	for key, isOn := range map[string]bool{"tls.acme": t.UsesACME(), "tls.hsts": t.HSTS > 0, "redirect_listen": c.RedirectListen != ""} {
		if isOn && !c.Derived.Secure && !c.Failed("public_url") {
			c.Report(key, problem.New("this is for https, and public_url is http").Fix("change public_url, or remove this"))
		}
	}
}

func (c *Config) validateACME() {
	a := c.TLS.ACME
	if a.DirectoryURL != "" {
		c.secureURL("tls.acme.directory_url", a.DirectoryURL)
	}
	// A company's own CA may have nobody to write to.
	if a.Email != "" || a.DirectoryURL == "" && c.required("tls.acme.email", a.Email, "an address that the CA may write to") {
		c.validateEmail("tls.acme.email", a.Email)
	}
	for _, host := range c.Hostnames() {
		if _, err := netip.ParseAddr(host); err == nil || !strings.Contains(host, ".") {
			c.Report("tls.acme", problem.New("certificates are got only for full host names, and %s is none", host).Fix("use one such as portal.example.com in public_url"))
		}
	}
}
