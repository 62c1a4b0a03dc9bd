// Package access finds the rule and the upstream for a request's path.
//
// The upstream gets the path as the browser sent it, and may read it otherwise
// than we do. So a path is judged by every reading that a server might give
// it, and a request must pass the rules of them all.
package access

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
)

// Why Find refuses a path.
var (
	ErrAmbiguous = errors.New("the path can be read in ways that lead to different places")
	ErrOutside   = errors.New("the path is outside public_url")
)

// Route is what applies to a path.
type Route struct {
	// Upstream is an index into the config's upstreams, or -1.
	Upstream int
	// Rules must all be passed. There is usually one; a server that ignores case,
	// or reads the path in another way, may put it under more.
	Rules []*config.Rule
}

// And returns r with more rules to pass.
func (r Route) And(rules ...*config.Rule) Route {
	for _, rule := range rules {
		if !slices.Contains(r.Rules, rule) {
			r.Rules = append(slices.Clip(r.Rules), rule)
		}
	}
	return r
}

func (r Route) all(holds func(*config.Rule) bool) bool {
	return !slices.ContainsFunc(r.Rules, func(rule *config.Rule) bool { return !holds(rule) })
}

// Public reports whether no sign-in is needed.
func (r Route) Public() bool { return r.all(func(rule *config.Rule) bool { return rule.Public }) }

// Admits reports whether a signed-in person may pass.
func (r Route) Admits(p *identity.Person) bool {
	return r.all(func(rule *config.Rule) bool { return p.In(rule.Allow) })
}

// Limited reports whether only some of those who are signed in may pass.
func (r Route) Limited() bool {
	return !r.all(func(rule *config.Rule) bool { return rule.Allow.IsZero() })
}

// ByGroup reports whether a person's groups matter.
func (r Route) ByGroup() bool {
	return !r.all(func(rule *config.Rule) bool { return len(rule.Allow.Groups) == 0 })
}

// PassesPreflight reports whether a CORS preflight needs no sign-in.
func (r Route) PassesPreflight() bool {
	return r.all(func(rule *config.Rule) bool { return rule.Public || rule.Preflight })
}

// BearerAudience returns the aud of the tokens that stand in for a session, or "" if none does.
func (r Route) BearerAudience() string {
	audience := ""
	for _, rule := range r.Rules {
		audience = cmp.Or(audience, rule.Bearer.Audience)
	}
	if r.all(func(rule *config.Rule) bool { return rule.Public || rule.Bearer.Audience == audience }) {
		return audience
	}
	return ""
}

// Table holds a config's rules and upstreams.
type Table struct {
	base      string
	rules     []*config.Rule
	byRule    prefixes
	byServer  prefixes
	rewritten []bool // by upstream: whether it gets another path than was sent
}

type prefixes []string

// longest returns the index of the longest prefix of a reading, or -1.
func (list prefixes) longest(reading string, ignoreCase bool) int {
	best := -1
	for i, prefix := range list {
		if Under(reading, prefix, ignoreCase) && (best < 0 || strings.Count(prefix, "/") > strings.Count(list[best], "/")) {
			best = i
		}
	}
	return best
}

// New builds the table for a valid config.
func New(cfg *config.Config) *Table {
	// The rule of last resort, anyone signed in, loses a tie with a rule for "/".
	t := &Table{base: cfg.Derived.Base}
	for _, rule := range append(slices.Clone(cfg.Rules), config.Rule{}) {
		t.rules, t.byRule = append(t.rules, &rule), append(t.byRule, t.base+rule.Path)
	}
	for _, u := range cfg.Upstreams {
		address, _ := url.Parse(u.URL)
		t.byServer = append(t.byServer, t.base+u.Path)
		t.rewritten = append(t.rewritten, u.StripPrefix || strings.Trim(address.Path, "/") != "")
	}
	return t
}

// Find takes a path as it was sent, still percent-encoded and without its query.
func (t *Table) Find(raw string) (Route, error) {
	if !strings.HasPrefix(raw, "/") || !Under(raw, t.base, false) {
		return Route{}, ErrOutside
	}
	route := t.route(raw)
	if isPlain(raw) {
		return route, nil
	}
	readings := Readings(raw)
	if readings == nil {
		return Route{}, ErrAmbiguous
	}
	for _, reading := range withLeftoverEscapes(readings)[1:] {
		if !Under(reading, t.base, false) || t.byServer.longest(reading, false) != route.Upstream {
			return Route{}, ErrAmbiguous
		}
		route = route.And(t.route(reading).Rules...)
	}
	// With a prefix removed or added, a path has readings that we have not seen.
	if route.Upstream >= 0 && t.rewritten[route.Upstream] &&
		(Climbs(readings) || slices.ContainsFunc(readings, t.authorityAfterPrefix(route.Upstream))) {
		return Route{}, ErrAmbiguous
	}
	return route, nil
}

// withLeftoverEscapes is for a path that is encoded twice. A server that decodes it once takes the %XX
// that are left for plain text, so each reading is added with its % escaped: matching decodes that again.
func withLeftoverEscapes(readings []string) []string {
	all := slices.Clip(readings)
	if once := unescape(readings[0]); unescape(once) != once {
		for _, reading := range readings {
			all = append(all, strings.ReplaceAll(reading, "%", "%25"))
		}
	}
	return all
}

// Below returns each rule that guards something inside a folder, in any reading
// of it. The folder is a path that Find has accepted.
func (t *Table) Below(folder string) []*config.Rule {
	var rules []*config.Rule
	readings := Readings(folder)
	for i, rulePath := range t.byRule {
		isInside := func(reading string) bool { return Under(rulePath, strings.TrimRight(unescape(reading), "/"), true) }
		if slices.ContainsFunc(readings, isInside) && t.byRule.longest(rulePath, false) == i {
			rules = append(rules, t.rules[i])
		}
	}
	return rules
}

func (t *Table) authorityAfterPrefix(upstream int) func(string) bool {
	return func(reading string) bool { return strings.HasPrefix(Strip(reading, t.byServer[upstream]), "//") }
}

func (t *Table) route(reading string) Route {
	exact, ignoringCase := t.byRule.longest(reading, false), t.byRule.longest(reading, true)
	return Route{t.byServer.longest(reading, false), t.rules[exact : exact+1]}.And(t.rules[ignoringCase])
}

// Strip removes as many segments from a path as prefix has.
func Strip(raw, prefix string) string {
	for range strings.Count(prefix, "/") {
		if raw != "" {
			raw = raw[1+len(before(raw[1:], "/")):]
		}
	}
	return raw
}
