package gateway_test

import (
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// hang makes the simulator hold the calls that match until they are given up or release is called.
func hang(r *rig.Rig, matches func(*http.Request) bool) (held *atomic.Int64, release func()) {
	held, released := new(atomic.Int64), make(chan struct{})
	r.Sim.Intercept(func(_ http.ResponseWriter, req *http.Request) bool {
		if !matches(req) {
			return false
		}
		_ = req.ParseForm() // the server notices a closed connection only once the body is read
		held.Add(1)
		select {
		case <-released:
			return false
		case <-req.Context().Done():
			return true
		}
	})
	return held, func() { close(released) }
}

func TestAllSessionsEndBeforeGoodDataIsTold(t *testing.T) {
	for name, end := range map[string]func(*rig.Rig){
		"revoke": func(r *rig.Rig) { Equal(r.T, "ended", Must(r.Server.Gateway.Revoke(r.T.Context(), rig.Ada)), 3) },
		"back-channel logout": func(r *rig.Rig) {
			r.Client().Post("/_gateway/backchannel-logout", url.Values{"logout_token": {r.LogoutToken(localidp.Claims{"sub": "ada"})}}).Want(200)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := rig.Start(t, rig.Cloud)
			devices := []*rig.Client{r.SignedIn("ada"), r.SignedIn("ada"), r.SignedIn("ada")}
			for _, c := range devices {
				c.Post("/_gateway/embed/sales", nil).Want(200)
			}
			held, release := hang(r, func(*http.Request) bool { return true })
			rig.Together(2, func(i int) {
				if i == 0 {
					end(r)
					return
				}
				defer release()
				Eventually(t, "a call to GoodData", func() bool { return held.Load() > 0 })
				Equal(t, "the sessions by then", []int{devices[0].Me(), devices[1].Me(), devices[2].Me()}, []int{401, 401, 401})
			})
			Equal(t, "calls to GoodData, and audit lines", []int{int(held.Load()), len(r.Audit("logout"))}, []int{3, 3})
			Lacks(t, r.Log.String(), "cannot revoke")
		})
	}
}

func TestEmbedsThatWaitForAHangingGoodDataShareOneTimeout(t *testing.T) {
	NotShort(t)
	t.Parallel()
	r := rig.Start(t, rig.FirstParty)
	ada, host := r.SignedIn("ada"), r.Expand("http://analytics.corp.localhost:$PORT")
	ada.Follow(host + "/dashboard.html").Want(200)
	r.Sim.DropSessions()
	logins, release := hang(r, func(req *http.Request) bool { return strings.HasSuffix(req.URL.Path, "/customerlogin") })
	rig.Together(6, func(int) { ada.Get(host+"/gdc/simulator/session").Want(504, "gooddata_timeout") })
	Equal(t, "logins", logins.Load(), 1)
	Lacks(t, r.Log.String(), "store_unavailable")
	release()
	ada.Get(host+"/gdc/simulator/session").Want(200, rig.Ada)
}
