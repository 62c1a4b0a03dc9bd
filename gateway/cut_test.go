package gateway_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// These tests are here, and not beside bundle.CheckCut, so that the gateway's own rule table judges who gains a path.

const cutHead = `public_url: https://portal.example.com
oidc: {issuer: "https://login.example.com", client_id: portal, client_secret: hunter2}
session: {secret: Zq3-hunter2-xk7Pw9Lm2Vb5Nc8Rt4Yh6Jd1F}
gooddata: {product: cloud, url: "http://127.0.0.1:1", jwt_key_file: jwt.pem}
`

const (
	cutMapConfig    = cutHead + "identity:\n  map_file: users.csv\n"
	cutExportConfig = cutMapConfig + "  map_columns: {identity: upn, gooddata_email: mail}\n"
	cutMapHeader    = "identity,gooddata_email\n"
)

// cutFolder loads versions of a config and a map from one place.
type cutFolder struct {
	t   *testing.T
	dir string
}

// load returns nil if the files are not valid. It leaves the keys out, which are slow to read.
func (f cutFolder) load(configText, mapText string) *bundle.Bundle {
	for name, text := range map[string]string{"config.yaml": configText, "users.csv": mapText} {
		_ = os.Remove(filepath.Join(f.dir, name)) // Some file systems flush a file that is overwritten.
		WriteFile(f.t, f.dir, name, text)
	}
	cfg, err := config.Load(filepath.Join(f.dir, "config.yaml"), nil)
	if err != nil {
		return nil
	}
	if b := (&bundle.Bundle{Config: cfg, Resolver: identity.NewResolver(cfg)}); len(cfg.Problems()) == 0 {
		return b
	}
	return nil
}

// rightsIn lists everything that a set of sample people and clients get.
func rightsIn(b *bundle.Bundle) (rights []string) {
	routes, table := map[string]access.Route{}, access.New(b.Config)
	for _, path := range []string{"/", "/h", "/hr", "/HR/x", "/hr/p", "/hr/pay/x", "/hr/PAY", "/hr/news", "/s", "/static/x", "/static/own", "/api"} {
		route := Must(table.Find(path))
		routes[path] = route
		for right, has := range map[string]bool{"public": route.Public(), "preflight": route.PassesPreflight(), "bearer": route.BearerAudience() != ""} {
			if has {
				rights = append(rights, right+" "+path)
			}
		}
	}
	for _, email := range []string{"ann@example.com", "bob@example.com", "bob@example.com.au", "cy@example.com", "di@example.com", "ed@example.com"} {
		for _, group := range []string{"none", "hr", "hr-pay", "staff"} {
			p, _, err := b.Resolver.Resolve(identity.Claims{"sub": email, "email": email, "groups": []any{group}})
			if err != nil {
				continue
			}
			who := email + " in " + group
			if p.Cloud != nil {
				rights = append(rights, fmt.Sprint(who, " is ", p.GoodDataEmail, " with the id ", p.Cloud.ID))
			}
			for path, route := range routes {
				if route.Admits(p) {
					rights = append(rights, who+" opens "+path)
				}
			}
			for _, e := range b.Config.Embeds {
				if p.In(e.Allow) {
					rights = append(rights, who+" sees "+e.Target)
				}
			}
		}
	}
	slices.Sort(rights)
	return rights
}

// checkEveryCut offers each beginning of a file to a gateway that runs the whole one, and then
// offers them in the order in which a slow writer leaves them. None that applies may add a right.
func checkEveryCut(t *testing.T, whole *bundle.Bundle, text string, load func(string) *bundle.Bundle) {
	t.Helper()
	if whole == nil {
		t.Fatalf("the sample is not valid:\n%s", text)
	}
	allowed := rightsIn(whole)
	running, baseline := whole, whole.AsBaseline()
	for n := range len(text) + 1 {
		cut := load(text[:n])
		if cut == nil {
			continue
		}
		_, heldAtOnce := cut.CheckCut(whole, whole.AsBaseline())
		next, heldInTurn := cut.CheckCut(running, baseline)
		if heldInTurn == nil {
			running, baseline = cut, next
		} else if n == len(text) {
			t.Fatalf("the whole file is held back: %v\n%s", heldInTurn, text)
		}
		if heldAtOnce != nil && heldInTurn != nil {
			continue
		}
		for _, right := range rightsIn(cut) {
			if _, had := slices.BinarySearch(allowed, right); !had {
				t.Fatalf("%s, after a cut between\n%q and\n%q", right, text[:n], text[n:])
			}
		}
	}
}

func shuffled(random *rand.Rand, parts ...string) string {
	random.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
	return strings.Join(parts, "")
}

func TestNoCutOfAConfigGivesAnyoneMore(t *testing.T) {
	t.Parallel()
	f := cutFolder{t, t.TempDir()}
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 0))
		sections := []string{
			"allow:\n  domains:\n  - example.com.au\n  groups:\n  - hr-pay\n  - staff\n",
			"rules:\n" + shuffled(random,
				"- path: /hr/\n  allow:\n    groups:\n    - hr\n    - hr-pay\n", "- allow: {groups: hr-pay}\n  path: /hr/pay\n",
				"- path: /HR/news\n", "- public: true\n  path: /static\n", "- path: /static/own\n",
				"- preflight: true\n  bearer: {audience: api}\n  path: /api\n"),
			"embeds:\n" + shuffled(random,
				"  all:\n    target: /a?region=north\n", "  pay:\n    target: /p\n    allow:\n      emails:\n      - bob@example.com.au\n"),
			"identity:\n" + shuffled(random,
				"  map:\n    ann@example.com: none\n    cy@example.com: bob@example.com.au\n", fmt.Sprintln("  strict:", seed%8 == 3),
				"  rules:\n  - account: kiosk@example.com\n    domain: example.com\n    group: staff\n"),
		}
		// Each section is the last in turn, since a cut that loses a guard further down is held back for that alone.
		last := sections[seed%4]
		head := cutHead + shuffled(random, slices.Delete(sections, int(seed%4), int(seed%4)+1)...)
		load := func(text string) *bundle.Bundle { return f.load(head+text, "") }
		checkEveryCut(t, load(last), last, load)
		if seed == 0 {
			checkEveryCut(t, load(last), head+last, func(text string) *bundle.Bundle { return f.load(text, "") })
		}
	}
}

func TestNoCutOfAMapGivesAnyoneAnotherAccount(t *testing.T) {
	t.Parallel()
	f := cutFolder{t, t.TempDir()}
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		configText, text := cutMapConfig, "identity,gooddata_email,gooddata_user_id\n"+shuffled(random,
			"ann@example.com,none\n", "bob@example.com,bob@example.com.au\n", "cy@example.com,cy@example.com,cy-22\n",
			"di@example.com,di@example.com\n", "ed@example.com,\"e@example.com\"\n")
		if seed%2 == 1 {
			configText, text = cutExportConfig, "mail,upn\n"+shuffled(random,
				",ann@example.com\n", "b@example.com,bob@example.com.au\n", "c1@example.com,cy@example.com\n",
				"c2@example.com,cy@example.com\n", "d@example.com,di@example.com,extra\n", "ed@example.com,ed@example.com\n")
		}
		configText += []string{"", "  strict: true\n", "  rules: [{domain: example.com, account: kiosk@example.com}]\n"}[seed%3]
		if random.IntN(2) == 0 {
			text = strings.TrimSuffix(text, "\n")
		}
		whole := f.load(configText, text)
		if seed%5 == 0 {
			text = Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n")))
		}
		checkEveryCut(t, whole, text, func(text string) *bundle.Bundle { return f.load(configText, text) })
	}
}

func (f cutFolder) wantHeld(name, reason string, before, after *bundle.Bundle) {
	f.t.Helper()
	if before == nil || after == nil {
		f.t.Fatalf("%s: a sample is not valid", name)
	}
	_, err := after.CheckCut(before, before.AsBaseline())
	if (err == nil) != (reason == "") || err != nil && !strings.Contains(err.Error(), reason) {
		f.t.Errorf("%s: got %v, want %q", name, err, reason)
	}
}

func TestWhichConfigEditsAreHeldBack(t *testing.T) {
	t.Parallel()
	const (
		hr       = "- path: /hr\n  allow:\n    groups:\n    - hr\n"
		pay      = "- path: /pay\n  allow:\n    groups:\n    - hr\n"
		all      = "- path: /all\n  allow:\n    groups:\n    - all\n"
		static   = "- path: /static\n  public: true\n"
		embeds   = "embeds:\n  a: {target: /a}\n"
		guarded  = "  b: {target: /b, allow: {groups: hr}}\n"
		upstream = "upstreams:\n- url: http://127.0.0.1:1\n"
		rewrites = upstream + "  rewrite_embeds: true\n"
		strict   = "identity:\n  strict: true\n  map:\n    ann: a@example.com\n"
	)
	f := cutFolder{t, t.TempDir()}
	for _, c := range []struct{ name, before, after, reason string }{
		{"the last embed goes", embeds + guarded, embeds, ""},
		{"the last public rule goes", "rules:\n" + hr + static, "rules:\n" + hr, ""},
		{"the last entry of an allow goes", "rules:\n" + hr + "    - it\n", "rules:\n" + hr, ""},
		{"the last upstream goes", upstream + "- {path: /b, url: 'http://127.0.0.1:2'}\n", upstream, ""},
		{"the last person of a strict map goes", strict + "    bob: b@example.com\n", strict, ""},
		{"the log's level goes", "log: {level: debug}\n", "", ""},
		{"a guard in the middle goes", "rules:\n" + hr + pay, "rules:\n" + pay, ""},
		{"the last line is shortened", "rules:\n" + all + "    - hr-pay\n", "rules:\n" + all + "    - hr\n", ""},
		{"the last rule gets the first one's group", "rules:\n" + all + pay + hr, "rules:\n" + all + pay + strings.Replace(hr, "- hr", "- all", 1), ""},
		{"the last rule moves up", "rules:\n" + hr + pay + all, "rules:\n" + all + hr + pay, ""},
		{"the last rule goes, and a guard further up", "rules:\n" + all + hr + static, "rules:\n" + hr, ""},
		{"the last guard goes", "rules:\n" + hr + pay, "rules:\n" + hr, "config.yaml:9: the file looks cut off: what followed this line is missing (lines: 4)"},
		{"a cut after an edit", "rules:\n" + hr + all, "log: {level: debug}\nrules:\n" + hr, "change rules"},
		{"a cut with other line ends", "rules:\n" + hr + all, "rules:\r\n", "change rules"},
		{"a cut with spaces at the ends of lines", "rules:\n" + hr + all, strings.ReplaceAll("rules:\n"+hr, "\n", " \t\n"), "change rules"},
		{"a cut inside a character", "# é\nrules:\n" + hr, "# \xc3", "change rules"},
		{"an embed that guards iframes goes", rewrites + embeds + guarded, rewrites + embeds, "change embeds"},
		{"an upstream's headers go", upstream + "  headers: {X-User: '{email}'}\n", upstream, "change upstreams"},
		{"a range of proxies grows", "trusted_proxies:\n- 10.0.0.0/24\n", "trusted_proxies:\n- 10.0.0.0/2", "change trusted_proxies"},
	} {
		f.wantHeld(c.name, c.reason, f.load(cutHead+c.before, ""), f.load(cutHead+c.after, ""))
	}
}

func TestWhichMapEditsAreHeldBack(t *testing.T) {
	t.Parallel()
	const (
		ann, cy = "ann@example.com,a@example.com\n", "cy@example.com,c@example.com\n"
		bob     = "bob@example.com,bob@example.com.au\n"
		cutBob  = "bob@example.com,bob@example.com"
		di      = "di@example.com,di@example.com\n"
		export  = "  map_columns: {identity: identity}\n"
	)
	f := cutFolder{t, t.TempDir()}
	for _, c := range []struct{ name, settings, before, after, reason string }{
		{"a row in the middle goes", "", ann + bob + cy, ann + cy, ""},
		{"the last row is edited", "", ann + bob, ann + cutBob + "\n", ""},
		{"the last row is replaced", "", ann + bob, ann + cy, ""},
		{"a row is added with no line end", "", ann, ann + cutBob, ""},
		{"a file with no last line end is edited", "", ann + cutBob, ann + "bob@example.com,b@example.com", ""},
		{"the rows are sorted", "", cy + bob + ann, ann + bob + cy, ""},
		{"the last row goes, and changed nothing", "", ann + cy + bob + di, ann + bob, ""},
		{"a strict map loses rows", "  strict: true\n", ann + bob + cy, ann, ""},
		{"a strict map loses its one row", "  strict: true\n", ann, "", ""},
		{"only a strict map's header is left", "  strict: true\n", ann + bob, "", "all of its 2 rows are gone"},
		{"the last row goes", "", ann + cy + bob, ann + cy, "(1 in all, such as bob@example.com)"},
		{"only the header is left", "", ann + bob, "", "most of its rows are gone"},
		{"only the last row is left", "", ann + bob + cy, cy, "most of its rows are gone"},
		{"a cut after a new and a changed row", "", ann + bob + cy, di + "ann@example.com,none\n" + bob, "its last rows are missing"},
		{"a cut in a cell after a new row", "  strict: true\n", ann + bob, cy + ann + cutBob, "it stops inside a row"},
		{"an export stops in a new row", export, ann, ann + cutBob, "it stops inside a row"},
	} {
		settings := cutMapConfig + c.settings
		f.wantHeld(c.name, c.reason, f.load(settings, cutMapHeader+c.before), f.load(settings, cutMapHeader+c.after))
	}
}
