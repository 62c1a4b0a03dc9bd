package config

import (
	"cmp"
	"maps"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/problem"
)

func (c *Config) validateUpstreams() {
	seen := map[string]string{}
	for i := range c.Upstreams {
		u, key := &c.Upstreams[i], index("upstreams", i)
		u.Path = cmp.Or(u.Path, "/")
		c.validatePath(key+".path", &u.Path, seen)
		if c.required(key+".url", u.URL, "the site's address, such as http://127.0.0.1:3000") {
			_, err := origin.Parse(u.URL)
			c.Report(key+".url", err)
		}
		u.Host = cmp.Or(u.Host, "public")
		if !httpguts.ValidHostHeader(u.Host) {
			c.Report(key+".host", problem.New("%q cannot be a Host header", u.Host).Fix("use public, upstream, or a host name"))
		}
		for j, name := range u.KeepCookies {
			if name == "" || strings.ContainsAny(name, "=;,* \t") {
				c.Report(index(key+".keep_cookies", j), problem.New("%q is not one cookie's name", name).Fix("list whole names, as in [language, theme]"))
			}
		}
		c.validateHeaders(key+".headers", u.Headers)
		u.Audience = cmp.Or(u.Audience, u.URL)
		u.Timeout = cmp.Or(u.Timeout, time.Minute)
		u.ConnectTimeout = cmp.Or(u.ConnectTimeout, 10*time.Second)
	}
}

// reservedHeader matches those that a client or the protocol needs, and those that only the gateway may vouch for.
var reservedHeader = regexp.MustCompile(`^(host|cookie|authorization|connection|upgrade|te|trailer|transfer-encoding|keep-alive|expect|` +
	`origin|referer|range|destination|accept|(accept|content|if|sec|proxy|x-embedgate)-.*|x-real-ip|x-forwarded-(for|host|proto|prefix))$`)

func (c *Config) validateHeaders(section string, headers map[string]string) {
	seen := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		key, template, spelling := join(section, name), headers[name], httpheader.Spelling(name)
		switch {
		case !httpguts.ValidHeaderFieldName(name):
			c.Report(key, problem.New("%q cannot be a header's name", name).Fix("use letters, digits and hyphens, as in X-WEBAUTH-USER"))
		case reservedHeader.MatchString(spelling):
			c.Report(key, problem.New("this header has a job of its own").Fix("have the portal read another, such as X-WEBAUTH-USER"))
		case seen[spelling] != "":
			c.Report(key, problem.New("many servers read this as %s", seen[spelling]).Fix("keep one of them"))
		case template == "" || strings.ContainsAny(Placeholder.ReplaceAllString(template, ""), "{}"):
			c.Report(key, problem.New("this is not a template over claims").Fix(`write it as "{preferred_username}", with the quotes`))
		}
		seen[spelling] = name
	}
}

func (c *Config) validateBearer(key string, r *Rule) {
	if !c.isSet(key) || !c.required(key+".audience", r.Bearer.Audience, "the aud claim of the tokens that this path takes") {
		return
	}
	if r.Public {
		c.Report(key, problem.New("a public path asks for no token").Fix("keep one of public and bearer"))
	} else if r.Bearer.Audience == c.OIDC.ClientID {
		c.Warn(key+".audience", problem.New("this is oidc.client_id, so a person's ID token would pass too, also after sign-out").
			Fix("register the API at the provider under an id of its own"))
	}
}

func (c *Config) validateRules() {
	seen := map[string]string{}
	for i := range c.Rules {
		r, key := &c.Rules[i], index("rules", i)
		if c.required(key+".path", r.Path, "the path that the rule guards, such as /hr/") {
			c.validatePath(key+".path", &r.Path, seen)
		}
		c.validateAllow(key+".allow", r.Allow)
		c.validateBearer(key+".bearer", r)
		if r.Public && !r.Allow.IsZero() {
			c.Report(key, problem.New("a rule cannot be both public and limited by allow").Fix("keep one of them"))
		}
		if base := c.Derived.Base; base != "" && strings.HasPrefix(r.Path+"/", base+"/") {
			c.Warn(key+".path", problem.New("paths start under public_url, so this rule guards %s%s", base, r.Path).Fix("leave %s out", base))
		}
	}
}

// validatePath leaves the path decoded, with no final slash: the root is "".
func (c *Config) validatePath(key string, p *string, seen map[string]string) {
	decoded, err := url.PathUnescape(*p)
	decoded = strings.TrimSuffix(decoded, "/")
	folded := strings.ToLower(decoded)
	switch {
	case strings.Contains(*p, "*"):
		c.Report(key, problem.New("paths take no wildcards").Fix("/hr/ already covers everything below it"))
	case err != nil || !strings.HasPrefix(*p, "/") || strings.ContainsAny(decoded, `?#;:\%`) ||
		decoded != "" && (path.Clean(decoded) != decoded || decoded == "/") ||
		strings.Contains(decoded+"/", "./") || strings.Contains(decoded+"/", " /"):
		c.Report(key, problem.New("%q is not a plain path", *p).Fix("write it as /hr/ or /hr/pay.html, with no query"))
	case strings.HasPrefix(folded+"/", "/_gateway/"):
		c.Report(key, problem.New("/_gateway/ belongs to the gateway").Fix("limit an embed with its own allow"))
	case seen[folded] != "":
		_, line := c.Place(seen[folded])
		c.Report(key, problem.New("this path is already on line %d", line).Fix("merge the two entries"))
	default:
		seen[folded] = key
	}
	*p = decoded
}
