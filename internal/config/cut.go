package config

import (
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/problem"
)

var trailingSpace = regexp.MustCompile(`(?m)[ \t]+$`)

// CheckCut compares a config with an earlier one. It reports whether the file looks like the earlier
// one with its end missing, and returns an error if that loss would open something or change accounts.
// It reads no file.
func (c *Config) CheckCut(earlier *Config) (looksCut bool, err error) {
	// A cut inside a character leaves bytes that cannot be decoded.
	text := trailingSpace.ReplaceAllString(strings.TrimSuffix(c.source.text, "\uFFFD"), "")
	end := missingEnd(trailingSpace.ReplaceAllString(earlier.source.text, ""), text)
	if end == "" {
		return false, nil
	}
	// The file is compared with itself made whole, so that edits further up do not count.
	whole, wholeErr := parse(text + end)
	cut, cutErr := parse(text)
	if wholeErr != nil || cutErr != nil {
		return false, nil
	}
	if keys := loosened(whole, cut); len(keys) > 0 {
		// The missing text is not quoted, since it may hold a secret.
		const cause = "the file looks cut off: what followed this line is missing (lines: %d), which would loosen or change %s"
		return true, problem.New(cause, strings.Count(strings.TrimSpace(end), "\n")+1, strings.Join(keys, ", ")).
			At(c.source.file, strings.Count(strings.TrimSuffix(text, "\n"), "\n")+1)
	}
	return true, nil
}

// missingEnd returns the part of earlier that follows where text stops, or "" if text does not look cut off.
// A text that differs further up looks cut off if its last lines are in earlier, and earlier's last lines are gone.
func missingEnd(earlier, text string) string {
	if end, isPrefix := strings.CutPrefix(earlier, text); isPrefix {
		return end
	}
	if strings.Contains(text, lastLines(earlier)) {
		return ""
	}
	common := 0
	for common < min(len(earlier), len(text)) && earlier[common] == text[common] {
		common++
	}
	// The cut cannot be above the first difference, although the same lines may stand there too.
	last := lastLines(text)
	_, end, _ := strings.Cut(earlier[max(0, common-len(last)):], last)
	return end
}

// lastLines returns three lines, since one such as "public: true" is too common to mark a place.
func lastLines(text string) string {
	start := len(strings.TrimRight(text, " \n"))
	for range 3 {
		start = max(0, strings.LastIndexByte(text[:start], '\n'))
	}
	return text[start:]
}

// parse returns the settings in a text, in their normal form. It reads no secrets, so its problems mean nothing.
func parse(text string) (*Config, error) {
	c := newConfig("")
	if err := c.decodeYAML(text); err != nil {
		return nil, err
	}
	c.validate()
	return c, nil
}

// loosened lists the settings that differ, except those whose change is known to give nobody anything.
// A new setting is therefore guarded until it is listed in isHarmless.
func loosened(before, after *Config) (keys []string) {
	old := map[string]any{}
	eachSetting("", reflect.ValueOf(before).Elem(), func(key string, v reflect.Value, _ reflect.StructTag) { old[key] = v.Interface() })
	eachSetting("", reflect.ValueOf(after).Elem(), func(key string, v reflect.Value, _ reflect.StructTag) {
		if !reflect.DeepEqual(old[key], v.Interface()) && !isHarmless(key, before, after, old[key], v.Interface()) {
			keys = append(keys, key)
		}
	})
	return keys
}

// isHarmless reports whether a setting's change from old to value opens nothing and changes no account.
func isHarmless(key string, before, after *Config, old, value any) bool {
	switch section, _, _ := strings.Cut(key, "."); section {
	case "listen", "redirect_listen", "tls", "ca_file", "shutdown_timeout", "shutdown_delay", "portal", "log", "metrics", "limits":
		return true
	case "allow":
		return after.Allow.isWithin(before.Allow)
	case "rules":
		return rulesAreWithin(after.Rules, before.Rules)
	case "embeds":
		return embedsAreWithin(after, before)
	case "upstreams":
		return upstreamsAreWithin(after.Upstreams, before.Upstreams)
	}
	switch key {
	case "gooddata.renew_before", "gooddata.login_method", "oidc.token_auth", "oidc.provider_logout", "oidc.logout_url",
		"session.old_secrets_file", "session.store", "session.path":
		return true
	case "trusted_proxies", "embed_origins", "session.old_secrets":
		return isSubset(value.([]string), old.([]string))
	case "session.idle_timeout", "session.absolute_timeout", "session.refresh_interval", "session.refresh_grace", "gooddata.validity":
		return value.(time.Duration) < old.(time.Duration)
	case "identity.accept_unverified_email":
		return !after.Identity.AcceptUnverifiedEmail
	case "identity.map":
		// Whoever is not listed falls to the rules or to their own address, unless the map alone counts.
		return after.Identity.Strict && after.Identity.MapFile == "" && isSubmap(after.Identity.Map, before.Identity.Map)
	}
	return false
}

// isWithin reports whether a admits nobody whom other refuses.
func (a Allow) isWithin(other Allow) bool {
	return other.IsZero() ||
		!a.IsZero() && isSubset(a.Groups, other.Groups) && isSubset(a.Emails, other.Emails) && isSubset(a.Domains, other.Domains)
}

// isWithin reports whether r passes no request that other refuses.
func (r Rule) isWithin(other Rule) bool {
	return other.Public || !r.Public && r.Allow.isWithin(other.Allow) &&
		(!r.Preflight || other.Preflight) && (r.Bearer == Bearer{} || r.Bearer == other.Bearer)
}

// rulesAreWithin compares the rules that apply at each path where either list changes its answer.
// A request must pass both the rule for its exact path and the rule that ignores case, so both are compared.
func rulesAreWithin(rules, others []Rule) bool {
	for _, spell := range []func(string) string{strings.Clone, strings.ToLower} {
		find, findOther := ruleFinder(rules, spell), ruleFinder(others, spell)
		for _, r := range slices.Concat(rules, others) {
			if !find(r.Path).isWithin(findOther(r.Path)) {
				return false
			}
		}
	}
	return true
}

// ruleFinder returns a function that finds the rule with the longest path. The zero Rule admits anyone signed in.
func ruleFinder(rules []Rule, spell func(string) string) func(path string) Rule {
	byPath := map[string]Rule{}
	for _, r := range rules {
		byPath[spell(r.Path)] = r
	}
	return func(path string) Rule {
		for path = spell(path); ; path = path[:max(0, strings.LastIndexByte(path, '/'))] {
			if r, found := byPath[path]; found || path == "" {
				return r
			}
		}
	}
}

func embedsAreWithin(c, other *Config) bool {
	for name, e := range c.Embeds {
		// A shorter target may have lost a filter.
		if was := other.Embeds[name]; e.Target != was.Target || !e.Allow.isWithin(was.Allow) || !isSubset(e.Params, was.Params) {
			return false
		}
	}
	// With rewrite_embeds, an embed's allow also guards the iframes that name its dashboard, and those outlast the embed.
	rewrites := slices.ContainsFunc(c.Upstreams, func(u Upstream) bool { return u.RewriteEmbeds })
	for name, was := range other.Embeds {
		if _, kept := c.Embeds[name]; !kept && rewrites && !was.Allow.IsZero() {
			return false
		}
	}
	return true
}

// upstreamsAreWithin lets whole upstreams go. One that stays must keep its address and its identity
// headers, since a header that the gateway no longer sets is one that a client can send.
func upstreamsAreWithin(upstreams, others []Upstream) bool {
	for i, u := range upstreams {
		if i >= len(others) {
			return false
		}
		was := others[i]
		u.Timeout, u.ConnectTimeout, u.CAFile = was.Timeout, was.ConnectTimeout, was.CAFile
		u.RewriteEmbeds = u.RewriteEmbeds || was.RewriteEmbeds
		if isSubset(u.KeepCookies, was.KeepCookies) {
			u.KeepCookies = was.KeepCookies
		}
		if !reflect.DeepEqual(u, was) {
			return false
		}
	}
	return true
}

func isSubset(list, of []string) bool {
	return !slices.ContainsFunc(list, func(item string) bool { return !slices.Contains(of, item) })
}

func isSubmap(entries, of map[string]string) bool {
	for key, value := range entries {
		if was, found := of[key]; !found || was != value {
			return false
		}
	}
	return true
}
