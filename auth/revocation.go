package auth

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/outbound"
)

// revocationWait is how long a provider can hold a sign-out up.
const revocationWait = 2 * time.Second

// revokeRefreshToken tells a provider that offers it (RFC 7009) that an ended session's token
// is no longer needed. A failure is only logged: the one copy of the token is deleted already.
func (s *Service) revokeRefreshToken(ctx context.Context, r *record) {
	if r.RefreshToken == "" || r.Issuer != s.cfg.OIDC.Issuer {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, revocationWait)
	defer cancel()
	d, err := s.provider.get(ctx)
	if err == nil && d.metadata.Revocation != "" {
		err = s.postRevocation(ctx, d, r.RefreshToken)
	}
	if err != nil {
		s.o.Log.Warn("cannot revoke a refresh token at the provider", "identity", r.Names[0], "error", err)
	}
}

func (s *Service) postRevocation(ctx context.Context, d *discovery, token string) error {
	if u, err := url.Parse(d.metadata.Revocation); err != nil || !origin.IsSecure(u) {
		return fmt.Errorf("its revocation_endpoint is not https: %.200q", d.metadata.Revocation)
	}
	client, form := s.oauth(d), url.Values{"token": {token}, "token_type_hint": {"refresh_token"}}
	inParams := client.Endpoint.AuthStyle == oauth2.AuthStyleInParams
	if inParams {
		form.Set("client_id", client.ClientID)
	}
	if inParams && client.ClientSecret != "" {
		form.Set("client_secret", client.ClientSecret)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, d.metadata.Revocation, strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if !inParams {
		request.SetBasicAuth(url.QueryEscape(client.ClientID), url.QueryEscape(client.ClientSecret)) // RFC 6749, section 2.3.1
	}
	response, err := s.asClient().Do(request)
	if err != nil {
		return outbound.Explain("its revocation endpoint", err)
	}
	_ = response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("its revocation endpoint answered %d", response.StatusCode)
	}
	return nil
}
