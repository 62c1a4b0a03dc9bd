package gateway_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// These are orders of events, and kinds of cookie, in which one person's cookie could reach the next.

func TestGuessedCookiesAreDeleted(t *testing.T) {
	use := func(d desk, line, path string) {
		d.script(line)
		Contains(d.T, d.ask(path), "=ada")
	}
	for name, work := range map[string]func(desk){
		"one name in two applications": func(d desk) {
			use(d, "JSESSIONID=ada1; Path=/apps/wiki", "/apps/wiki/page")
			use(d, "JSESSIONID=ada2; Path=/apps/hr", "/apps/hr/pay")
		},
		"one name and value in two applications": func(d desk) {
			use(d, "user=ada; Path=/apps/wiki", "/apps/wiki/page")
			use(d, "user=ada; Path=/apps/hr", "/apps/hr/pay")
		},
		"the name appears at the root later": func(d desk) {
			use(d, "JSESSIONID=ada1; Path=/apps/hr", "/apps/hr/pay")
			use(d, "JSESSIONID=ada2; Path=/", "/")
		},
		"four folders deep": func(d desk) { use(d, "deep=ada; Path=/apps/hr/a/b/", "/apps/hr/a/b/c") },
		"after a change of secret": func(d desk) {
			d.Reload("session: {secret: new-$SESSION_SECRET, old_secrets: [$SESSION_SECRET]}")
			use(d, "JSESSIONID=ada; Path=/apps/hr", "/apps/hr/pay")
		},
		"among cookies whose values keep changing": func(d desk) {
			use(d, "JSESSIONID=ada; Path=/apps/hr", "/apps/hr/pay")
			use(d, "xsrf=ada; Path=/apps/", "/apps/wiki/page")
			for i := range 40 {
				for _, name := range []string{"xsrf", "a", "b", "c", "d"} {
					d.script(fmt.Sprintf("%s=ada%d; Path=/news", name, i))
				}
				d.ask(fmt.Sprint("/news/", i))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newDesk(t, forwardAuth)
			d.enter("ada")
			work(d)
			d.enter("ben")
			Equal(t, "Ben's", d.ask("/apps/wiki/page")+d.ask("/apps/hr/a/b/c")+d.ask("/news/1"), "")
		})
	}
}

func TestCookiesOfABearerCall(t *testing.T) {
	call := func(d desk, subject, line string, headers ...string) string {
		headers = append(headers, "Authorization", accessToken(d.Rig, claims{"sub": subject}))
		return d.Get("/api/x?"+url.Values{"set": {line}}.Encode(), headers...).Want(200).Text
	}
	for name, c := range map[string]struct {
		owner, subject, wantBack string
		headers                  []string
	}{
		"the owner's token":        {owner: "ada", subject: "ada", wantBack: "api=1"},
		"another person's token":   {owner: "ada", subject: "job"},
		"a client with no owner":   {subject: "job", wantBack: "api=1"},
		"a call from another site": {subject: "job", headers: []string{"Sec-Fetch-Site", "cross-site"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newDesk(t)
			if c.owner != "" {
				d.enter(c.owner)
			}
			call(d, c.subject, "api=1; Path=/api", c.headers...)
			Equal(t, "the same caller's", call(d, c.subject, "", c.headers...), c.wantBack)
			Equal(t, "another caller's", call(d, "other", ""), "")
			d.enter("ben")
			Equal(t, "Ben's", d.portalSees("/api/x"), "")
		})
	}
}

func TestAGuestsCookieIsForGuestsAlone(t *testing.T) {
	d := newDesk(t)
	d.enter("ada")
	d.Advance(3 * time.Hour)
	d.set("/public/", "form=1; Path=/")
	Equal(t, "a bearer's", d.Get("/api/x", "Authorization", accessToken(d.Rig, claims{"sub": "job"})).Want(200).Text, "")
}

func TestALateReplyToAGuestMakesNoCookieAGuestsAgain(t *testing.T) {
	d := newDesk(t)
	d.enter("ada")
	d.Advance(3 * time.Hour)
	d.set("/public/", "login=1; Path=/")
	late := d.Rig.Client().Get("/public/?set=form%3D1", "Cookie", d.Cookie("/")).Want(200)
	d.enter("ada")
	d.Jar.SetCookies(late.Request.URL, late.Cookies())
	Equal(t, "Ada's", d.portalSees("/"), "login=1")
	d.Advance(3 * time.Hour)
	Equal(t, "a guest's", d.portalSees("/public/"), "")
}

func TestASlowReplySetsNoCookieAfterItsSessionHasEnded(t *testing.T) {
	d := newDesk(t)
	d.enter("ada")
	arrived, release, replied := make(chan bool), make(chan bool), make(chan bool)
	d.Upstream(func(w http.ResponseWriter, _ *http.Request) {
		close(arrived)
		<-release
		w.Header().Set("Set-Cookie", "late=ada; Path=/")
	})
	go func() {
		defer close(replied)
		d.Get("/slow")
	}()
	<-arrived
	d.enter("ben")
	close(release)
	<-replied
	Lacks(t, d.Cookie("/"), "late=ada")
}

// setLate has the portal answer a browser's request with these cookies. The reply stays on the wire until arrive is called.
func (d desk) setLate(lines ...string) (arrive func()) {
	late := d.Rig.Client().Get("/?"+url.Values{"set": lines}.Encode(), "Cookie", d.Cookie("/"), "User-Agent", "Mozilla/5.0").Want(200)
	return func() { d.Jar.SetCookies(late.Request.URL, late.Cookies()) }
}

func TestALateReplyStartsTheDeletionsAgain(t *testing.T) {
	d := newDesk(t)
	d.enter("ada")
	var lines []string
	for i := range 40 {
		lines = append(lines, fmt.Sprintf("application-session-%d=ada; Path=/wiki", i))
	}
	arrive := d.setLate(lines...)
	next := d.SignIn("ben").Want(302).To()
	arrive()
	d.Follow(next).Want(200)
	Lacks(t, d.Cookie("/wiki/"), "=ada")
}

func TestAHandOverRemovesEveryOtherOwner(t *testing.T) {
	d := newDesk(t)
	d.Provider.SetAccount("cy", "", claims{"email": "cy@example.com"})
	d.enter("ada")
	arrive := d.setLate("first=ada; Path=/wiki")
	d.enter("ben")
	d.set("/", "second=ben; Path=/wiki")
	arrive()
	d.enter("cy")
	Lacks(t, d.Cookie("/wiki/"), "=ada", "=ben")
}

func TestAReplyThatWasOnTheWireDuringASignIn(t *testing.T) {
	d := newDesk(t)
	d.enter("ada")
	arrive := d.setLate("late=ada; Path=/wiki")
	d.enter("ben")
	arrive()
	Equal(t, "Ben's", d.portalSees("/wiki/"), "")
	d.Follow(d.Choose(d.Open("/wiki/").Want(302).To(), "ben")).Want(200)
	Lacks(t, d.Cookie("/wiki/"), "late=ada")
}

func TestAnInterruptedSignIn(t *testing.T) {
	for mode, settings := range map[string]string{"proxy": "{}", "forward-auth": forwardAuth} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			d := newDesk(t, settings)
			sees := d.portalSees
			if settings == forwardAuth {
				sees = d.ask
			}
			d.enter("ada")
			for i := range 40 {
				d.script(fmt.Sprintf("application-session-%d=ada; Path=/", i))
			}
			Contains(t, d.SignIn("ben").Want(302).To(), "/_gateway/login") // and the browser stops there
			if settings == forwardAuth {
				d.script("root=ben; Path=/")
				d.script("scoped=ben; Path=/wiki")
				sees("/wiki/")
			} else {
				d.set("/", "root=ben; Path=/", "scoped=ben; Path=/wiki")
			}
			d.enter("ada")
			Lacks(t, sees("/wiki/"), "=ben")
		})
	}
}

func TestALateReplyToASignInRemovesNoNewerOwner(t *testing.T) {
	d := newDesk(t)
	d.enter("ada")
	callback := d.Choose(d.Open("/_gateway/login?switch").Want(302).To(), "ben")
	late := d.Rig.Client().Get(callback, "Cookie", d.Cookie("/_gateway/callback")).Want(302)
	d.enter("ada")
	d.set("/", "new=ada; Path=/wiki")
	d.Jar.SetCookies(late.Request.URL, late.Cookies())
	Equal(t, "Ben's", d.portalSees("/wiki/"), "")
}

func TestCookiesThatNoDeletionCouldName(t *testing.T) {
	d := newDesk(t)
	d.enter("ada")
	d.set("/wiki/a;v=1/page", "matrix=ada", strings.Repeat("n", 1001)+"=ada; Path=/wiki")
	Equal(t, "Ada's", d.portalSees("/wiki/a;v=1/page"), "matrix=ada")
	d.enter("ben")
	Equal(t, "Ben's", d.portalSees("/wiki/a;v=1/page"), "")
}
