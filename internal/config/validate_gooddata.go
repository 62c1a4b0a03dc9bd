package config

import (
	"cmp"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/publicsuffix"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/problem"
)

// The settings that only one product has.
var (
	platformSettings = []string{
		"sso_provider", "signing_key", "signing_key_file", "signing_key_passphrase", "signing_key_passphrase_file", "public_key_file", "login_method", "first_party_url",
	}
	cloudSettings = []string{"jwt_key_file", "user_id", "user_groups"}
)

// The provider name, the keys and the targets are ssotoken's to judge; see package bundle.
func (c *Config) validateGoodData() {
	g := &c.GoodData
	c.bareOrigin("gooddata.url", &g.URL)
	shortest, lengths := 10*time.Minute, "10m to 36h"
	switch {
	case c.Failed("gooddata.product"):
	case g.IsCloud():
		shortest, lengths = time.Second, "1s to 36h"
		c.validateCloud()
	default:
		c.validatePlatform()
	}
	if g.Validity < shortest || g.Validity > 36*time.Hour {
		c.Report("gooddata.validity", problem.New("GoodData does not accept %s", g.Validity).Fix("use %s", lengths))
	} else if g.RenewBefore >= g.Validity && !c.Failed("gooddata.validity") {
		c.Report("gooddata.renew_before", problem.New("%s is not shorter than the validity of %s", g.RenewBefore, g.Validity).Fix("use %s", min(3*time.Minute, g.Validity/3).Round(time.Second)))
	}
}

// isSet reports whether the file or a variable has a setting.
func (c *Config) isSet(key string) bool { return c.source.lines[key] != 0 || c.source.vars[key] != "" }

func (c *Config) validateCloud() {
	g := &c.GoodData
	for _, name := range platformSettings {
		if c.isSet("gooddata." + name) {
			c.Report("gooddata."+name, problem.New("this is a setting of the GoodData Platform, and gooddata.product is cloud").Fix("remove it"))
		}
	}
	if g.URL == Defaults().GoodData.URL {
		c.Report("gooddata.url", problem.New("%s is the GoodData Platform, and gooddata.product is cloud", g.URL).
			Fix("set it to your organization's address, such as https://acme.cloud.gooddata.com"))
	}
	c.required("gooddata.jwt_key_file", g.JWTKeyFile, "your RSA private key; embedgate keygen --product cloud makes one")
	if g.UserID != "" && (!Placeholder.MatchString(g.UserID) || address.CheckID(Placeholder.ReplaceAllString(g.UserID, "x")) != nil) {
		c.Report("gooddata.user_id", problem.New("%q is not a template that gives each person an id", g.UserID).
			Fix(`write it as "{oid}"; around the claims it may have letters, digits, dots, hyphens and underscores`))
	}
	for group, id := range g.UserGroups {
		if err := address.CheckID(id); err != nil {
			c.Report("gooddata.user_groups."+group, problem.New("%q %w", id, err).Fix("write the group's id at GoodData, not its name"))
		}
	}
}

func (c *Config) validatePlatform() {
	g := &c.GoodData
	for _, name := range cloudSettings {
		if c.isSet("gooddata." + name) {
			c.Report("gooddata."+name, problem.New("this is a setting of GoodData Cloud, and gooddata.product is platform").Fix("remove it, or set gooddata.product: cloud"))
		}
	}
	c.required("gooddata.sso_provider", g.SSOProvider, "the name that GoodData has for your key, such as example.com")
	c.required("gooddata.signing_key_file", g.SigningKeyFile+g.SigningKey, "your private PGP key; embedgate keygen makes one")
	c.required("gooddata.public_key_file", g.PublicKeyFile, "GoodData's public SSO key, which you download from GoodData")
	if g.FirstPartyURL != "" {
		if u := c.bareOrigin("gooddata.first_party_url", &g.FirstPartyURL); u != nil && c.Derived.Origin != "" {
			c.Derived.FirstParty = u
			c.Report("gooddata.first_party_url", c.checkFirstParty(u))
		}
	}
}

// bareOrigin checks an address that takes no path, and puts it in its usual form.
func (c *Config) bareOrigin(key string, raw *string) *url.URL {
	u := c.secureURL(key, *raw)
	if u == nil {
		return nil
	}
	if *raw = origin.Of(u); strings.Trim(u.Path, "/") != "" {
		c.Report(key, problem.New("this takes a host with no path").Fix("use %s", *raw))
	}
	u, _ = url.Parse(*raw)
	return u
}

func (c *Config) checkFirstParty(second *url.URL) error {
	portal, _ := url.Parse(c.Derived.Origin)
	site := siteOf(portal.Hostname())
	switch {
	case second.Hostname() == portal.Hostname():
		return problem.New("this is the portal's own hostname, so GoodData's pages would share the portal's cookies").
			Fix("use a second hostname, such as analytics.%s", cmp.Or(site, "example.com"))
	case site == "":
		return problem.New("no other hostname is on the same site as %s, so browsers would treat its cookies as third-party", portal.Hostname()).
			Fix("give public_url a name under a domain, such as portal.example.com, and use a sibling of it here")
	case siteOf(second.Hostname()) != site || second.Scheme != portal.Scheme:
		return problem.New("this is on another site than the portal, so browsers would treat its cookies as third-party").
			Fix("use a hostname under %s, such as %s://analytics.%[1]s", site, portal.Scheme)
	case c.GoodData.FirstPartyURL == c.GoodData.URL:
		return problem.New("this is gooddata.url, so the gateway would proxy to itself").Fix("use a hostname that points at the gateway")
	}
	return nil
}

// siteOf returns a host's registrable domain, or "" if it has none.
func siteOf(host string) string {
	if _, err := netip.ParseAddr(host); err == nil {
		return ""
	}
	site, _ := publicsuffix.EffectiveTLDPlusOne(host)
	return site
}
