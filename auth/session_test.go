package auth_test

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestIdleAndAbsoluteLimits(t *testing.T) {
	r := rig.Start(t, "session: {store: file, idle_timeout: 1h, absolute_timeout: 3h}")
	idle, polling, renewing := r.SignedIn("ada"), r.SignedIn("ada"), r.SignedIn("ada")
	for range 3 {
		r.Advance(59 * time.Minute)
		polling.Get("/_gateway/status").Want(200)
		renewing.Post("/_gateway/embed/sales", nil).Want(200)
	}
	Equal(t, "after 2h57m", []int{idle.Me(), polling.Me(), renewing.Me()}, []int{401, 401, 200})
	r.Advance(3 * time.Minute)
	renewing.Post("/_gateway/embed/sales", nil).Want(401)
}

func TestFiftyRequestsMeetAnExpiredToken(t *testing.T) {
	r := rig.Start(t, "session: {store: file}")
	r.Provider.SetQuirks(localidp.Quirks{TokenReply: func(c claims) { c["expires_in"] = 60 }})
	c := r.SignedIn("ada")
	for round := range 3 {
		r.Advance(61 * time.Second)
		rig.Together(50, func(int) { Equal(t, "status", c.Me(), 200) })
		Equal(t, "refreshes", r.Provider.Calls("refresh_token"), round+1)
	}
}

func TestChangesAtTheProviderArriveWithinTheInterval(t *testing.T) {
	for name, quirks := range map[string]localidp.Quirks{
		"in a new ID token": {},
		"in userinfo":       {TokenReply: func(c claims) { delete(c, "id_token") }},
	} {
		t.Run(name, func(t *testing.T) {
			r := rig.Start(t, "session: {refresh_interval: 2m}", "allow: {groups: [sales]}")
			c := r.SignedIn("ada")
			r.Provider.SetQuirks(quirks)
			r.Provider.SetAccount("ada", "", claims{"email": rig.Ada, "groups": []string{"sales"}})
			c.Open("/_gateway/embed/finance").Want(200)
			r.Advance(2 * time.Minute)
			c.Post("/_gateway/embed/finance", nil).Want(403)

			r.Provider.SetAccount("ada", "", claims{"email": rig.Ada, "groups": []string{}})
			r.Advance(2 * time.Minute)
			c.Open("/").Want(403, "not among those")

			r.Provider.SetAccount("ada", "", nil)
			r.Advance(2 * time.Minute)
			Equal(t, "disabled", c.Me(), 401)
			Equal(t, "audit", r.Audit("logout")[0]["cause"], any("refresh_refused"))
		})
	}
}

func TestASessionWithNoRefreshToken(t *testing.T) {
	r := rig.Start(t)
	r.Provider.SetQuirks(localidp.Quirks{TokenReply: func(c claims) { delete(c, "refresh_token") }})
	r.SignedIn("ben")
	c := r.SignedIn("ada")
	r.Advance(90 * time.Minute)
	Equal(t, "status and warnings", []int{c.Me(), strings.Count(r.Log.String(), "gave no refresh token")}, []int{200, 1})
}

func TestARefreshForAnotherSubjectEndsTheSession(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	r.Provider.SetQuirks(localidp.Quirks{IDToken: func(c claims) { c["sub"] = "ben" }})
	r.Advance(5 * time.Minute)
	Equal(t, "me", c.Me(), 401)
}

func TestAThinRefreshedTokenKeepsTheIdentityButNotTheGroups(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	r.Provider.SetAccount("ada", "", claims{})
	r.Advance(5 * time.Minute)
	Equal(t, "me", me(c), map[string]any{"email": rig.Ada, "name": "Ada Sample", "groups": []any{}, "gooddata_email": rig.Ada})
}

// answer is a provider that gives one reply to everything.
func answer(status int, body string) func(http.ResponseWriter, *http.Request) bool {
	return func(w http.ResponseWriter, r *http.Request) bool {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, strings.ReplaceAll(body, "TOKEN", r.PostFormValue("refresh_token")))
		return true
	}
}

func TestAnOutageEndsASessionOnlyAfterTheGrace(t *testing.T) {
	for name, fault := range map[string]func(http.ResponseWriter, *http.Request) bool{
		"503":                  outage,
		"429":                  answer(429, `{"error":"slow_down","error_description":"for TOKEN"}`),
		"our secret expired":   answer(401, `{"error":"invalid_client"}`),
		"in other words":       answer(401, `{"error":"access_denied"}`),
		"a bare 401":           answer(401, ""),
		"a bare 500":           answer(500, ""),
		"a 400 for our secret": answer(400, `{"error":"invalid_client"}`),
		"dropped":              func(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.Start(t, "session: {refresh_grace: 30m}")
			recovers, ends := r.SignedIn("ada"), r.SignedIn("ben")
			r.Provider.SetQuirks(localidp.Quirks{Intercept: fault})
			for _, wait := range []time.Duration{5 * time.Minute, 29 * time.Minute} {
				r.Advance(wait)
				Equal(t, "in the grace", []int{recovers.Me(), ends.Me()}, []int{200, 200})
			}
			r.Advance(2 * time.Minute)
			Equal(t, "past the grace", ends.Me(), 401)
			r.Provider.SetQuirks(localidp.Quirks{})
			r.Advance(time.Second) // the pause after a 429
			Equal(t, "once the provider is back", recovers.Me(), 200)
		})
	}
}

func TestARotatedTokenIsKeptWhenTheRestOfARefreshFails(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	Check(t, r.Provider.RotateKey())
	r.Provider.SetQuirks(localidp.Quirks{Intercept: func(w http.ResponseWriter, r *http.Request) bool { return r.URL.Path == "/jwks" && outage(w, r) }})
	r.Advance(5 * time.Minute)
	Equal(t, "while the keys cannot be had", c.Me(), 200)
	r.Provider.SetQuirks(localidp.Quirks{})
	r.Advance(time.Minute)
	Equal(t, "afterwards", []int{c.Me(), r.Provider.Calls("refresh_token")}, []int{200, 2})
}

func TestALogoutDuringARefreshHolds(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	cookie := c.Cookie("/")
	r.Provider.SetQuirks(localidp.Quirks{Intercept: func(http.ResponseWriter, *http.Request) bool {
		c.Post("/_gateway/logout", nil)
		return false
	}})
	r.Advance(5 * time.Minute)
	for range 2 {
		r.Client().Get("/_gateway/me", "Cookie", cookie).Want(401)
	}
}

func TestLogout(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	cookie := c.Cookie("/")
	c.Open("/_gateway/logout").Want(200, `<form method="post" action="/_gateway/logout"`)
	c.Post("/_gateway/logout", nil, "Sec-Fetch-Site", "same-site").Want(403)
	c.Post("/_gateway/logout", nil, "Origin", "https://other.example").Want(403)
	Equal(t, "after a GET and foreign POSTs", c.Me(), 200)

	next := c.Post("/_gateway/logout", nil, "Sec-Fetch-Site", "same-origin").Want(303).To()
	q := queryOf(next)
	Contains(t, next, r.ProviderServer.URL+"/logout?")
	Equal(t, "the hint is the ID token", q.Get("id_token_hint"), r.Provider.Secrets()[1])
	c.Follow(next).Want(200, "You are signed out")
	r.Client().Get("/_gateway/me", "Cookie", cookie).Want(401)

	r.Reload(`oidc: {logout_url: "$IDP/cognito?client_id={client_id}&logout_uri={return_url}"}`)
	Equal(t, "a configured URL", r.SignedIn("ada").Post("/_gateway/logout", nil).To(),
		r.ProviderServer.URL+"/cognito?client_id=portal&logout_uri="+url.QueryEscape(r.URL+"/_gateway/signed-out"))
	r.Reload("oidc: {provider_logout: false}")
	Equal(t, "without the provider", r.SignedIn("ada").Post("/_gateway/logout", nil).To(), r.URL+"/_gateway/signed-out")
}

func TestBackChannelLogout(t *testing.T) {
	r := rig.Start(t)
	signIn := func(account string, sid any) *rig.Client {
		r.Provider.SetQuirks(localidp.Quirks{IDToken: func(c claims) { c["sid"] = sid }})
		return r.SignedIn(account)
	}
	laptop, phone, tablet, ben := signIn("ada", "s1"), signIn("ada", "s2"), signIn("ada", "s3"), signIn("ben", nil)
	state := func() []int { return []int{laptop.Me(), phone.Me(), tablet.Me(), ben.Me()} }
	send := func(token string) rig.Reply {
		return r.Client().Post("/_gateway/backchannel-logout", url.Values{"logout_token": {token}})
	}
	const event = "http://schemas.openid.net/event/backchannel-logout"
	for _, change := range []claims{
		{"sub": nil}, {"iss": "http://127.0.0.1:1"}, {"aud": "other"}, {"nonce": "n"}, {"jti": nil}, {"iat": nil}, {"exp": nil, "iat": time.Now().Unix() - 600},
		{"events": nil}, {"events": claims{"other": claims{}}}, {"events": claims{event: "yes"}},
		{"exp": time.Now().Unix() - 120}, {"iat": time.Now().Unix() + 120},
	} {
		if _, changed := change["sub"]; !changed {
			change["sub"] = "ada"
		}
		send(r.LogoutToken(change)).Want(400, "invalid_request")
	}
	forged := r.LogoutToken(claims{"sub": "ada"})
	for _, token := range []string{"", forged[:len(forged)-8] + "AAAAAAAA", "eyJhbGciOiJub25lIn0." + strings.Split(forged, ".")[1] + ".", r.Provider.Secrets()[1]} {
		send(token).Want(400)
	}
	send(r.LogoutToken(claims{"sid": "s1", "sub": "nobody"})).Want(200)
	Equal(t, "after tokens that name nobody", state(), []int{200, 200, 200, 200})

	Equal(t, "Cache-Control", send(r.LogoutToken(claims{"sid": "s1"})).Want(200).Header.Get("Cache-Control"), "no-store")
	Equal(t, "by sid", state(), []int{401, 200, 200, 200})
	bySub := r.LogoutToken(claims{"sub": "ada"})
	send(bySub).Want(200)
	Equal(t, "by sub", state(), []int{401, 401, 401, 200})
	send(r.LogoutToken(claims{"sub": "ben", "sid": "never-told"})).Want(200)
	Equal(t, "a session with no sid", ben.Me(), 401)

	again := signIn("ada", "s4")
	send(bySub).Want(400)
	Equal(t, "after a replay", again.Me(), 200)
}
