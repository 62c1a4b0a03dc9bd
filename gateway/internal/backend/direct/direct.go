// Package direct is the back end in which the browser itself logs in to the
// GoodData Platform with a PGP token, and holds GoodData's cookies.
package direct

import (
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/page"
)

// Backend has no routes and no hostname of its own.
type Backend struct{ backend.Platform }

// Grant mints a token, and returns the form or the URL that logs in with it.
func (b Backend) Grant(x *web.Exchange, session *auth.Session, target string, purpose backend.Purpose) (backend.Grant, error) {
	now := b.Now()
	token, err := b.Mint(x, session)
	if err != nil {
		return backend.Grant{}, err
	}
	expires := time.Unix(token.Claims.Validity, 0)
	g := backend.Grant{
		Now: now.UnixMilli(), Expires: expires.UnixMilli(), RenewAt: backend.RenewAt(b.Config.GoodData, session, now, expires).UnixMilli(),
		LoginID: b.LoginID(session), Login: &page.Login{URL: token.Action()},
		Probe: b.Origin() + origin.PathOf(target),
	}
	if purpose == backend.ForRenewal {
		target = gooddata.TokenRoute // only the cookies matter, and this reply is small
	}
	if b.Config.GoodData.LoginMethod == "get" {
		g.Login.URL, err = token.URL(target)
	} else {
		g.Login.Fields, err = token.Form(target)
	}
	return g, err
}

// LoginID stays the same when the same person signs in again, since GoodData's cookies do.
func (b Backend) LoginID(session *auth.Session) string {
	return web.Fingerprint(session.Person.Subject, session.Person.GoodDataEmail, b.Origin())
}

func (b Backend) Origin() string                   { return b.Config.GoodData.URL }
func (b Backend) Close()                           { b.Client.Close() }
func (Backend) BrowserHoldsSession() bool          { return true }
func (Backend) Routes() map[string]backend.Handler { return nil }
func (Backend) Serve(*web.Exchange) bool           { return false }
