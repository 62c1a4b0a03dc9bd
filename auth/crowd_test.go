package auth

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/embedgate/embedgate/auth/internal/store"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// These tests run many sessions against a model of a provider, on synctest's clock.

const crowdIssuer = "https://provider.example"

// strictProvider allows no reuse of a refresh token, and works through its calls one at a time.
// As a real server does, it spends a token even if the caller has given up meanwhile.
type strictProvider struct {
	mu sync.Mutex
	// fault, if set, may answer a call or delay it.
	fault func(*http.Request) *http.Response
	// workTime is what one refresh takes, and freeAt is when the queue will be empty.
	workTime time.Duration
	freeAt   time.Time
	valid    map[string]bool

	calls                             []time.Time
	underWay, peak, reused, refreshed int
}

func (p *strictProvider) with(do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}

func reply(status int, body string, header ...string) *http.Response {
	h := http.Header{"Content-Type": {"application/json"}}
	if len(header) > 0 {
		h.Set(header[0], header[1])
	}
	return &http.Response{StatusCode: status, Header: h, Body: io.NopCloser(strings.NewReader(body))}
}

func (p *strictProvider) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Method == http.MethodGet {
		return reply(200, fmt.Sprintf(`{"issuer":%[1]q,"authorization_endpoint":%[1]q,"token_endpoint":%[1]q,"jwks_uri":"%[1]s/keys"}`, crowdIssuer)), nil
	}
	var fault func(*http.Request) *http.Response
	p.with(func() {
		p.underWay++
		p.calls, p.peak, fault = append(p.calls, time.Now()), max(p.peak, p.underWay), p.fault
	})
	defer p.with(func() { p.underWay-- })
	if fault != nil {
		if response := fault(r); response != nil {
			return response, nil
		}
	}
	token := Must(url.ParseQuery(string(Must(io.ReadAll(r.Body))))).Get("refresh_token")
	response, wait := reply(400, `{"error":"invalid_grant"}`), time.Duration(0)
	p.with(func() {
		wait = max(time.Until(p.freeAt), 0) + p.workTime
		p.freeAt = time.Now().Add(wait)
		if !p.valid[token] {
			p.reused++
			return
		}
		next := rand.Text()
		p.valid[token], p.valid[next] = false, true
		p.refreshed++
		response = reply(200, `{"access_token":"a","token_type":"Bearer","refresh_token":"`+next+`"}`)
	})
	select {
	case <-time.After(wait):
		return response, nil
	case <-r.Context().Done():
		return nil, r.Context().Err()
	}
}

// crowd is people who all signed in at the same moment.
type crowd struct {
	*strictProvider
	t *testing.T
	// replicas share one store.
	replicas          []*Service
	keys              []string
	signedOut, denied atomic.Int64
	slowest           atomic.Int64 // the longest that a request waited, as a time.Duration
}

func newCrowd(t *testing.T, people, replicas int, grace time.Duration) *crowd {
	c := &crowd{t: t, strictProvider: &strictProvider{workTime: 10 * time.Millisecond, valid: map[string]bool{}}}
	cfg, log := config.Defaults(), slog.New(slog.DiscardHandler)
	cfg.OIDC.Issuer, cfg.Session.Secret, cfg.Session.RefreshGrace = crowdIssuer, rand.Text()+rand.Text(), grace
	backend := store.Memory(time.Now)
	for range replicas {
		store := newStore(backend, replicas > 1, time.Now, log)
		t.Cleanup(func() { Check(t, store.Close()) })
		s := New(Options{
			Config: cfg, Resolver: identity.NewResolver(cfg), Store: store, Log: log,
			OnEnd: func(context.Context, Ending) { c.signedOut.Add(1) }, OnRefresh: func(string) {},
		})
		s.provider.next = c.strictProvider
		c.replicas = append(c.replicas, s)
	}
	now := time.Now().UnixMilli()
	for i := range people {
		key, email := hash(fmt.Sprint(i)), fmt.Sprintf("person%d@example.com", i)
		r := &record{
			Issuer: crowdIssuer, Subject: email, Names: []string{email}, RefreshToken: rand.Text(),
			Created: now, Seen: now, Refreshed: now, Ends: now + (12 * time.Hour).Milliseconds(),
		}
		r.Claims, c.valid[r.RefreshToken] = identity.Claims{"sub": email, "email": email}, true
		Must(c.replicas[0].write(t.Context(), key, nil, r))
		c.keys = append(c.keys, key)
	}
	return c
}

// work has everyone make a request every 20 seconds, as an open page does, at each replica in turn.
func (c *crowd) work(d time.Duration) {
	const every = 20 * time.Second
	end := time.Now().Add(d)
	var people sync.WaitGroup
	for i, key := range c.keys {
		people.Go(func() {
			next := time.Now().Add(every * time.Duration(i) / time.Duration(len(c.keys)))
			for turn := i; next.Before(end); turn, next = turn+1, next.Add(every) {
				time.Sleep(time.Until(next))
				if _, err := c.replicas[turn%len(c.replicas)].Lookup(c.t.Context(), key); err != nil {
					c.denied.Add(1)
				}
				if waited := int64(time.Since(next)); waited > c.slowest.Load() {
					c.slowest.Store(waited)
				}
			}
		})
	}
	people.Wait()
	time.Sleep(time.Until(end))
}

func (c *crowd) fail(fault func(*http.Request) *http.Response) {
	c.with(func() { c.fault, c.calls = fault, nil })
}

// wantNoHarm also wants everyone to have been refreshed by now.
func (c *crowd) wantNoHarm() {
	c.t.Helper()
	c.with(func() { Equal(c.t, "tokens sent twice", c.reused, 0) })
	Equal(c.t, "people signed out", c.signedOut.Load(), 0)
	Equal(c.t, "requests denied", c.denied.Load(), 0)
	if slowest := time.Duration(c.slowest.Load()); slowest > refreshWait {
		c.t.Errorf("a request waited for %s", slowest)
	}
	for _, key := range c.keys {
		if r, _, err := c.replicas[0].read(c.t.Context(), key); err != nil || r.lastRefreshFailed() || r.Refreshed == r.Created {
			c.t.Fatalf("a session has not been refreshed: %v", err)
		}
	}
}

func (c *crowd) wantAtMost(what string, got func() int, limit int) {
	c.t.Helper()
	c.with(func() {
		if c.t.Logf("%s: %d", what, got()); got() > limit {
			c.t.Errorf("%s: got %d, want at most %d", what, got(), limit)
		}
	})
}

func (c *crowd) callCount() int { return len(c.calls) }
func (c *crowd) peakCalls() int { return c.peak }

func TestNobodyIsSignedOutWhenTheProviderComesBack(t *testing.T) {
	const outage = 50 * time.Second
	for name, fault := range map[string]func(back time.Time) *http.Response{
		"after answering 503": func(time.Time) *http.Response { return reply(503, "") },
		"after hanging":       func(back time.Time) *http.Response { time.Sleep(time.Until(back)); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				c := newCrowd(t, 3000, 1, time.Hour)
				time.Sleep(5 * time.Minute) // so everyone is due
				back := time.Now().Add(outage)
				c.fail(func(*http.Request) *http.Response { return fault(back) })
				c.work(outage)
				c.wantAtMost("calls in the outage", c.callCount, 2*maxRefreshes)
				c.fail(nil)
				c.work(90 * time.Second)
				c.wantNoHarm()
				c.wantAtMost("calls at once", c.peakCalls, 2*maxRefreshes)
			})
		})
	}
}

func TestTheAnswerToASlowRefreshIsKept(t *testing.T) {
	for _, replicas := range []int{1, 2} {
		synctest.Test(t, func(t *testing.T) {
			c := newCrowd(t, 3, replicas, time.Hour)
			time.Sleep(5 * time.Minute)
			c.with(func() { c.freeAt = time.Now().Add(4 * time.Minute) }) // far longer than a lock's lease
			c.work(10 * time.Minute)
			c.wantNoHarm()
			Equal(t, "refreshes", c.refreshed, 6)
		})
	}
}

// The provider needs longer for the whole crowd than one call may take.
func TestTheWaitInTheQueueDoesNotShortenACall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCrowd(t, 1500, 1, time.Hour)
		c.replicas[0].cfg.Session.RefreshInterval, c.workTime = time.Hour, time.Second
		time.Sleep(time.Hour)
		c.work(30 * time.Minute)
		c.wantNoHarm()
	})
}

func TestCallsThatAreNeverAnsweredDoNotHoldOthersUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCrowd(t, 500, 1, time.Hour)
		time.Sleep(5 * time.Minute)
		c.fail(func(r *http.Request) *http.Response { <-r.Context().Done(); return reply(504, "") })
		c.work(time.Minute)
		lost := c.underWay
		c.fail(nil)
		c.work(90 * time.Second)
		Equal(t, "refreshes while the lost calls are under way", c.refreshed, 500-lost)
		c.work(refreshLimit)
		c.wantNoHarm()
	})
}

func TestRetryAfterHoldsForAllSessions(t *testing.T) {
	for _, status := range []int{429, 503} {
		synctest.Test(t, func(t *testing.T) {
			c := newCrowd(t, 100, 1, time.Hour)
			time.Sleep(5 * time.Minute)
			c.fail(func(*http.Request) *http.Response { return reply(status, "", "Retry-After", "300") })
			c.work(299 * time.Second)
			Equal(t, "calls", c.callCount(), 1)
			c.fail(nil)
			c.work(time.Minute)
			c.wantNoHarm()
		})
	}
}

func TestAPauseThatOutlastsTheGraceDeniesButSignsNobodyOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCrowd(t, 10, 1, time.Minute)
		time.Sleep(5 * time.Minute)
		c.fail(func(*http.Request) *http.Response { return reply(429, "", "Retry-After", "300") })
		c.work(time.Minute)
		Equal(t, "denied within the grace", c.denied.Load(), 0)
		c.work(4 * time.Minute)
		Equal(t, "denied past the grace", c.denied.Swap(0), 10*12)
		c.fail(nil)
		c.work(time.Minute)
		c.wantNoHarm()
	})
}

func TestTheGraceEndsOnTimeOnEveryReplicaWhileACallHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCrowd(t, 1, 2, 50*time.Second)
		time.Sleep(5 * time.Minute)
		c.with(func() { c.freeAt = time.Now().Add(150 * time.Second) })
		c.work(time.Minute)
		Equal(t, "denied within the grace", c.denied.Load(), 0)
		c.work(80 * time.Second)
		Equal(t, "denied past the grace", c.denied.Swap(0), 4)
		time.Sleep(20 * time.Second)
		c.work(time.Minute)
		c.wantNoHarm()
	})
}

func TestRefreshesOfPeopleWhoSignedInTogetherDriftApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCrowd(t, 300, 1, time.Hour)
		c.work(time.Hour)
		c.wantNoHarm()
		inMinute := map[int]int{}
		for _, at := range c.calls {
			if ago := time.Since(at); ago < 5*time.Minute {
				inMinute[int(ago.Minutes())]++
			}
		}
		Equal(t, "minutes of the last five in which someone was refreshed", len(inMinute), 5)
		c.wantAtMost("refreshes in the busiest of them", func() int { return max(inMinute[0], inMinute[1], inMinute[2], inMinute[3], inMinute[4]) }, 150)
	})
}

func TestShutdownWaitsForTheAnswerButStartsNoRefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCrowd(t, 100, 1, time.Hour)
		s := c.replicas[0]
		time.Sleep(5 * time.Minute)
		c.with(func() { c.freeAt = time.Now().Add(7 * time.Second) })
		var requests sync.WaitGroup
		for _, key := range c.keys {
			requests.Go(func() { Must(s.Lookup(t.Context(), key)) })
		}
		requests.Wait()
		Check(t, s.store.Close())
		Equal(t, "calls", c.callCount(), maxRefreshes)
		for _, key := range c.keys {
			r, _, err := s.read(t.Context(), key)
			Equal(t, "a stored token is the valid one", err == nil && c.valid[r.RefreshToken], true)
		}
	})
}
