package identity

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/embedgate/embedgate/internal/config"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func kioskResolver(groupsClaim string) *Resolver {
	cfg := config.Defaults()
	cfg.Identity.Claim, cfg.Identity.GroupsClaim = []string{"email", "upn"}, groupsClaim
	cfg.Identity.Rules = []config.MapRule{{Group: "kiosk", Account: "kiosk@example.com"}, {Template: "{number}@example.com"}}
	return NewResolver(cfg)
}

// In place of userinfo's claims.
const refused, down = "", "down"

// visit is one sign-in or refresh, with claims as JSON. An empty token is none.
type visit struct{ token, userInfo string }

// hear asks userinfo only when the gateway would.
func (r *Resolver) hear(before Known, v visit) (Known, error) {
	parse := func(text string) (c Claims) {
		if text != "" && text != down {
			c = Claims{}
			if err := json.Unmarshal([]byte(text), &c); err != nil {
				panic(err)
			}
		}
		return c
	}
	a := Answers{IDToken: parse(v.token)}
	if r.WantsUserInfo(before, a.IDToken) {
		a.UserInfo, a.UserInfoDown = parse(v.userInfo), v.userInfo == down
	}
	return r.Assemble(before, a)
}

func TestAssemble(t *testing.T) {
	const (
		ann      = `{"email": "ann@a.com"}`
		inHR     = `{"email": "ann@a.com", "email_verified": true, "groups": ["hr"]}`
		inKiosk  = `{"email": "ann@a.com", "email_verified": true, "groups": ["kiosk"]}`
		overage  = `{"email": "ann@a.com", "email_verified": true, "hasgroups": true}`
		onlyUPN  = `{"upn": "a.b@b.com", "groups": []}`
		nestedHR = `{"email": "ann@a.com", "realm": {"roles": ["hr"]}}`
	)
	for name, c := range map[string]struct {
		groupsClaim string
		visits      []visit
		// After the last visit: the account, or the cause of a refusal.
		want   string
		groups []string
		err    error
	}{
		"the token wins":                     {visits: []visit{{ann, `{"email": "bob@a.com", "groups": ["hr"]}`}}, want: "ann@a.com", groups: []string{"hr"}},
		"userinfo has the preferred claim":   {visits: []visit{{onlyUPN, ann}}, want: "ann@a.com"},
		"userinfo has a template's claim":    {visits: []visit{{inHR, `{"number": 7}`}}, want: "7@example.com", groups: []string{"hr"}},
		"userinfo has the rest of an object": {groupsClaim: "realm.roles", visits: []visit{{`{"email": "ann@a.com", "realm": {"id": 1}}`, nestedHR}}, want: "ann@a.com", groups: []string{"hr"}},
		"a refusal means absent":             {visits: []visit{{ann, refused}}, want: "ann@a.com"},
		"an outage does not":                 {visits: []visit{{ann, down}}, err: ErrUserInfoNeeded},
		"an outage when nothing is needed":   {visits: []visit{{`{"email": "ann@a.com", "email_verified": true, "groups": ["hr"], "number": 7}`, down}}, want: "7@example.com", groups: []string{"hr"}},
		"unverified in userinfo":             {visits: []visit{{ann, `{"email": "ANN@a.com", "email_verified": false}`}}, want: "email_unverified"},
		"unverified, with no address":        {visits: []visit{{ann, `{"email_verified": "false"}`}}, want: "email_unverified"},
		"another address is unverified":      {visits: []visit{{ann, `{"email": "bob@a.com", "email_verified": false}`}}, want: "ann@a.com"},
		"another address is verified":        {visits: []visit{{`{"email": "ann@a.com", "email_verified": false}`, `{"email": "bob@a.com", "email_verified": true}`}}, want: "email_unverified"},
		"the token's flag has no address":    {visits: []visit{{`{"email_verified": true}`, `{"email": "ann@a.com", "email_verified": false}`}}, want: "email_unverified"},
		"a thin refresh keeps the flag":      {visits: []visit{{inHR, ann}, {`{"email": "ann@a.com", "email_verified": false}`, ann}, {ann, refused}}, want: "email_unverified"},
		"a new address needs its own flag":   {visits: []visit{{inHR, inHR}, {`{"email": "bob@a.com", "groups": []}`, down}}, err: ErrUserInfoNeeded},
		"a thin refresh keeps the identity":  {visits: []visit{{`{"email": "ann@a.com", "upn": "a.b@b.com"}`, refused}, {onlyUPN, refused}}, want: "ann@a.com"},
		"and a template's claim":             {visits: []visit{{ann, `{"number": 7}`}, {ann, refused}}, want: "7@example.com"},
		"a new address counts":               {visits: []visit{{inHR, inHR}, {`{"email": "new@a.com"}`, refused}}, want: "new@a.com"},
		"also from userinfo alone":           {visits: []visit{{inHR, inHR}, {"", `{"email": "new@a.com"}`}}, want: "new@a.com"},
		"unless userinfo always differed":    {visits: []visit{{ann, `{"email": "bob@a.com"}`}, {"", `{"email": "bob@a.com"}`}}, want: "ann@a.com"},
		"a thin token drops groups":          {visits: []visit{{inHR, refused}, {ann, refused}}, want: "ann@a.com"},
		"but never moves the account":        {visits: []visit{{inKiosk, refused}, {ann, refused}}, err: ErrAccountUnclear},
		"nor does a new refusal":             {visits: []visit{{ann, inKiosk}, {ann, refused}}, err: ErrAccountUnclear},
		"nor does a lost overage":            {visits: []visit{{overage, ann}, {ann, ann}}, err: ErrAccountUnclear},
		"a confirmed removal moves it":       {visits: []visit{{inKiosk, inKiosk}, {ann, ann}}, want: "ann@a.com"},
		"userinfo drops an empty list":       {visits: []visit{{inHR, inHR}, {"", ann}}, want: "ann@a.com"},
		"and an empty object":                {groupsClaim: "realm.roles", visits: []visit{{nestedHR, nestedHR}, {"", ann}}, want: "ann@a.com"},
		"userinfo never carries groups":      {visits: []visit{{inHR, ann}, {"", ann}, {"", ann}}, want: "ann@a.com", groups: []string{"hr"}},
		"nor that part of an object":         {groupsClaim: "realm.roles", visits: []visit{{nestedHR, ann}, {"", `{"realm": {"id": 1}}`}}, want: "ann@a.com", groups: []string{"hr"}},
		"it is not known whether it does":    {visits: []visit{{inHR, refused}, {"", ann}}, want: "ann@a.com"},
		"nothing new is heard":               {visits: []visit{{inHR, refused}, {"", refused}}, want: "ann@a.com", groups: []string{"hr"}},
		"an outage with no token":            {visits: []visit{{inHR, inHR}, {"", down}}, err: ErrUserInfoNeeded},
		"an outage where the groups are":     {visits: []visit{{ann, inHR}, {ann, down}}, err: ErrUserInfoNeeded},
		"an outage does not delay a removal": {visits: []visit{{inHR, inHR}, {`{"email": "ann@a.com", "groups": []}`, down}}, want: "ann@a.com"},
	} {
		t.Run(name, func(t *testing.T) {
			r := kioskResolver(cmp.Or(c.groupsClaim, "groups"))
			var known Known
			var err error
			for _, v := range c.visits {
				before, stored := known, Must(json.Marshal(known))
				known, err = r.hear(before, v)
				Equal(t, "what was known before", string(Must(json.Marshal(before))), string(stored))
			}
			if Equal(t, "error", err, c.err); err != nil {
				return
			}
			p, _, err := r.Resolve(known.Claims)
			if refusal, ok := errors.AsType[*Refusal](err); ok {
				Equal(t, "refusal", refusal.Cause, c.want)
				return
			}
			Equal(t, "account", p.GoodDataEmail, c.want)
			Equal(t, "groups", p.Groups, c.groups)
		})
	}
}

// A provider has a directory, and gives each claim in its ID tokens, in userinfo
// or in both. Refreshed tokens may be thin or missing, userinfo may fail, and the
// person may join and leave groups. Whatever is accepted must give the account and
// the groups that the directory gives. Only a thin token that hides a change may
// leave the person on the account that they had.
func TestThinOrFailedAnswersNeverGiveMore(t *testing.T) {
	Seed(t)
	r := kioskResolver("groups")
	rapid.Check(t, func(t *rapid.T) {
		chance := func(what string) bool { return rapid.IntRange(0, 2).Draw(t, what) == 0 }
		drawGroups := func() []string {
			return rapid.SliceOfDistinct(rapid.SampledFrom([]string{"kiosk", "hr", "staff"}), rapid.ID).Draw(t, "groups")
		}
		directory := Claims{"upn": "a.b@b.com", "email": "ann@a.com", "email_verified": !chance("unverified"), "number": "7"}
		inToken, inUserInfo := map[string]bool{}, map[string]bool{}
		alwaysRefuses, omitsEmpty := chance("refuses userinfo"), chance("omits an empty list")
		for _, name := range []string{"upn", "email", "email_verified", "number", "groups"} {
			inToken[name], inUserInfo[name] = !chance("not in token"), !chance("not in userinfo") && !alwaysRefuses
		}
		// A flag goes only with its address.
		inToken["email_verified"] = inToken["email_verified"] && inToken["email"]
		inUserInfo["email"] = inUserInfo["email"] || inUserInfo["email_verified"]
		answer := func(has func(name string) bool) string {
			c := maps.Clone(directory)
			for _, name := range c.Names() {
				if !has(name) || omitsEmpty && name == "groups" && len(c.List(name)) == 0 {
					delete(c, name)
				}
			}
			return string(Must(json.Marshal(c)))
		}

		var known Known
		var lastAccount string
		for round := range 5 {
			v := visit{token: "{}"}
			isThin, noToken := round > 0 && chance("thin"), round > 0 && chance("no token")
			// Without a token, only userinfo can tell of a change.
			if round == 0 || (!noToken || inUserInfo["groups"]) && chance("change") {
				directory["groups"] = anys(drawGroups())
			}
			v.token = answer(func(name string) bool { return inToken[name] && (!isThin || chance("keeps "+name)) })
			if noToken {
				v.token = ""
			}
			if v.userInfo = answer(func(name string) bool { return inUserInfo[name] }); alwaysRefuses {
				v.userInfo = refused
			} else if chance("outage") {
				v.userInfo = down
			}
			next, err := r.hear(known, v)
			if err != nil {
				return // the sign-in fails, or the session ends or goes on under the grace
			}
			known = next

			var complete Claims
			_ = json.Unmarshal([]byte(answer(func(name string) bool { return inToken[name] || inUserInfo[name] })), &complete) // just marshalled
			got, _, refusal := r.Resolve(known.Claims)
			want, _, wantRefusal := r.Resolve(complete)
			mayHideChange := (isThin || noToken) && !inUserInfo["groups"]
			switch {
			case refusal != nil:
				return
			case wantRefusal != nil:
				t.Fatalf("%v was admitted, though complete answers give: %v", known.Claims, wantRefusal)
			case slices.ContainsFunc(got.Groups, func(g string) bool { return !slices.Contains(want.Groups, g) }):
				t.Fatalf("got the groups %v, and complete answers give %v", got.Groups, want.Groups)
			case got.Email != want.Email, got.GoodDataEmail != want.GoodDataEmail && (!mayHideChange || got.GoodDataEmail != lastAccount):
				t.Fatalf("got %+v, and complete answers give %+v", got, want)
			}
			lastAccount = got.GoodDataEmail
		}
	})
}

func anys(list []string) []any {
	items := []any{}
	for _, item := range list {
		items = append(items, item)
	}
	return items
}

func TestTheSubjectOutlastsAnyRefresh(t *testing.T) {
	const ann = `{"sub": "1", "email": "ann@a.com"}`
	r, known := kioskResolver("groups"), Known{}
	for _, v := range []visit{{ann, refused}, {"", ann}, {"", refused}} {
		known = Must(r.hear(known, v))
		Equal(t, "sub", known.Claims.Text("sub"), "1")
	}
}
