// Package handoff gives a session to a place that cannot see the portal's cookie: first-party
// mode's second host, or a frame on another site. It takes three steps:
//
//  1. Start, in that place, marks the browser with a cookie there.
//  2. Code, where the portal's cookie is, seals the session's key with that mark's hash.
//  3. Finish, back in that place, takes the code once, from the browser that has the mark.
//
// A code that leaks, or that someone plants in another's browser, is useless.
package handoff

import (
	"cmp"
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
}

type code struct {
	ID, Key, Challenge string
	Expires            time.Time
}

func challengeOf(mark string) string { return fmt.Sprintf("%.16x", sha256.Sum256([]byte(mark))) }

// Start returns the challenge for Code.
func (p Place) Start(x *web.Exchange) string {
	return challengeOf(p.Scope.Mark(x.Request, x.Header(), markKind, markLife))
}

// Code returns what Finish takes.
func (p Place) Code(session *auth.Session, challenge string) (string, error) {
	return p.Keys.SealText(code{rand.Text(), session.Key, challenge, p.Now().Add(codeLife)}, "code")
}

// Finish sets the place's own cookie.
func (p Place) Finish(x *web.Exchange, sealed string) error {
	refuse := func(reason string) error {
		return web.Failure{Status: http.StatusForbidden, Cause: "handoff_invalid", Advice: web.TellIT, Err: errors.New(reason)}
	}
	var c code
	if !p.Keys.OpenText(sealed, "code", &c) || p.Now().After(c.Expires) {
		return refuse("the hand-off code is not ours, or has expired")
	}
	if !slices.ContainsFunc(p.Scope.Marks(x.Request, markKind), func(mark string) bool { return challengeOf(mark) == c.Challenge }) {
		return refuse("the hand-off was not started in this browser")
	}
	if first, err := p.Store.Once(x.Request.Context(), "hand-off "+c.ID, 2*codeLife); err != nil || !first {
		return cmp.Or(err, refuse("the hand-off code was used before"))
	}
	value, err := p.Keys.SealText(c.Key, "cookie")
	if err == nil {
		p.Scope.Set(x.Header(), p.Scope.Name(p.Cookie), value, p.Config.Session.AbsoluteTimeout)
	}
	return err
}

// Session returns the session that the place's cookie stands for. It does not count as use.
func (p Place) Session(r *http.Request) (*auth.Session, error) {
	var key string
	if c, err := r.Cookie(p.Scope.Name(p.Cookie)); err != nil || !p.Keys.OpenText(c.Value, "cookie", &key) {
		return nil, auth.ErrNoSession
	}
	return p.Sessions.Lookup(r.Context(), key)
}
