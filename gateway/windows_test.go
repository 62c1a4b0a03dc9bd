package gateway_test

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// windowsSignIn does what a browser does, and returns the page.
func windowsSignIn(c *rig.Client, scheme, user string) string {
	if reply := c.Get("/"); reply.StatusCode == http.StatusOK {
		return reply.Text
	}
	c.Get("/", "Authorization", strings.Replace(NTLMOpening, "NTLM", scheme, 1))
	return c.Get("/", "Authorization", strings.Replace(NTLMAnswer(user), "NTLM", scheme, 1)).Text
}

func TestAConnectionThatWindowsSignedInServesOneSession(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"NTLM", "negotiate"} {
		r := rig.Start(t, rig.Proxied, someRules)
		r.Upstream(new(NTLMPortal).ServeHTTP)
		ann, bob, visitor := r.SignedIn("ada"), r.SignedIn("ben"), r.Client()
		Equal(t, "Ann", windowsSignIn(ann, scheme, "ann"), "the page of ann")
		for range 3 {
			ann.Get("/").Want(200, "the page of ann")
			bob.Get("/").Want(401, "who is there?")
			visitor.Get("/public/").Want(401, "who is there?")
		}
		// Each has many requests at once, as over HTTP/2 or through a balancer.
		rig.Together(40, func(i int) {
			user := []string{"ann", "bob"}[i%2]
			Equal(t, "a crowd", windowsSignIn([]*rig.Client{ann, bob}[i%2], scheme, user), "the page of "+user)
		})
	}
}

func TestAVisitorsCredentialsSignNoSharedConnectionIn(t *testing.T) {
	r := rig.Start(t, rig.Proxied, someRules)
	var signedIn atomic.Value
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Authorization") != "" { // Kerberos needs no challenge
			signedIn.Store(req.RemoteAddr)
		}
		if signedIn.Load() != req.RemoteAddr {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	r.Client().Get("/public/", "Authorization", "Negotiate YIIticket").Want(200)
	r.Client().Get("/public/").Want(401)
}

func TestPrivateConnectionsAreBoundedAndEndWithTheSession(t *testing.T) {
	var open, arrived atomic.Int64
	proceed := make(chan struct{})
	portal := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		arrived.Add(1)
		<-proceed
	}))
	portal.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		open.Add(map[http.ConnState]int64{http.StateNew: 1, http.StateClosed: -1}[state])
	}
	portal.Start()
	defer portal.Close()
	c := rig.Start(t, "upstreams: [{url: '"+portal.URL+"'}]").SignedIn("ada")
	go func() {
		defer close(proceed)
		Eventually(t, "16 requests", func() bool { return arrived.Load() >= 16 })
		time.Sleep(200 * time.Millisecond) // for any more to arrive
	}()
	rig.Together(40, func(int) { c.Get("/", "Authorization", "Negotiate YIIticket").Want(200) })
	Equal(t, "connections", open.Load(), 16)
	c.Post("/_gateway/logout", nil)
	Eventually(t, "them to close", func() bool { return open.Load() == 0 })
}
