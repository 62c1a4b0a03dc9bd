package config

import (
	"net"
	"net/netip"
	"net/url"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/problem"
)

var basePath = regexp.MustCompile(`^(/[A-Za-z0-9~-][A-Za-z0-9._~-]*)*$`)

func (c *Config) validate() {
	eachSetting("", reflect.ValueOf(c).Elem(), c.validateChoice)
	c.validateServer()
	c.validateAllow("allow", c.Allow)
	c.validateOIDC()
	c.validateSession()
	c.validateIdentity()
	c.validateGoodData()
	c.validateEmbeds()
	c.validateEmbedOrigins()
	c.validatePortal()
	c.validateUpstreams()
	c.validateRules()
}

func (c *Config) validateChoice(key string, v reflect.Value, tag reflect.StructTag) {
	if choices := tag.Get("enum"); choices != "" {
		v.SetString(strings.ToLower(v.String()))
		if !slices.Contains(strings.Split(choices, ","), v.String()) {
			c.Report(key, problem.New("%q is not a choice here", v.String()).Fix("use one of %s", strings.ReplaceAll(choices, ",", ", ")))
		}
	}
}

// required reports whether the setting has a value, and complains if not.
func (c *Config) required(key, value, what string) bool {
	if value == "" {
		c.Report(key, problem.New("this setting is required").Fix("set it to %s", what))
	}
	return value != ""
}

// secureURL returns nil if raw is not an address that may carry credentials.
func (c *Config) secureURL(key, raw string) *url.URL {
	u, err := origin.ParseSecure(raw)
	c.Report(key, err)
	return u
}

func (c *Config) validateServer() {
	c.validateListen("listen", c.Listen)
	if c.Metrics.Listen != "" {
		c.validateListen("metrics.listen", c.Metrics.Listen)
		if c.Metrics.Listen == c.Listen && !strings.HasSuffix(c.Listen, ":0") {
			c.Report("metrics.listen", problem.New("this is the gateway's own address").Fix("give metrics another port"))
		}
	}
	if c.required("public_url", c.PublicURL, "the address that people open, such as https://portal.example.com") {
		if u := c.secureURL("public_url", c.PublicURL); u != nil {
			d := &c.Derived
			d.Origin, d.Base, d.Secure = origin.Of(u), strings.TrimRight(u.EscapedPath(), "/"), u.Scheme == "https"
			c.PublicURL = d.Origin + d.Base
			if !basePath.MatchString(d.Base) {
				c.Report("public_url", problem.New("the path %q cannot be a base path", d.Base).Fix("use letters, digits and hyphens, as in /portal"))
			}
		}
	}
	c.validateTLS()
	for i, text := range c.TrustedProxies {
		prefix, err := netip.ParsePrefix(text)
		if ip, ipErr := netip.ParseAddr(text); ipErr == nil {
			prefix, err = ip.Unmap().Prefix(ip.Unmap().BitLen())
		}
		if err != nil {
			c.Report(index("trusted_proxies", i), problem.New("%q is not an IP address or range", text).Fix("write it as 10.0.0.5 or 10.0.0.0/8"))
		}
		c.Derived.Proxies = append(c.Derived.Proxies, prefix)
	}
}

func (c *Config) validateListen(key, addr string) {
	_, port, err := net.SplitHostPort(addr)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		c.Report(key, problem.New("%q is not a host and port", addr).Fix("write 127.0.0.1:8080, or :8080 for every interface"))
	}
}

func (c *Config) validateAllow(key string, a Allow) {
	// An allow that was emptied by mistake must not open the door.
	if a.IsZero() && c.source.lines[key] != 0 && !c.failedUnder(key) {
		c.Report(key, problem.New("this lists nobody").Fix("list groups, emails or domains; to admit anyone signed in, remove allow"))
	}
	for i, group := range a.Groups {
		c.required(index(key+".groups", i), group, "a group's name")
		c.warnOfList(index(key+".groups", i), group)
	}
	for i, email := range a.Emails {
		c.validateEmail(index(key+".emails", i), email)
	}
	for i := range a.Domains {
		c.validateDomain(index(key+".domains", i), &a.Domains[i])
	}
}

// warnOfList only warns, since a group's name may hold a comma. One with an = is LDAP's.
func (c *Config) warnOfList(key, group string) {
	if strings.ContainsAny(group, ",;") && !strings.Contains(group, "=") {
		c.Warn(key, problem.New("this is one group, named %q", group).Fix("if you meant several, write them as [%s]", strings.ReplaceAll(group, ";", ",")))
	}
}

func (c *Config) failedUnder(key string) bool {
	return slices.ContainsFunc(c.source.problems, func(p *problem.Problem) bool { return strings.HasPrefix(p.Key, key+".") })
}

func (c *Config) validateEmail(key, email string) {
	if err := address.CheckEmail(email); err != nil {
		c.Report(key, problem.New("%q %w", email, err).Fix("write one plain address, such as ada@example.com"))
	}
}

func (c *Config) validateDomain(key string, domain *string) {
	if !address.IsDomain(strings.TrimPrefix(*domain, "@")) {
		c.Report(key, problem.New("%q is not a domain", *domain).Fix("write it as example.com, and list each subdomain"))
	}
	*domain = strings.ToLower(strings.TrimPrefix(*domain, "@"))
}

// needsRestart lists the settings that a running process cannot change.
func (c *Config) needsRestart() map[string]any {
	s, certificate := c.Session, c.TLS
	certificate.HSTS = 0
	return map[string]any{
		"listen": c.Listen, "redirect_listen": c.RedirectListen, "metrics.listen": c.Metrics.Listen, "tls": certificate,
		"session.store": s.Store, "session.path": s.Path, "session.redis_url": s.RedisURL,
		"session.redis_password": s.RedisPassword, "session.redis_mode": s.RedisMode, "session.redis_prefix": s.RedisPrefix,
		"log.format": c.Log.Format, "limits.connections": c.Limits.Connections, "limits.idle_connection": c.Limits.IdleConnection,
	}
}

// RestartNeeded lists the settings that differ from those the process started
// with, and that only a restart applies.
func (c *Config) RestartNeeded(started *Config) []string {
	var keys []string
	before := started.needsRestart()
	for key, value := range c.needsRestart() {
		if value != before[key] {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}
