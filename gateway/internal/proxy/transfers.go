package proxy

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/httpheader"
)

const (
	// reviewEvery is how often a request under way is judged again.
	reviewEvery = 500 * time.Millisecond
	// shareOfFree is how many connections a destination may hold for each one that stays free. So one
	// destination can have nine tenths of them, a second nine tenths of the rest, and some always remain.
	shareOfFree = 9
)

var rightEnded = web.Failure{Status: 403, Cause: "right_ended"}

// Transfers runs all relayed requests, and outlives a reload. It gives each destination a share of
// the client connections, ends a request when the right to it ends, and closes streams at shutdown.
type Transfers struct {
	connections int
	reroute     func(*web.Exchange) *web.Exchange
	closing     atomic.Bool

	mu   sync.Mutex
	open []*transfer
	// held counts requests by their destination's name, and heldInAll is the sum. A request over
	// HTTP/2 counts like any other, since it keeps its connection from closing and needs one to the destination.
	held      map[string]*int
	heldInAll int
	watching  bool
}

// NewTransfers takes the limit on client connections. reroute returns a dry run of
// an exchange's request under the newest configuration, or nil if the exchange is already under it.
func NewTransfers(connections int, reroute func(*web.Exchange) *web.Exchange) *Transfers {
	return &Transfers{connections: connections, reroute: reroute, held: map[string]*int{}}
}

// transfer is a relayed request under way. It reaches a configuration only through call, which
// is replaced after a reload, so that a long transfer keeps no old configuration in memory.
type transfer struct {
	call atomic.Pointer[Call]
	all  *Transfers
	ctx  context.Context
	stop context.CancelCauseFunc

	// These are where the request went, and whom it was sent for.
	to     Address
	caller caller

	// index is the transfer's place in all.open, and share the count in all.held that includes it, or nil. all.mu guards both.
	index     int
	share     *int
	seen      bool // used by watch alone
	reviewing atomic.Bool
	// status is the reply's, or 0. isStream is set for a WebSocket or an event stream, which never ends by itself.
	status   atomic.Int32
	isStream atomic.Bool

	mu       sync.Mutex
	finished bool // after this the connection may be serving another request
}

type transferKey struct{}

func transferOf(r *http.Request) *transfer { return r.Context().Value(transferKey{}).(*transfer) }

// Run carries out the call that Relay.Run has left in x, if there is one.
func (all *Transfers) Run(x *web.Exchange) {
	call, ok := x.TakePending().(*Call)
	if !ok {
		return
	}
	t := &transfer{all: all, to: call.relay.to, caller: call.caller()}
	t.call.Store(call)
	t.ctx, t.stop = context.WithCancelCause(x.Request.Context())
	defer t.stop(nil)
	if !all.add(t) {
		if x.Request.ProtoMajor == 1 { // over HTTP/2 the client would only open a second connection
			x.Header().Set("Connection", "close")
		}
		x.Fail(overloaded(call.relay.cause, t.to))
		return
	}
	defer t.finish()
	call.relay.proxy.ServeHTTP(x, x.Request.WithContext(context.WithValue(t.ctx, transferKey{}, t)))
}

// add reports whether the transfer fits into its destination's share.
func (all *Transfers) add(t *transfer) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	share := all.held[t.to.Name]
	if share == nil {
		share = new(int)
		all.held[t.to.Name] = share
	}
	if freeAfter := all.connections - all.heldInAll - 1; *share > shareOfFree*freeAfter {
		return false
	}
	*share++
	all.heldInAll++
	t.index, t.share, all.open = len(all.open), share, append(all.open, t)
	if !all.watching {
		all.watching = true
		go all.watch()
	}
	return true
}

// releaseShare runs under all.mu.
func (all *Transfers) releaseShare(t *transfer) {
	if t.share != nil {
		all.heldInAll--
		*t.share--
		t.share = nil
	}
}

func (t *transfer) finish() {
	t.mu.Lock()
	t.finished = true
	t.mu.Unlock()

	t.all.mu.Lock()
	defer t.all.mu.Unlock()
	t.all.releaseShare(t)
	// The last transfer takes this one's place.
	open, last := t.all.open, len(t.all.open)-1
	open[t.index], open[last].index = open[last], t.index
	t.all.open = slices.Delete(open, last, last+1)
}

// noteReply is called once the destination has sent the reply's headers.
func (t *transfer) noteReply(response *http.Response) {
	const events = "text/event-stream"
	kind, isUpgrade := httpheader.First(response.Header, "Content-Type"), response.StatusCode == http.StatusSwitchingProtocols
	t.status.Store(int32(response.StatusCode))
	t.isStream.Store(isUpgrade || len(kind) >= len(events) && strings.EqualFold(kind[:len(events)], events))
	if isUpgrade { // the limit on connections does not count WebSockets
		t.all.mu.Lock()
		t.all.releaseShare(t)
		t.all.mu.Unlock()
	}
	if t.isStream.Load() && t.all.closing.Load() {
		t.end(nil)
	}
}

// CloseStreams ends all WebSockets and event streams, and any that open later. Other transfers go on.
func (all *Transfers) CloseStreams() {
	all.closing.Store(true)
	all.mu.Lock()
	open := slices.Clone(all.open)
	all.mu.Unlock()
	for _, t := range open {
		if t.isStream.Load() {
			t.end(nil)
		}
	}
}

// watch reviews the transfers for as long as there are any. With one ticker for all, a short request needs no timer.
func (all *Transfers) watch() {
	for range time.Tick(reviewEvery) {
		all.mu.Lock()
		open := slices.Clone(all.open)
		all.watching = len(open) > 0
		all.mu.Unlock()
		if len(open) == 0 {
			return
		}
		for _, t := range open {
			// A review may wait for the store or the provider, so each has a goroutine.
			if t.seen && !t.reviewing.Swap(true) {
				go t.review()
			}
			t.seen = true
		}
	}
}

func (t *transfer) review() {
	defer t.reviewing.Store(false)
	if t.ctx.Err() != nil {
		t.dropClient()
	} else if !t.stillAllowed() || !t.followReload() {
		t.end(rightEnded)
	}
}

// stillAllowed judges the transfer by its session as that is now. While the store
// is down nobody is signed out, so the session as it last was stands in.
func (t *transfer) stillAllowed() bool {
	call := t.call.Load()
	sessions, rules := call.relay.latest()
	session := call.Session
	if session != nil {
		if current, err := sessions.Lookup(t.ctx, session.Key); err == nil {
			session = current
		} else if !isOutage(err) {
			return false
		}
	}
	return call.mayGoOn(rules, session)
}

func isOutage(err error) bool {
	return errors.As(err, new(*auth.Failure)) && !errors.Is(err, auth.ErrNotRefreshed)
}

// followReload moves the transfer to the newest configuration. It reports false if
// that would not pass the same request to the same destination for the same person.
func (t *transfer) followReload() bool {
	x := t.call.Load().Exchange
	trial := t.all.reroute(x)
	if trial == nil || isOutage(trial.LookupError()) {
		return true
	}
	next, ok := trial.TakePending().(*Call)
	if !ok || next.relay.to.Name != t.to.Name || next.caller() != t.caller {
		return false
	}
	if next.relay.to.URL != t.to.URL {
		// The upstream has moved to another server. A stream should reconnect to that one. Anything
		// else may finish, and the headers of its reply need the old server's settings.
		if t.isStream.Load() {
			return false
		} else if t.status.Load() == 0 {
			return true
		}
	}
	x.MoveTo(trial)
	next.Exchange = x
	t.call.Store(next)
	return true
}

func (t *transfer) end(cause error) {
	t.stop(cause)
	t.call.Load().InterruptUpload()
}

// dropClient is for a transfer that was ended and has not returned: it is waiting for a client that reads nothing.
func (t *transfer) dropClient() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if status := t.status.Load(); !t.finished && status != 0 {
		t.call.Load().InterruptReply(status == http.StatusSwitchingProtocols)
	}
}
