package auth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/problem"
)

const (
	clockTolerance = 60 * time.Second
	maxIDToken     = 256 << 10
)

// verifier checks the signature, the issuer and the audience. It fetches the
// provider's keys again when it meets an unknown one. Times are left to checkTimes.
func (s *Service) verifier(d *discovery) *oidc.IDTokenVerifier {
	return d.Verifier(&oidc.Config{ClientID: s.cfg.OIDC.ClientID, SkipExpiryCheck: true})
}

// cannotFetchKeys goes by the text, which is all that go-oidc keeps of that error.
func cannotFetchKeys(err error) bool { return strings.Contains(err.Error(), "fetching keys") }

func badToken(err error) error {
	if cannotFetchKeys(err) {
		return providerDown(err)
	}
	return newFailure(http.StatusBadGateway, "token_invalid", err)
}

// verifyIDToken follows OpenID Connect Core, section 3.1.3.7. The nonce is the caller's to check.
func (s *Service) verifyIDToken(ctx context.Context, d *discovery, raw string) (identity.Claims, error) {
	if raw == "" || len(raw) > maxIDToken {
		return nil, badToken(errors.New("the provider sent no ID token, or one over the limit of 256 KiB"))
	}
	token, err := s.verifier(d).Verify(ctx, raw)
	if err != nil {
		return nil, badToken(redacted(err, raw))
	}
	var claims identity.Claims
	if err := token.Claims(&claims); err != nil {
		return nil, badToken(err)
	}
	if token.Subject == "" {
		return nil, badToken(errors.New("the ID token has no sub"))
	}
	if azp, want := claims.Text("azp"), s.cfg.OIDC.ClientID; azp != want && (azp != "" || len(token.Audience) > 1) {
		return nil, badToken(fmt.Errorf("the ID token is for another client: expected azp %q, got %q", want, azp))
	}
	return claims, s.checkTimes(validFrom(token, claims), token.Expiry)
}

// validFrom returns the later of iat and nbf.
func validFrom(token *oidc.IDToken, claims identity.Claims) time.Time {
	if nbf, err := strconv.ParseFloat(claims.Text("nbf"), 64); err == nil && int64(nbf) > token.IssuedAt.Unix() {
		return time.Unix(int64(nbf), 0)
	}
	return token.IssuedAt
}

func (s *Service) checkTimes(starts, expires time.Time) error {
	now := s.now()
	if !starts.After(now.Add(clockTolerance)) && now.Before(expires.Add(clockTolerance)) {
		return nil
	}
	show := func(t time.Time) string { return t.UTC().Format(time.DateTime + " UTC") }
	err := problem.New("The provider's clock read %s and the gateway's reads %s; the token expires at %s", show(starts), show(now), show(expires)).Fix("set both clocks by NTP")
	return newFailure(http.StatusBadGateway, "clock_skew", message.Error{Err: err, Values: message.Values{"theirs": show(starts), "ours": show(now)}})
}

// checkAuthTime holds the provider to max_age (OpenID Connect Core, section
// 3.1.2.1), which the browser could have removed from the request.
func (s *Service) checkAuthTime(claims identity.Claims, started time.Time) error {
	maxAge, err := strconv.Atoi(s.cfg.OIDC.AuthParams["max_age"])
	if err != nil {
		return nil // not asked for
	}
	authTime, err := strconv.ParseFloat(claims.Text("auth_time"), 64)
	if err != nil {
		return badToken(problem.New("the ID token has no auth_time, which max_age requires").
			Fix("have the provider send auth_time, or remove oidc.auth_params.max_age"))
	}
	if age := started.Sub(time.Unix(int64(authTime), 0)); age > time.Duration(maxAge)*time.Second+clockTolerance {
		return newFailure(http.StatusForbidden, "login_too_old",
			fmt.Errorf("the person authenticated %s before this sign-in, and max_age is %d seconds", age.Round(time.Second), maxAge))
	}
	return nil
}

func idTokenOf(token *oauth2.Token) string {
	raw, _ := token.Extra("id_token").(string)
	return raw
}

// keepTokens notes a reply from the token endpoint in r.
func (s *Service) keepTokens(token *oauth2.Token, r *record) {
	r.RefreshToken, r.Refreshed, r.TokenExpires = token.RefreshToken, s.now().UnixMilli(), 0
	if !token.Expiry.IsZero() {
		r.TokenExpires = r.Refreshed + max(time.Until(token.Expiry), time.Second).Milliseconds()
	}
}

func namesOf(p *identity.Person) []string {
	if p.Email == "" || p.Email == p.Identity {
		return []string{p.Identity}
	}
	return []string{p.Identity, p.Email}
}
