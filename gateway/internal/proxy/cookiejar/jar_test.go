package cookiejar

import (
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// Commit aa1264f wrote these under newJar's settings. They are never regenerated. Ada has the cookie
// "script", which was sent to /hr/pay, and "wiki", which was set for /wiki. A guest has form=1.
const (
	adasTag        = "TXzWhv3KI89azdTHPNG75w"
	releasedOwner  = "embedgate_owner=" + adasTag
	releasedGuest  = "embedgate_guest=MRpmJR0Z"
	releasedRecord = "faXudMgy4o1pimEebyujRyykreUG3wkDpapsLP/Btf5y5T8aX8SDGY/QQM2AxavKUUXKUyQIAabtfMAa1W/f0wtn2zbz6P7fhYtqeIzXS+9o" +
		"T5vHaZqPRout+EH9tHI7QqepBaIx5feYfZcKDbGThpq40VeHhdgOmLe73RURstr/7TTy7sjj5nYak/DfsJPrFb9GeTJC49lnbSO/0IATekjg" +
		"0iE0oWPbitL4c/fYTuo5DVx7cmUfWYXV4ckW9Oj+4oo="
)

func newJar(t testing.TB) *Jar {
	cfg := &config.Config{PublicURL: "http://portal.example.com", Upstreams: []config.Upstream{{}}}
	cfg.Session.Secret, cfg.OIDC.Issuer = strings.Repeat("s", 32), "https://idp.example.com"
	now := func() time.Time { return time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC) }
	store := Must(auth.OpenStore(cfg.Session, nil, now, slog.Default()))
	t.Cleanup(func() { Check(t, store.Close()) })
	return New(cfg, store, nil, now, slog.Default())
}

func newAda() Caller {
	return Caller{Session: &auth.Session{Person: identity.Person{Subject: "ada"}}, Memo: new(Memo)}
}

func withCookies(header string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Cookie", header)
	return r
}

func forUpstream(j *Jar, r *http.Request, path string, caller Caller) string {
	request := j.Read(r, path, caller)
	return request.ForUpstream()
}

func TestReleasedCookiesAndRecordsKeepWorking(t *testing.T) {
	j := newJar(t)
	Check(t, j.store.UpdateNote(t.Context(), "cookies:"+adasTag, time.Hour, func([]byte) ([]byte, error) {
		return base64.StdEncoding.DecodeString(releasedRecord)
	}))
	r := withCookies(releasedOwner + "; " + releasedGuest + "; root=1; form=1")
	Equal(t, "Ada's", forUpstream(j, r, "/", newAda()), "root=1; form=1")
	Equal(t, "a guest's", forUpstream(j, r, "/", Caller{}), "form=1")

	for _, owner := range []string{releasedOwner, releasedOwner + ".1"} { // the second is of an unfinished hand-over
		reply := http.Header{}
		Equal(t, "done", Must(j.HandOver(withCookies(owner), reply, "ben", &SignIn{})), true)
		Contains(t, strings.Join(reply["Set-Cookie"], "\n"),
			"wiki=; Max-Age=0; Path=/wiki; Domain=example.com\n", "script=; Max-Age=0; Path=/hr\n", "embedgate_owner=;")
	}
}

func TestRecordedCookiesCostOneAllocation(t *testing.T) {
	j, ada := newJar(t), newAda()
	for header, want := range map[string]float64{releasedOwner: 0, "a=1; " + releasedOwner + "; b=2; b=3": 1} {
		r := withCookies(header)
		forUpstream(j, r, "/wiki/page", ada)
		forUpstream(j, r, "/hr/pay", ada)
		allocations := testing.AllocsPerRun(10, func() {
			request := j.Read(r, "/news/today", ada)
			request.ForUpstream()
			request.FromUpstream(nil)
			request.Adopt(nil)
		})
		Equal(t, "allocations for "+header, allocations, want)
	}
}

func TestFewPathsCauseAWrite(t *testing.T) {
	for value, want := range map[string]int{"the same": 2, "changing": maxGuessesPerName} {
		j, ada := newJar(t), newAda()
		versions := map[string]bool{} // each write seals the record with a new nonce
		for i := range 100 {
			pair := "a=1"
			if value == "changing" {
				pair += fmt.Sprint(i)
			}
			forUpstream(j, withCookies(releasedOwner+"; "+pair), fmt.Sprint("/news/", i), ada)
			versions[string(Must(j.store.Note(t.Context(), "cookies:"+adasTag)))] = true
		}
		Equal(t, "writes for a value that is "+value, len(versions), want)
	}
}
