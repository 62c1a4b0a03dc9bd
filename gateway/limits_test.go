package gateway_test

import (
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestOversizedRequests(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	c := r.SignedIn("ada")
	c.Get("/", "Cookie", "big="+strings.Repeat("x", 32<<10)).Want(200)
	c.Get("/", "Cookie", "big="+strings.Repeat("x", 80<<10)).Want(431)
	c.Open("/"+strings.Repeat("x", 9000)).Want(414, "too long")
	c.Post("/_gateway/backchannel-logout", url.Values{"logout_token": {r.LogoutToken(claims{"sub": "ada", "padding": strings.Repeat("x", 70<<10)})}}).Want(400)
	Equal(t, "me", c.Me(), 200)
}

func TestOnePersonsFloodOfMints(t *testing.T) {
	r := rig.Start(t, "limits: {mints_per_minute: 20}")
	ada, ben := r.SignedIn("ada"), r.SignedIn("ben")
	rig.Together(20, func(int) { Equal(t, "a page of 20 embeds", ada.Open("/_gateway/embed/sales").StatusCode, 200) })
	Eventually(t, "the limit", func() bool { return ada.Post("/_gateway/embed/sales", nil).StatusCode == 429 })
	second := r.SignedIn("ada")
	Eventually(t, "the limit in another session", func() bool { return second.Open("/_gateway/embed/sales").Header.Get("Retry-After") == "15" })
	ben.Open("/_gateway/embed/sales").Want(200)
	ada.Open("/").Want(200)
	if minted := len(r.Audit("mint")); minted > 30 {
		t.Errorf("%d tokens were minted", minted)
	}
	r.Advance(time.Minute)
	ada.Open("/_gateway/embed/sales").Want(200)
}

func TestLoginRateByAddress(t *testing.T) {
	r := rig.Start(t, "{limits: {logins_per_minute: 3}, trusted_proxies: [127.0.0.1]}")
	for range 3 {
		r.SignedIn("ada")
	}
	c := r.Client()
	c.Open("/").Want(429, "Too many sign-ins")
	c.Open("/_gateway/callback").Want(429)
	other := 0
	Eventually(t, "another address, in a slot of its own", func() bool {
		other++
		return other <= 3 && c.Get("/_gateway/login", "X-Forwarded-For", fmt.Sprint("127.1.1.", other)).StatusCode == 302
	})
	r.Advance(time.Minute)
	r.SignedIn("ada")
}

func TestBadLogoutTokensFloodNeitherTheProviderNorTheLog(t *testing.T) {
	r := rig.Start(t, "log: {access: false}")
	c, ada := r.Client(), r.SignedIn("ada")
	good := r.LogoutToken(claims{"sub": "ada"})
	for range 1500 {
		c.Post("/_gateway/backchannel-logout", url.Values{"logout_token": {good[:len(good)-8] + "AAAAAAAA"}})
	}
	if fetches, lines := r.Provider.Calls("/jwks"), strings.Count(r.Log.String(), "backchannel-logout"); fetches > 200 || lines > 1200 {
		t.Errorf("1,500 bad tokens caused %d fetches of the keys and %d log lines", fetches, lines)
	}
	c.Post("/_gateway/backchannel-logout", url.Values{"logout_token": {good}}).Want(200)
	Equal(t, "after a good one", ada.Me(), 401)
}

func TestTheConnectionLimit(t *testing.T) {
	r := rig.Start(t, "limits: {connections: 2}")
	first, second, third := Must(net.Dial("tcp", r.Addr)), Must(net.Dial("tcp", r.Addr)), Must(net.Dial("tcp", r.Addr))
	Contains(t, string(Must(io.ReadAll(third))), "503", "too many connections")
	_, _, _ = first.Close(), second.Close(), third.Close()
	c := r.Client()
	Eventually(t, "room", func() bool {
		response, err := c.Client.Get(r.URL + "/_gateway/healthz")
		return err == nil && response.Body.Close() == nil && response.StatusCode == 200
	})
}

func TestAnonymousTrafficStoresNothing(t *testing.T) {
	r := rig.Start(t, rig.Proxied, "{session: {store: file}, log: {access: false, level: error}, trusted_proxies: [127.0.0.1]}")
	c := r.Client()
	c.Jar = nil
	flood := func(n int) (heap uint64) {
		for i := range n {
			for _, path := range []string{"/" + rand.Text(), "/_gateway/callback?state=" + rand.Text(), "/_gateway/embed/" + rand.Text()} {
				response := Must(c.Do(c.Request("GET", path, nil, "Accept", "text/html", "Cookie", "embedgate_session="+rand.Text()+rand.Text(),
					"X-Forwarded-For", fmt.Sprintf("127.%d.%d.1", 1+i/256, i%256))))
				Must(io.Copy(io.Discard, response.Body))
				Check(t, response.Body.Close())
			}
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapObjects
	}
	file := func() string { return string(Must(os.ReadFile(filepath.Join(r.Dir, "sessions.db")))) }
	stored, before := file(), flood(1000)
	if after := flood(1000); after > before+500 {
		t.Errorf("3,000 more requests left %d more objects on the heap", after-before)
	}
	Equal(t, "the session file is unchanged", file() == stored, true)
}
