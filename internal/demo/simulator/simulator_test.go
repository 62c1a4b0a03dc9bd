package simulator_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

type fixture struct {
	*simulator.Simulator
	gpg *GPG
	now time.Time
}

func setUp(t *testing.T) *fixture {
	f := &fixture{gpg: NewGPG(t), now: time.Now().Add(time.Minute)}
	f.gpg.Run(OurKey().Private, "--import")
	f.gpg.Run(GoodDataKey().Private, "--import")
	f.Simulator = Must(simulator.New(simulator.Options{Key: GoodDataKey().Private, Now: func() time.Time { return f.now }}))
	Check(t, f.AddProvider("example.com", OurKey().Public))
	f.AddUser(simulator.User{Login: "ada@example.com", Provider: "example.com"})
	f.AddUser(simulator.User{Login: "other@example.com", Provider: "other.example"})
	f.AddUser(simulator.User{Login: "password@example.com", Provider: "example.com", Modes: []string{"PASSWORD"}})
	f.AddUser(simulator.User{Login: "office@example.com", Provider: "example.com", AllowedIPs: []string{"127.0.0.9"}})
	return f
}

func (f *fixture) claims(email string, validity time.Duration) string {
	return fmt.Sprintf(`{"email":%q,"validity":%d}`, email, f.now.Add(validity).Unix())
}

func (f *fixture) pgp(input string, args ...string) string {
	output, _ := f.gpg.Run([]byte(input), append([]string{"--armor"}, args...)...)
	return string(output)
}

func (f *fixture) encrypt(input string) string {
	return f.pgp(input, "--recipient", GoodDataKey().Fingerprint, "--encrypt")
}

// token follows the two gpg steps in GoodData's help.
func (f *fixture) token(claims string) string {
	return f.encrypt(f.pgp(claims, "--local-user", OurKey().Fingerprint, "--sign"))
}

func (f *fixture) do(method, path, body string, header ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, path, strings.NewReader(body))
	r.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "User-Agent": {"test/1"}}
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	w := httptest.NewRecorder()
	f.ServeHTTP(w, r)
	return w
}

func (f *fixture) logIn(token, provider, target string) *httptest.ResponseRecorder {
	form := url.Values{"encryptedClaims": {token}, "ssoProvider": {provider}, "targetUrl": {target}}
	return f.do("POST", "/gdc/account/customerlogin", form.Encode())
}

func TestASessionFromTheTwoGPGSteps(t *testing.T) {
	f := setUp(t)
	w := f.logIn(f.token(f.claims("ada@example.com", 15*time.Minute)), "example.com", "/dashboard.html#a=b")
	Equal(t, "reply", fmt.Sprint(w.Code, " ", w.Header().Get("Location"), w.Body), "302 /dashboard.html#a=b")
	cookies := w.Result().Cookies()
	sst, tt := cookies[0].Value, cookies[1].Value
	Equal(t, "cookies", w.Header()["Set-Cookie"], []string{
		"GDCAuthSST=" + sst + "; Path=/gdc/account; HttpOnly; Secure; SameSite=None",
		"GDCAuthTT=" + tt + "; Path=/gdc; HttpOnly; Secure; SameSite=None",
		"GDCSSOLogin=1; Path=/; Secure; SameSite=None",
	})
	profile := func() *httptest.ResponseRecorder {
		return f.do("GET", "/gdc/account/profile/current", "", "Cookie", "GDCAuthTT="+tt)
	}
	renew := func() *httptest.ResponseRecorder { return f.do("GET", "/gdc/account/token", "", "X-GDC-AuthSST", sst) }
	Equal(t, "a fresh TT", profile().Code, 307)
	Equal(t, "no User-Agent", f.do("GET", "/gdc/account/token", "", "User-Agent", "").Code, 400)

	f.now = f.now.Add(10 * time.Minute)
	Contains(t, profile().Header().Get("WWW-Authenticate"), "cookie=GDCAuthTT")
	Contains(t, renew().Body.String(), `{"userToken":{"token":"tt-`)
	f.now = f.now.Add(5 * time.Minute)
	Contains(t, renew().Header().Get("WWW-Authenticate"), "cookie=GDCAuthSST")
}

func TestOnePassTokensAreAccepted(t *testing.T) {
	f := setUp(t)
	token := f.pgp(f.claims("ada@example.com", time.Hour), "-u", OurKey().Fingerprint, "-r", GoodDataKey().Fingerprint, "--sign", "--encrypt")
	Equal(t, "cookies", len(f.logIn(token, "example.com", "/").Result().Cookies()), 3)
}

func TestRefusals(t *testing.T) {
	f := setUp(t)
	claims := f.claims("ada@example.com", time.Hour)
	ours, theirs := OurKey().Fingerprint, GoodDataKey().Fingerprint
	refused := func(w *httptest.ResponseRecorder, want string) {
		t.Helper()
		logins := f.Logins()
		Contains(t, logins[len(logins)-1].Refusal, want)
		Equal(t, want+": status and cookies", []int{w.Code, len(w.Result().Cookies())}, []int{302, 0})
	}
	for _, c := range [][2]string{
		{"not an armored PGP message", claims},
		{"not encrypted", f.pgp(claims, "-u", ours, "--sign")},
		{"inside the encryption", f.encrypt(claims)},
		{"inside the encryption", f.encrypt(f.pgp(claims, "-u", ours, "--clear-sign"))},
		{"not compressed", f.encrypt(f.pgp(claims, "-u", ours, "-z", "0", "--sign"))},
		{"not compressed", f.pgp(f.pgp(claims, "-u", ours, "--sign"), "-z", "0", "-r", theirs, "--encrypt")},
		{"may not use single sign-on", f.token(f.claims("password@example.com", time.Hour))},
		{"allow-list", f.token(f.claims("office@example.com", time.Hour))},
		{"not signed by this provider", f.encrypt(f.pgp(claims, "-u", theirs, "--sign"))},
		{"not signed by this provider", f.pgp(claims, "-u", theirs, "-r", theirs, "--sign", "--encrypt")},
		{"cannot be decrypted", f.pgp(f.pgp(claims, "-u", ours, "--sign"), "-r", ours, "--encrypt")},
		{"10 minutes to 36 hours", f.token(f.claims("ada@example.com", 599*time.Second))},
		{"10 minutes to 36 hours", f.token(f.claims("ada@example.com", 36*time.Hour+time.Second))},
		{"integer times", f.token(strings.Replace(claims, "}", ".5}", 1))},
		{"no such user", f.token(f.claims("Ada@example.com", time.Hour))},
		{"does not belong", f.token(f.claims("other@example.com", time.Hour))},
	} {
		refused(f.logIn(c[1], "example.com", "/"), c[0])
	}
	good := f.token(claims)
	refused(f.logIn(good, "Example.com", "/"), "no such SSO provider")
	refused(f.logIn(good, "example.com", "https://example.com/"), "not relative")
	refused(f.do("GET", "/gdc/account/customerlogin?serverURL=example.com&targetURL=/&sessionId="+url.QueryEscape(good), ""), "retired")
}
