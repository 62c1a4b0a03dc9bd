package auth_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func onRedis(redis *Redis) string {
	return "session: {store: redis, redis_url: 'redis://" + redis.Addr + "'}"
}

func TestUseIsRecordedAfterAFailedWrite(t *testing.T) {
	redis := StartRedis(t)
	r := rig.Start(t, onRedis(redis), "session: {idle_timeout: 1h, refresh_interval: 10h}")
	r.Provider.SetQuirks(localidp.Quirks{TokenReply: without("refresh_token")})
	for name, failedTouch := range map[string]func(*rig.Client){
		"Redis refuses the write": func(c *rig.Client) {
			redis.CLI("config", "set", "min-replicas-to-write", "1")
			Equal(t, "while it does", c.Me(), 200)
			redis.CLI("config", "set", "min-replicas-to-write", "0")
		},
		"the client has gone": func(c *rig.Client) {
			gone, cancel := context.WithCancel(t.Context())
			cancel()
			request := httptest.NewRequestWithContext(gone, "GET", "/_gateway/me", nil)
			request.Header.Set("Cookie", c.Cookie("/"))
			r.Server.Gateway.ServeHTTP(httptest.NewRecorder(), request)
		},
	} {
		c := r.SignedIn("ada")
		c.Me()
		r.Advance(40 * time.Minute)
		failedTouch(c)
		c.Me()
		r.Advance(40 * time.Minute)
		Equal(t, name, c.Me(), 200)
	}
}

func TestAnEndedSessionDoesNotComeBackWithTheOldSettings(t *testing.T) {
	for ending, end := range map[string]func(*rig.Rig, *rig.Client){
		"logout":          func(_ *rig.Rig, c *rig.Client) { c.Post("/_gateway/logout", nil).Want(303) },
		"revocation":      func(r *rig.Rig, _ *rig.Client) { Must(r.Server.Gateway.Revoke(t.Context(), rig.Ada)) },
		"the next person": func(_ *rig.Rig, c *rig.Client) { c.SignIn("ben") },
		"back channel": func(r *rig.Rig, _ *rig.Client) {
			r.Client().Post("/_gateway/backchannel-logout", url.Values{"logout_token": {r.LogoutToken(claims{"sub": "ada"})}}).Want(200)
		},
	} {
		r := rig.Start(t)
		c := r.SignedIn("ada")
		cookie := c.Cookie("/")
		r.Advance(20 * time.Minute)
		r.Reload("session: {idle_timeout: 10m}")
		end(r, c)
		r.Reload("session: {idle_timeout: 2h}")
		Equal(t, ending, r.Client().Get("/_gateway/me", "Cookie", cookie).StatusCode, 401)
	}

	r := rig.Start(t)
	c := r.SignedIn("ada")
	cookie := c.Cookie("/")
	r.Reload("session: {secret: new-$SESSION_SECRET}")
	c.Post("/_gateway/logout", nil).Want(303)
	r.Reload("session: {old_secrets: [$SESSION_SECRET]}")
	Equal(t, "under a secret that is listed again", r.Client().Get("/_gateway/me", "Cookie", cookie).StatusCode, 401)
}

func TestASessionFromAnotherIssuerIsRefused(t *testing.T) {
	r, other := rig.Start(t), rig.Prepare(t, rig.Options{})
	c := r.SignedIn("ada")
	Equal(t, "before, which leaves it in the cache", c.Me(), 200)
	r.Reload("oidc: {issuer: '" + other.ProviderServer.URL + "'}")
	Equal(t, "me", c.Me(), 401)
}

func TestASecondSignInKeepsTheAbsoluteLimit(t *testing.T) {
	r := rig.Start(t, "session: {absolute_timeout: 1h}")
	c := r.SignedIn("ada")
	r.Advance(50 * time.Minute)
	c.SignIn("ada").Want(302)
	r.Advance(11 * time.Minute)
	Equal(t, "me", c.Me(), 401)
}

func TestSignOutEndsBothSessionsOfCallbacksThatCrossed(t *testing.T) {
	r := rig.Start(t)
	elsewhere := r.SignedIn("ada")
	for _, keeps := range []int{0, 1} {
		c := r.Client()
		// The second tab starts when the first one's callback is already on its way.
		var callbacks, sent, sessions [2]string
		for i := range callbacks {
			callbacks[i] = c.Choose(c.Open("/").To(), "ada")
			sent[i] = c.Cookie("/")
		}
		for i, callback := range callbacks {
			tab := r.Client()
			tab.Get(callback, "Cookie", sent[i]).Want(302)
			sessions[i] = tab.Cookie("/")
		}
		r.Client().Post("/_gateway/logout", nil, "Cookie", sessions[keeps]).Want(303)
		r.Client().Get("/_gateway/me", "Cookie", sessions[1-keeps]).Want(401)
	}
	Equal(t, "in another browser", elsewhere.Me(), 200)
}

func TestAForgedAttemptLinksNoSessions(t *testing.T) {
	r := rig.Start(t)
	ada, ben := r.Client(), r.Client()
	start := ada.Open("/").To()
	ada.Open(ada.Choose(start, "ada")).Want(302)
	ben.Get(ben.Choose(ben.Open("/").To(), "ben"), "Cookie", "embedgate_login_"+queryOf(start).Get("state")+"=x").Want(302)
	ben.Post("/_gateway/logout", nil).Want(303)
	Equal(t, "ada", ada.Me(), 200)
}

// The provider answers only once the request is back, so a request that waited for it would get nothing.
func TestAHungProviderAfterALongPause(t *testing.T) {
	NotShort(t)
	t.Parallel()
	r := rig.Start(t)
	c := r.SignedIn("ada")
	back, answered := make(chan struct{}), make(chan bool, 1)
	r.Provider.SetQuirks(localidp.Quirks{Intercept: at("/token", func(_ http.ResponseWriter, req *http.Request) bool {
		Check(t, req.ParseForm())
		select {
		case <-back:
			answered <- true
		case <-req.Context().Done():
			answered <- false
		}
		return false
	})})
	r.Advance(70 * time.Minute)
	Equal(t, "me", c.Me(), 200)
	close(back)
	Equal(t, "the request came back before the call to the provider timed out", <-answered, true)
}

func TestAHungProviderPastTheGraceAdmitsNobody(t *testing.T) {
	NotShort(t)
	t.Parallel()
	r := rig.Start(t)
	c := r.SignedIn("ada")
	r.Provider.SetQuirks(localidp.Quirks{Intercept: at("/token", outage)})
	r.Advance(5 * time.Minute)
	c.Me()
	r.Provider.SetQuirks(localidp.Quirks{Intercept: at("/token", func(http.ResponseWriter, *http.Request) bool {
		<-t.Context().Done()
		return true
	})})
	r.Advance(61 * time.Minute)
	Equal(t, "me", c.Me(), 503)
}

func TestALogoutTokenWithNoExpiry(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	form := url.Values{"logout_token": {r.LogoutToken(claims{"sub": "ada", "exp": nil})}}
	r.Client().Post("/_gateway/backchannel-logout", form).Want(200)
	Equal(t, "me", c.Me(), 401)
	again := r.SignedIn("ada")
	for range 10 {
		r.Client().Post("/_gateway/backchannel-logout", form).Want(400)
		r.Advance(50 * time.Second)
	}
	Equal(t, "after replays", again.Me(), 200)
}

func TestSignOutWithALargeIDToken(t *testing.T) {
	r := rig.Start(t)
	var groups []string
	for i := range 70 {
		groups = append(groups, fmt.Sprintf("%08d-0000-4000-8000-000000000000", i))
	}
	r.Provider.SetAccount("x", "", claims{"email": rig.Ada, "groups": groups})
	page := r.SignedIn("x").Post("/_gateway/logout", nil).Want(200, `method="post" action="`+r.ProviderServer.URL+`/logout"`)
	Equal(t, "the hint", page.Find(`name="id_token_hint" value="([^"]*)"`), r.Provider.Secrets()[1])
	Equal(t, "Cache-Control", page.Header.Get("Cache-Control"), "no-store")
}

func TestSignOutAfterTheSessionRanOut(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	r.Advance(3 * time.Hour)
	next := c.Post("/_gateway/logout", nil).Want(303).To()
	Equal(t, "with no hint to give the provider", next, r.URL+"/_gateway/signed-out")
	c.Open(next).Want(200, "may still be signed in")

	// The provider still knows her, so it must ask who is there.
	start := c.Open("/").To()
	c.Open(start).Want(200, "Demo sign-in")
	c.Open(c.Choose(start, "ben")).Want(302)
	Lacks(t, c.Cookie("/"), "ask_again")

	r.Reload(`oidc: {logout_url: "$IDP/logout?id_token_hint={id_token}"}`)
	r.Advance(3 * time.Hour)
	Equal(t, "a configured URL that needs the hint", strings.HasSuffix(c.Post("/_gateway/logout", nil).To(), "/signed-out"), true)
}

func TestTheShorterAbsoluteLimitHolds(t *testing.T) {
	for _, limits := range [][2]string{{"1h", "9h"}, {"9h", "1h"}} {
		r := rig.Start(t, "session: {absolute_timeout: "+limits[0]+"}")
		c := r.SignedIn("ada")
		r.Reload("session: {absolute_timeout: " + limits[1] + "}")
		r.Advance(50 * time.Minute)
		Equal(t, "before it", c.Me(), 200)
		r.Advance(11 * time.Minute)
		Equal(t, "from "+limits[0]+" to "+limits[1], c.Me(), 401)
	}
}

func TestASignInDoesNotReviveACookieThatRanOut(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	old := c.Cookie("/")
	r.Reload("session: {idle_timeout: 10m}")
	r.Advance(20 * time.Minute)
	c.SignIn("ada").Want(302)
	r.Client().Get("/_gateway/me", "Cookie", old).Want(401)
}

func TestRevocationBySub(t *testing.T) {
	r := rig.Start(t)
	ada, ben := r.SignedIn("ada"), r.SignedIn("ben")
	Equal(t, "ended, and each one's status", []int{Must(r.Server.Gateway.Revoke(t.Context(), "ada")), ada.Me(), ben.Me()}, []int{1, 401, 200})
}

func TestASlowRefreshDoesNotUndoANewerSignIn(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	callback := c.Choose(c.Open("/_gateway/login?switch").To(), "ada")
	r.Provider.SetAccount("ada", "", claims{"email": rig.Ada, "email_verified": true, "groups": "finance"})
	var once atomic.Bool
	r.Provider.SetQuirks(localidp.Quirks{Intercept: at("/token", func(w http.ResponseWriter, req *http.Request) bool {
		if once.Swap(true) {
			return false
		}
		r.Provider.ServeHTTP(w, req) // the refresh's reply is held back until this function returns
		r.Provider.SetAccount("ada", "", claims{"email": rig.Ada, "email_verified": true, "groups": "sales"})
		c.Open(callback)
		return true
	})})
	r.Advance(5 * time.Minute)
	c.Open("/_gateway/embed/finance").Want(403)
}

func TestTheRefusalOfAnOlderTokenDoesNotEndANewerSignIn(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ada")
	callback := c.Choose(c.Open("/_gateway/login?switch").To(), "ada")
	r.Provider.SetQuirks(localidp.Quirks{Intercept: func(w http.ResponseWriter, req *http.Request) bool {
		if req.PostFormValue("grant_type") != "refresh_token" {
			return false
		}
		c.Open(callback).Want(302)
		return answer(400, `{"error":"invalid_grant"}`)(w, req)
	}})
	r.Advance(5 * time.Minute)
	Equal(t, "me", c.Me(), 200)
	Contains(t, r.Log.String(), "the provider refused to refresh")
}

func TestARefusedSessionIsNotServedWhenItCannotBeDeleted(t *testing.T) {
	t.Parallel()
	redis := StartRedis(t)
	r := rig.Start(t, onRedis(redis))
	c := r.SignedIn("ada")
	r.Provider.SetQuirks(localidp.Quirks{Intercept: func(w http.ResponseWriter, req *http.Request) bool {
		redis.CLI("config", "set", "min-replicas-to-write", "1")
		return answer(400, `{"error":"invalid_grant"}`)(w, req)
	}})
	r.Advance(5 * time.Minute)
	Equal(t, "me", c.Me(), 503)
}

func TestAStoreThatTakesNoWritesAdmitsNobodyPastTheGrace(t *testing.T) {
	t.Parallel()
	redis := StartRedis(t)
	r := rig.Start(t, onRedis(redis), "session: {idle_timeout: 10h}")
	c := r.SignedIn("ada")
	redis.CLI("config", "set", "min-replicas-to-write", "1")
	r.Advance(70 * time.Minute)
	Equal(t, "at first", c.Me(), 503)
	time.Sleep(5500 * time.Millisecond) // longer than a request waits for a refresh
	Equal(t, "later", c.Me(), 503)
}

func TestFrontChannelLogout(t *testing.T) {
	r := rig.Start(t)
	var sids []string
	r.Provider.SetQuirks(localidp.Quirks{IDToken: func(c claims) { sids = append(sids, c["sid"].(string)) }})
	laptop, phone, frame := r.SignedIn("ada"), r.SignedIn("ada"), r.Client()
	ask := func(query url.Values) rig.Reply {
		return frame.Get("/_gateway/frontchannel-logout?"+query.Encode(), "Sec-Fetch-Dest", "iframe", "Sec-Fetch-Site", "cross-site")
	}
	ask(url.Values{"iss": {"https://other.example"}, "sid": {sids[0]}}).Want(400)
	laptop.Get("/_gateway/frontchannel-logout").Want(400) // a link must not sign anyone out
	unknown := ask(url.Values{"iss": {r.ProviderServer.URL}, "sid": {"unknown"}}).Want(200)
	Equal(t, "so far", []int{laptop.Me(), phone.Me()}, []int{200, 200})

	done := ask(url.Values{"iss": {r.ProviderServer.URL}, "sid": {sids[0]}}).Want(200)
	Equal(t, "after the logout", []int{laptop.Me(), phone.Me()}, []int{401, 200})
	Equal(t, "the reply", []string{done.Text, done.Header.Get("Cache-Control"), done.Header.Get("X-Frame-Options")}, []string{unknown.Text, "no-store", ""})
	ask(url.Values{"sid": {sids[1]}}).Want(200) // as Entra ID sends it
	Equal(t, "with no iss", []any{phone.Me(), r.Audit("logout")[1]["cause"]}, []any{401, "frontchannel"})
}

func TestSignOutRevokesTheRefreshToken(t *testing.T) {
	for _, style := range []string{"basic", "post"} {
		r := rig.Prepare(t, rig.Options{}, "oidc: {token_auth: "+style+"}")
		issued, revoked := "", make(chan []string, 2)
		r.Provider.SetQuirks(localidp.Quirks{
			Discovery:  func(c claims) { c["revocation_endpoint"] = r.ProviderServer.URL + "/revoke" },
			TokenReply: func(c claims) { issued = c["refresh_token"].(string) },
			Intercept: func(w http.ResponseWriter, request *http.Request) bool {
				if request.URL.Path != "/revoke" {
					return false
				}
				_, secret, _ := request.BasicAuth()
				revoked <- []string{request.PostFormValue("token"), secret + request.PostFormValue("client_secret")}
				w.WriteHeader(http.StatusServiceUnavailable)
				return true
			},
		})
		c := r.Run().SignedIn("ada")
		c.Post("/_gateway/logout", nil).Want(303)
		Equal(t, "calls", len(revoked), 1)
		Equal(t, style, <-revoked, []string{issued, r.Vars["CLIENT_SECRET"]})
		Equal(t, "signed out, though the provider failed", c.Me(), 401)
		Contains(t, r.Log.String(), "cannot revoke a refresh token")
	}
}

func TestARefreshTokenIsNotRevokedOverPlainHTTP(t *testing.T) {
	r := rig.Prepare(t, rig.Options{})
	r.Provider.SetQuirks(localidp.Quirks{Discovery: func(c claims) { c["revocation_endpoint"] = "ftp://127.0.0.1/revoke" }})
	r.Run().SignedIn("ada").Post("/_gateway/logout", nil).Want(303)
	Contains(t, r.Log.String(), "revocation_endpoint is not https")
}
