package gateway_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// desk is one browser before a portal that sets the cookies in ?set=, and
// answers with those that it got.
type desk struct {
	*rig.Rig
	*rig.Client
}

func newDesk(t *testing.T, settings ...string) desk {
	r := rig.Start(t, append([]string{`
public_url: http://portal.corp.localhost:$PORT
upstreams: [{url: $UPSTREAM, keep_cookies: [language]}]
rules: [{path: /public/, public: true}, {path: /api/, bearer: {audience: portal-api}}]`}, settings...)...)
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		w.Header()["Set-Cookie"] = req.URL.Query()["set"]
		_, _ = io.WriteString(w, req.Header.Get("Cookie"))
	})
	return desk{r, r.Client()}
}

// enter follows the gateway's redirects, and returns the callback's reply.
func (d desk) enter(account string) rig.Reply {
	callback := d.SignIn(account).Want(302)
	for reply := callback; strings.Contains(reply.To(), "/_gateway/"); reply = d.Open(reply.To()).Want(302) {
		var headers strings.Builder
		if _ = reply.Header.Write(&headers); headers.Len() > 2200 {
			d.T.Errorf("a reply has %d bytes of headers, which leaves too little of 4 KiB for a long address", headers.Len())
		}
	}
	return callback
}

func (d desk) set(path string, lines ...string) {
	d.Get(path + "?" + url.Values{"set": lines}.Encode()).Want(200)
}

// script sets a cookie behind the gateway's back.
func (d desk) script(line string) {
	d.Jar.SetCookies(Must(url.Parse(d.Rig.URL)), []*http.Cookie{Must(http.ParseSetCookie(line))})
}

func (d desk) portalSees(path string) string {
	pairs := strings.Split(d.Get(path).Want(200).Text, "; ")
	slices.Sort(pairs)
	return strings.Join(pairs, " ")
}

func (d desk) forgetOwner() {
	for _, c := range d.Jar.Cookies(Must(url.Parse(d.Rig.URL))) {
		if strings.HasPrefix(c.Name, "embedgate_owner") {
			d.script(c.Name + "=; Max-Age=0; Path=/")
		}
	}
}

func TestThePortalsCookiesBelongToOnePerson(t *testing.T) {
	for name, leave := range map[string]func(desk){
		"she signs out":        func(d desk) { d.Post("/_gateway/logout", nil) },
		"her session runs out": func(d desk) { d.Advance(13 * time.Hour) },
		"she just walks away":  func(desk) {},
		"the secret changes": func(d desk) {
			d.Reload("session: {secret: new-$SESSION_SECRET, old_secrets: [$SESSION_SECRET]}")
			d.Advance(10 * time.Minute)
			d.Get("/")
			d.Reload("session: {old_secrets: null}")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newDesk(t)
			d.enter("ada")
			d.set("/login", "root=ann; HttpOnly; Path=/", "scoped=ann; HttpOnly; Path=/wiki/", "scoped=ann2; path=/hr", "language=cs; Path=/wiki",
				"domain=ann; Domain=corp.localhost; Path=/")
			d.set("/wiki/deep/login", "default=ann")
			d.script("script=ann; Path=/")
			d.script("scopedscript=ann; Path=/wiki")
			d.script("root=ann3; Path=/wiki/deep")
			const anns = "default=ann domain=ann language=cs root=ann root=ann3 scoped=ann scopedscript=ann script=ann"
			Equal(t, "Ann's", d.portalSees("/wiki/deep/page"), anns)

			leave(d)
			Equal(t, "Clear-Site-Data for herself", d.enter("ada").Header.Get("Clear-Site-Data"), "")
			Equal(t, "after she signs in again", d.portalSees("/wiki/deep/page"), anns)

			leave(d)
			d.script("sibling=1; Domain=corp.localhost; Path=/")
			Equal(t, "Clear-Site-Data", d.enter("ben").Header.Get("Clear-Site-Data"), `"cache", "storage"`)
			Equal(t, "Bob's", []string{d.portalSees("/wiki/deep/page"), d.portalSees("/hr/")}, []string{"language=cs sibling=1", "sibling=1"})
			Lacks(t, d.Cookie("/wiki/deep/page"), "=ann")
			d.set("/login", "scoped=bob; Path=/wiki/")
			Equal(t, "his own", d.portalSees("/wiki/"), "language=cs scoped=bob sibling=1")
		})
	}
}

func TestAnUpgradeKeepsThePortalsCookies(t *testing.T) {
	for name, then := range map[string]func(desk){
		"she goes on working":    func(d desk) { d.Get("/"); d.Advance(13 * time.Hour) },
		"she signs out":          func(d desk) { d.Post("/_gateway/logout", nil) },
		"she signs in again":     func(d desk) { d.Advance(13 * time.Hour); d.enter("ada"); d.Advance(13 * time.Hour) },
		"someone else is denied": func(d desk) { d.Provider.SetAccount("x", "", claims{}); d.SignIn("x").Want(403) },
		"she just walks away":    func(desk) {},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newDesk(t)
			d.enter("ada")
			d.script("old=ann; Path=/")
			d.forgetOwner() // as in a browser that last met a release with no such cookie
			then(d)
			Contains(t, d.Cookie("/"), "old=ann")
			d.enter("ben")
			Equal(t, "Bob's", d.portalSees("/"), "")
		})
	}
}

func TestPublicPathsGetNoCookieOfSomeoneWhoHasLeft(t *testing.T) {
	d := newDesk(t)
	d.set("/public/", "cart=0; Path=/")
	Equal(t, "in a browser where nobody has signed in", d.portalSees("/public/"), "cart=0")
	d.enter("ada")
	d.set("/", "login=ann; Path=/", "language=cs; Path=/")
	Equal(t, "signed in", d.portalSees("/public/"), "cart=0 language=cs login=ann")
	d.Advance(3 * time.Hour)
	Equal(t, "afterwards", d.portalSees("/public/"), "language=cs")
	d.set("/public/", "form=1; Path=/")
	Equal(t, "a visitor's own", d.portalSees("/public/"), "form=1 language=cs")
	d.enter("ada")
	Equal(t, "signed in again", d.portalSees("/"), "cart=0 form=1 language=cs login=ann")
	d.Post("/_gateway/logout", nil)
	Equal(t, "once the visitor's has been used by her", d.portalSees("/public/"), "language=cs")
}

func TestManyCookiesAreDeletedInSeveralSteps(t *testing.T) {
	d := newDesk(t)
	d.enter("ada")
	for i := range 60 {
		d.set("/", fmt.Sprintf("application-session-%d=ann; Path=/apps/%d", i, i))
	}
	d.SignIn("ben").Want(302) // and the browser stops there
	for i := range 60 {
		Equal(t, "before the deletion is done", d.portalSees(fmt.Sprint("/apps/", i)), "")
	}
	d.Follow(d.Choose(d.Open("/apps/1").Want(302).To(), "ben")).Want(200)
	for i := range 60 {
		Lacks(t, d.Cookie(fmt.Sprint("/apps/", i)), "=ann")
	}
	d.set("/", "own=bob; Path=/")
	Equal(t, "his own", d.portalSees("/apps/1"), "own=bob")
	d.enter("ada")
	d.enter("ben") // enter checks each step's size
}

const forwardAuth = "{upstreams: null, trusted_proxies: [127.0.0.1]}"

// ask returns the cookies that a portal behind forward-auth gets.
func (d desk) ask(path string) string {
	return d.Rig.Client().Get("/_gateway/auth", "X-Forwarded-Uri", path, "Cookie", d.Cookie(path)).Want(200).Header.Get("Cookie")
}

func TestCookiesBehindForwardAuth(t *testing.T) {
	d := newDesk(t, forwardAuth)
	d.enter("ada")
	for _, app := range []string{"/one", "/two", "/public"} {
		d.script("JSESSIONID=ann" + app[1:] + "; Path=" + app)
		Equal(t, "Ann's", d.ask(app+"/a/b"), "JSESSIONID=ann"+app[1:])
	}
	d.Advance(3 * time.Hour)
	Equal(t, "a visitor's", d.ask("/public/"), "")
	d.enter("ben")
	Equal(t, "Bob's", d.ask("/one/")+d.ask("/two/"), "")
}

func TestAScriptLearnsNothingFromForwardAuth(t *testing.T) {
	r := rig.Start(t, rig.Proxied, "trusted_proxies: [127.0.0.1]")
	c := r.SignedIn("ada")
	secrets := func(headers ...string) string {
		h := c.Get("/_gateway/auth", append(headers, "Cookie", "portal=secret")...).Want(200).Header
		return h.Get("Cookie") + " " + h.Get("X-Embedgate-Assertion")
	}
	Equal(t, "a script", secrets("X-Forwarded-Uri", "/", "Sec-Fetch-Dest", "empty"), " ")
	Equal(t, "a script in an old browser", secrets("X-Original-Uri", "/"), " ")
	Contains(t, r.Log.String(), "have it send Sec-Embedgate-Proxy")
	Contains(t, secrets("X-Forwarded-Uri", "/", "Sec-Fetch-Dest", "empty", "Sec-Embedgate-Proxy", "1"), "portal=secret", " ey")
	Contains(t, secrets("X-Forwarded-Uri", "/", "Sec-Fetch-Dest", "document"), "portal=secret", " ey")
	r.Reload("trusted_proxies: null")
	Equal(t, "with no trusted proxy", secrets("X-Forwarded-Uri", "/", "Sec-Embedgate-Proxy", "1"), " ")
}

func TestACookieWhoseScopeCannotBeRecordedIsNotSet(t *testing.T) {
	redis := StartRedis(t)
	d := newDesk(t, "session: {store: redis, redis_url: 'redis://"+redis.Addr+"'}")
	d.enter("ada")
	d.set("/", "ended=ann; Path=/wiki")
	redis.CLI("config", "set", "min-replicas-to-write", "1")
	d.set("/", "scoped=ann; Path=/wiki", "root=ann; Path=/", "language=cs; Path=/wiki", "ended=; Path=/wiki; Max-Age=0")
	Equal(t, "Ann's, while the store takes no writes", d.portalSees("/wiki/"), "language=cs root=ann")
	redis.CLI("config", "set", "min-replicas-to-write", "0")
	d.enter("ben")
	Equal(t, "Bob's", d.portalSees("/wiki/"), "language=cs")
}
