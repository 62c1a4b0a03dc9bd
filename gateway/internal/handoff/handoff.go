// Package handoff gives a session to a place that cannot see the portal's cookie: first-party
// mode's second host, or a frame on another site. It takes three steps:
//
//  1. Start, in that place, marks the browser with a cookie there.
//  2. Code, where the portal's cookie is, seals the session's key with that mark's hash.
//  3. Finish, back in that place, exchanges the code for that place's cookie, if the browser has the mark.
//
// The first attempt spends a code, even if it is refused. So a code that someone plants in another's browser is useless,
// and so is one that a person was led to make for someone else's mark, once their own browser has tried it.
package handoff

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/cookie"
	"github.com/embedgate/embedgate/internal/keyring"
)

const (
	codeLife = time.Minute
	// markLife leaves time to sign in between steps 1 and 2.
	markLife = 10 * time.Minute
	markKind = "hand"
)

// Place is one kind of place. What is sealed for one is of no use in another.
type Place struct {
	*web.Env
	Sessions *auth.Service
	Store    *auth.Store
	Keys     *keyring.Keys
	Scope    cookie.Scope
	// Cookie is the short name of the cookie that stands for the session there.
	Cookie string
	// Kind names the place in the audit log.
	Kind string
}

type code struct {
	ID, Key, Challenge string
	Expires            time.Time
	// Client is the address that asked for the code.
	Client string
}

func challengeOf(mark string) string { return fmt.Sprintf("%.16x", sha256.Sum256([]byte(mark))) }

// Start returns the challenge for Code.
func (p Place) Start(x *web.Exchange) string {
	return challengeOf(p.Scope.Mark(x.Request, x.Header(), markKind, markLife))
}

// Code returns a single-use code, which Finish exchanges for the place's cookie.
func (p Place) Code(x *web.Exchange, session *auth.Session, challenge string) (string, error) {
	return p.Keys.SealText(code{rand.Text(), session.Key, challenge, p.Now().Add(codeLife), x.Client().String()}, "code")
}

// Refusal is the failure of a hand-off. The reason goes only to the audit log.
func Refusal(reason string) error {
	return web.Failure{Status: http.StatusForbidden, Cause: "handoff_invalid", Advice: web.TellIT, Err: errors.New(reason)}
}

// Finish spends a code, sets the place's own cookie, and returns the session that the cookie stands for.
func (p Place) Finish(x *web.Exchange, sealed string) (*auth.Session, error) {
	var c code
	if !p.Keys.OpenText(sealed, "code", &c) || p.Now().After(c.Expires) {
		return nil, Refusal("the hand-off code is not ours, or has expired")
	}
	// The code is spent before the mark is checked, since a refused code stays in the address bar and would work for the mark's owner.
	// A browser that leaves the page early must spend it too.
	if first, err := p.Store.Once(context.WithoutCancel(x.Request.Context()), "hand-off "+c.ID, 2*codeLife); err != nil {
		return nil, err
	} else if !first {
		return nil, Refusal("the hand-off code was used before")
	}
	if !slices.ContainsFunc(p.Scope.Marks(x.Request, markKind), func(mark string) bool { return challengeOf(mark) == c.Challenge }) {
		return nil, Refusal("the hand-off was not started in this browser")
	}
	session, err := p.Sessions.Lookup(x.Request.Context(), c.Key)
	if err != nil {
		return nil, err
	}
	value, err := p.Keys.SealText(c.Key, "cookie")
	if err != nil {
		return nil, err
	}
	p.Scope.Set(x.Header(), p.Scope.Name(p.Cookie), value, p.Config.Session.AbsoluteTimeout)
	x.Person = &session.Person
	// The two addresses are not compared, since one browser may have several, behind a pool of proxies or with IPv4 and IPv6.
	x.Audit("handoff", "kind", p.Kind, "requested_by", c.Client)
	return session, nil
}

// Session returns the session that the place's cookie stands for. It does not count as use.
func (p Place) Session(r *http.Request) (*auth.Session, error) {
	var key string
	if c, err := r.Cookie(p.Scope.Name(p.Cookie)); err != nil || !p.Keys.OpenText(c.Value, "cookie", &key) {
		return nil, auth.ErrNoSession
	}
	return p.Sessions.Lookup(r.Context(), key)
}
