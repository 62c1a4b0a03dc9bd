package auth

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/httpheader"
)

const (
	// maxLogoutURL keeps a redirect within nginx's default of 4 KiB for a reply's headers.
	maxLogoutURL = 3 << 10
	// askAgainLife outlasts the sessions that providers keep.
	askAgainLife = 90 * 24 * time.Hour
)

// Next is where a browser goes after signing out: to URL, by POST if there are Fields.
type Next struct {
	URL    string
	Fields url.Values
}

// SignOut ends every session of the request's browser, and says where to go
// next: to the provider's logout (RP-Initiated Logout 1.0), or to the signed-out
// page. After an error the person is still signed in, and keeps the cookie to
// try again with.
func (s *Service) SignOut(w http.ResponseWriter, r *http.Request) (Next, error) {
	address, err := s.Logout(w, r)
	if err != nil || len(address) <= maxLogoutURL {
		return Next{URL: address}, err
	}
	endpoint, query, _ := strings.Cut(address, "?")
	fields, err := url.ParseQuery(query)
	return Next{endpoint, fields}, err
}

// Logout is SignOut for a caller that can only redirect. A large ID token makes
// the address too long for some servers.
func (s *Service) Logout(w http.ResponseWriter, r *http.Request) (string, error) {
	ctx, key, idToken := context.WithoutCancel(r.Context()), s.keyOf(r), ""
	if key != "" {
		last, err := s.endBrowser(ctx, key, "logout", "")
		if err != nil {
			return "", err
		}
		if last != nil {
			idToken = last.IDToken
		}
	}
	session := s.sessionCookie(r)
	session.Options.MaxAge = -1
	if err := session.Save(r, w); err != nil {
		return "", err
	}
	address, missed := s.providerLogoutURL(ctx, idToken)
	if missed && (key != "" || httpheader.KindOf(r.Header) == httpheader.Page) {
		// Otherwise the provider would sign the next person here in as this one.
		s.names.scope.Set(w.Header(), s.names.askAgain, "1", askAgainLife)
	}
	return address, nil
}

// StillAtProvider reports whether the browser's last sign-out could not reach
// the provider. The next sign-in then asks the provider to authenticate again.
func (s *Service) StillAtProvider(r *http.Request) bool {
	_, err := r.Cookie(s.names.askAgain)
	return err == nil
}

// providerLogoutURL falls back to the signed-out page. missed means that the
// provider has a logout that cannot be used: it is down, or the session had run
// out and taken the ID token with it. Okta shows an error without that token.
func (s *Service) providerLogoutURL(ctx context.Context, idToken string) (address string, missed bool) {
	o, signedOut := s.cfg.OIDC, s.cfg.PublicURL+"/_gateway/signed-out"
	if !o.ProviderLogout {
		return signedOut, false
	}
	if o.LogoutURL != "" {
		if idToken == "" && strings.Contains(o.LogoutURL, "{id_token}") {
			return signedOut, true
		}
		values := map[string]string{"{id_token}": idToken, "{client_id}": o.ClientID, "{return_url}": signedOut}
		return config.Placeholder.ReplaceAllStringFunc(o.LogoutURL, func(name string) string { return url.QueryEscape(values[name]) }), false
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	d, err := s.provider.get(ctx)
	if err == nil && d.metadata.EndSession == "" {
		return signedOut, false
	}
	if err != nil || idToken == "" {
		return signedOut, true
	}
	u, _ := url.Parse(d.metadata.EndSession) // checked at discovery
	query := u.Query()
	query.Set("client_id", o.ClientID)
	query.Set("post_logout_redirect_uri", signedOut)
	query.Set("id_token_hint", idToken)
	u.RawQuery = query.Encode()
	return u.String(), false
}
