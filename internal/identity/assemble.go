package identity

import (
	"errors"
	"maps"
	"slices"
	"strings"
)

// A person's claims come from up to three places: the ID token, userinfo, and
// what the session knew before a refresh. Assemble is the one place that puts
// them together, by these rules:
//
//  1. The ID token wins, and userinfo fills its gaps.
//  2. A claim that could not be fetched is not absent. If it matters, there is no result.
//  3. A claim that says who the person is keeps its value when a refresh leaves it out.
//  4. Groups that a refresh leaves out are dropped, since many providers leave
//     out an empty list. They stay only if no source that carries them was heard.
//  5. email_verified belongs to the address that it came with.

// Known is what a session keeps of the provider's answers. It is part of the stored format.
type Known struct {
	// Claims are mapped anew under each configuration.
	Claims Claims `json:"claims"`
	// FromUserInfo names the claims that userinfo supplied.
	FromUserInfo []string `json:"from_userinfo,omitempty"`
	// InUserInfo says, for a claim of the ID token, whether userinfo repeats it.
	// A claim has no entry until userinfo has answered while the token had it.
	InUserInfo map[string]bool `json:"in_userinfo,omitempty"`
}

// Answers is what the provider said at one sign-in or refresh.
type Answers struct {
	// IDToken is nil after a refresh that gave none.
	IDToken Claims
	// UserInfo is nil if it was not asked, refused to answer, or was down.
	UserInfo Claims
	// UserInfoDown tells an outage from a refusal, which means that there is nothing to add.
	UserInfoDown bool
}

// Why Assemble has no result.
var (
	ErrUserInfoNeeded = errors.New("a needed claim can come only from userinfo")
	ErrAccountUnclear = errors.New("the provider no longer sends the groups that chose the GoodData account")
)

// Assemble returns the claims to keep. before is the zero Known at a sign-in.
// It changes none of its arguments.
func (r *Resolver) Assemble(before Known, a Answers) (Known, error) {
	if a.UserInfoDown && !r.canDoWithoutUserInfo(before, a.IDToken) {
		return before, ErrUserInfoNeeded
	}
	next := Known{Claims: Claims{}, InUserInfo: r.compareSources(before.InUserInfo, a)}
	maps.Copy(next.Claims, a.IDToken)
	if a.IDToken == nil {
		r.standInForIDToken(&next, before, a.UserInfo)
	}
	groups := r.settings.GroupsClaim
	// The settings' own names come last: they may reach into an object that both sources have.
	for _, name := range slices.Concat(a.UserInfo.Names(), r.personClaims(), r.headerClaims, []string{groups}) {
		if next.fill(name, a.UserInfo) {
			next.FromUserInfo = append(next.FromUserInfo, name)
		}
	}
	for _, name := range r.personClaims() {
		if name != groups && next.fill(name, before.Claims) && slices.Contains(before.FromUserInfo, name) {
			next.FromUserInfo = append(next.FromUserInfo, name)
		}
	}
	delete(next.Claims, "email_verified")
	if flag := verifiedFlag(next.Claims.Text("email"), before.Claims, a); flag != nil {
		next.Claims["email_verified"] = flag
	}

	// Unless userinfo confirms that the groups are gone, the answer may just be
	// thin. The rights go in any case, but the account must not move on a guess.
	confirmed := a.UserInfo != nil && (before.suppliedByUserInfo(groups) || before.InUserInfo[groups])
	if r.statesGroups(before.Claims) && !r.statesGroups(next.Claims) && !confirmed && r.groupsChoseAccount(before.Claims, next.Claims) {
		return before, ErrAccountUnclear
	}
	return next, nil
}

// WantsUserInfo reports whether userinfo has anything to tell, given the ID
// token (nil for none). Asking once for groups that the token has shows whether
// userinfo carries them, which rule 4 needs at a later refresh.
func (r *Resolver) WantsUserInfo(before Known, idToken Claims) bool {
	_, compared := before.InUserInfo[r.settings.GroupsClaim]
	return idToken == nil || len(r.Missing(idToken)) > 0 || r.byGroup && idToken.has(r.settings.GroupsClaim) && !compared
}

// Missing lists the claims that c lacks and that could change the person's
// identity, account or rights, or what an upstream is told.
func (r *Resolver) Missing(c Claims) []string {
	identity := r.identityClaim(c)
	needed := r.settings.Claim
	if i := slices.Index(needed, identity); i >= 0 {
		needed = needed[:i] // those that would be preferred to it
	}
	needed = slices.Concat(needed, r.templateClaims(), r.headerClaims)
	if !r.settings.AcceptUnverifiedEmail {
		needed = append(needed, "email", "email_verified")
	} else if !strings.Contains(c.Text(identity), "@") {
		needed = append(needed, "email")
	}
	if r.byGroup && !r.statesGroups(c) {
		needed = append(needed, r.settings.GroupsClaim)
	}
	slices.Sort(needed)
	return slices.DeleteFunc(slices.Compact(needed), c.has)
}

// canDoWithoutUserInfo reports whether an outage of userinfo is harmless: the
// ID token is complete, or it has the groups and describes the person as before.
func (r *Resolver) canDoWithoutUserInfo(before Known, idToken Claims) bool {
	if idToken == nil {
		return false
	}
	if len(r.Missing(idToken)) == 0 {
		return true
	}
	changed := func(name string) bool {
		return idToken.has(name) && !strings.EqualFold(idToken.Text(name), before.Claims.Text(name))
	}
	lost := func(name string) bool {
		return before.Claims.has(name) && !idToken.has(name) && !slices.Contains(r.personClaims(), name)
	}
	return before.Claims != nil && (!r.byGroup || r.statesGroups(idToken)) &&
		!slices.ContainsFunc(r.personClaims(), changed) && !slices.ContainsFunc(r.headerClaims, lost)
}

// compareSources returns inUserInfo with what these answers add to it.
func (r *Resolver) compareSources(inUserInfo map[string]bool, a Answers) map[string]bool {
	if a.IDToken == nil || a.UserInfo == nil {
		return inUserInfo
	}
	compared := map[string]bool{}
	maps.Copy(compared, inUserInfo)
	for _, name := range r.personClaims() {
		if a.IDToken.has(name) {
			compared[name] = strings.EqualFold(a.IDToken.Text(name), a.UserInfo.Text(name))
		}
	}
	// An empty list shows nothing, since userinfo may leave that out.
	if groups := r.settings.GroupsClaim; len(a.IDToken.List(groups)) > 0 {
		compared[groups] = compared[groups] || a.UserInfo.has(groups)
	}
	return compared
}

// standInForIDToken starts next with the claims of the last ID token, except
// those for which userinfo now speaks.
func (r *Resolver) standInForIDToken(next *Known, before Known, userInfo Claims) {
	groups := r.settings.GroupsClaim
	for name, value := range before.Claims {
		if !slices.Contains(before.FromUserInfo, name) {
			next.Claims[name] = value
		}
	}
	for _, name := range userInfo.Names() {
		if repeated, compared := before.InUserInfo[name]; repeated || !compared {
			delete(next.Claims, name)
		}
	}
	repeated, compared := before.InUserInfo[groups]
	if userInfo.has(groups) || repeated || userInfo != nil && !compared {
		next.Claims.remove(groups)
	} else if !before.suppliedByUserInfo(groups) {
		next.fill(groups, before.Claims) // userinfo may have replaced the object that held them
	}
}

// verifiedFlag returns the email_verified that goes with an address, or nil. A
// flag that came with no address at all can speak against it, but not for it.
func verifiedFlag(email string, before Claims, a Answers) any {
	fresh := []Claims{a.IDToken, a.UserInfo}
	hasFlagFor := func(c Claims) bool { return c.has("email_verified") && strings.EqualFold(c.Text("email"), email) }
	if i := slices.IndexFunc(fresh, hasFlagFor); i >= 0 {
		return fresh[i]["email_verified"]
	}
	if slices.ContainsFunc(fresh, func(c Claims) bool { return !c.has("email") && c.unverified("email") }) {
		return false
	}
	if hasFlagFor(before) {
		return before["email_verified"]
	}
	return nil
}

// fill copies a claim that k lacks, and reports whether it did.
func (k *Known) fill(name string, from Claims) bool {
	if k.Claims.has(name) || !from.has(name) {
		return false
	}
	k.Claims[name] = from.Get(name)
	return true
}

func (k *Known) suppliedByUserInfo(name string) bool {
	return slices.ContainsFunc(k.FromUserInfo, func(supplied string) bool { return strings.HasPrefix(name+".", supplied+".") })
}

// personClaims lists the claims that say who the person is.
func (r *Resolver) personClaims() []string {
	return slices.Concat(r.settings.Claim, r.templateClaims(), []string{"sub", "email", "name"})
}

func (r *Resolver) templateClaims() []string {
	names := claimsIn(r.goodData.UserID)
	for _, rule := range r.settings.Rules {
		names = append(names, claimsIn(rule.Template)...)
	}
	return names
}

// statesGroups reports whether c lists the groups, or says that there are too many to list.
func (r *Resolver) statesGroups(c Claims) bool {
	return c.has(r.settings.GroupsClaim) || c.overage(r.settings.GroupsClaim)
}

// groupsChoseAccount reports whether next would lead to another account with the groups of before.
func (r *Resolver) groupsChoseAccount(before, next Claims) bool {
	account := func(c Claims) string {
		if p, _, _ := r.Resolve(c); p != nil {
			return p.GoodDataEmail
		}
		return ""
	}
	withGroups := Known{Claims: maps.Clone(next)}
	for _, name := range []string{r.settings.GroupsClaim, "_claim_names", "hasgroups"} {
		withGroups.fill(name, before)
	}
	return account(withGroups.Claims) != account(next)
}
