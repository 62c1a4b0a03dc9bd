package simulator_test

import (
	"crypto/rand"
	"crypto/rsa"
	"maps"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestCloudRefusesWhatGoodDataRefuses(t *testing.T) {
	type object = map[string]any
	now, key := time.Now().Unix(), Must(rsa.GenerateKey(rand.Reader, 2048))
	sim := Must(simulator.New(simulator.Options{Cloud: true, Now: func() time.Time { return time.Unix(now, 0) }}))
	Check(t, sim.Cloud.AddKey(Must(jose.JSONWebKey{Key: &key.PublicKey, KeyID: "k", Algorithm: "RS256", Use: "sig"}.MarshalJSON())))
	sim.Cloud.AddUser(simulator.CloudUser{ID: "ada"})
	sign := func(algorithm jose.SignatureAlgorithm, header map[jose.HeaderKey]any, changes object) string {
		headers, claims := map[jose.HeaderKey]any{"kid": "k", "typ": "JWT"}, object{"sub": "ada", "iat": now - 1, "exp": now + 60, "jti": rand.Text()}
		maps.Copy(headers, header)
		maps.Copy(claims, changes)
		return Must(jwt.Signed(Must(jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: key}, &jose.SignerOptions{ExtraHeaders: headers}))).Claims(claims).Serialize())
	}
	ask := func(method, path, token string) int {
		w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, nil)
		r.Header.Set("Authorization", "Bearer "+token)
		sim.ServeHTTP(w, r)
		Equal(t, "a 401 is empty, and has a challenge", w.Body.Len() == 0 && strings.Contains(w.Header().Get("WWW-Authenticate"), "invalid_token"), w.Code == 401)
		return w.Code
	}
	with := func(changes object) string { return sign(jose.RS256, nil, changes) }
	headed := func(name jose.HeaderKey, value any) string {
		return sign(jose.RS256, map[jose.HeaderKey]any{name: value}, nil)
	}
	for want, tokens := range map[int][]string{
		200: {with(nil), sign(jose.RS512, nil, nil), with(object{"exp": now - 59}), with(object{"nbf": now + 59}), with(object{"aud": "any", "jti": nil})},
		404: {with(object{"sub": "Ada"}), with(object{"sub": "ben", "name": "Ben", "email": "ben@example.com"})},
		401: {
			"", "garbage", with(nil) + "A", sign(jose.PS256, nil, nil), headed("kid", "other"), headed("typ", "at+jwt"), headed("jku", "https://keys.example"), headed("x5u", "https://keys.example"),
			with(object{"sub": "ada@example.com"}), with(object{"sub": ".ada"}), with(object{"iat": nil}), with(object{"exp": nil}), with(object{"exp": now - 61}),
			with(object{"nbf": now + 61}), with(object{"jti": "a b"}), with(object{"name": strings.Repeat("n", 512)}),
		},
	} {
		for i, token := range tokens {
			if got := ask("GET", "/api/v1/profile", token); got != want {
				t.Errorf("token %d of those that should get %d got %d", i, want, got)
			}
		}
	}
	one, other := with(nil), with(nil)
	Equal(t, "logging one token out", []int{ask("POST", "/logout", one), ask("GET", "/logout", one), ask("GET", "/api/v1/profile", one), ask("GET", "/api/v1/profile", other)}, []int{405, 302, 401, 200})
	Equal(t, "a user who is no manager", ask("GET", "/api/v1/entities/users", other), 404)
	Equal(t, "logging all out", []int{ask("GET", "/logout/all", with(nil)), ask("GET", "/api/v1/profile", other)}, []int{302, 401})
}
