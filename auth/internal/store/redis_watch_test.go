package store

import (
	"context"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/test/testenv"
)

// onHeard is a Watcher that waits to be told that the watch works.
type onHeard func()

func (onHeard) Changed(string)            {}
func (f onHeard) HeardAll(_, _ time.Time) { f() }

func TestAWatchThatHearsNothingIsNotBelieved(t *testing.T) {
	open := func() *redisStore {
		s := testenv.Must(Redis(config.Session{RedisURL: "redis://" + testenv.StartRedis(t).Addr}, nil))
		t.Cleanup(func() { _ = s.Close() })
		return s.(*redisStore)
	}
	s := open()
	watch := func() error {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		return s.watch(ctx, onHeard(stop))
	}
	testenv.WantError(t, watch(), context.Canceled.Error())
	s.single = open().single // as a proxy that sends the watch to one server and the writes to another
	testenv.WantError(t, watch(), "not reported")
}
