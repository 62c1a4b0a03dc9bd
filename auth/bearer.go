package auth

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/message"
)

// Bearer is a JWT from the provider that has been verified. It is not a session, and nothing of it is stored.
type Bearer struct {
	Person    identity.Person
	Audiences []string
	// Ends is when the token is no longer accepted.
	Ends time.Time
}

// VerifyBearer checks a token's signature, issuer, audience and times. The error
// is a *Failure, or an *identity.Refusal for a good token that the settings do not admit.
func (s *Service) VerifyBearer(ctx context.Context, raw, audience string) (*Bearer, error) {
	d, err := s.provider.get(ctx)
	if err != nil {
		return nil, err
	}
	token, err := d.Verifier(&oidc.Config{ClientID: audience, SkipExpiryCheck: true}).Verify(ctx, raw)
	if err != nil {
		if cannotFetchKeys(err) {
			return nil, providerDown(redacted(err, raw))
		}
		return nil, badBearer(redacted(err, raw))
	}
	var claims identity.Claims
	switch err := token.Claims(&claims); {
	case err != nil:
		return nil, badBearer(err)
	case token.Subject == "" || claims["events"] != nil:
		return nil, badBearer(errors.New("the token has no sub, or is a logout token"))
	case s.checkTimes(validFrom(token, claims), token.Expiry) != nil:
		return nil, badBearer(errors.New("the token has expired, has no exp, or is not valid yet"))
	}
	person, err := s.o.Resolver.ResolveBearer(claims)
	if err != nil {
		return nil, err
	}
	return &Bearer{*person, token.Audience, token.Expiry.Add(clockTolerance)}, nil
}

func badBearer(err error) error {
	return newFailure(http.StatusUnauthorized, "invalid_token", message.Error{Err: err, Values: message.Values{"detail": err.Error()}})
}
