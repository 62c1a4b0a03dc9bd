package gateway

import (
	"cmp"
	"net/http"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
	"github.com/embedgate/embedgate/ssotoken"
)

// This file is the only place where the gateway makes a GoodData token, and it makes one
// only for a session's own person. No back end is handed a key.

var mintRate = web.Failure{Status: 429, Cause: "mint_rate", Advice: web.WaitABit, Retry: 15}

// mint applies the rate limit and writes the audit line. sign is told how long the token may
// last, which is never past the session's end, and returns when it does expire.
func (h *handler) mint(x *web.Exchange, session *auth.Session, sign func(now time.Time, validity time.Duration) (time.Time, error)) error {
	now, p := h.Now(), &session.Person
	if !h.mints.Allow(p.Subject, now) {
		return mintRate
	}
	expires, err := sign(now, min(h.Config.GoodData.Validity, session.Ends.Sub(now)))
	if err != nil {
		return web.Failure{Status: http.StatusInternalServerError, Cause: "mint_failed", Advice: web.TellIT, Err: err}
	}
	h.Metrics.Mints.WithLabelValues(cmp.Or(x.Embed, "(first-party)")).Inc()
	attrs := []any{"gooddata_email", p.GoodDataEmail, "valid_until", expires.UTC()}
	if p.Cloud != nil {
		attrs = append(attrs, "gooddata_user_id", p.Cloud.ID)
	}
	x.Audit("mint", attrs...)
	return nil
}

// pgpMinter is for the Platform, which grants no session of under ten minutes.
func (h *handler) pgpMinter(minter *ssotoken.Minter) func(*web.Exchange, *auth.Session) (ssotoken.Token, error) {
	return func(x *web.Exchange, session *auth.Session) (token ssotoken.Token, err error) {
		err = h.mint(x, session, func(_ time.Time, validity time.Duration) (time.Time, error) {
			token, err = minter.Mint(session.Person.GoodDataEmail, max(validity, ssotoken.MinValidity))
			return time.Unix(token.Claims.Validity, 0), err
		})
		return token, err
	}
}

// jwtMinter is for Cloud.
func (h *handler) jwtMinter(key *cloud.Key) func(*web.Exchange, *auth.Session) (cloud.Token, error) {
	return func(x *web.Exchange, session *auth.Session) (token cloud.Token, err error) {
		p := &session.Person
		claims := cloud.Claims{UserID: p.Cloud.ID, Name: p.Name, Email: p.GoodDataEmail, GivenName: p.Cloud.GivenName, FamilyName: p.Cloud.FamilyName, Groups: p.Cloud.Groups}
		err = h.mint(x, session, func(now time.Time, validity time.Duration) (time.Time, error) {
			token, err = key.Mint(claims, now, now.Add(validity))
			return token.Expires, err
		})
		return token, err
	}
}
