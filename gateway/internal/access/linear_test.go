package access

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"
	"pgregory.net/rapid"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// linearTable is the oracle for Table. It compares a path with every rule and upstream in turn.
type linearTable struct {
	cfg                *config.Config
	rules              []config.Rule
	rulePaths, servers []string
}

func newLinearTable(cfg *config.Config) linearTable {
	t := linearTable{cfg: cfg, rules: append(slices.Clone(cfg.Rules), config.Rule{})}
	for _, rule := range t.rules {
		t.rulePaths = append(t.rulePaths, cfg.Derived.Base+rule.Path)
	}
	for _, u := range cfg.Upstreams {
		t.servers = append(t.servers, cfg.Derived.Base+u.Path)
	}
	return t
}

func linearUnder(reading, prefix string, ignoreCase bool) bool {
	same := func(a, b string) bool {
		if !ignoreCase {
			return norm.NFC.String(a) == norm.NFC.String(b)
		}
		if isPlain(a) && isPlain(b) {
			return strings.EqualFold(a, b)
		}
		folded := func(s string) string { return strings.ToUpper(strings.ToLower(norm.NFKC.String(s))) }
		return folded(a) == folded(b)
	}
	for prefix != "" {
		if !strings.HasPrefix(reading, "/") {
			return false
		}
		want, got := before(prefix[1:], "/"), before(reading[1:], "/")
		prefix, reading = prefix[1+len(want):], reading[1+len(got):]
		if got != want && !same(unescape(got), want) {
			return false
		}
	}
	return true
}

func linearLongest(prefixes []string, reading string, ignoreCase bool) int {
	best := -1
	for i, prefix := range prefixes {
		if linearUnder(reading, prefix, ignoreCase) && (best < 0 || strings.Count(prefix, "/") > strings.Count(prefixes[best], "/")) {
			best = i
		}
	}
	return best
}

func (t linearTable) find(raw string) (upstream int, rules []config.Rule, err error) {
	base, readings := t.cfg.Derived.Base, Readings(raw)
	if !strings.HasPrefix(raw, "/") || !linearUnder(raw, base, false) {
		return 0, nil, ErrOutside
	} else if readings == nil {
		return 0, nil, ErrAmbiguous
	}
	upstream = linearLongest(t.servers, raw, false)
	for _, reading := range withLeftoverEscapes(readings) {
		if !linearUnder(reading, base, false) || linearLongest(t.servers, reading, false) != upstream {
			return 0, nil, ErrAmbiguous
		}
		rules = append(rules, t.rules[linearLongest(t.rulePaths, reading, false)], t.rules[linearLongest(t.rulePaths, reading, true)])
	}
	namesHost := func(reading string) bool { return strings.HasPrefix(Strip(reading, t.servers[upstream]), "//") }
	if upstream >= 0 && t.cfg.Upstreams[upstream].StripPrefix && (Climbs(readings) || slices.ContainsFunc(readings, namesHost)) {
		return 0, nil, ErrAmbiguous
	}
	return upstream, rules, nil
}

func (t linearTable) below(folder string) (rules []config.Rule) {
	readings := Readings(folder)
	for i, rulePath := range t.rulePaths {
		isInside := func(reading string) bool {
			return linearUnder(rulePath, strings.TrimRight(unescape(reading), "/"), true)
		}
		if slices.ContainsFunc(readings, isInside) && linearLongest(t.rulePaths, rulePath, false) == i {
			rules = append(rules, t.rules[i])
		}
	}
	return rules
}

// answers are all that a caller can learn from a Route's rules.
type answers struct {
	Public, Limited, ByGroup, PassesPreflight bool
	Audience, Admitted                        string
}

func answersOf(r Route, people []*identity.Person) answers {
	a := answers{r.Public(), r.Limited(), r.ByGroup(), r.PassesPreflight(), r.BearerAudience(), ""}
	for _, p := range people {
		a.Admitted += fmt.Sprint(r.Admits(p), " ")
	}
	return a
}

func linearAnswers(rules []config.Rule, people []*identity.Person) (a answers) {
	all := func(holds func(config.Rule) bool) bool {
		return !slices.ContainsFunc(rules, func(r config.Rule) bool { return !holds(r) })
	}
	a.Public = all(func(r config.Rule) bool { return r.Public })
	a.Limited = !all(func(r config.Rule) bool { return r.Allow.IsZero() })
	a.ByGroup = !all(func(r config.Rule) bool { return len(r.Allow.Groups) == 0 })
	a.PassesPreflight = all(func(r config.Rule) bool { return r.Public || r.Preflight })
	for _, r := range rules {
		a.Audience = cmp.Or(a.Audience, r.Bearer.Audience)
	}
	if !all(func(r config.Rule) bool { return r.Public || r.Bearer.Audience == a.Audience }) {
		a.Audience = ""
	}
	for _, p := range people {
		a.Admitted += fmt.Sprint(all(func(r config.Rule) bool { return p.In(r.Allow) }), " ")
	}
	return a
}

// alike holds sets of names that are the same in some reading.
var alike = [][]string{
	{"hr", "HR", "ｈr"}, {"wiki", "wıki", "WİKİ", "wi\u212ai"}, {"año", "an\u0303o", "AÑO"}, {"a b", "a\u00a0b", "a／b"}, {"\xe9", "\xff", "\ufffd"},
}

// drawConfig gives most rules a group of their own, so that those who lack one group each show which rules apply.
func drawConfig(t *rapid.T, path *rapid.Generator[string]) (cfg *config.Config, people []*identity.Person) {
	cfg = &config.Config{Derived: config.Derived{Base: rapid.SampledFrom([]string{"", "", "/base", "/hr/x"}).Draw(t, "base")}}
	groups := strings.Split("abcdefgh", "")
	for i, group := range groups {
		people = append(people, &identity.Person{Groups: slices.Delete(slices.Clone(groups), i, i+1), Email: group + "@example.com"})
		rule := config.Rule{Path: path.Draw(t, "rule"), Preflight: rapid.Bool().Draw(t, "preflight")}
		rule.Allow = rapid.SampledFrom([]config.Allow{
			{Groups: []string{group}}, {Groups: []string{group}}, {}, {Groups: []string{"a"}}, {Emails: []string{group + "@example.com"}},
		}).Draw(t, "allow")
		rule.Bearer.Audience = rapid.SampledFrom([]string{"api", "api", "other", ""}).Draw(t, "audience")
		if rapid.IntRange(0, 3).Draw(t, "public") == 3 {
			rule = config.Rule{Path: rule.Path, Public: true}
		}
		cfg.Rules = append(cfg.Rules, rule)
	}
	for _, prefix := range rapid.SliceOfN(path, 0, 3).Draw(t, "upstreams") {
		cfg.Upstreams = append(cfg.Upstreams, config.Upstream{Path: prefix, URL: "http://127.0.0.1", StripPrefix: rapid.Bool().Draw(t, "strip")})
	}
	return cfg, people
}

func TestTheTableAnswersAsALinearSearchDoes(t *testing.T) {
	Seed(t)
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.SampledFrom(slices.Concat(rapid.SliceOfN(rapid.SampledFrom(alike), 1, 2).Draw(t, "names")...))
		cfg, people := drawConfig(t, rapid.Map(rapid.SliceOfN(name, 0, 3), func(names []string) string {
			return strings.Join(append([]string{""}, names...), "/")
		}))
		segment := rapid.Custom(func(t *rapid.T) string {
			spelt := rapid.OneOf(name, name, name, rapid.SampledFrom([]string{"x", "..", ""})).Draw(t, "name")
			for range rapid.SampledFrom([]int{0, 1, 1, 2}).Draw(t, "times encoded") {
				spelt = url.PathEscape(spelt)
			}
			return rapid.SampledFrom([]string{"/", "/", "/", "/", "//", "/%2f", `/\`}).Draw(t, "separator") + spelt +
				rapid.SampledFrom([]string{"", "", "", "", ";a", ".", "%2Fhr"}).Draw(t, "ending")
		})
		table, oracle := New(cfg), newLinearTable(cfg)
		for _, segments := range rapid.SliceOfN(rapid.SliceOfN(segment, 0, 4), 30, 30).Draw(t, "paths") {
			raw := rapid.SampledFrom([]string{cfg.Derived.Base, cfg.Derived.Base, ""}).Draw(t, "start") + strings.Join(segments, "")
			route, err := table.Find(raw)
			upstream, rules, wantErr := oracle.find(raw)
			if got, want := fmt.Sprint(route.Upstream, err), fmt.Sprint(upstream, wantErr); got != want {
				t.Fatalf("%q: got %s, want %s", raw, got, want)
			} else if err != nil {
				continue
			}
			check := func(what string, route Route, rules []config.Rule) {
				if got, want := answersOf(route, people), linearAnswers(rules, people); got != want {
					t.Fatalf("%s %q:\n got %+v\nwant %+v", what, raw, got, want)
				}
			}
			inside, wantInside := table.Below(raw), oracle.below(raw)
			check("at", route, rules)
			check("below", Route{}.And(inside...), wantInside)
			check("at and below", route.And(inside...), slices.Concat(rules, wantInside))
		}
	})
}

func TestAFolderOfManyRulesIsJudgedAsOne(t *testing.T) {
	cfg := &config.Config{}
	for i := range 10_000 {
		cfg.Rules = append(cfg.Rules, config.Rule{Path: fmt.Sprint("/teams/", i), Allow: config.Allow{Groups: []string{fmt.Sprint(i % 2)}}})
	}
	inside := New(cfg).Below("/teams/")
	Equal(t, "rules, and allows to look at", []int{len(inside), len(inside[0].allows)}, []int{1, 2})
}

func TestRoutesDoNotShareWhatIsAddedToThem(t *testing.T) {
	table := New(&config.Config{Rules: []config.Rule{{Path: "/a", Public: true}, {Path: "/b"}, {Path: "/c", Public: true}}})
	Must(table.Find("/a")).And(Must(table.Find("/c")).Rules...)
	Equal(t, "/b is public", Must(table.Find("/b")).Public(), false)
}
