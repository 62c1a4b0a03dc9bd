package identity

import (
	"fmt"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/config"
)

// goodDataEmail tries the map, then the rules, then the claim itself.
func (r *Resolver) goodDataEmail(p *Person, c Claims, claim string) (email, decidedBy string) {
	if row, ok := r.listed[p.Identity]; ok {
		return row.email, "the map, at " + row.place()
	}
	if r.settings.Strict {
		return "", "identity.strict: the person is not in the map"
	}
	value := c.Text(claim)
	for i, rule := range r.settings.Rules {
		name := fmt.Sprintf("identity.rules[%d]", i)
		switch {
		case rule.Domain != "" && rule.Domain != address.Domain(p.Identity):
			continue
		case rule.Group != "" && p.GroupsWithheld:
			// A later rule might give the wrong account.
			return "", name + ": the provider withheld the person's groups"
		case rule.Group != "" && !slices.Contains(p.Groups, rule.Group):
			continue
		case rule.Account != "":
			return rule.Account, name + " (account)"
		case rule.ToDomain != "":
			local, _, _ := strings.Cut(value, "@")
			return local + "@" + rule.ToDomain, name + " (to_domain)"
		}
		email, complete := r.fill(rule.Template, c)
		if !complete {
			continue
		}
		if err := address.CheckEmail(email); err != nil {
			return "", fmt.Sprintf("%s (template): %+q %v", name, email, err)
		}
		return email, name + " (template)"
	}
	if !strings.Contains(value, "@") {
		return "", "no map entry or rule, and the " + claim + " claim is not an email"
	}
	return value, "the " + claim + " claim"
}

// fill puts claims into a template. It is incomplete if one is missing or unverified.
func (r *Resolver) fill(template string, c Claims) (text string, complete bool) {
	complete = true
	text = config.Placeholder.ReplaceAllStringFunc(template, func(placeholder string) string {
		name := ClaimName(placeholder)
		complete = complete && c.Text(name) != "" && !r.unverified(c, name)
		return c.Text(name)
	})
	return text, complete
}

// ClaimName returns the name in a template's {placeholder}.
func ClaimName(placeholder string) string { return strings.Trim(placeholder, "{} ") }

func claimsIn(template string) []string {
	var names []string
	for _, placeholder := range config.Placeholder.FindAllString(template, -1) {
		names = append(names, ClaimName(placeholder))
	}
	return names
}
