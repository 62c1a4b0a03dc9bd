package gateway_test

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const whoAmI = "/gdc/simulator/session"

// firstParty is a person with a dashboard open in first-party mode.
type firstParty struct {
	*rig.Rig
	portal, gooddata *rig.Client
}

func startFirstParty(t *testing.T, settings ...string) firstParty {
	r := rig.Start(t, append(settings, rig.FirstParty, rig.Proxied)...)
	f := visitor(r, "ada")
	f.open()
	return f
}

// visitor fails the test if any of GoodData's tokens reaches the client.
func visitor(r *rig.Rig, account string) firstParty {
	portal := r.SignedIn(account)
	gooddata := *portal
	gooddata.URL = r.Expand("http://analytics.corp.localhost:$PORT")
	r.T.Cleanup(func() {
		Lacks(r.T, portal.Received.String(), append(r.Sim.Secrets(), "BEGIN PGP", "GDCAuthSST=", "GDCAuthTT=")...)
	})
	return firstParty{r, portal, &gooddata}
}

func (f firstParty) start() string {
	return f.portal.Open("/_gateway/embed/sales").Want(200).Find(`<iframe [^>]*src="([^"]*)"`)
}

func (f firstParty) open() {
	page := f.portal.Follow(f.start()).Want(200, "GoodData simulator")
	Equal(f.T, "the frame's address", page.Request.URL.String(), f.gooddata.URL+rig.SalesTarget)
	f.gooddata.Get(whoAmI).Want(200) // which waits for the gateway's login
}

// on answers one of the simulator's paths, and counts the calls to it.
func (f firstParty) on(path string, h func(w http.ResponseWriter, r *http.Request, call int64) bool) *atomic.Int64 {
	var calls atomic.Int64
	f.Sim.Intercept(func(w http.ResponseWriter, r *http.Request) bool { return r.URL.Path == path && h(w, r, calls.Add(1)) })
	return &calls
}

func pass(http.ResponseWriter, *http.Request, int64) bool { return false }

func TestFirstPartyRenewsOnceAndAhead(t *testing.T) {
	f := startFirstParty(t, "session: {store: file}")
	crowd := func() {
		rig.Together(20, func(int) { Contains(t, f.gooddata.Get(whoAmI).Text, rig.Ada) })
	}
	tokens := f.on("/gdc/account/token", pass)
	for _, step := range []struct {
		what        string
		change      func()
		tts, logins int
	}{
		{"at first", func() { f.gooddata.Get("/gdc/account/token").Want(200, "userToken") }, 0, 1},
		{"a minute before the TT ends", func() { f.Advance(9 * time.Minute) }, 1, 1},
		{"before the SST ends", func() { f.Advance(3 * time.Minute) }, 1, 2},
		{"after a 401 for the TT", f.Sim.DropTTs, 2, 2},
		{"after a 401 for the SST", f.Sim.DropSessions, 3, 3},
		{"after a long pause", func() { f.Advance(time.Hour) }, 3, 4},
	} {
		step.change()
		crowd()
		Equal(t, step.what, []int{int(tokens.Load()), len(f.Sim.Logins())}, []int{step.tts, step.logins})
	}
	f.WantNoSecretsIn("the session file", string(Must(os.ReadFile(filepath.Join(f.Dir, "sessions.db")))))
}

func TestFirstPartyRepeatsOnlyWhatIsSafe(t *testing.T) {
	f := startFirstParty(t)
	calls := f.on(whoAmI, pass)
	f.Sim.DropTTs()
	Contains(t, f.gooddata.Post(whoAmI, url.Values{"a": {"b"}}).Want(401).Header.Get("WWW-Authenticate"), "GDCAuthTT")
	Equal(t, "POSTs sent", calls.Load(), 1)
	f.gooddata.Post(whoAmI, nil).Want(200) // as GoodData's page would repeat it

	for _, c := range []struct {
		method, retryAfter string
		status, failures   int
		want, calls        int
	}{
		{"GET", "", 429, 2, 200, 3}, {"GET", "0", 503, 9, 503, 3}, {"GET", "120", 429, 9, 429, 1}, {"DELETE", "0", 503, 1, 503, 1}, {"GET", "", 401, 9, 401, 2},
	} {
		calls = f.on(whoAmI, func(w http.ResponseWriter, _ *http.Request, call int64) bool {
			if call <= int64(c.failures) {
				w.Header().Set("Retry-After", c.retryAfter)
				w.WriteHeader(c.status)
			}
			return call <= int64(c.failures)
		})
		Equal(t, fmt.Sprint(c), []int{f.gooddata.Send(f.gooddata.Request(c.method, whoAmI, nil)).StatusCode, int(calls.Load())}, []int{c.want, c.calls})
	}
}

func TestFirstPartyBacksOffWhileGoodDataIsBusy(t *testing.T) {
	f := startFirstParty(t)
	f.Advance(9 * time.Minute)
	f.gooddata.Get(whoAmI).Want(200)
	logins := f.on("/gdc/account/customerlogin", func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
		w.Header().Set("Retry-After", "60")
		w.WriteHeader(http.StatusTooManyRequests)
		return true
	})
	f.Advance(3 * time.Minute)
	rig.Together(10, func(int) { Equal(t, "on the old SST", f.gooddata.Get(whoAmI).StatusCode, 200) })
	visitor(f.Rig, "ben").portal.Open("/_gateway/embed/sales?view=tab").Want(503, "GoodData is busy")
	Equal(t, "logins tried", logins.Load(), 1)
	f.Sim.Intercept(nil)
	f.Advance(4 * time.Minute)
	f.gooddata.Get(whoAmI).Want(200)
}

func TestFirstPartyLoginRefused(t *testing.T) {
	r := rig.Start(t, rig.FirstParty)
	r.Provider.SetAccount("new", "", claims{"email": "new@example.com"})
	f := visitor(r, "new")
	for range 3 {
		f.portal.Open("/_gateway/embed/sales?view=tab").Want(403, "GoodData refused your login", "new@example.com", "Reference")
	}
	Equal(t, "logins tried", len(r.Sim.Logins()), 1)
	Equal(t, "audit", r.Audit("gooddata_refused")[0]["gooddata_email"], any("new@example.com"))
}

func TestEveryEndingEndsTheGoodDataSession(t *testing.T) {
	for name, end := range map[string]func(firstParty){
		"logout":     func(f firstParty) { f.portal.Post("/_gateway/logout", nil) },
		"revocation": func(f firstParty) { Must(f.Server.Gateway.Revoke(f.T.Context(), "ADA@example.com")) },
		"back channel": func(f firstParty) {
			f.Client().Post("/_gateway/backchannel-logout", url.Values{"logout_token": {f.LogoutToken(claims{"sub": "ada"})}})
		},
		"the next person": func(f firstParty) { f.portal.SignIn("ben") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := startFirstParty(t)
			f.Advance(12 * time.Minute)
			f.gooddata.Get(whoAmI).Want(200)
			Equal(t, "sessions, with the one just replaced", f.Sim.LiveSessions(rig.Ada), 2)
			end(f)
			Equal(t, "sessions afterwards", f.Sim.LiveSessions(rig.Ada), 0)
			f.gooddata.Get(whoAmI).Want(401)
		})
	}
}

func TestALogoutDuringALoginLeavesNoGoodDataSession(t *testing.T) {
	f := visitor(rig.Start(t, rig.FirstParty), "ada")
	f.on("/gdc/account/customerlogin", func(http.ResponseWriter, *http.Request, int64) bool {
		f.portal.Post("/_gateway/logout", nil)
		return false
	})
	f.portal.Get("/_gateway/embed/sales?view=tab").Want(401)
	Equal(t, "logins and live sessions", []int{len(f.Sim.Logins()), f.Sim.LiveSessions(rig.Ada)}, []int{1, 0})
}

func TestAChangedMappingNeverReusesTokens(t *testing.T) {
	f := startFirstParty(t)
	f.Reload("identity: {map: {ada@example.com: ben@example.com}}")
	f.gooddata.Get(whoAmI).Want(200, rig.Ben)
	Equal(t, "the old login's sessions", f.Sim.LiveSessions(rig.Ada), 0)
	f.Reload("identity: {map: {ada@example.com: nobody@example.com}}")
	f.gooddata.Get(whoAmI).Want(403, "GoodData refused")
	f.Reload("identity: {map: {ada@example.com: none}}")
	f.gooddata.Get(whoAmI).Want(403, "no GoodData account")
}

func TestTheHandOff(t *testing.T) {
	r := rig.Start(t, rig.FirstParty)
	ada, ben := visitor(r, "ada"), visitor(r, "ben")
	finishing := func(f firstParty) string {
		return f.portal.Open(f.portal.Open(f.start()).Want(302).To()).Want(302).To()
	}
	code := finishing(ada)
	finishing(ben) // so that he has a nonce of his own
	ben.gooddata.Open(code).Want(403, "could not be opened")
	ben.gooddata.Get(whoAmI).Want(401)

	ada.gooddata.Open(code).Want(403) // The refused attempt has spent the code.
	code = finishing(ada)

	nonce := ada.gooddata.Cookie("/")
	set := strings.Join(ada.gooddata.Open(code).Want(302).Header["Set-Cookie"], "\n")
	Contains(t, set, "embedgate_gooddata=", "; HttpOnly; SameSite=Lax")
	Lacks(t, set, "Domain")
	r.Client().Get(code, "Cookie", nonce).Want(403) // even with the nonce, only once
	Equal(t, "with the right cookie there is no hand-off", ada.portal.Open(ada.start()).To(), ada.gooddata.URL+rig.SalesTarget)

	late := finishing(ben)
	r.Advance(2 * time.Minute)
	ben.gooddata.Open(late).Want(403)
	ben.gooddata.Follow("/dashboard.html?a=b").Want(200, "GoodData simulator") // a bookmark
	ben.gooddata.Open("/_gateway/start?to=//other.example").Want(404)

	// Neither host's cookie is any use on the other.
	r.Client().Get(ada.gooddata.URL+whoAmI, "Cookie", ada.portal.Cookie("/")).Want(401)
	r.Client().Get("/_gateway/me", "Cookie", strings.ReplaceAll(ada.gooddata.Cookie("/"), "_gooddata", "_session")).Want(401)
}

func TestTheSecondHostIsOnlyGoodData(t *testing.T) {
	f := startFirstParty(t, someRules)
	f.Upstream(func(http.ResponseWriter, *http.Request) { t.Error("the portal was reached through the second host") })
	for _, path := range []string{"/public/", "/_gateway/me", "/_gateway/embed/sales", "/_gateway/portal", "/_gateway/auth", "/_gateway/handoff"} {
		f.gooddata.Get(path).Want(404)
	}
	for _, path := range []string{
		"/gdc/account/customerlogin", "/gdc/account/login", "/gdc/account/login/1", "/gdc/account/token/", "/gdc//account/token",
		"/GDC/account/Login", "/gdc/x/../account/login", "/gdc/account/%6cogin", "/gdc/account/login;a", "/gdc/account/samllogin",
	} {
		f.gooddata.Get(path).Want(403, "through the portal")
		f.gooddata.Post(path, nil).Want(403)
	}
	f.gooddata.Post(whoAmI, nil, "Sec-Fetch-Site", "same-site", "Origin", f.URL).Want(403)
	f.gooddata.Post(whoAmI, nil, "Origin", "https://other.example").Want(403)
	f.gooddata.Get(whoAmI, "Connection", "Upgrade", "Upgrade", "websocket", "Origin", f.URL).Want(403)
	f.gooddata.Post(whoAmI, nil, "Sec-Fetch-Site", "same-origin").Want(200)
	f.portal.Post("/_gateway/logout", nil, "Sec-Fetch-Site", "same-site", "Origin", f.gooddata.URL).Want(403)
	Contains(t, f.Client().Get(f.gooddata.URL+"/", "Sec-Fetch-Dest", "iframe").Want(401).Header.Get("Content-Security-Policy"), "frame-ancestors "+f.URL)

	asset := f.gooddata.Get("/assets/dashboard.js").Want(200)
	Equal(t, "caching", []string{asset.Header.Get("Cache-Control"), f.gooddata.Get(whoAmI).Header.Get("Cache-Control")}, []string{"public, max-age=3600", "no-store"})
}

func TestWhatPassesToAndFromGoodData(t *testing.T) {
	f := startFirstParty(t)
	for path, wantsTT := range map[string]bool{"/gdc/echo": true, "/assets/echo": false} {
		f.on(path, func(w http.ResponseWriter, r *http.Request, _ int64) bool {
			tt := r.Header.Get("X-GDC-AuthTT")
			Equal(t, path+" has the TT", strings.HasPrefix(tt, "tt-"), wantsTT)
			Equal(t, "cookies and credentials", []string{r.Header.Get("Cookie"), r.Header.Get("X-GDC-AuthSST"), r.Header.Get("Authorization"), r.Header.Get("Origin")},
				[]string{"pref=1; GDCSSOLogin=1", "", "", f.SimServer.URL})
			Contains(t, r.UserAgent(), "embedgate/")
			h := w.Header()
			h["Set-Cookie"] = []string{"GDCAuthTT=" + tt + "; Path=/gdc", "embedgate_gooddata=x", "lang=en; Domain=gooddata.com; Path=/none"}
			for name, value := range map[string]string{
				"X-GDC-AuthTT": tt, "X-Echo": tt, "Content-Encoding": "gzip", "X-Frame-Options": "DENY", "Access-Control-Allow-Origin": "*",
				"Location": f.SimServer.URL + "/next?a=b#c", "Content-Security-Policy": "frame-ancestors *; img-src *",
			} {
				h.Set(name, value)
			}
			z := gzip.NewWriter(w)
			Must(io.WriteString(z, `{"token":"`+tt+`"}`))
			Check(t, z.Close())
			return true
		})
		reply := f.gooddata.Get(path, "Cookie", "GDCAuthSST=planted; pref=1", "X-Gdc-Authsst", "planted", "X-Gdc-Authtt", "planted", "Authorization", "planted", "Origin", f.gooddata.URL)
		h := reply.Header
		Equal(t, "headers", [][]string{h["Set-Cookie"], h["Location"], h["Content-Security-Policy"], h["X-Frame-Options"], h["Access-Control-Allow-Origin"]},
			[][]string{{"lang=en; Path=/none"}, {f.gooddata.URL + "/next?a=b#c"}, {"img-src *", "frame-ancestors " + f.URL + " 'self'"}, nil, nil})
		if wantsTT {
			Equal(t, "body", reply.Text, `{"token":"`+strings.Repeat("x", 29)+`"}`)
		}
	}
}

func TestResultsStayCompressedAndHoldNoToken(t *testing.T) {
	f := startFirstParty(t)
	long, slow := strings.Repeat("1,", 3<<20), make(chan struct{})
	f.on("/gdc/result", func(w http.ResponseWriter, r *http.Request, _ int64) bool {
		tt, z := r.Header.Get("X-GDC-AuthTT"), gzip.NewWriter(w)
		w.Header().Set("Content-Encoding", "gzip")
		text := "result " + strings.Repeat(tt[:6], 9) // so that the packed bytes do not spell the token out
		switch r.URL.RawQuery {
		case "clean":
			Must(io.WriteString(w, gzipOf("result")))
			return true
		case "in-the-header":
			z.Name, tt = tt, ""
		case "long":
			text += long
		}
		Must(io.WriteString(z, text+tt[:len(tt)/2]))
		if r.URL.RawQuery == "slow" {
			Check(t, z.Flush())
			w.(http.Flusher).Flush()
			<-slow
		}
		Must(io.WriteString(z, tt[len(tt)/2:]))
		Check(t, z.Close())
		return true
	})
	Equal(t, "GoodData's own bytes", f.gooddata.Get("/gdc/result?clean", "Accept-Encoding", "gzip, br").Text, gzipOf("result"))
	Equal(t, "for a client that takes no gzip", f.gooddata.Get("/gdc/result?clean").Text, "result")
	for _, kind := range []string{"short", "in-the-header", "long", "slow"} {
		response := Must(f.gooddata.Do(f.gooddata.Request("GET", "/gdc/result?"+kind, nil, "Accept-Encoding", "gzip")))
		z, start := Must(gzip.NewReader(response.Body)), make([]byte, len("result"))
		Must(io.ReadFull(z, start))
		if kind == "slow" {
			close(slow)
		}
		rest := string(Must(io.ReadAll(z)))
		Check(t, response.Body.Close())
		f.WantNoSecretsIn(kind, z.Name+rest)
		Equal(t, kind+" is blanked", strings.HasSuffix(rest, strings.Repeat("x", 29)), kind != "in-the-header")
	}
}

func TestExportsStream(t *testing.T) {
	f := startFirstParty(t)
	next := make(chan struct{})
	f.on("/gdc/exporter/result", func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
		Must(io.WriteString(w, "header\n"))
		w.(http.Flusher).Flush()
		<-next
		Must(io.CopyN(w, zeros{}, 32<<20))
		return true
	})
	response := Must(f.gooddata.Do(f.gooddata.Request("GET", "/gdc/exporter/result", nil)))
	defer func() { _ = response.Body.Close() }()
	body := bufio.NewReader(response.Body)
	Equal(t, "the first line", Must(body.ReadString('\n')), "header\n")
	close(next)
	Equal(t, "the rest", Must(io.Copy(io.Discard, body)), 32<<20)
}

func TestTheHandOffIsForOnePersonAndOneNonce(t *testing.T) {
	f := startFirstParty(t)
	anns := f.gooddata.Cookie("/")
	// Her session lives on, as if the portal's cookie had been lost.
	f.portal.Jar.SetCookies(Must(url.Parse(f.URL)), []*http.Cookie{{Name: "embedgate_session", MaxAge: -1}})
	f.portal.SignIn("ben").Want(302)
	Equal(t, "the second host's cookie", f.gooddata.Cookie("/"), anns)
	f.open()
	f.gooddata.Get(whoAmI).Want(200, rig.Ben)

	other := visitor(f.Rig, "ada")
	handOff := other.portal.Open(other.start()).Want(302)
	finish := other.portal.Open(handOff.To()).Want(302).To()
	f.Client().Get(finish, "Cookie", handOff.Cookies()[0].Name+"=another-nonce").Want(403)
	other.gooddata.Follow(other.start()).Want(200)
}

func TestGoodDataMustOpenThePersonsOwnProfile(t *testing.T) {
	f := visitor(rig.Start(t, rig.FirstParty), "ada")
	f.on("/gdc/account/profile/current", func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
		Must(io.WriteString(w, `{"accountSetting": {"login": "`+rig.Ben+`", "links": {"self": "/gdc/account/profile/2"}}}`))
		return true
	})
	f.portal.Open("/_gateway/embed/sales?view=tab").Want(403, "GoodData refused")
	Contains(t, f.Audit("gooddata_refused")[0]["error"].(string), "opened the profile of")
}

func TestSignOutAfterCallbacksCrossed(t *testing.T) {
	f := visitor(rig.Start(t, rig.FirstParty), "ada")
	f.portal.Follow(f.portal.Post("/_gateway/logout", nil).To())
	first, second := f.portal.Choose(f.portal.Open("/").To(), "ada"), f.portal.Choose(f.portal.Open("/").To(), "ada")
	sentWithBoth := f.portal.Cookie("/")
	f.portal.Open(first).Want(302)
	f.open()
	f.portal.Jar.SetCookies(Must(url.Parse(f.URL)), f.Client().Get(second, "Cookie", sentWithBoth).Want(302).Cookies())
	f.gooddata.Get(whoAmI).Want(200)
	f.portal.Post("/_gateway/logout", nil).Want(303)
	f.gooddata.Get(whoAmI).Want(401)
	Equal(t, "GoodData sessions", f.Sim.LiveSessions(rig.Ada), 0)
}
