package localidp

import (
	"crypto/rand"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"
)

func (p *Provider) issue(kind string, g grant) string {
	value := rand.Text()
	p.grants[kind+":"+value] = g
	p.secrets = append(p.secrets, value)
	return value
}

// redeem uses up a code or a refresh token: refresh tokens rotate.
func (p *Provider) redeem(r *http.Request) (grant, bool) {
	key := "code:" + r.PostFormValue("code")
	refreshing := r.PostFormValue("grant_type") == "refresh_token"
	if refreshing {
		key = "refresh:" + r.PostFormValue("refresh_token")
	}
	g, ok := p.grants[key]
	if !refreshing || !p.quirks.ReusableRefreshTokens {
		delete(p.grants, key)
	}
	return g, ok && (refreshing ||
		g.redirect == r.PostFormValue("redirect_uri") &&
			g.challenge == oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier")))
}

func (p *Provider) token(w http.ResponseWriter, r *http.Request) {
	id, secret, basic := r.BasicAuth()
	if basic {
		secret, _ = url.QueryUnescape(secret)
	} else {
		id, secret = r.PostFormValue("client_id"), r.PostFormValue("client_secret")
	}
	if id != p.o.ClientID || secret != p.o.ClientSecret {
		reply(w, http.StatusUnauthorized, Claims{"error": "invalid_client"})
		return
	}
	p.calls[r.PostFormValue("grant_type")]++
	g, ok := p.redeem(r)
	a, enabled := p.accounts[g.sub]
	if !ok || !enabled {
		reply(w, http.StatusBadRequest, Claims{"error": "invalid_grant"})
		return
	}
	now := p.o.Now()
	idToken, err := p.sign(edited(p.quirks.IDToken, a.claims, Claims{
		"iss": p.o.Issuer, "aud": p.o.ClientID, "sub": g.sub, "sid": g.sid, "nonce": g.nonce,
		"iat": now.Unix(), "exp": now.Add(time.Hour).Unix(),
	}))
	if err != nil {
		reply(w, http.StatusInternalServerError, Claims{"error": "server_error"})
		return
	}
	p.secrets = append(p.secrets, idToken)
	reply(w, http.StatusOK, edited(p.quirks.TokenReply, Claims{
		"token_type": "Bearer", "expires_in": 3600, "id_token": idToken,
		"access_token": p.issue("access", g), "refresh_token": p.issue("refresh", g),
	}))
}

func (p *Provider) userinfo(w http.ResponseWriter, r *http.Request) {
	g := p.grants["access:"+strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]
	a, enabled := p.accounts[g.sub]
	if !enabled {
		reply(w, http.StatusUnauthorized, Claims{"error": "invalid_token"})
		return
	}
	reply(w, http.StatusOK, edited(p.quirks.UserInfo, a.claims, Claims{"sub": g.sub}))
}
