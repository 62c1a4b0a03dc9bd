package gateway_test

import (
	"io"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const apiRules = `rules:
  - {path: /api/, preflight: true, bearer: {audience: portal-api}, allow: {groups: [sales]}}
  - {path: /api/admin/}
  - {path: /api/other/, bearer: {audience: other-api}}
  - {path: /public/, public: true}`

// accessToken returns a token for /api/, with these claims changed. A nil claim is left out.
func accessToken(r *rig.Rig, changes claims) string {
	all := claims{"iss": r.ProviderServer.URL, "aud": "portal-api", "sub": "ada", "email": rig.Ada, "groups": []string{"sales"}, "exp": r.Now().Unix() + 600}
	maps.Copy(all, changes)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	return "Bearer " + Must(r.Provider.Sign(all))
}

func TestBearerTokens(t *testing.T) {
	r := rig.Start(t, apiRules, "{trusted_proxies: [127.0.0.1], upstreams: [{url: $UPSTREAM, headers: {X-Who: '{sub}'}}]}")
	c, good := r.Client(), accessToken(r, nil)
	reply := c.Get("/api/x", "Authorization", good, "X-Forwarded-Email", rig.Ben)
	h := rig.JSON[rig.Seen](reply).Header
	Equal(t, "identity", []string{h.Get("X-Forwarded-Email"), h.Get("X-Forwarded-Groups"), h.Get("X-Who"), h.Get("X-Embedgate-Assertion")[:2]}, []string{rig.Ada, "sales", "ada", "ey"})
	Equal(t, "cookies and caching", []any{len(reply.Cookies()), reply.Header.Get("Cache-Control")}, []any{0, "no-store"})
	Equal(t, "by forward-auth", c.Get("/_gateway/auth", "X-Forwarded-Uri", "/api/x", "Authorization", good).Want(200).Header.Get("X-Forwarded-Email"), rig.Ada)
	job := rig.JSON[rig.Seen](c.Get("/api/x", "Authorization", accessToken(r, claims{"sub": "nightly-job", "email": nil}))).Header
	Equal(t, "a job", []string{job.Get("X-Forwarded-User"), job.Get("X-Forwarded-Email")}, []string{"nightly-job", ""})

	for _, path := range []string{"/", "/apix", "/API/x", "/api/admin/x", "/api/other/x", "/api/../x", "/api/admin:x", "/_gateway/me", "/_gateway/embed/sales", "/_gateway/portal"} {
		c.Get(path, "Authorization", good).Want(401)
	}
	c.Send(c.Request("MOVE", "/api/x", nil, "Authorization", good, "Destination", "/team/x")).Want(401)
	c.Get("/api/x", "Authorization", good, "Authorization", "Bearer other").Want(401)
	Equal(t, "with no token", c.Get("/api/x").Want(401).Header.Get("WWW-Authenticate"), `Bearer realm="embedgate"`)

	signedIn := r.SignedIn("ada")
	signedIn.Get("/api/x").Want(200)
	refused := func(what, token string, status int, code string) {
		t.Helper()
		Equal(t, what, signedIn.Get("/api/x", "Authorization", token).Want(status).Header.Get("WWW-Authenticate"), `Bearer realm="embedgate", error="`+code+`"`)
		Lacks(t, r.Log.String(), token[len(token)-12:])
	}
	for what, change := range map[string]claims{
		"an ID token": {"aud": "portal"}, "another issuer": {"iss": "https://other.example"}, "expired": {"exp": r.Now().Unix() - 61}, "no exp": {"exp": nil},
		"not yet valid": {"nbf": r.Now().Unix() + 300}, "no sub": {"sub": nil}, "a logout token": {"events": claims{}},
	} {
		refused(what, accessToken(r, change), 401, "invalid_token")
	}
	for range 30 { // more than the keys are fetched for
		refused("a bad signature", good[:len(good)-12]+"AAAAAAAAAAAA", 401, "invalid_token")
	}
	refused("not in the group", accessToken(r, claims{"groups": nil}), 403, "insufficient_scope")
	refused("unverified", accessToken(r, claims{"email_verified": false}), 403, "insufficient_scope")
	r.Reload("allow: {domains: [example.com]}")
	refused("a job, under the gateway-wide allow", accessToken(r, claims{"email": nil}), 403, "insufficient_scope")
	Equal(t, "sign-ins", len(r.Audit("login")), 1)
}

func TestAStreamEndsWithItsBearerToken(t *testing.T) {
	r := rig.Start(t, rig.Proxied, apiRules)
	r.Upstream(func(w http.ResponseWriter, request *http.Request) {
		for i := 0; i < 3000 && request.Context().Err() == nil; i++ {
			_, _ = io.WriteString(w, "tick\n")
			w.(http.Flusher).Flush()
			time.Sleep(10 * time.Millisecond)
		}
	})
	c := r.Client()
	stream := Must(c.Do(c.Request("GET", "/api/events", nil, "Authorization", accessToken(r, nil))))
	defer func() { _ = stream.Body.Close() }()
	Must(io.ReadFull(stream.Body, make([]byte, 5*80))) // past the first time that it is judged again
	r.Advance(12 * time.Minute)
	_, err := io.Copy(io.Discard, stream.Body)
	WantError(t, err, "unexpected EOF")
}

func TestPreflights(t *testing.T) {
	r := rig.Start(t, rig.Proxied, apiRules, "trusted_proxies: [127.0.0.1]")
	r.Upstream(func(w http.ResponseWriter, request *http.Request) { // like PHP, it ignores the method
		w.Header().Set("Access-Control-Allow-Origin", request.Header.Get("Origin"))
		w.Header().Set("Access-Control-Told", request.Header.Get("X-Forwarded-User")+request.Header.Get("Cookie")+request.Header.Get("Authorization"))
		w.Header().Set("X-Salary", "4200")
		_, _ = io.WriteString(w, "the guarded page")
	})
	preflight := []string{"Origin", "https://app.example.com", "Access-Control-Request-Method", "POST"}
	for _, c := range []*rig.Client{r.Client(), r.SignedIn("ada")} {
		reply := c.Send(c.Request("OPTIONS", "/api/x", nil, append(preflight, "Authorization", "Basic YTpi", "X-Forwarded-User", "forged")...)).Want(200)
		h := reply.Header
		Equal(t, "the reply", []string{h.Get("Access-Control-Allow-Origin"), h.Get("Access-Control-Told"), h.Get("X-Salary"), reply.Text}, []string{"https://app.example.com", "", "", ""})
	}
	c := r.Client()
	for _, request := range []*http.Request{
		c.Request("OPTIONS", "/other", nil, preflight...),
		c.Request("OPTIONS", "/api/admin/x", nil, preflight...),
		c.Request("OPTIONS", "/api/x", nil),
		c.Request("GET", "/api/x", nil, preflight...),
		c.Request("OPTIONS", "/api/x", strings.NewReader("a=b"), preflight...),
		c.Request("OPTIONS", "/api/x", nil, append(preflight, "X-Http-Method-Override", "PUT")...),
	} {
		c.Send(request).Want(401)
	}
	asked := append(preflight, "X-Forwarded-Uri", "/api/x", "X-Forwarded-Method", "OPTIONS")
	c.Get("/_gateway/auth", asked...).Want(200)
	c.Get("/_gateway/auth", append(asked, "X-Original-Method", "GET")...).Want(403)
}

func TestHeadersFromClaims(t *testing.T) {
	r := rig.Start(t, apiRules, `upstreams:
  - url: $UPSTREAM
    headers: {X-WEBAUTH-USER: "{preferred_username}", X-Desk: "{office.city}/{ desk }", X-Roles: "{roles}", X-Forwarded-User: "{employee_id}", X-Via: gateway}
  - {path: /other, url: $UPSTREAM}`)
	account := claims{"email": rig.Ada, "email_verified": true, "groups": []string{}, "preferred_username": "ada\r\nX-Admin: 1 {roles}",
		"office": claims{"city": "Plzeň"}, "desk": 7, "roles": []string{"a,b", "c"}}
	r.Provider.SetAccount("ada", "", account)
	r.Provider.SetQuirks(localidp.Quirks{IDToken: func(c claims) { delete(c, "preferred_username") }}) // only userinfo has it
	forged := []string{"X-WEBAUTH-USER", "forged", "X_WebAuth_User", "forged", "X.Webauth.User", "forged", "X-Via", "forged", "Connection", "X-Desk"}
	told := func(c *rig.Client, path string) map[string][]string {
		reply := c.Get(path, forged...)
		Lacks(t, reply.Text, "forged")
		h := rig.JSON[rig.Seen](reply).Header
		maps.DeleteFunc(h, func(name string, _ []string) bool {
			return !strings.Contains("X-Webauth-User X-Desk X-Roles X-Forwarded-User X-Via X-Admin", name)
		})
		return h
	}
	ada := r.SignedIn("ada")
	want := map[string][]string{"X-Webauth-User": {"ada%0D%0AX-Admin: 1 {roles}"}, "X-Desk": {"Plze%C5%88/7"}, "X-Roles": {"a%2Cb,c"}, "X-Via": {"gateway"}}
	Equal(t, "Ada", told(ada, "/"), want)
	Equal(t, "at another upstream", told(ada, "/other/"), map[string][]string{"X-Forwarded-User": {"ada"}})
	Equal(t, "Ben, who has none of the claims", told(r.SignedIn("ben"), "/"), map[string][]string{"X-Via": {"gateway"}})
	Equal(t, "a visitor", told(r.Client(), "/public/"), map[string][]string{})

	r.Provider.SetQuirks(localidp.Quirks{IDToken: func(c claims) { delete(c, "preferred_username") }, Intercept: func(w http.ResponseWriter, request *http.Request) bool {
		if request.URL.Path == "/userinfo" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		return request.URL.Path == "/userinfo"
	}})
	r.Advance(6 * time.Minute)
	Equal(t, "while userinfo is down", told(ada, "/"), want)

	r.Provider.SetQuirks(localidp.Quirks{})
	delete(account, "roles")
	delete(want, "X-Roles")
	r.Provider.SetAccount("ada", "", account)
	r.Advance(6 * time.Minute)
	Equal(t, "after her roles were taken away", told(ada, "/"), want)
}

func TestAnUnverifiedAddressFillsNoHeader(t *testing.T) {
	r := rig.Start(t, "{identity: {claim: upn}, upstreams: [{url: $UPSTREAM, headers: {X-Mail: '{email}'}}]}")
	r.Provider.SetAccount("eve", "", claims{"upn": "eve@example.com", "email": rig.Ada, "email_verified": false})
	Lacks(t, r.SignedIn("eve").Get("/").Want(200).Text, rig.Ada)
}
