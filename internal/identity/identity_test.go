package identity_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/problem"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// load returns a resolver for the identity section, and the map's problems.
func load(t testing.TB, section string, mapFile []byte) (*identity.Resolver, error) {
	dir := t.TempDir()
	WriteFile(t, dir, "users.csv", mapFile)
	cfg := Must(config.Load(WriteFile(t, dir, "config.yaml", "identity:\n"+section), nil))
	r := identity.NewResolver(cfg)
	problems := slices.DeleteFunc(cfg.Problems(), func(p *problem.Problem) bool { return p.Key != "" && !strings.HasPrefix(p.Key, "identity") })
	return r, problems.Err()
}

func resolve(r *identity.Resolver, claims string) string {
	var c identity.Claims
	if err := json.Unmarshal([]byte(claims), &c); err != nil {
		panic(err)
	}
	p, decidedBy, err := r.Resolve(c)
	if err != nil {
		return err.Error()
	}
	return p.GoodDataEmail + " by " + decidedBy
}

func TestMappingOrder(t *testing.T) {
	const section = `
  claim: [email, upn]
  map: {Inline@Old.example: Listed@example.com, 'CORP\jdoe': j.doe@example.com, off@example.com: none}
  map_file: users.csv
  rules:
    - {group: kiosk, account: kiosk@example.com}
    - {domain: old.example, to_domain: example.com}
    - {template: "e{hr.number}@example.com"}
    - {domain: corp.local, template: "{email}"}
`
	file := []byte("identity,gooddata_email\nfile@old.example,from-file@example.com\n")
	r := Must(load(t, section, file))
	for claims, want := range map[string]string{
		`{"email": "inline@OLD.example", "groups": ["kiosk"]}`:           "listed@example.com by the map, at ",
		`{"email": "file@old.example"}`:                                  "from-file@example.com by the map, at ",
		`{"upn": "corp\\JDoe"}`:                                          "j.doe@example.com by the map",
		`{"email": "off@example.com"}`:                                   " by the map",
		`{"email": "a@old.example", "groups": ["kiosk"]}`:                "kiosk@example.com by identity.rules[0]",
		`{"email": "Ada@old.example"}`:                                   "ada@example.com by identity.rules[1]",
		`{"email": "a@b.example", "hr": {"number": 12345678901234567}}`:  "e12345678901234567@example.com by identity.rules[2]",
		`{"email": "a@b.example", "hr": {"number": "1@other.example "}}`: " by identity.rules[2] (template)",
		`{"email": "a@b.example", "hr": {"number": "\u212a"}}`:           " by identity.rules[2] (template)",
		`{"email": "a@sub.old.example"}`:                                 "a@sub.old.example by the email claim",
		`{"upn": "someone"}`:                                             " by no map entry or rule",
		`{"email": "a@old.example", "_claim_names": {"groups": "x"}}`:    " by identity.rules[0]: the provider withheld",
		`{"email": "inline@old.example", "email_verified": false}`:       "Your sign-in provider has not verified",
	} {
		if got := resolve(r, claims); !strings.HasPrefix(got, want) {
			t.Errorf("%s: got %q, want %q", claims, got, want)
		}
	}
	strict := Must(load(t, section+"  strict: true\n", file))
	Contains(t, resolve(strict, `{"email": "file@old.example"}`), "from-file@example.com", "users.csv:2")
	Equal(t, "someone unlisted", resolve(strict, `{"email": "ada@old.example"}`), " by identity.strict: the person is not in the map")
}

func TestAnUnverifiedEmailIsNeverUsed(t *testing.T) {
	r := Must(load(t, `  {claim: login, rules: [{template: "{email}"}]}`, nil))
	p, _, err := r.Resolve(identity.Claims{"login": "mallory", "email": "boss@example.com", "email_verified": false})
	Check(t, err)
	Equal(t, "emails", p.Email+p.GoodDataEmail, "")
	Equal(t, "admitted by domain", p.In(config.Allow{Domains: []string{"example.com"}}), false)
	Contains(t, resolve(r, `{"login": "Boss@example.com", "email": "boss@example.com", "email_verified": "false"}`), "has not verified")
}

func TestMapProblemsNameTheirLines(t *testing.T) {
	_, err := load(t, "  map_file: users.csv\n  map:\n    c@example.com: c@example.com\n", []byte(
		"identity,gooddata_email\nA@example.com,x@example.com\n\na@example.com,X@example.com\na@example.com,y@example.com\nb@example.com,\nc@example.com,z@example.com\n,w@example.com\n"))
	WantError(t, err, `users.csv:5: a@example.com is mapped to "y@example.com" here and to "x@example.com" at `, "users.csv:2\n",
		"users.csv:6: the GoodData email \"\" is empty", "users.csv:7:", "config.yaml:4\n", "users.csv:8: the identity")
	Lacks(t, err.Error(), "users.csv:4")
}

func BenchmarkMap(b *testing.B) {
	for _, rows := range []int{100, 100_000} {
		file := []byte("identity,gooddata_email\r\n")
		for i := range rows {
			file = fmt.Appendf(file, "person.%d@corp.example.com,person.%[1]d@example.com\r\n", i)
		}
		b.Run(fmt.Sprint("load/", rows), func(b *testing.B) {
			for b.Loop() {
				Must(load(b, "  map_file: users.csv", file))
			}
		})
		r, claims := Must(load(b, "  map_file: users.csv", file)), identity.Claims{"email": "person.99@corp.example.com"}
		b.Run(fmt.Sprint("lookup/", rows), func(b *testing.B) {
			for b.Loop() {
				_, _, _ = r.Resolve(claims)
			}
		})
	}
}
