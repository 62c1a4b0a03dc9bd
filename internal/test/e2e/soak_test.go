package e2e

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/gooddata/cloud"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/keygen"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const (
	soakPeople = 8
	// maxSoakLoops bounds each person's requests, however long the faults take.
	maxSoakLoops = 200_000
)

var anyEmail = regexp.MustCompile(`person\d+@example\.com`)

// Groups come from userinfo alone. Whoever lost theirs would get person99's GoodData account.
const soakMapping = `identity: {rules: [{group: staff, template: "{email}"}, {domain: example.com, account: person99@example.com}]}`

// soakPortal asks caches to keep its pages, and has a login cookie of its own.
func soakPortal(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "public, max-age=3600")
	w.Header().Set("X-Accel-Expires", "3600")
	if r.URL.Path == "/wiki/login" {
		http.SetCookie(w, &http.Cookie{Name: "wiki", Value: r.Header.Get("X-Forwarded-Email"), Path: "/wiki", HttpOnly: true})
	}
	rig.Echo(w, r)
}

// soak keeps people working on two replicas while each part of the system fails in turn.
type soak struct {
	*cluster
	t          *testing.T
	firstParty bool
	metrics    [2]string
	reloads    [2]int
	// caches are nginx, before each replica.
	caches       [2]string
	userInfoDown atomic.Bool
	// secrets are the session secrets so far.
	secrets []string

	answered, unavailable, goodDataReplies, handOvers atomic.Int64
}

// EMBEDGATE_SOAK_ROUNDS repeats the faults, up to 100 times.
func TestSoak(t *testing.T) {
	t.Parallel()
	rounds := min(Must(strconv.Atoi(cmp.Or(os.Getenv("EMBEDGATE_SOAK_ROUNDS"), "1"))), 100)
	for mode, settings := range map[string]string{"direct": "", "first-party": rig.FirstParty, "cloud": rig.Cloud} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			s := &soak{t: t, firstParty: settings == rig.FirstParty, metrics: [2]string{FreeAddr(), FreeAddr()}}
			s.cluster = startCluster(t, settings, "{log: {access: false}, limits: {mints_per_minute: 100000}, session: {refresh_interval: 1s}, gooddata: {renew_before: 14m58s}}", soakMapping)
			s.Provider.SetQuirks(localidp.Quirks{
				ReusableRefreshTokens: true, // a replica that is killed between a refresh and its write loses the new token
				IDToken:               func(c localidp.Claims) { delete(c, "groups") },
				Intercept: func(w http.ResponseWriter, r *http.Request) bool {
					down := r.URL.Path == "/userinfo" && s.userInfoDown.Load()
					if down {
						w.WriteHeader(http.StatusServiceUnavailable)
					}
					return down
				},
			})
			s.Upstream(soakPortal)
			for i, addr := range s.addrs {
				s.caches[i] = startCache(t, addr)
			}
			s.restart(0)
			s.restart(1)
			s.run(rounds)
		})
	}
}

// both returns one browser, as routed through each replica's cache.
func (s *soak) both(c *rig.Client) [2]*rig.Client {
	return [2]*rig.Client{via(s.Rig, c, s.caches[0]), via(s.Rig, c, s.caches[1])}
}

func (s *soak) restart(i int) {
	s.processes[i].Kill()
	time.Sleep(300 * time.Millisecond)
	s.processes[i], s.reloads[i] = serve(s.t, s.Rig, s.addrs[i], "EMBEDGATE_METRICS_LISTEN="+s.metrics[i]), 0
}

func (s *soak) run(rounds int) {
	people := make([][2]*rig.Client, soakPeople)
	for i := range people {
		name := fmt.Sprint("person", i)
		s.Provider.SetAccount(name, "", localidp.Claims{"email": name + "@example.com", "groups": "staff"})
		s.AddGoodDataUser(name + "@example.com")
		c := s.SignedIn(name)
		if c.Timeout = time.Minute; s.firstParty {
			c.Follow(s.goodData() + "/dashboard.html").Want(200)
		}
		people[i] = s.both(c)
	}
	s.AddGoodDataUser("person99@example.com")
	left := s.SignedIn("ada")
	deadCookie := left.Cookie("/")
	left.Post("/_gateway/logout", nil).Want(303)
	baseline := s.usage()

	var stop atomic.Bool
	var all sync.WaitGroup
	loop := func(work func(replica int)) {
		all.Go(func() {
			for n := 0; n < maxSoakLoops && !stop.Load() && !s.t.Failed(); n++ {
				work(n % 2)
				time.Sleep(15 * time.Millisecond)
			}
		})
	}
	func() {
		defer all.Wait()
		defer stop.Store(true)
		for i, person := range people {
			loop(func(replica int) { s.work(person[replica], fmt.Sprintf("person%d@example.com", i)) })
		}
		strangers := s.both(s.Client())
		loop(func(replica int) { s.intrude(strangers[replica], deadCookie) })
		desk, turn := s.both(s.Client()), 0
		loop(func(replica int) {
			turn++
			s.takeTurn(desk[replica], fmt.Sprint("person", turn%3))
		})
		for round := range rounds {
			s.faults(round)
		}
	}()

	for _, person := range people {
		Eventually(s.t, "every session to work on both replicas", func() bool { return person[0].Me() == 200 && person[1].Me() == 200 })
	}
	var end [2]int
	Eventually(s.t, fmt.Sprint("goroutines and files to return to ", baseline), func() bool {
		end = s.usage()
		return end[0] <= baseline[0]+2 && end[1] <= baseline[1]+4 // Redis's pool may have filled
	})
	if s.goodDataReplies.Load() < soakPeople || s.handOvers.Load() < 3 {
		s.t.Error("too little worked to show anything")
	}
	s.t.Logf("%d rounds: %d replies checked, %d of them GoodData's; %d changes of person; %d unavailable; goroutines and files %v before, %v after",
		rounds, s.answered.Load(), s.goodDataReplies.Load(), s.handOvers.Load(), s.unavailable.Load(), baseline, end)
}

func (s *soak) faults(round int) {
	const down = 1200 * time.Millisecond
	for _, fault := range []func(){
		func() { s.Restart(&s.ProviderServer, down); Check(s.t, s.Provider.RotateKey()) },
		func() { s.userInfoDown.Store(true); time.Sleep(2 * down); s.userInfoDown.Store(false) },
		func() { s.redis.Kill(); time.Sleep(down); s.redis.Restart() },
		func() { s.Restart(&s.UpstreamServer, down) },
		func() { s.Sim.DropSessions(); s.Restart(&s.SimServer, down) },
		func() { s.reload(func() { s.Configure(fmt.Sprintf("portal: {title: Round %d}", round)) }) },
		func() {
			if s.Sim.Cloud != nil {
				s.reload(func() { s.UseJWTKey(Must(cloud.GenerateKey(2048))) })
				return
			}
			key := Must(keygen.New(keygen.Options{Name: "next", Bits: 2048}))
			Check(s.t, s.Sim.AddProvider("example.com", key.Public))
			s.reload(func() { s.Write("signing.asc", string(key.Private)) })
		},
		func() { // in the two steps of docs/operations.md
			next := rand.Text() + rand.Text()
			s.secrets = append(s.secrets, next)
			s.reload(func() {
				s.Configure("session: {old_secrets: [$SESSION_SECRET, " + strings.Join(s.secrets, ", ") + "]}")
			})
			s.reload(func() { s.Configure("session: {secret: " + next + "}") })
		},
		func() { s.restart(1) }, // the first runs throughout, so that a leak would add up
	} {
		fault()
		before := s.goodDataReplies.Load()
		Eventually(s.t, "work to go on", func() bool { return s.goodDataReplies.Load() > before+2*soakPeople || s.t.Failed() })
	}
}

func (s *soak) reload(change func()) {
	change()
	for i, p := range s.processes {
		s.reloads[i]++
		waitForLog(s.t, p.Output, "config reloaded", s.reloads[i])
	}
}

func (s *soak) goodData() string {
	if s.firstParty {
		return s.Expand("http://analytics.corp.localhost:$PORT")
	}
	return s.Vars["SIM"]
}

// try returns status 0 if there was no answer.
func (s *soak) try(c *rig.Client, r *http.Request) (int, string) {
	response, err := c.Do(r)
	if err != nil {
		return 0, ""
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, ""
	}
	return response.StatusCode, string(body)
}

// expect allows a reply to be the person's own, or an outage. Anything else,
// such as a 401, is a lost session.
func (s *soak) expect(c *rig.Client, email, method, address string) (body string, ok bool) {
	status, body := s.try(c, c.Request(method, address, nil))
	for _, named := range anyEmail.FindAllString(body, -1) {
		Equal(s.t, "the person in a reply", named, email)
	}
	switch status {
	case 200:
		s.answered.Add(1)
	case 0, 502, 503, 504:
		s.unavailable.Add(1)
	default:
		s.t.Errorf("%s: %s gave %d: %.300s", email, address, status, body)
	}
	return body, status == 200
}

func (s *soak) work(c *rig.Client, email string) {
	if body, ok := s.expect(c, email, "GET", "/page"); ok {
		Contains(s.t, body, `"X-Forwarded-Email":["`+email)
	}
	session := s.goodData() + "/gdc/simulator/session"
	if s.firstParty {
		if body, ok := s.expect(c, email, "GET", session); ok {
			Contains(s.t, body, email)
			s.goodDataReplies.Add(1)
		}
		return
	}
	var grant struct {
		Token string
		Login struct{ Fields url.Values }
	}
	if body, ok := s.expect(c, email, "POST", "/_gateway/embed/sales"); !ok || json.Unmarshal([]byte(body), &grant) != nil {
		return
	}
	// Whose token it is shows in the session that it opens.
	whoAmI := c.Request("GET", s.goodData()+"/api/simulator/session", nil, "Authorization", "Bearer "+grant.Token)
	if grant.Token == "" {
		whoAmI = c.Request("GET", session, nil)
		login := c.Request("POST", s.goodData()+"/gdc/account/customerlogin", strings.NewReader(grant.Login.Fields.Encode()), "Content-Type", "application/x-www-form-urlencoded")
		if status, _ := s.try(c, login); status != 302 {
			return
		}
	}
	if status, body := s.try(c, whoAmI); status == 200 {
		Contains(s.t, body, email)
		s.goodDataReplies.Add(1)
	}
}

// takeTurn signs a person in at a browser that others have used, and uses the
// portal's login. An outage at any step ends the turn, and leaves things as they are.
func (s *soak) takeTurn(c *rig.Client, name string) {
	next := c.Request("GET", "/_gateway/login?switch&rd=/wiki/page", nil)
	for step := 0; next.URL.Path != "/wiki/page"; step++ {
		response, err := c.Do(next)
		if err != nil {
			return
		}
		location, err := response.Location()
		if _ = response.Body.Close(); err != nil || step > 10 {
			return
		}
		if next = c.Request("GET", location.String(), nil); step == 0 {
			next = c.Request("POST", location.String(), strings.NewReader("account="+name), "Content-Type", "application/x-www-form-urlencoded")
		}
	}
	if _, ok := s.expect(c, name+"@example.com", "GET", "/wiki/page"); ok {
		s.handOvers.Add(1)
	}
	s.expect(c, name+"@example.com", "GET", "/wiki/login")
	s.expect(c, name+"@example.com", "GET", "/_gateway/me")
}

func (s *soak) intrude(c *rig.Client, deadCookie string) {
	for _, cookie := range []string{"", deadCookie, "embedgate_session=" + rand.Text() + rand.Text()} {
		for _, path := range []string{"/page", "/_gateway/embed/sales"} {
			if status, body := s.try(c, c.Request("GET", path, nil, "Cookie", cookie)); status != 401 && status != 502 && status != 503 {
				s.t.Errorf("with no session, %s gave %d: %.300s", path, status, body)
			}
		}
	}
}

// usage returns the first replica's goroutines and open files, once the
// connections that are merely kept alive have been closed.
func (s *soak) usage() [2]int {
	s.CloseIdle()
	time.Sleep(500 * time.Millisecond)
	page := s.Client().Get("http://" + s.metrics[0] + "/metrics")
	return [2]int{Must(strconv.Atoi(page.Find(`\ngo_goroutines (\d+)`))), Must(strconv.Atoi(page.Find(`\nprocess_open_fds (\d+)`)))}
}
