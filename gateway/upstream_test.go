package gateway_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestCookiesFollowThePrefix(t *testing.T) {
	r := rig.Start(t, "public_url: http://portal.corp.localhost:$PORT", `upstreams:
  - {path: /, url: $UPSTREAM}
  - {path: /wiki, url: $UPSTREAM, strip_prefix: true}
  - {path: /shop, url: $UPSTREAM/apps/shop, strip_prefix: true}`)
	r.Upstream(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Set-Cookie", request.Header.Get("X-Set"))
	})
	c := r.SignedIn("ada")
	for _, row := range [][3]string{
		{"/wiki/x", "a=1; Path=/app; HttpOnly", "a=1; Path=/wiki/app; HttpOnly"},
		{"/wiki/x", "a=1;path = /app/", "a=1;path =/wiki/app/"},
		{"/wiki/x", "a=1; Path=/wiki/app", "a=1; Path=/wiki/app"}, // it knows its prefix
		{"/wiki/x", "__Host-a=1; Path=/; Secure", "__Host-a=1; Path=/; Secure"},
		{"/wiki/x", "path=/x; Domain=wiki.internal; Secure", "path=/x; Secure"},
		{"/wiki/x", "a=1; Domain=.Corp.localhost", "a=1; Domain=.Corp.localhost"},
		{"/wiki/x", "a=1; Domain=orp.localhost", "a=1"},
		{"/shop/x", "a=1; Path=/apps/shop", "a=1; Path=/shop"},
		{"/shop/x", "a=1; Path=/apps/", "a=1; Path=/shop"},
		{"/shop/x", "a=1; Path=/apps/shop/cart", "a=1; Path=/shop/cart"},
		{"/x", "a=1; Path=/app", "a=1; Path=/app"},
	} {
		Equal(t, row[0]+" "+row[1], c.Get(row[0], "X-Set", row[1]).Header["Set-Cookie"], []string{row[2]})
	}
	c.Get("/wiki/x", "X-Set", "login=ada; Path=/account")
	Contains(t, c.Cookie("/wiki/account"), "login=ada")
	c.Follow(c.SignIn("ben").To())
	Lacks(t, c.Cookie("/wiki/account"), "login=ada")
}

func TestAnIdleConnectionIsDroppedBeforeTheUpstreamWould(t *testing.T) {
	NotShort(t)
	t.Parallel()
	for keepAlive, limit := range map[string]time.Duration{"timeout=2, max=100": 2 * time.Second, "": 5 * time.Second} {
		t.Run(keepAlive, func(t *testing.T) {
			t.Parallel()
			r := rig.Start(t, rig.Proxied)
			var lastUse sync.Map
			r.Upstream(func(w http.ResponseWriter, request *http.Request) {
				if last, used := lastUse.Swap(request.RemoteAddr, time.Now()); used && request.Method == http.MethodPost && time.Since(last.(time.Time)) > limit {
					panic(http.ErrAbortHandler) // as if it closed the connection just then
				}
				w.Header().Set("Keep-Alive", keepAlive)
			})
			c := r.SignedIn("ada")
			for range 3 {
				c.Get("/").Want(200)
			}
			time.Sleep(limit)
			c.Send(c.Request("POST", "/save", strings.NewReader("text"))).Want(200)
		})
	}
}
