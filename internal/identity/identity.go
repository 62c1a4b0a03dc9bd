// Package identity turns a provider's claims into a person and their GoodData email.
package identity

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/message"
)

// Person is someone who is signed in. It is never changed once made.
type Person struct {
	Subject string
	// Identity is the configured claim's value, in lower case.
	Identity string
	// Email is in lower case. It is empty if the provider vouched for none.
	Email  string
	Name   string
	Groups []string
	// GroupsWithheld means that the provider had too many groups to send.
	GroupsWithheld bool
	// GoodDataEmail is empty for a person who has no GoodData account.
	GoodDataEmail string
	// Cloud is set on GoodData Cloud, for a person who has a GoodData email.
	Cloud *CloudUser
	// HeaderClaims are the values of the claims that upstreams' headers name. One that is missing or unverified is not there.
	HeaderClaims map[string][]string
}

// In reports whether a admits the person. An empty list admits anyone.
func (p *Person) In(a config.Allow) bool {
	return a.IsZero() ||
		slices.ContainsFunc(a.Groups, func(g string) bool { return slices.Contains(p.Groups, g) }) ||
		p.Email != "" && (slices.Contains(a.Domains, address.Domain(p.Email)) ||
			slices.ContainsFunc(a.Emails, func(e string) bool { return strings.EqualFold(e, p.Email) }))
}

// Refusal is why a set of claims cannot sign in.
type Refusal struct {
	// Cause is a fixed word for logs and metrics. It also names the message, which Values fill in.
	Cause  string
	Values message.Values
	// GroupsWithheld means that the person's groups might have admitted them, had the provider sent those.
	GroupsWithheld bool
}

func (r *Refusal) Error() string {
	text := message.English(r.Cause+".text", r.Values)
	if r.GroupsWithheld {
		text += " " + message.English("note.groups_withheld", nil)
	}
	return text
}

// Resolver applies the identity settings and the gateway-wide allow.
type Resolver struct {
	settings config.Identity
	allow    config.Allow
	goodData config.GoodData
	byGroup  bool
	listed   map[string]listing
	outline  mapOutline
	// userIDs are the map's Cloud ids, by GoodData email.
	userIDs map[string][]string
	// headerClaims are those that upstreams' headers name.
	headerClaims []string
}

// NewResolver reads the map, and reports its problems to cfg.
func NewResolver(cfg *config.Config) *Resolver {
	r := &Resolver{settings: cfg.Identity, allow: cfg.Allow, goodData: cfg.GoodData, byGroup: len(cfg.GroupsInUse()) > 0}
	for _, u := range cfg.Upstreams {
		for _, template := range u.Headers {
			r.headerClaims = append(r.headerClaims, claimsIn(template)...)
		}
	}
	r.loadMap(cfg)
	return r
}

func (r *Resolver) identityClaim(c Claims) string {
	for _, name := range r.settings.Claim {
		if len(c.List(name)) > 0 {
			return name
		}
	}
	return ""
}

func (r *Resolver) unverified(c Claims, name string) bool {
	return !r.settings.AcceptUnverifiedEmail && c.unverified(name)
}

// Resolve returns the person and what decided their GoodData email, or a
// *Refusal. A person whom only the gateway-wide allow refuses is returned too.
func (r *Resolver) Resolve(c Claims) (p *Person, decidedBy string, err error) {
	claim := r.identityClaim(c)
	if claim == "" {
		return nil, "", &Refusal{Cause: "claim_missing", Values: message.Values{"claim": strings.Join(r.settings.Claim, " or ")}}
	}
	value := c.Text(claim)
	if value == "" {
		return nil, "", &Refusal{Cause: "identity_malformed", Values: message.Values{"claim": claim, "detail": "it has several values"}}
	}
	// A bare login name is of use only to a map or a rule.
	check := address.CheckEmail
	if !strings.Contains(value, "@") && (r.listed != nil || len(r.settings.Rules) > 0) {
		check = address.CheckName
	}
	if err := check(value); err != nil {
		return nil, "", &Refusal{Cause: "identity_malformed", Values: message.Values{"claim": claim, "detail": fmt.Sprintf("%+.254q %v", value, err)}}
	}
	if r.unverified(c, claim) {
		return nil, "", &Refusal{Cause: "email_unverified", Values: message.Values{"account": value}}
	}

	p = r.newPerson(c, strings.ToLower(value))
	if strings.Contains(value, "@") {
		p.Email = p.Identity
	} else if email := c.Text("email"); address.CheckEmail(email) == nil && !r.unverified(c, "email") {
		p.Email = strings.ToLower(email)
	}
	p.Name = cmp.Or(c.Text("name"), strings.TrimSpace(c.Text("given_name")+" "+c.Text("family_name")), p.Identity)
	p.GoodDataEmail, decidedBy = r.goodDataEmail(p, c, claim)
	if r.settings.Lowercase {
		p.GoodDataEmail = strings.ToLower(p.GoodDataEmail)
	}
	if r.goodData.IsCloud() && p.GoodDataEmail != "" {
		p.Cloud = r.cloudUser(p, c)
	}
	return p, decidedBy, r.admit(p)
}

// ResolveBearer is Resolve for a bearer token. A job's token may name nobody but its
// client. That has no email, so it passes an allow only by its groups.
func (r *Resolver) ResolveBearer(c Claims) (*Person, error) {
	if r.identityClaim(c) != "" {
		p, _, err := r.Resolve(c)
		return p, err
	}
	p := r.newPerson(c, c.Text("sub"))
	return p, r.admit(p)
}

func (r *Resolver) newPerson(c Claims, identity string) *Person {
	p := &Person{
		Subject: c.Text("sub"), Identity: identity,
		Groups: c.List(r.settings.GroupsClaim), GroupsWithheld: c.overage(r.settings.GroupsClaim),
	}
	for _, name := range r.headerClaims {
		if values := c.List(name); len(values) > 0 && (len(values) > 1 || !r.unverified(c, name)) {
			if p.HeaderClaims == nil {
				p.HeaderClaims = map[string][]string{}
			}
			p.HeaderClaims[name] = values
		}
	}
	return p
}

// admit applies the gateway-wide allow.
func (r *Resolver) admit(p *Person) error {
	if p.In(r.allow) {
		return nil
	}
	return &Refusal{Cause: "not_allowed", Values: message.Values{"account": p.Identity}, GroupsWithheld: p.GroupsWithheld && len(r.allow.Groups) > 0}
}
