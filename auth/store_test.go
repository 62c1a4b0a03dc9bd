package auth

import (
	"fmt"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/embedgate/embedgate/internal/config"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestTheStoreSweepsItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log Buffer
		s := Must(OpenStore(config.Session{Store: "memory"}, nil, time.Now, slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))))
		defer func() { Check(t, s.Close()) }()
		Must(s.Once(t.Context(), "short", time.Minute))
		Must(s.Once(t.Context(), "long", time.Hour))
		s.cache.put(&Session{Key: "unused"}, 0)
		time.Sleep(sweepEvery + time.Second)
		Contains(t, log.String(), "swept expired entries", "count=1")
		cached, _ := s.cache.get("unused")
		Equal(t, "an unused session in the cache", cached, nil)
		Equal(t, "a second use of what has not expired", Must(s.Once(t.Context(), "long", time.Hour)), false)
	})
}

func TestTheCacheIsBoundedAndNeverUndoesALogout(t *testing.T) {
	var c cache
	_, changes := c.get("key") // a request reads the session from the store...
	c.forget("key")            // ...it is logged out...
	c.put(&Session{Key: "key"}, changes)
	cached, _ := c.get("key")
	Equal(t, "a session that was read before its logout", cached, nil)

	for i := range maxShardSize + 10 {
		_, changes := c.get("same")
		c.put(&Session{Key: fmt.Sprint("same", i)}, changes)
	}
	Equal(t, "the size of a full shard", len(c.shard("same").sessions), maxShardSize)
}
