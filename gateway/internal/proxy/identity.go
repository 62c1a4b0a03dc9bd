package proxy

import (
	"cmp"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/origin"
)

const (
	// maxGroupBytes keeps the headers within what servers accept by default.
	maxGroupBytes = 2 << 10
	maxNameBytes  = 200

	assertionLife = 5 * time.Minute
	// assertionMargin is the least life that an upstream ever gets.
	assertionMargin = time.Minute
)

// identityHeaders are what one upstream is told of a session. They are kept with
// the session until the assertion is due.
type identityHeaders struct {
	audience string
	// These are header values, which all the session's requests share and none may change.
	// They are arrays so that the zero value sets empty headers, which forward-auth needs for a visitor.
	user, email, groups, assertion [1]string
	maxAssertedGroups              int
	renewAt                        time.Time
}

func (i *identityHeaders) set(h http.Header) {
	h["X-Forwarded-User"], h["X-Forwarded-Email"] = i.user[:], i.email[:]
	h["X-Forwarded-Groups"], h["X-Embedgate-Assertion"] = i.groups[:], i.assertion[:]
}

// identityFor returns nil if nobody is signed in. maxAssertedGroups is the assertion's room for groups, in bytes.
func (p *Portal) identityFor(a admission, audience string, maxAssertedGroups int) (*identityHeaders, error) {
	if a.bearer != nil {
		return p.newIdentity(&a.bearer.Person, audience, maxAssertedGroups)
	} else if a.session == nil {
		return nil, nil
	}
	m := memoOf(a.session)
	known := *cmp.Or(m.identities.Load(), new([]*identityHeaders))
	isSame := func(i *identityHeaders) bool {
		return i.audience == audience && i.maxAssertedGroups == maxAssertedGroups
	}
	if i := slices.IndexFunc(known, isSame); i >= 0 && p.Env.Now().Before(known[i].renewAt) {
		return known[i], nil
	}
	fresh, err := p.newIdentity(&a.session.Person, audience, maxAssertedGroups)
	if err == nil {
		m.identities.Store(new(append(slices.DeleteFunc(slices.Clone(known), isSame), fresh))) // a race costs only one more signature
	}
	return fresh, err
}

func (p *Portal) newIdentity(person *identity.Person, audience string, maxAssertedGroups int) (*identityHeaders, error) {
	now := p.Env.Now()
	claims := assertion{
		Issuer: p.Env.Config.PublicURL, Audience: audience, Subject: person.Subject, Email: person.Email,
		Name:     strings.ToValidUTF8(person.Name[:min(len(person.Name), maxNameBytes)], ""),
		IssuedAt: now.Unix(), Expires: now.Add(assertionLife).Unix(),
	}
	claims.Groups, claims.GroupsTruncated = p.groupsToSend(person.Groups, maxAssertedGroups)
	jwt, err := p.assertions.sign(claims)
	if err != nil {
		return nil, err
	}
	return &identityHeaders{
		user: [1]string{headerText(person.Subject)}, email: [1]string{person.Email},
		groups: [1]string{p.headerList(person.Groups)}, assertion: [1]string{jwt},
		audience: audience, maxAssertedGroups: maxAssertedGroups, renewAt: now.Add(assertionLife - assertionMargin),
	}, nil
}

// setOwnHeaders fills in the upstream's headers setting. It may replace one of the usual identity headers.
func (u *upstream) setOwnHeaders(h http.Header, person *identity.Person) {
	for name, template := range u.Headers {
		complete := true
		value := config.Placeholder.ReplaceAllStringFunc(template, func(placeholder string) string {
			text := u.portal.headerList(person.HeaderClaims[identity.ClaimName(placeholder)])
			complete = complete && text != ""
			return text
		})
		h.Del(name)
		if complete {
			h.Set(name, value)
		}
	}
}

// headerList joins what fits of a claim's values.
func (p *Portal) headerList(values []string) string {
	values, _ = p.groupsToSend(values, maxGroupBytes)
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = headerText(value)
	}
	return strings.Join(texts, ",")
}

// ServeKeys answers with the keys that verify the assertion.
func (p *Portal) ServeKeys(x *web.Exchange) error {
	x.Header().Set("Cache-Control", "public, max-age=300")
	return x.JSON(http.StatusOK, p.assertions.jwks)
}

// groupsToSend returns all groups if they fit, and else those that the config names.
func (p *Portal) groupsToSend(groups []string, maxBytes int) (kept []string, truncated bool) {
	fitting := func(list []string) []string {
		size := 0
		for i, group := range list {
			size += len(headerText(group)) + 3
			if size > maxBytes {
				return list[:i]
			}
		}
		return list
	}
	if len(fitting(groups)) == len(groups) {
		return groups, false
	}
	return fitting(slices.DeleteFunc(slices.Clone(groups), func(g string) bool { return !slices.Contains(p.namedGroups, g) })), true
}

var outerSpace = regexp.MustCompile(`^ | $`)

// headerText percent-encodes what would be unsafe in a header, ambiguous in a list, or trimmed.
func headerText(text string) string {
	return outerSpace.ReplaceAllLiteralString(origin.Escape(text, ",%"), "%20")
}
