package auth

import (
	"context"
	"encoding/json"
	"errors"
	"time"
)

const (
	logoutEvent = "http://schemas.openid.net/event/backchannel-logout"
	// logoutTokenLife is for a token without exp, as Glewlwyd, Hydra and older Keycloak send it.
	logoutTokenLife = 5 * time.Minute
)

type logoutToken struct {
	ID     string          `json:"jti"`
	SID    string          `json:"sid"`
	Nonce  json.RawMessage `json:"nonce"`
	Events map[string]any  `json:"events"`

	subject string
	expires time.Time
}

// BackChannelLogout ends the sessions that a logout token names (OpenID Connect
// Back-Channel Logout 1.0), and returns how many there were.
func (s *Service) BackChannelLogout(ctx context.Context, raw string) (int, error) {
	token, err := s.verifyLogoutToken(ctx, raw)
	if err != nil {
		return 0, err
	}
	// The id is recorded last, so that the provider can retry after a failure.
	id := "logout token " + token.ID
	if used, err := s.store.wasUsed(ctx, id); err != nil {
		return 0, err
	} else if used {
		return 0, badToken(errors.New("the logout token was used before"))
	}
	label := bySubject + token.subject
	if token.SID != "" {
		label = bySID + token.SID
	}
	e := s.newEnding("backchannel")
	defer e.announce(ctx)
	err = e.endTagged(ctx, label, func(r *record) bool {
		return (token.subject == "" || r.Subject == token.subject) && (token.SID == "" || r.SID == token.SID)
	})
	if err == nil && token.SID != "" && token.subject != "" {
		// Sessions whose ID token had no sid cannot be told apart.
		err = e.endTagged(ctx, bySubject+token.subject, func(r *record) bool { return r.SID == "" })
	}
	if err == nil {
		_, err = s.store.Once(ctx, id, min(token.expires.Sub(s.now())+2*clockTolerance, 24*time.Hour))
	}
	return len(e.ended), err
}

// verifyLogoutToken follows section 2.6. go-oidc's VerifyLogout is not used,
// because it insists on exp.
func (s *Service) verifyLogoutToken(ctx context.Context, raw string) (token logoutToken, err error) {
	d, err := s.provider.get(ctx)
	if err != nil {
		return token, err
	}
	verified, err := s.verifier(d).Verify(ctx, raw)
	if err != nil {
		return token, badToken(redacted(err, raw))
	}
	if err := verified.Claims(&token); err != nil {
		return token, badToken(err)
	}
	token.subject, token.expires = verified.Subject, verified.Expiry
	if token.expires.IsZero() {
		token.expires = verified.IssuedAt.Add(logoutTokenLife)
	}
	switch _, isLogout := token.Events[logoutEvent].(map[string]any); {
	case !isLogout || token.Nonce != nil:
		return token, badToken(errors.New("this is not a logout token: it lacks the logout event, or has a nonce"))
	case token.ID == "" || verified.IssuedAt.IsZero() || token.subject == "" && token.SID == "":
		return token, badToken(errors.New("the logout token needs jti, iat, and sub or sid"))
	}
	return token, s.checkTimes(verified.IssuedAt, token.expires)
}
