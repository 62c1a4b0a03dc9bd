package config

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/problem"
)

// sharedServices give each customer a subdomain, and are not on the public suffix list, which covers many more.
var sharedServices = strings.Fields(`
	sharepoint.com sharepoint.us sharepoint.cn sharepoint.de sharepoint-df.com sharepointonline.com office.com microsoft.com cloud.microsoft dynamics.com
	powerapps.com powerappsportals.com windows.net azure.com atlassian.net atlassian.com atlassian-dev.net jira.com force.com salesforce.com site.com
	service-now.com zendesk.com freshdesk.com freshservice.com notion.so slack.com monday.com google.com googleusercontent.com amazonaws.com wordpress.com
	box.com workplace.com staffbase.com simpplr.com lumapps.com unily.com jiveon.com igloodigitalworkplace.com ondemand.com oraclecloud.com myworkday.com
	okta.com auth0.com gooddata.com`)

func (c *Config) validateEmbedOrigins() {
	for i, written := range c.EmbedOrigins {
		key := index("embed_origins", i)
		scheme, domain, isWildcard := strings.Cut(written, "://*.")
		address := written
		if isWildcard {
			address = scheme + "://" + domain
		}
		if strings.Contains(address, "*") {
			c.Report(key, problem.New("a wildcard can only stand for the subdomains of one domain").Fix("write it as https://*.example.com"))
			continue
		}
		u := c.bareOrigin(key, &address)
		if u == nil {
			continue
		}
		if c.EmbedOrigins[i] = address; isWildcard {
			c.EmbedOrigins[i] = strings.Replace(address, "://", "://*.", 1)
			if site := siteOf(u.Hostname()); site == "" || slices.Contains(sharedServices, site) || siteOf("tenant."+u.Hostname()) != site {
				c.Report(key, problem.New("%s admits every customer of that service", written).Fix("list your own in full, such as %s://acme.%s", u.Scheme, u.Host))
			}
		}
	}
	g := c.GoodData
	isOtherSite := func(listed string) bool { return !SameSite(strings.Replace(listed, "*.", "", 1), g.URL) }
	if i := slices.IndexFunc(c.EmbedOrigins, isOtherSite); i >= 0 && !g.IsCloud() && g.FirstPartyURL == "" {
		c.Warn("embed_origins", problem.New("in direct mode GoodData's own cookies are third-party on %s, so Safari and private windows "+
			"show a link to a new tab there, and no dashboard", c.EmbedOrigins[i]).Fix("set gooddata.first_party_url (docs/other-sites.md)"))
	}
}

// SameSite reports whether browsers take cookies of one address for first-party on a page of the other.
func SameSite(a, b string) bool {
	site := func(address string) string {
		u, err := url.Parse(address)
		if err != nil {
			return address
		}
		return origin.Of(&url.URL{Scheme: u.Scheme, Host: cmp.Or(siteOf(u.Hostname()), u.Hostname())})
	}
	return site(a) == site(b)
}

// Ancestors lists the origins that may be around an embed's GoodData frame.
func (c *Config) Ancestors() []string { return append([]string{c.Derived.Origin}, c.EmbedOrigins...) }
