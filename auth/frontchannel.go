package auth

import (
	"context"
	"errors"
	"fmt"
)

// FrontChannelLogout ends the sessions with that sid (OpenID Connect Front-Channel Logout 1.0),
// and returns how many there were.
//
// The request comes from a frame on the provider's page, with none of our cookies, so knowing
// the sid is its only proof. Entra ID sends no issuer, and there is only one that it could be.
func (s *Service) FrontChannelLogout(ctx context.Context, issuer, sid string) (int, error) {
	switch {
	case sid == "":
		return 0, errors.New("the front-channel logout has no sid; have the provider send the session's id")
	case issuer != "" && issuer != s.cfg.OIDC.Issuer:
		return 0, fmt.Errorf("the front-channel logout's iss is %.200q, not %q", issuer, s.cfg.OIDC.Issuer)
	}
	e := s.newEnding("frontchannel")
	defer e.announce(ctx)
	err := e.endTagged(ctx, bySID+sid, func(r *record) bool { return r.SID == sid })
	return len(e.ended), err
}
