package auth_test

import (
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/server"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func outage(w http.ResponseWriter, _ *http.Request) bool {
	w.WriteHeader(http.StatusServiceUnavailable)
	return true
}

func TestClaimsAsProvidersSendThem(t *testing.T) {
	for name, c := range map[string]struct {
		settings string
		account  claims
		finance  int // the embed's status, or 0 if sign-in is refused
	}{
		"Entra sends no email_verified": {"", claims{"email": rig.Ada, "groups": []string{"finance"}}, 200},
		"Cognito's true":                {"identity: {groups_claim: 'cognito:groups'}", claims{"email": rig.Ada, "email_verified": "true", "cognito:groups": []string{"finance"}}, 200},
		"Cognito's false":               {"", claims{"email": rig.Ada, "email_verified": "false"}, 0},
		"only upn":                      {"identity: {claim: [email, preferred_username, upn]}", claims{"upn": "ADA@example.com"}, 403},
		"ADFS's one group":              {"", claims{"email": rig.Ada, "groups": "finance"}, 200},
		"Keycloak's nesting":            {"identity: {groups_claim: realm_access.roles}", claims{"email": rig.Ada, "realm_access": claims{"roles": []string{"finance"}}}, 200},
		"Auth0's URL":                   {"identity: {groups_claim: 'https://example.com/groups'}", claims{"email": rig.Ada, "https://example.com/groups": []string{"finance"}}, 200},
		"a literal name wins":           {"identity: {groups_claim: a.b}", claims{"email": rig.Ada, "a.b": "sales", "a": claims{"b": "finance"}}, 403},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.Start(t, c.settings)
			r.Provider.SetAccount("x", "", c.account)
			if c.finance == 0 {
				r.Client().SignIn("x").Want(403, "has not verified")
				return
			}
			client := r.SignedIn("x")
			Equal(t, "GoodData email", me(client)["gooddata_email"], any(rig.Ada))
			client.Open("/_gateway/embed/finance").Want(c.finance)
		})
	}
}

func TestEntraWithholdsGroups(t *testing.T) {
	r := rig.Start(t, rig.Proxied, "rules: [{path: /hr, allow: {groups: [hr]}}, {path: /all, allow: {groups: [hr], domains: [example.com]}}]")
	r.Provider.SetAccount("x", "", claims{
		"email": rig.Ada, "email_verified": true, "_claim_names": claims{"groups": "src1"},
		"_claim_sources": claims{"src1": claims{"endpoint": r.UpstreamServer.URL}},
	})
	c := r.SignedIn("x")
	c.Open("/hr").Want(403, "left your groups out")
	c.Open("/_gateway/embed/finance").Want(403, "left your groups out")
	c.Open("/all").Want(200)
	c.Open("/_gateway/embed/sales").Want(200)
	Equal(t, "userinfo calls", r.Provider.Calls("/userinfo"), 0)
}

func TestUserInfoOnlyForAMissingNeededClaim(t *testing.T) {
	r := rig.Start(t)
	ben := r.SignedIn("ben")
	r.Advance(6 * time.Minute)
	ben.Me()
	Equal(t, "calls when the token has all: one, to learn whether userinfo carries groups", r.Provider.Calls("/userinfo"), 1)

	thin := func(c claims) { delete(c, "groups") }
	r.Provider.SetQuirks(localidp.Quirks{IDToken: thin, UserInfo: func(c claims) { c["email"] = rig.Ben }})
	okta := r.SignedIn("ada")
	okta.Open("/_gateway/embed/finance").Want(200)
	Equal(t, "the ID token's claim wins", me(okta)["email"], any(rig.Ada))

	r.Provider.SetQuirks(localidp.Quirks{IDToken: thin, UserInfo: func(c claims) { c["sub"] = "ben" }})
	r.Client().SignIn("ada").Want(502)

	r.Provider.SetQuirks(localidp.Quirks{IDToken: func(c claims) { delete(c, "email") }, UserInfo: func(c claims) { c["email_verified"] = false }})
	r.Client().SignIn("ben").Want(403, "has not verified")

	r.Provider.SetQuirks(localidp.Quirks{IDToken: thin, Intercept: func(w http.ResponseWriter, req *http.Request) bool {
		if req.URL.Path == "/userinfo" {
			http.Error(w, "bad token "+req.Header.Get("Authorization"), http.StatusUnauthorized)
		}
		return req.URL.Path == "/userinfo"
	}})
	adfs := r.SignedIn("ada")
	adfs.Open("/_gateway/embed/finance").Want(403)
	r.Advance(6 * time.Minute)
	adfs.Open("/_gateway/embed/sales").Want(200)

	before := r.Provider.Calls("/userinfo")
	r.Provider.SetQuirks(localidp.Quirks{IDToken: thin})
	r.Reload("embeds: {finance: null}")
	r.SignedIn("ben")
	Equal(t, "calls when no rule needs groups", r.Provider.Calls("/userinfo"), before)
}

func TestAnIssuerWithAFinalSlash(t *testing.T) {
	r := rig.Prepare(t, rig.Options{})
	issuer := r.ProviderServer.URL + "/"
	r.Provider.SetQuirks(localidp.Quirks{Discovery: func(c claims) { c["issuer"] = issuer }, IDToken: func(c claims) { c["iss"] = issuer }})
	s := Must(server.Open(server.Options{ConfigPath: r.ConfigPath, Stderr: r.Log}))
	WantError(t, s.Serve(t.Context()), "config.yaml:", "oidc.issuer", "paste this exactly: issuer: "+issuer)
	Check(t, s.Close())
	r.Configure("oidc: {issuer: $IDP/}")
	r.Run().SignedIn("ada")
}

func TestScopesAndParametersAreSettings(t *testing.T) {
	r := rig.Start(t, "oidc: {scopes: [email], auth_params: {access_type: offline}, token_auth: post}")
	q := queryOf(r.Client().Open("/").To())
	Equal(t, "request", []string{q.Get("scope"), q.Get("access_type")}, []string{"openid email", "offline"})
	r.Provider.SetQuirks(localidp.Quirks{Intercept: func(w http.ResponseWriter, req *http.Request) bool {
		return req.URL.Path == "/token" && req.Header.Get("Authorization") != "" && outage(w, req)
	}})
	r.SignedIn("ada")
}

func TestAThousandGroups(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	groups := make([]string, 1000)
	for i := range groups {
		groups[i] = fmt.Sprintf("%08d-0000-4000-8000-000000000000", i)
	}
	r.Provider.SetAccount("x", "", claims{"email": rig.Ada, "groups": append(groups, "finance")})
	c := r.SignedIn("x")
	c.Open("/_gateway/embed/finance").Want(200)
	seen := rig.JSON[rig.Seen](c.Get("/"))
	var headers strings.Builder
	Check(t, seen.Header.Write(&headers))
	Equal(t, "groups sent on", seen.Header.Get("X-Forwarded-Groups"), "finance")
	logout := c.Post("/_gateway/logout", nil).Want(200).Find(`<form [^>]*action="([^"]*)"`)
	if len(c.Cookie("/")) > 150 || headers.Len() > 1500 || len(logout) > 500 {
		t.Errorf("too long: cookies %d, headers %d, logout URL %d", len(c.Cookie("/")), headers.Len(), len(logout))
	}
}

func TestTheProvidersClock(t *testing.T) {
	r := rig.Start(t)
	for _, c := range []struct {
		iat, exp int64
		status   int
	}{{50, 350, 302}, {-350, -50, 302}, {90, 390, 502}, {-390, -90, 502}} {
		now := time.Now()
		r.Provider.SetQuirks(localidp.Quirks{IDToken: func(token claims) {
			maps.Copy(token, claims{"iat": now.Unix() + c.iat, "nbf": now.Unix() + c.iat, "exp": now.Unix() + c.exp})
		}})
		if reply := r.Client().SignIn("ada").Want(c.status); c.status == 502 {
			Contains(t, reply.Text, time.Unix(now.Unix()+c.iat, 0).UTC().Format(time.DateTime), "and the gateway&#39;s reads 2")
		}
	}
}

func TestTheProviderIsDownAtStart(t *testing.T) {
	r := rig.Prepare(t, rig.Options{})
	r.Provider.SetQuirks(localidp.Quirks{Intercept: outage})
	c := r.Run().Client()
	Equal(t, "Retry-After", c.Open("/").Want(503, "cannot reach your company's sign-in service").Header.Get("Retry-After"), "5")
	c.Get("/_gateway/healthz").Want(200)
	r.Provider.SetQuirks(localidp.Quirks{})
	Eventually(t, "recovery", func() bool { return c.Open("/").StatusCode == 302 })

	r.Provider.SetQuirks(localidp.Quirks{Intercept: outage})
	r.Reload("portal: {title: New}")
	c.Open("/").Want(302) // what was discovered outlives a reload
}

func TestSigningKeyRotation(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	Check(t, r.Provider.RotateKey())
	r.SignedIn("ben")
	Check(t, r.Provider.RotateKey())
	r.Provider.SetAccount("ada", "", claims{"email": rig.Ada, "name": "Renamed"})
	r.Advance(6 * time.Minute)
	Equal(t, "name after a refresh", me(c)["name"], any("Renamed"))
}

func TestAPrivateCAOnEveryOutboundCall(t *testing.T) {
	ca := NewCertificate("corp")
	r := rig.Prepare(t, rig.Options{Start: ca.Start}, rig.Proxied, rig.FirstParty).Run()
	c := rig.NewClient(t, r.URL, ca.Roots)
	c.Open("/").Want(503)
	Contains(t, r.Log.String(), "ca_file")

	r.Write("ca.pem", string(AsSaved(ca.CertPEM)["UTF-16LE"]))
	r.Reload("ca_file: ca.pem")
	r.Provider.SetQuirks(localidp.Quirks{IDToken: func(c claims) { delete(c, "groups") }})
	c.SignIn("ada").Want(302) // discovery, token, keys and userinfo
	r.Advance(6 * time.Minute)
	c.Open("/page").Want(200)
	c.Follow(c.Open("/_gateway/embed/finance").Want(200).Find(`src="(http[^"]*)"`)).Want(200, "GoodData simulator")
	Equal(t, "refreshes", r.Provider.Calls("refresh_token"), 1)
}

func TestATokenThatIsNotYetValid(t *testing.T) {
	r := rig.Start(t)
	r.Provider.SetQuirks(localidp.Quirks{IDToken: func(c claims) { c["nbf"] = r.Now().Unix() + 600 }})
	r.Client().SignIn("ada").Want(502, "must agree within a minute")
}

func TestSecretsFollowNoRedirectAndGoToNoPlainEndpoint(t *testing.T) {
	r := rig.Start(t)
	r.Upstream(func(http.ResponseWriter, *http.Request) { t.Error("the token request was sent on") })
	r.Provider.SetQuirks(localidp.Quirks{Intercept: at("/token", func(w http.ResponseWriter, req *http.Request) bool {
		http.Redirect(w, req, r.UpstreamServer.URL, http.StatusTemporaryRedirect)
		return true
	})})
	r.Client().SignIn("ada").Want(503)

	// Only the browser would go to these two, so the gateway contacts nobody.
	for _, name := range []string{"authorization_endpoint", "end_session_endpoint"} {
		r := rig.Prepare(t, rig.Options{})
		r.Provider.SetQuirks(localidp.Quirks{Discovery: func(c claims) { c[name] = "http://login.invalid/" }})
		r.Run().Client().Open("/").Want(503)
		Contains(t, r.Log.String(), "plain-http endpoint")
	}
}
