package outbound

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

var (
	errDown = errors.New("down")
	noLog   = slog.New(slog.DiscardHandler)
)

func isPaused(err error) bool { return errors.As(err, new(*Paused)) }

func TestSlowCallsAreBoundedToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttle, answer := NewThrottle(2, time.Second, time.Now, noLog), make(chan struct{})
		var made atomic.Int64
		var callers sync.WaitGroup
		for range 50 {
			callers.Go(func() { _ = throttle.Do(t.Context(), func() error { made.Add(1); <-answer; return nil }) })
		}
		synctest.Wait()
		Equal(t, "calls at first", made.Load(), 2)
		time.Sleep(time.Hour)
		Equal(t, "calls after an hour with no answer", made.Load(), 2*slowCallsPerSlot)

		impatient, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		WantError(t, throttle.Do(impatient, func() error { panic("called without a slot") }), "deadline exceeded")
		close(answer)
		callers.Wait()
		Equal(t, "calls once the service answers", made.Load(), 50)
	})
}

func TestTheBackoffGrowsToItsLimitAndASuccessEndsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttle := NewThrottle(2, 8*time.Second, time.Now, noLog)
		fail, succeed := func() error { return errDown }, func() error { return nil }
		for range 3 * failuresBeforeBackoff {
			Equal(t, "a failure among successes", throttle.Do(t.Context(), fail), errDown)
			Check(t, throttle.Do(t.Context(), succeed))
		}
		for range failuresBeforeBackoff {
			Equal(t, "a failure in a row", throttle.Do(t.Context(), fail), errDown)
		}
		for _, seconds := range []time.Duration{1, 2, 4, 8, 8} {
			time.Sleep(seconds*time.Second*3/4 - time.Millisecond)
			err := throttle.Do(t.Context(), succeed)
			Equal(t, "paused, with the cause", isPaused(err) && errors.Is(err, errDown), true)
			time.Sleep(seconds*time.Second/4 + time.Millisecond)
			Equal(t, "the one try", throttle.Do(t.Context(), func() error {
				Equal(t, "another caller during it is paused", isPaused(throttle.Do(t.Context(), succeed)), true)
				return errDown
			}), errDown)
		}
		time.Sleep(8 * time.Second)
		for range 3 {
			Check(t, throttle.Do(t.Context(), succeed))
		}
	})
}

func TestRetryAfterIsHonouredWithinLimits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for value, want := range map[string]time.Duration{
			"300": 300 * time.Second, "": minPause, "soon": minPause, "-5": minPause, "86400": maxPause, "a date": time.Minute,
		} {
			if value == "a date" {
				value = time.Now().Add(want).UTC().Format(http.TimeFormat)
			}
			throttle := NewThrottle(1, time.Second, time.Now, noLog)
			wait, _ := RetryAfter(http.Header{"Retry-After": {value}})
			// Neither a shorter pause nor the success of a call that was under way ends the pause.
			Check(t, throttle.Do(t.Context(), func() error { throttle.Busy(wait, errDown); throttle.Busy(0, errDown); return nil }))
			time.Sleep(want - time.Millisecond)
			Equal(t, "paused for "+value, isPaused(throttle.Do(t.Context(), nil)), true)
			time.Sleep(time.Millisecond)
			Check(t, throttle.Do(t.Context(), func() error { return nil }))
		}
	})
}

func TestTheLogReportsEachPauseAndItsEndOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := &Buffer{}
		throttle := NewThrottle(2, time.Second, time.Now, slog.New(slog.NewTextHandler(log, nil)))
		call := func(times int, do func() error) {
			for range times {
				_ = throttle.Do(t.Context(), do)
				time.Sleep(time.Second)
			}
		}
		wantLines := func(when string, slow, paused, resumed int) {
			count := func(text string) int { return strings.Count(log.String(), text) }
			Equal(t, when, []int{count("slow to answer"), count("are paused"), count("have resumed")}, []int{slow, paused, resumed})
		}
		call(3, func() error { time.Sleep(slowAfter + time.Second); return nil })
		wantLines("after slow calls", 1, 0, 0)
		call(3*failuresBeforeBackoff, func() error { return errDown })
		wantLines("in an outage", 1, 1, 0)
		call(3, func() error { return nil })
		wantLines("after the outage", 1, 1, 1)
		call(3, func() error { throttle.Busy(time.Minute, errDown); throttle.Busy(time.Minute, errDown); return nil })
		wantLines("while the service is busy", 1, 2, 1)
		call(90, func() error { return nil })
		wantLines("after its pause", 1, 2, 2)
	})
}
