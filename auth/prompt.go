package auth

import (
	"net/http"
	"slices"
	"strings"
)

// googleIssuer names the one well-known provider that refuses prompt=login.
const googleIssuer = "https://accounts.google.com"

// prompt returns the value of OIDC's prompt parameter for a sign-in, or "" for none.
func (s *Service) prompt(r *http.Request, providerHasLogout bool) string {
	configured := s.cfg.OIDC.AuthParams["prompt"]
	switch {
	case s.StillAtProvider(r) && providerHasLogout:
		return "login" // an account chooser would offer the last person's account
	case s.StillAtProvider(r) || r.URL.Query().Has("switch"):
		return promptToSwitch(s.cfg.OIDC.Issuer, configured)
	}
	return configured
}

// promptToSwitch returns a prompt that lets a person use another account. It keeps a configured one that does.
func promptToSwitch(issuer, configured string) string {
	values := strings.Fields(configured)
	switch {
	case slices.Contains(values, "select_account"), slices.Contains(values, "login"):
		return configured
	case issuer != googleIssuer:
		return "login"
	case slices.Contains(values, "consent"):
		return "select_account consent" // Google gives a refresh token only with consent
	}
	return "select_account"
}
