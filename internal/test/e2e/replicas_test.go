package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// via sends a client's requests for the gateway to one replica, as a load balancer would.
func via(r *rig.Rig, c *rig.Client, replica string) *rig.Client {
	routed, inner := *c, *c.Client
	routed.Client, inner.Transport = &inner, roundTripper(func(req *http.Request) (*http.Response, error) {
		sent := req.Clone(req.Context())
		if req.URL.Port() == r.Vars["PORT"] {
			sent.Host, sent.URL.Host = req.URL.Host, replica
		}
		response, err := c.Transport.RoundTrip(sent)
		if err == nil {
			response.Request = req
		}
		return response, err
	})
	return &routed
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// cluster is two real processes on one Redis.
type cluster struct {
	*rig.Rig
	redis     *Redis
	addrs     [2]string
	processes [2]*Process
}

func startCluster(t *testing.T, settings ...string) *cluster {
	c := &cluster{redis: StartRedis(t)}
	onRedis := "session: {store: redis, redis_url: 'redis://" + c.redis.Addr + "?pool_size=4'}"
	c.Rig = rig.Prepare(t, rig.Options{}, append([]string{rig.Proxied, onRedis}, settings...)...)
	c.addrs = [2]string{c.Addr, FreeAddr()}
	for i, addr := range c.addrs {
		c.processes[i] = serve(t, c.Rig, addr)
	}
	return c
}

// both returns one browser, as routed to each replica.
func (c *cluster) both(client *rig.Client) [2]*rig.Client {
	return [2]*rig.Client{via(c.Rig, client, c.addrs[0]), via(c.Rig, client, c.addrs[1])}
}

func TestTwoReplicas(t *testing.T) {
	t.Parallel()
	c := startCluster(t, "session: {refresh_interval: 1h}")
	c.Provider.SetQuirks(localidp.Quirks{TokenReply: func(reply localidp.Claims) { reply["expires_in"] = 2 }})
	ada := c.both(c.Client())
	Equal(t, "begun on one, finished on the other", ada[1].Open(ada[0].Choose(ada[0].Open("/page").To(), "ada")).To(), c.URL+"/page")

	c.Provider.SetQuirks(localidp.Quirks{Intercept: func(http.ResponseWriter, *http.Request) bool { time.Sleep(200 * time.Millisecond); return false }})
	time.Sleep(2 * time.Second)
	rig.Together(50, func(i int) { Equal(t, "status", ada[i%2].Me(), 200) })
	Equal(t, "refreshes across replicas", c.Provider.Calls("refresh_token"), 1)

	c.processes[0].Kill()
	Equal(t, "after kill -9 of the other", ada[1].Me(), 200)
	serve(t, c.Rig, c.addrs[0])

	c.redis.Kill()
	for _, replica := range ada {
		Eventually(t, "503", func() bool { return replica.Me() == 503 })
		Equal(t, "cookies changed", len(replica.Open("/page").Want(503, "You have not been signed out").Cookies()), 0)
		Equal(t, "cookies changed by a logout that did not happen", len(replica.Post("/_gateway/logout", nil).Want(503).Cookies()), 0)
		replica.Get("/_gateway/readyz").Want(503)
		replica.Get("/_gateway/healthz").Want(200)
	}
	c.Client().SignIn("ben").Want(503)
	c.redis.Restart()
	for _, replica := range ada {
		Eventually(t, "recovery", func() bool { return replica.Get("/_gateway/readyz").StatusCode == 200 && replica.Me() == 200 })
	}

	for name, end := range map[string]func(*rig.Client){
		"logout": func(person *rig.Client) { person.Post("/_gateway/logout", nil).Want(303) },
		"back channel": func(*rig.Client) {
			c.Client().Post("/_gateway/backchannel-logout", url.Values{"logout_token": {c.LogoutToken(localidp.Claims{"sub": "ben"})}}).Want(200)
		},
		"revoke, from a machine with no gateway": func(*rig.Client) {
			cmd := embedgate(t, c.Rig, "revoke", "--email", rig.Ben)
			cmd.Env = cleanEnv("EMBEDGATE_LISTEN=" + FreeAddr())
			Contains(t, run(t, 0, cmd), "ended 1 session of")
		},
	} {
		ben := c.both(c.SignedIn("ben"))
		cookie := ben[1].Cookie("/")
		Equal(t, "before", []int{ben[0].Me(), ben[1].Me()}, []int{200, 200})
		end(ben[0])
		time.Sleep(2 * time.Second) // the promise
		for _, replica := range c.both(c.Client()) {
			Equal(t, "after "+name, replica.Get("/_gateway/me", "Cookie", cookie).StatusCode, 401)
		}
	}
	Equal(t, "someone else's session", ada[0].Me(), 200)
	_, id, _ := strings.Cut(ada[0].Cookie("/"), "embedgate_session=")
	stored := c.redis.CLI("eval", "local all = redis.call('keys', '*') for _, k in ipairs(redis.call('keys', '*record*')) do all[#all+1] = redis.call('get', k) end return all", "0")
	Contains(t, stored, "embedgate:v1:record:")
	Lacks(t, stored, id, "example.com")
	c.WantNoSecretsIn("Redis", stored)
}

func TestFirstPartyAcrossReplicas(t *testing.T) {
	t.Parallel()
	c := startCluster(t, rig.FirstParty)
	ada := c.both(c.SignedIn("ada"))
	rig.Together(10, func(i int) { Equal(t, "status", ada[i%2].Open("/_gateway/embed/sales").StatusCode, 200) })
	next := ada[0].Open("/_gateway/embed/sales").Find(`<iframe [^>]*src="([^"]*)"`)
	for hop := range 3 {
		next = ada[hop%2].Open(next).Want(302).To()
	}
	session := c.Expand("http://analytics.corp.localhost:$PORT/gdc/simulator/session")
	rig.Together(2, func(i int) { Contains(t, ada[i].Get(session).Text, rig.Ada) }) // which waits for the gateway's login
	Equal(t, "logins at first", len(c.Sim.Logins()), 1)
	c.Sim.DropSessions()
	rig.Together(30, func(i int) { Contains(t, ada[i%2].Get(session).Text, rig.Ada) })
	Equal(t, "logins after GoodData dropped the session", len(c.Sim.Logins()), 2)
	Contains(t, run(t, 0, embedgate(t, c.Rig, "revoke", "--email", "ada")), "ended 1 session")
	Equal(t, "GoodData sessions", c.Sim.LiveSessions(rig.Ada), 0)
}

func TestCheckAndReadyzNoticeARedisThatCannotTakeASignIn(t *testing.T) {
	t.Parallel()
	redis := StartRedis(t, "maxmemory-policy allkeys-lru")
	r := rig.Start(t, "session: {store: redis, redis_url: 'redis://"+redis.Addr+"'}")
	Contains(t, run(t, 0, embedgate(t, r, "check")), "eviction policy allkeys-lru", "noeviction")
	waitForLog(t, r.Log, "eviction policy allkeys-lru", 1)
	redis.CLI("config", "set", "maxmemory-policy", "noeviction")
	Lacks(t, run(t, 0, embedgate(t, r, "check")), "eviction")
	for _, fault := range [][3]string{
		{"config set maxmemory 1", "config set maxmemory 0", "Redis is full"},
		{"acl setuser default -time", "acl setuser default +time", "let the Redis user run"},
	} {
		redis.CLI(strings.Fields(fault[0])...)
		r.Client().SignIn("ada").Want(503)
		r.Client().Get("/_gateway/readyz").Want(503)
		Contains(t, run(t, 1, embedgate(t, r, "check")), fault[2])
		redis.CLI(strings.Fields(fault[1])...)
		r.Client().Get("/_gateway/readyz").Want(200)
	}
}
