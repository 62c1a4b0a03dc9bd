// Package localidp is a small OIDC provider for the demo and for tests. It
// asks for no password. Its quirks imitate those of real providers.
package localidp

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"maps"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// Claims are a token's or an account's claims.
type Claims = map[string]any

// Options configure a Provider.
type Options struct {
	Issuer, ClientID, ClientSecret string
	// RedirectPrefix is what redirect URIs must start with.
	RedirectPrefix string
	Now            func() time.Time
	// Key is the first signing key. Without it, one is made.
	Key *rsa.PrivateKey
}

// Quirks change what the provider sends. Each may be left out.
type Quirks struct {
	Discovery, IDToken, UserInfo, TokenReply func(Claims)
	// ReusableRefreshTokens keeps a rotated token good, as a provider with a grace period does.
	ReusableRefreshTokens bool
	// Intercept sees every request first. If it returns true, it has answered.
	Intercept func(http.ResponseWriter, *http.Request) bool
}

// Provider is an http.Handler.
type Provider struct {
	o   Options
	mux *http.ServeMux

	mu       sync.Mutex
	key      jose.JSONWebKey
	quirks   Quirks
	accounts map[string]account
	grants   map[string]grant // by "code:", "refresh:" or "access:" and the value
	calls    map[string]int
	secrets  []string
}

type account struct {
	claims Claims
	note   string
}

type grant struct{ sub, sid, nonce, challenge, redirect string }

// New returns a provider with no accounts.
func New(o Options) (*Provider, error) {
	if o.Now == nil {
		o.Now = time.Now
	}
	p := &Provider{
		o: o, mux: http.NewServeMux(),
		accounts: map[string]account{}, grants: map[string]grant{}, calls: map[string]int{},
	}
	p.mux.HandleFunc("GET /.well-known/openid-configuration", p.discovery)
	p.mux.HandleFunc("GET /jwks", func(w http.ResponseWriter, _ *http.Request) {
		reply(w, http.StatusOK, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{p.key.Public()}})
	})
	p.mux.HandleFunc("/authorize", p.authorize)
	p.mux.HandleFunc("POST /token", p.token)
	p.mux.HandleFunc("GET /userinfo", p.userinfo)
	p.mux.HandleFunc("/logout", p.logout)
	if o.Key != nil {
		p.useKey(o.Key)
		return p, nil
	}
	return p, p.RotateKey()
}

func (p *Provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	intercept := p.quirks.Intercept
	p.mu.Unlock()
	if intercept != nil && intercept(w, r) {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.calls[r.URL.Path]++
	p.mux.ServeHTTP(w, r)
}

// SetAccount adds or replaces an account. The note shows on the sign-in page.
// Nil claims disable the account.
func (p *Provider) SetAccount(sub, note string, claims Claims) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if claims == nil {
		delete(p.accounts, sub)
		return
	}
	p.accounts[sub] = account{claims, note}
}

// SetQuirks replaces the quirks.
func (p *Provider) SetQuirks(q Quirks) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.quirks = q
}

// Calls counts the requests to a path, or those for a grant type.
func (p *Provider) Calls(pathOrGrant string) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.calls[pathOrGrant]
}

// Secrets returns every code and token issued.
func (p *Provider) Secrets() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return append([]string(nil), p.secrets...)
}

// RotateKey replaces the signing key.
func (p *Provider) RotateKey() error {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err == nil {
		p.useKey(key)
	}
	return err
}

func (p *Provider) useKey(key *rsa.PrivateKey) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.key = jose.JSONWebKey{Key: key, KeyID: rand.Text(), Algorithm: "RS256", Use: "sig"}
}

// Sign returns a JWT with exactly these claims, such as a logout token.
func (p *Provider) Sign(claims Claims) (string, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sign(claims)
}

func (p *Provider) sign(claims Claims) (string, error) {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: p.key}, nil)
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(claims).Serialize()
}

func (p *Provider) discovery(w http.ResponseWriter, _ *http.Request) {
	base := strings.TrimSuffix(p.o.Issuer, "/")
	reply(w, http.StatusOK, edited(p.quirks.Discovery, Claims{
		"issuer": p.o.Issuer, "authorization_endpoint": base + "/authorize", "token_endpoint": base + "/token",
		"jwks_uri": base + "/jwks", "userinfo_endpoint": base + "/userinfo", "end_session_endpoint": base + "/logout",
		"response_types_supported": []string{"code"}, "subject_types_supported": []string{"public"},
		"id_token_signing_alg_values_supported": []string{"RS256"}, "code_challenge_methods_supported": []string{"S256"},
	}))
}

// edited merges the claim sets and lets a quirk change the result.
func edited(quirk func(Claims), sets ...Claims) Claims {
	all := Claims{}
	for _, set := range sets {
		maps.Copy(all, set)
	}
	if quirk != nil {
		quirk(all)
	}
	return all
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}
