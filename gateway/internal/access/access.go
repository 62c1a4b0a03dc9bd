// Package access finds the rule and the upstream for a request's path.
//
// The upstream gets the path as the browser sent it, and may read it otherwise
// than we do. So a path is judged by every reading that a server might give
// it, and a request must pass the rules of them all.
package access

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/config"
)

// Why Find refuses a path.
var (
	ErrAmbiguous = errors.New("the path can be read in ways that lead to different places")
	ErrOutside   = errors.New("the path is outside public_url")
)

// Table holds a config's rules and upstreams.
type Table struct {
	base  string
	rules []*Rule
	// byRule and byFoldedRule both give an index into rules. The second ignores case.
	byRule, byFoldedRule *trie
	// inside combines the rules at and below each node of byFoldedRule.
	inside map[*node]*Rule

	byServer    *trie
	serverPaths []string
	rewritten   []bool // by upstream: whether it gets another path than was sent
}

// New builds the table for a valid config.
func New(cfg *config.Config) *Table {
	t := &Table{base: cfg.Derived.Base}
	var rulePaths []string
	// The rule of last resort, anyone signed in, loses a tie with a rule for "/".
	for _, rule := range append(slices.Clone(cfg.Rules), config.Rule{}) {
		t.rules, rulePaths = append(t.rules, newRule(&rule)), append(rulePaths, t.base+rule.Path)
	}
	for _, u := range cfg.Upstreams {
		address, _ := url.Parse(u.URL)
		t.serverPaths = append(t.serverPaths, t.base+u.Path)
		t.rewritten = append(t.rewritten, u.StripPrefix || strings.Trim(address.Path, "/") != "")
	}
	t.byRule, t.byFoldedRule, t.byServer = newTrie(rulePaths, normalize), newTrie(rulePaths, fold), newTrie(t.serverPaths, normalize)
	t.combineFolders(rulePaths)
	return t
}

// combineFolders adds each rule to every folder above it. A folder lists an allow once, however many rules repeat it.
func (t *Table) combineFolders(rulePaths []string) {
	type listing struct {
		folder *node
		allow  string
	}
	listed := map[listing]bool{}
	t.inside = map[*node]*Rule{}
	for i, rule := range t.rules {
		if t.byRule.longest(rulePaths[i]) != i {
			continue // an earlier rule has the same path, so this one never applies
		}
		var allow string
		if len(rule.allows) > 0 {
			allow = fmt.Sprintf("%q", *rule.allows[0])
		}
		for folder := range t.byFoldedRule.along(rulePaths[i], alreadyDecoded) {
			if t.inside[folder] == nil {
				t.inside[folder] = &Rule{}
			}
			all := t.inside[folder]
			all.tighten(rule)
			if entry := (listing{folder, allow}); !listed[entry] {
				listed[entry], all.allows = true, append(all.allows, rule.allows...)
			}
		}
	}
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
		if !Under(reading, t.base, false) || t.byServer.longest(reading) != route.Upstream {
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

// Below returns the rules that guard something inside a folder, combined into one
// for each reading of it. The folder is a path that Find has accepted.
func (t *Table) Below(folder string) []*Rule {
	var rules []*Rule
	for _, reading := range Readings(folder) {
		for n, rest := range t.byFoldedRule.along(strings.TrimRight(unescape(reading), "/"), alreadyDecoded) {
			if rule := t.inside[n]; rest == "" && rule != nil {
				rules = append(rules, rule)
			}
		}
	}
	return rules
}

func (t *Table) authorityAfterPrefix(upstream int) func(string) bool {
	return func(reading string) bool { return strings.HasPrefix(Strip(reading, t.serverPaths[upstream]), "//") }
}

func (t *Table) route(reading string) Route {
	exact, ignoringCase := t.byRule.longest(reading), t.byFoldedRule.longest(reading)
	return Route{t.byServer.longest(reading), t.rules[exact : exact+1]}.And(t.rules[ignoringCase])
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
