package access

import (
	"slices"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
)

// Rule is what one of the config's rules demands, or what all the rules inside a folder demand together.
// It is worked out when the table is built, so only judging a signed-in person takes longer with more rules.
type Rule struct {
	needsSignIn, stopsPreflight, byGroup bool
	// audience is the bearer audience that all the rules that need a sign-in have in common, or "".
	audience string
	// allows must each admit a person. None of them is empty.
	allows []*config.Allow
}

func newRule(settings *config.Rule) *Rule {
	rule := &Rule{
		needsSignIn: !settings.Public, stopsPreflight: !settings.Public && !settings.Preflight,
		byGroup: len(settings.Allow.Groups) > 0, audience: settings.Bearer.Audience,
	}
	if !settings.Allow.IsZero() {
		rule.allows = []*config.Allow{new(settings.Allow)}
	}
	return rule
}

// tighten makes r demand what other does as well, apart from other's allows.
func (r *Rule) tighten(other *Rule) {
	if other.needsSignIn && !r.needsSignIn {
		r.needsSignIn, r.audience = true, other.audience
	} else if other.needsSignIn && other.audience != r.audience {
		r.audience = ""
	}
	r.stopsPreflight = r.stopsPreflight || other.stopsPreflight
	r.byGroup = r.byGroup || other.byGroup
}

// Route is what applies to a path.
type Route struct {
	// Upstream is an index into the config's upstreams, or -1.
	Upstream int
	// Rules must all be passed. There is usually one; a server that ignores case, or reads the path
	// in another way, may put it under more. Their number does not grow with the config.
	Rules []*Rule
}

// And returns r with more rules to pass.
func (r Route) And(rules ...*Rule) Route {
	r.Rules = slices.Clip(r.Rules) // other routes may share the array
	for _, rule := range rules {
		if !slices.Contains(r.Rules, rule) {
			r.Rules = append(r.Rules, rule)
		}
	}
	return r
}

func (r Route) combined() (all Rule) {
	for _, rule := range r.Rules {
		all.tighten(rule)
	}
	return all
}

// Public reports whether no sign-in is needed.
func (r Route) Public() bool { return !r.combined().needsSignIn }

// Admits reports whether a signed-in person may pass.
func (r Route) Admits(p *identity.Person) bool {
	for _, rule := range r.Rules {
		for _, allow := range rule.allows {
			if !p.In(*allow) {
				return false
			}
		}
	}
	return true
}

// Limited reports whether only some of those who are signed in may pass.
func (r Route) Limited() bool {
	return slices.ContainsFunc(r.Rules, func(rule *Rule) bool { return len(rule.allows) > 0 })
}

// ByGroup reports whether a person's groups matter.
func (r Route) ByGroup() bool { return r.combined().byGroup }

// PassesPreflight reports whether a CORS preflight needs no sign-in.
func (r Route) PassesPreflight() bool { return !r.combined().stopsPreflight }

// BearerAudience returns the aud of the tokens that stand in for a session, or "" if none does.
func (r Route) BearerAudience() string { return r.combined().audience }
