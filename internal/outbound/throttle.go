package outbound

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"
)

const (
	// slowAfter is when a call that is still under way counts as a failure. The call itself goes on.
	slowAfter = 8 * time.Second
	// slowCallsPerSlot bounds the slow calls, as a multiple of the throttle's limit.
	slowCallsPerSlot = 4
	// failuresBeforeBackoff is high enough that one person's failing call does not pause everyone's.
	failuresBeforeBackoff = 10
	// A pause that a service asks for is kept between these two, so that a wrong header does no lasting harm.
	minPause, maxPause = time.Second, 15 * time.Minute
)

var errSlow = fmt.Errorf("a call has had no answer for %s: %w", slowAfter, context.DeadlineExceeded)

// Throttle makes all callers of one service behave as one polite client. It bounds the calls under
// way, and it is a circuit breaker: after repeated failures it pauses, and then lets one call try.
//
// A Throttle never cancels a call. A slow call gives its slot to the next one, so that
// calls which hang do not keep the gateway from noticing that the service is back.
type Throttle struct {
	maxBackoff time.Duration
	now        func() time.Time
	log        *slog.Logger
	slowLog    rate.Sometimes
	// A call holds one of slots until it ends or is slow, and one of underWay until it ends.
	slots, underWay *semaphore.Weighted

	mu       sync.Mutex
	failures int // in a row
	backoff  time.Duration
	// nextTry ends our own backoff, which a success cancels. busyUntil ends a pause that the service asked for.
	nextTry, busyUntil time.Time
	cause              error
	// wasPaused means that the log has reported a pause, and not yet its end.
	wasPaused bool
}

// NewThrottle allows limit calls at once. After failures it tries again at least every maxBackoff.
// It reports slow calls, pauses and their ends to log, which should name the service.
func NewThrottle(limit int64, maxBackoff time.Duration, now func() time.Time, log *slog.Logger) *Throttle {
	return &Throttle{
		maxBackoff: maxBackoff, now: now, log: log, slowLog: rate.Sometimes{Interval: time.Minute},
		slots: semaphore.NewWeighted(limit), underWay: semaphore.NewWeighted(limit * slowCallsPerSlot),
	}
}

// Paused is the error for a call that was not made, because the service is failing or busy.
type Paused struct {
	Until time.Time
	// Cause is the service's latest fault.
	Cause error
}

func (p *Paused) Error() string {
	return fmt.Sprintf("calls are paused until %s: %v", p.Until.UTC().Format(time.TimeOnly+" UTC"), p.Cause)
}

func (p *Paused) Unwrap() error { return p.Cause }

// Do waits for a free slot, runs call, and returns its error. call must return an error only for a fault
// of the service, and not for an answer such as "no". ctx bounds only the wait. During a pause, Do returns *Paused.
func (t *Throttle) Do(ctx context.Context, call func() error) error {
	if err := t.pause(false); err != nil {
		return err
	}
	if err := acquire(ctx, t.underWay); err != nil {
		return err
	}
	defer t.underWay.Release(1)
	if err := acquire(ctx, t.slots); err != nil {
		return err
	}
	freeSlot := sync.OnceFunc(func() { t.slots.Release(1) })
	defer freeSlot()
	if err := t.pause(true); err != nil {
		return err
	}
	slow := time.AfterFunc(slowAfter, func() {
		t.slowLog.Do(func() { t.log.Warn("a service is slow to answer", "error", errSlow) })
		t.record(errSlow)
		freeSlot()
	})
	err := call()
	slow.Stop()
	t.record(err)
	return err
}

func acquire(ctx context.Context, slots *semaphore.Weighted) error {
	if err := slots.Acquire(ctx, 1); err != nil {
		return fmt.Errorf("waiting behind other calls to the same service: %w", err)
	}
	return nil
}

// pause returns *Paused or nil. When a backoff has run out, the first caller that is about to call
// starts the next and longer one, so that it is the only one to try.
func (t *Throttle) pause(isAboutToCall bool) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, until := range []time.Time{t.busyUntil, t.nextTry} {
		if t.now().Before(until) {
			return &Paused{until, t.cause}
		}
	}
	if isAboutToCall && t.failures >= failuresBeforeBackoff {
		t.backOff()
	}
	return nil
}

func (t *Throttle) record(fault error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if fault == nil {
		t.failures, t.backoff, t.nextTry = 0, 0, time.Time{}
		if t.wasPaused && !t.now().Before(t.busyUntil) {
			t.wasPaused = false
			t.log.Info("calls to a service have resumed")
		}
		return
	}
	t.cause = fault
	if t.failures++; t.failures == failuresBeforeBackoff {
		t.backOff()
		t.reportPause(t.nextTry)
	}
}

func (t *Throttle) reportPause(until time.Time) {
	t.wasPaused = true
	t.log.Warn("calls to a service are paused", "next_try", until, "error", t.cause)
}

// backOff doubles the backoff. Its random part keeps replicas from trying at the same moment.
func (t *Throttle) backOff() {
	t.backoff = min(max(2*t.backoff, minPause), t.maxBackoff)
	t.nextTry = t.now().Add(t.backoff - rand.N(t.backoff/4))
}

// Busy pauses all calls for as long as the service has asked, which is zero if it did not say.
func (t *Throttle) Busy(retryAfter time.Duration, cause error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	isNew := !t.now().Before(t.busyUntil)
	if until := t.now().Add(min(max(retryAfter, minPause), maxPause)); until.After(t.busyUntil) {
		t.busyUntil, t.cause = until, cause
	}
	if isNew {
		t.reportPause(t.busyUntil)
	}
}

// RetryAfter reads the Retry-After header, in seconds or as a date, and reports whether there was one.
func RetryAfter(h http.Header) (time.Duration, bool) {
	value := h.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 24); err == nil {
		return time.Duration(seconds) * time.Second, true
	}
	at, err := http.ParseTime(value)
	return time.Until(at), err == nil
}
