package auth_test

import (
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// These show that the gateway fetches what identity.Assemble needs, and acts on its result.

const kioskRule = "identity: {rules: [{group: finance, account: kiosk@example.com}]}"

type fault = func(http.ResponseWriter, *http.Request) bool

func at(path string, f fault) fault {
	return func(w http.ResponseWriter, r *http.Request) bool { return r.URL.Path == path && f(w, r) }
}

func without(name string) func(claims) { return func(c claims) { delete(c, name) } }

func TestAnAddressThatOnlyUserInfoCallsUnverified(t *testing.T) {
	r := rig.Start(t)
	r.Provider.SetQuirks(localidp.Quirks{UserInfo: func(c claims) { c["email_verified"] = false }})
	r.Client().SignIn("ada").Want(403, "has not verified")

	r.Reload("identity: {accept_unverified_email: true}")
	Equal(t, "with the setting", me(r.SignedIn("ada"))["gooddata_email"], any(rig.Ada))
	r.Provider.SetAccount("x", "", claims{"email": "x@example.com", "email_verified": false})
	r.Reload(`identity: {claim: sub, rules: [{template: "{email}"}]}`)
	got := me(r.SignedIn("x"))
	Equal(t, "beside another identity, and in a template", []any{got["email"], got["gooddata_email"]}, []any{"x@example.com", "x@example.com"})
}

func TestUserInfoFailsAtSignIn(t *testing.T) {
	r := rig.Start(t, kioskRule)
	for name, f := range map[string]fault{
		"503": outage, "500": answer(500, "{}"), "429": answer(429, "{}"), "408": answer(408, ""), "a proxy's page": answer(200, "<html>"),
		"dropped": func(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) },
	} {
		r.Provider.SetQuirks(localidp.Quirks{IDToken: without("groups"), Intercept: at("/userinfo", f)})
		c := r.Client()
		c.SignIn("ada").Want(503, "Try again")
		Equal(t, name, c.Me(), 401)
	}
	for _, status := range []int{400, 401, 403, 404, 405} {
		r.Provider.SetQuirks(localidp.Quirks{IDToken: without("groups"), Intercept: at("/userinfo", answer(status, ""))})
		Equal(t, "refused with "+strconv.Itoa(status), me(r.SignedIn("ada"))["gooddata_email"], any(rig.Ada))
	}
	r.Provider.SetQuirks(localidp.Quirks{Intercept: at("/userinfo", outage)})
	r.SignedIn("ben") // his token has all that is needed
}

func TestSignedUserInfo(t *testing.T) {
	r := rig.Start(t)
	jwt := Must(r.Provider.Sign(claims{"sub": "ada", "groups": []string{"finance"}}))
	serve := func(jwt string) {
		r.Provider.SetQuirks(localidp.Quirks{IDToken: without("groups"), Intercept: at("/userinfo", func(w http.ResponseWriter, _ *http.Request) bool {
			w.Header().Set("Content-Type", "application/jwt")
			_, _ = io.WriteString(w, jwt)
			return true
		})})
	}
	serve(jwt)
	r.SignedIn("ada").Open("/_gateway/embed/finance").Want(200)
	serve(jwt[:len(jwt)-8] + "AAAAAAAA")
	r.Client().SignIn("ada").Want(503)
}

func TestAThinRefreshNeverMovesTheAccount(t *testing.T) {
	r := rig.Start(t, "identity: {claim: [email, upn]}")
	r.Provider.SetAccount("x", "", claims{"email": rig.Ada, "upn": rig.Ben, "groups": "finance"})
	c := r.SignedIn("x")
	r.Provider.SetQuirks(localidp.Quirks{IDToken: without("email"), UserInfo: without("email")})
	r.Advance(5 * time.Minute)
	Equal(t, "without the email", me(c)["gooddata_email"], any(rig.Ada))

	r.Reload(kioskRule)
	r.Provider.SetQuirks(localidp.Quirks{IDToken: without("groups"), Intercept: at("/userinfo", outage)})
	r.Advance(5 * time.Minute)
	Equal(t, "without the groups, in an outage", me(c)["gooddata_email"], any("kiosk@example.com"))
	r.Provider.SetQuirks(localidp.Quirks{IDToken: without("groups"), Intercept: at("/userinfo", answer(401, ""))})
	r.Advance(5 * time.Minute)
	Equal(t, "without the groups, and with nobody to ask", c.Me(), 401)
	Contains(t, r.Log.String(), "no longer sends the groups")
}

func TestARefreshWithNoIDToken(t *testing.T) {
	for name, c := range map[string]struct {
		userInfo func(claims)
		want     int
	}{"userinfo drops the empty list": {nil, 403}, "userinfo never has groups": {without("groups"), 200}} {
		r := rig.Start(t)
		r.Provider.SetAccount("x", "", claims{"email": rig.Ada, "email_verified": true, "groups": "finance"})
		r.Provider.SetQuirks(localidp.Quirks{UserInfo: c.userInfo})
		client := r.SignedIn("x")
		r.Provider.SetAccount("x", "", claims{"email": rig.Ada, "email_verified": true})
		r.Provider.SetQuirks(localidp.Quirks{UserInfo: c.userInfo, TokenReply: without("id_token")})
		r.Advance(5 * time.Minute)
		Equal(t, name, client.Open("/_gateway/embed/finance").StatusCode, c.want)
	}
}

func TestTheEmailIsFetchedForAnotherIdentity(t *testing.T) {
	for _, accept := range []string{"false", "true"} {
		r := rig.Start(t, "{embeds: {finance: null}, allow: {domains: [example.com]}, identity: {claim: sub, map: {ada: ada@example.com}, accept_unverified_email: "+accept+"}}")
		r.Provider.SetQuirks(localidp.Quirks{IDToken: without("email")})
		r.SignedIn("ada")
		Equal(t, "sessions revoked", Must(r.Server.Gateway.Revoke(t.Context(), rig.Ada)), 1)
	}
}

func TestRefusalsOfARefreshInOtherWords(t *testing.T) {
	r := rig.Start(t)
	for name, f := range map[string]fault{"Glewlwyd": answer(400, ""), "Dex": answer(500, `{"error":"invalid_request"}`)} {
		r.Provider.SetQuirks(localidp.Quirks{})
		c := r.SignedIn("ada")
		r.Provider.SetQuirks(localidp.Quirks{Intercept: at("/token", func(w http.ResponseWriter, req *http.Request) bool {
			return req.PostFormValue("grant_type") == "refresh_token" && f(w, req)
		})})
		r.Advance(5 * time.Minute)
		Equal(t, name, c.Me(), 401)
	}
	c := r.SignedIn("ada")
	r.Reload("oidc: {client_secret: wrong}")
	r.Provider.SetQuirks(localidp.Quirks{Intercept: func(w http.ResponseWriter, req *http.Request) bool {
		return req.PostFormValue("grant_type") == "refresh_token" && answer(400, "")(w, req)
	}})
	r.Advance(5 * time.Minute)
	Equal(t, "a bare 400 that is about our secret", c.Me(), 200)
}

func TestMaxAge(t *testing.T) {
	r := rig.Start(t, "oidc: {auth_params: {max_age: 60}}")
	for _, c := range []struct {
		authTime any
		status   int
		text     string
	}{{r.Now().Unix() - 30, 302, ""}, {r.Now().Unix() - 86400, 403, "needs a recent sign-in"}, {nil, 502, "could not accept"}} {
		r.Provider.SetQuirks(localidp.Quirks{IDToken: func(token claims) { token["auth_time"] = c.authTime }})
		r.Client().SignIn("ada").Want(c.status, c.text)
	}
	Contains(t, r.Log.String(), "no auth_time")
}

func TestTheDiscoveryDocumentIsReadAgain(t *testing.T) {
	r := rig.Start(t)
	withIssuer := func() rig.Reply {
		c := r.Client()
		return c.Open(c.Choose(c.Open("/").To(), "ada") + "&iss=" + url.QueryEscape(r.ProviderServer.URL))
	}
	r.SignedIn("ada")
	r.Provider.SetQuirks(localidp.Quirks{Discovery: func(c claims) { c["authorization_response_iss_parameter_supported"] = true }})
	r.Reload("portal: {title: New}")
	r.Client().SignIn("ada").Want(502)
	Contains(t, r.Log.String(), "the callback's iss")
	withIssuer().Want(302)

	r.Provider.SetQuirks(localidp.Quirks{Intercept: at("/.well-known/openid-configuration", outage)})
	r.Advance(61 * time.Minute)
	withIssuer().Want(302) // by the old document
	r.Provider.SetQuirks(localidp.Quirks{Discovery: func(c claims) { c["authorization_endpoint"] = r.ProviderServer.URL + "/moved" }})
	r.Advance(2 * time.Minute)
	Eventually(t, "the new endpoint", func() bool { return strings.Contains(r.Client().Open("/").To(), "/moved?") })
}
