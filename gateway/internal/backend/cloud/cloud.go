// Package cloud is the back end for GoodData Cloud. It has no login and no cookie: each
// frame is handed a JWT in a message (see dashboard-state.js), and sends it with every call.
package cloud

import (
	"errors"
	"net/http"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/page"
)

// Backend has no routes and no hostname of its own.
type Backend struct {
	*web.Env
	Client   *gooddata.Client
	Sessions *auth.Service
	// Mint returns a token for the session's own person, within the rate limit, and audits it.
	Mint func(*web.Exchange, *auth.Session) (cloud.Token, error)
}

// Grant mints a token. It leaves the gateway only once the session has it on record, so that a sign-out can end it.
func (b Backend) Grant(x *web.Exchange, session *auth.Session, target string, purpose backend.Purpose) (backend.Grant, error) {
	now, p := b.Now(), &session.Person
	if p.Cloud.ID == "" {
		return backend.Grant{}, web.Failure{
			Status: http.StatusForbidden, Cause: "gooddata_user_id_invalid", Values: message.Values{"account": p.Identity}, Advice: web.AskIT, Err: errors.New(p.Cloud.Source),
		}
	}
	token, err := b.Mint(x, session)
	if err == nil {
		err = b.remember(x.Request.Context(), session, token)
	}
	if err != nil {
		return backend.Grant{}, err
	}
	g := backend.Grant{
		Now: now.UnixMilli(), Expires: token.Expires.UnixMilli(), RenewAt: backend.RenewAt(b.Config.GoodData, session, now, token.Expires).UnixMilli(),
		LoginID: b.LoginID(session), Token: token.JWT, Product: cloud.ProductOf(target), Probe: b.Origin() + origin.PathOf(target),
	}
	if purpose != backend.ForRenewal {
		g.Login = &page.Login{URL: b.Origin() + target}
	}
	return g, nil
}

// TargetIn takes only Cloud's embedded pages.
func (b Backend) TargetIn(src string) string {
	target, _ := cloud.ParseTarget(b.Origin(), backend.PageOn(b.Origin(), src))
	return target
}

// LoginID changes with the user, since a frame takes no token for another. It also
// changes with the session, whose end has revoked the tokens that the frames hold.
func (b Backend) LoginID(session *auth.Session) string {
	return web.Fingerprint(session.Key, userOf(session), b.Origin())
}

func userOf(session *auth.Session) string {
	if session.Person.Cloud == nil {
		return ""
	}
	return session.Person.Cloud.ID
}

func (b Backend) Origin() string                   { return b.Config.GoodData.URL }
func (b Backend) Close()                           { b.Client.Close() }
func (Backend) BrowserHoldsSession() bool          { return false }
func (Backend) Routes() map[string]backend.Handler { return nil }
func (Backend) Serve(*web.Exchange) bool           { return false }
