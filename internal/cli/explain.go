package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

type explanation struct {
	Refused       string   `json:"refused,omitempty"`
	Identity      string   `json:"identity"`
	Email         string   `json:"email"`
	Groups        []string `json:"groups"`
	GoodDataEmail string   `json:"gooddata_email"`
	DecidedBy     string   `json:"decided_by"`
	// On GoodData Cloud
	UserID       string    `json:"gooddata_user_id,omitempty"`
	UserIDSource string    `json:"gooddata_user_id_source,omitempty"`
	Note         string    `json:"note,omitempty"`
	Embeds       []verdict `json:"embeds"`
	Paths        []verdict `json:"paths"`
}

type verdict struct {
	Name    string `json:"name"`
	Allowed bool   `json:"allowed"`
	Why     string `json:"why"`
}

func (a *app) explainCommand() *cobra.Command {
	var file string
	cmd := a.configured("explain", "Show what a set of claims gets, and why", func(context.Context) error {
		b, err := a.load()
		if err != nil {
			return err
		}
		claims, err := readClaims(file)
		if err != nil {
			return err
		}
		e := explain(b, claims)
		if a.asJSON {
			a.printJSON(e)
		} else {
			a.printExplanation(e)
		}
		if e.Refused != "" {
			return errReported
		}
		return nil
	})
	cmd.Long = "Show, for a set of claims, the GoodData email, the rule that gave it, and the embeds and\n" +
		"paths allowed. It exits 1 if the person could not sign in."
	cmd.Example = `  echo '{"email": "ada@example.com", "groups": ["sales"]}' > ada.json` + "\n  embedgate explain --claims ada.json"
	cmd.Flags().StringVar(&file, "claims", "", "a JSON `file` of claims, as in an ID token")
	require(cmd, "claims")
	a.offerJSON(cmd)
	return cmd
}

func readClaims(file string) (claims identity.Claims, err error) {
	text, err := textfile.Read(file, 1<<20)
	if err != nil {
		return nil, err
	}
	if textfile.Garbled(text) {
		return nil, problem.New("this is not UTF-8").At(file, 0).Fix(textfile.SaveAsUTF8)
	}
	if err := json.Unmarshal([]byte(text), &claims); err != nil {
		line := 0
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			line = 1 + strings.Count(text[:max(0, syntax.Offset-1)], "\n")
		}
		return nil, problem.New("this is not a JSON object: %w", err).At(file, line).
			Fix(`write claims as {"email": "ada@example.com"}; of an ID token, decode the middle part`)
	}
	return claims, nil
}

func explain(b *bundle.Bundle, claims identity.Claims) explanation {
	cfg := b.Config
	e := explanation{Groups: []string{}, Embeds: []verdict{}, Paths: []verdict{}}
	p, decidedBy, err := b.Resolver.Resolve(claims)
	if err != nil {
		e.Refused, e.Note = err.Error(), "claims received: "+strings.Join(claims.Names(), ", ")
		return e
	}
	e.Identity, e.Email, e.Groups = p.Identity, p.Email, append(e.Groups, p.Groups...)
	e.GoodDataEmail, e.DecidedBy = p.GoodDataEmail, decidedBy
	if p.Cloud != nil {
		e.UserID, e.UserIDSource = cmp.Or(p.Cloud.ID, "none"), p.Cloud.Source
	}
	if p.GroupsWithheld {
		e.Note = message.English("note.groups_withheld", nil)
	}
	for _, name := range cfg.Derived.EmbedOrder {
		v := judge(name, cfg.Embeds[name].Allow, p)
		if v.Allowed && p.GoodDataEmail == "" {
			v.Allowed, v.Why = false, "no GoodData email"
		} else if v.Allowed && p.Cloud != nil && p.Cloud.ID == "" {
			v.Allowed, v.Why = false, "no user id"
		}
		e.Embeds = append(e.Embeds, v)
	}
	rules := cfg.Rules
	if !slices.ContainsFunc(rules, func(r config.Rule) bool { return r.Path == "" }) {
		rules = append([]config.Rule{{}}, rules...)
	}
	for _, rule := range rules {
		v := judge(cfg.Derived.Base+rule.Path+"/", rule.Allow, p)
		if rule.Public {
			v.Why = "public"
		}
		e.Paths = append(e.Paths, v)
	}
	return e
}

func judge(name string, allow config.Allow, p *identity.Person) verdict {
	var needs []string
	for kind, list := range map[string][]string{"groups": allow.Groups, "emails": allow.Emails, "domains": allow.Domains} {
		if len(list) > 0 {
			needs = append(needs, kind+": "+strings.Join(list, ", "))
		}
	}
	slices.Sort(needs)
	return verdict{name, p.In(allow), cmp.Or(strings.Join(needs, "; "), "anyone signed in")}
}

func (a *app) printExplanation(e explanation) {
	for _, line := range [][2]string{
		{"refused", e.Refused}, {"identity", e.Identity}, {"email", e.Email}, {"groups", strings.Join(e.Groups, ", ")},
		{"GoodData email", cmp.Or(e.GoodDataEmail, "none")}, {"decided by", e.DecidedBy},
		{"user id", e.UserID}, {"id from", e.UserIDSource}, {"note", e.Note},
	} {
		if line[1] != "" {
			a.printf("%-15s %s\n", line[0], printable(line[1]))
		}
	}
	for i, verdicts := range [][]verdict{e.Embeds, e.Paths} {
		if len(verdicts) > 0 {
			a.printf("\n%s\n", []string{"embeds", "paths"}[i])
		}
		for _, v := range verdicts {
			a.printf("  %-8s %-20s %s\n", map[bool]string{true: "allowed", false: "denied"}[v.Allowed], v.Name, v.Why)
		}
	}
}

// printable keeps someone else's text from driving the terminal.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }) {
		return strconv.Quote(text)
	}
	return text
}
