package auth

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/oauth2"

	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/outbound"
)

// protocolClaims say nothing of the person, and are not stored.
var protocolClaims = []string{"iss", "aud", "azp", "exp", "iat", "nbf", "jti", "nonce", "sid", "at_hash", "c_hash", "s_hash", "_claim_sources"}

var errOtherSubject = errors.New("the provider answered for another sub")

// updateClaims fetches what a sign-in or a refresh needs, and stores in r what
// identity.Assemble makes of it. idToken is nil after a refresh that gave none.
// After an error r is unchanged.
func (s *Service) updateClaims(ctx context.Context, d *discovery, token *oauth2.Token, idToken identity.Claims, r *record) error {
	answers := identity.Answers{IDToken: withoutProtocolClaims(idToken)}
	var fetchErr error
	if d.UserInfoEndpoint() != "" && s.o.Resolver.WantsUserInfo(r.Known, answers.IDToken) {
		answers.UserInfo, fetchErr = s.userInfo(ctx, d, token, r.Subject)
		if errors.Is(fetchErr, errOtherSubject) {
			return fetchErr
		}
		answers.UserInfoDown = fetchErr != nil
	}
	known, err := s.o.Resolver.Assemble(r.Known, answers)
	if err != nil {
		return errors.Join(err, fetchErr)
	}
	r.Known = known
	if idToken != nil {
		r.IDToken = idTokenOf(token)
	}
	if sid := idToken.Text("sid"); sid != "" {
		r.SID = sid
	}
	return nil
}

func withoutProtocolClaims(claims identity.Claims) identity.Claims {
	claims = maps.Clone(claims)
	maps.DeleteFunc(claims, func(name string, _ any) bool { return slices.Contains(protocolClaims, name) })
	return claims
}

// userInfo returns subject's claims. If the provider refuses the call, as ADFS
// does, there are no claims and no error. go-oidc's UserInfo is not used, because
// its errors do not tell a refusal from an outage.
func (s *Service) userInfo(ctx context.Context, d *discovery, token *oauth2.Token, subject string) (identity.Claims, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, d.UserInfoEndpoint(), nil)
	if err != nil {
		return nil, err
	}
	token.SetAuthHeader(request)
	response, err := s.provider.client.Do(request)
	if err != nil {
		return nil, outbound.Explain("the provider's userinfo endpoint", err)
	}
	defer func() { _ = response.Body.Close() }()
	if isRefusal(response.StatusCode) {
		s.o.Log.Debug("the provider refused userinfo, so only the ID token's claims count", "status", response.StatusCode)
		return nil, nil
	}
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("userinfo answered %d", response.StatusCode)
	}
	body, err := io.ReadAll(response.Body)
	if err == nil && strings.HasPrefix(strings.ToLower(response.Header.Get("Content-Type")), "application/jwt") {
		body, err = d.keys.VerifySignature(ctx, string(body))
	}
	var claims identity.Claims
	if err == nil {
		err = json.Unmarshal(body, &claims)
	}
	if err != nil {
		return nil, redacted(fmt.Errorf("userinfo: %w", err), token.AccessToken)
	}
	if claims.Text("sub") != subject { // OpenID Connect Core, section 5.3.2
		return nil, fmt.Errorf("userinfo: %w", errOtherSubject)
	}
	return withoutProtocolClaims(claims), nil
}
