package e2e

import (
	"cmp"
	"compress/gzip"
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

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const (
	soakPeople = 8
	// maxSoakLoops bounds each person's requests, however long the faults take.
	maxSoakLoops = 200_000
)

var (
	anyEmail   = regexp.MustCompile(`person\d+@example\.com`)
	anyAccount = regexp.MustCompile(`(?:person|mapped)\d+@example\.com(?:\.au)?`)
)

// Groups come from userinfo alone. Whoever lost theirs would get person99's GoodData account.
const soakSettings = `
identity: {map_file: map.csv, rules: [{group: staff, template: "{email}"}, {domain: example.com, account: person99@example.com}]}
rules: [{path: /board, allow: {groups: [board]}}]
upstreams: [{url: $UPSTREAM, rewrite_embeds: true}]
log: {access: false}
limits: {mints_per_minute: 100000}
session: {refresh_interval: 1s}
gooddata: {renew_before: 14m58s}`

// soakAccount returns a person's GoodData account. The map gives half of the people theirs. The
// simulator also has the accounts that they would get from a map that lacks their row, or its last letters.
func soakAccount(person int) string {
	if person < soakPeople/2 {
		return fmt.Sprintf("person%d@example.com", person)
	}
	return fmt.Sprintf("mapped%d@example.com.au", person)
}

func soakMap() string {
	rows := "identity,gooddata_email\n"
	for i := soakPeople / 2; i < soakPeople; i++ {
		rows += fmt.Sprintf("person%d@example.com,%s\n", i, soakAccount(i))
	}
	return rows
}

// soakPortal asks caches to keep its pages, and has a login cookie of its own.
func (s *soak) soakPortal(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "public, max-age=3600")
	w.Header().Set("X-Accel-Expires", "3600")
	if r.URL.Path == "/wiki/login" {
		http.SetCookie(w, &http.Cookie{Name: "wiki", Value: r.Header.Get("X-Forwarded-Email"), Path: "/wiki", HttpOnly: true})
	}
	if r.URL.Path == "/report" {
		s.soakReport(w, r)
		return
	}
	rig.Echo(w, r)
}

// soak keeps people working on two replicas while each part of the system fails in turn.
type soak struct {
	*cluster
	t          *testing.T
	firstParty bool
	metrics    [2]string
	// caches are nginx, before each replica.
	caches       [2]string
	userInfoDown atomic.Bool
	// providerAnswersAt holds the provider's answers to refreshes back until then.
	providerAnswersAt atomic.Pointer[time.Time]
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
			s.cluster = startCluster(t, settings)
			s.Write("map.csv", soakMap())
			s.Configure(soakSettings)
			s.providerAnswersAt.Store(&time.Time{})
			s.setProvider(false)
			s.Upstream(s.soakPortal)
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
	s.processes[i] = serve(s.t, s.Rig, s.addrs[i], "EMBEDGATE_METRICS_LISTEN="+s.metrics[i])
}

func (s *soak) run(rounds int) {
	people := make([][2]*rig.Client, soakPeople)
	for i := range people {
		name := fmt.Sprint("person", i)
		s.Provider.SetAccount(name, "", localidp.Claims{"email": name + "@example.com", "groups": "staff"})
		for _, account := range []string{"person%d@example.com", "mapped%d@example.com", "mapped%d@example.com.au"} {
			s.AddGoodDataUser(fmt.Sprintf(account, i))
		}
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
			loop(func(replica int) { s.work(person[replica], fmt.Sprintf("person%d@example.com", i), soakAccount(i)) })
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
	for _, p := range s.processes {
		Lacks(s.t, p.Output.String(), "refresh_refused", "refresh_grace")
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
	var content io.Reader = response.Body
	if response.Header.Get("Content-Encoding") == "gzip" {
		if content, err = gzip.NewReader(content); err != nil {
			return 0, ""
		}
	}
	body, err := io.ReadAll(content)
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

func (s *soak) work(c *rig.Client, email, account string) {
	if body, ok := s.expect(c, email, "GET", "/page"); ok {
		Contains(s.t, body, `"X-Forwarded-Email":["`+email)
	}
	if body, ok := s.expect(c, email, "GET", "/report"); ok {
		Contains(s.t, body, email, `<iframe src="`, "/_gateway/")
	}
	if status, _ := s.try(c, c.Request("GET", "/board", nil)); status == 200 {
		s.t.Errorf("%s passed a rule", email)
	}
	session := s.goodData() + "/gdc/simulator/session"
	if s.firstParty {
		if body, ok := s.expect(c, email, "GET", session); ok {
			s.wantAccount(body, account)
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
		s.wantAccount(body, account)
	}
}

func (s *soak) wantAccount(goodDataReply, account string) {
	Equal(s.t, "the account at GoodData", anyAccount.FindString(goodDataReply), account)
	s.goodDataReplies.Add(1)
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
