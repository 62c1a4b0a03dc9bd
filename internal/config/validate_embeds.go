package config

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/problem"
)

var (
	routeName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)
	paramName = regexp.MustCompile(`^\w[\w.-]*$`)
	hexColor  = regexp.MustCompile(`^#([0-9A-Fa-f]{3}){1,2}$`)
)

// OwnParams are the gateway's own parameters in an embed's address. embed.js lists them too.
var OwnParams = []string{"view", "frame"}

// namesInOrder checks the names in a section and returns them as in the file.
func namesInOrder[T any](c *Config, section string, items map[string]T) []string {
	names := slices.Sorted(maps.Keys(items))
	slices.SortStableFunc(names, func(a, b string) int { return c.source.lines[join(section, a)] - c.source.lines[join(section, b)] })
	for _, name := range names {
		if !routeName.MatchString(name) {
			c.Report(join(section, name), problem.New("this name cannot be part of a URL").Fix("use letters, digits and hyphens, and put the rest in title"))
		}
	}
	return names
}

func (c *Config) validateEmbeds() {
	c.Derived.EmbedOrder = namesInOrder(c, "embeds", c.Embeds)
	for name, e := range c.Embeds {
		c.required("embeds."+name+".target", e.Target, "the dashboard's URL in GoodData")
		c.validateAllow("embeds."+name+".allow", e.Allow)
		for i, param := range e.Params {
			switch key := index("embeds."+name+".params", i); {
			case !paramName.MatchString(param):
				c.Report(key, problem.New("%q is not one parameter's name", param).Fix("list names alone, as in [label.city, tab]"))
			case slices.Contains(OwnParams, param):
				c.Report(key, problem.New("%s is the gateway's own parameter", param).Fix("remove it"))
			}
		}
		e.Title = e.Title.or(name)
		c.Embeds[name] = e
	}
}

func (c *Config) validatePortal() {
	p := &c.Portal
	if !hexColor.MatchString(p.Color) {
		c.Report("portal.color", problem.New("%q is not a colour", p.Color).Fix(`write it as "#2456c4", with the quotes`))
	}
	if p.Language != "" {
		var err error
		p.Language, err = LanguageTag(p.Language)
		c.Report("portal.language", err)
	}
	c.Derived.PageOrder = namesInOrder(c, "portal.pages", p.Pages)
	for name, page := range p.Pages {
		key := "portal.pages." + name + ".embeds"
		c.required(key, strings.Join(page.Embeds, ""), "a list of embeds' names")
		for i, embed := range page.Embeds {
			if _, ok := c.Embeds[embed]; !ok {
				c.Report(index(key, i), c.NoSuchEmbed(embed))
			}
		}
		page.Title = page.Title.or(name)
		p.Pages[name] = page
	}
}

// NoSuchEmbed is the error for an unknown embed's name.
func (c *Config) NoSuchEmbed(name string) error {
	return problem.New("there is no embed named %q", name).Fix("the embeds are: %s", cmp.Or(strings.Join(c.Derived.EmbedOrder, ", "), "none"))
}
