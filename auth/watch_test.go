package auth_test

import (
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// The record is deleted in Redis itself, as a replica of any release does at a logout.
func TestALogoutElsewhereHoldsWithinASecondWatchedOrNot(t *testing.T) {
	for name, c := range map[string]struct {
		acl       string
		isWatched bool
		end       func(redis *Redis, key string)
	}{
		"watched":          {"", true, func(redis *Redis, key string) { redis.CLI("del", key) }},
		"flushed":          {"", true, func(redis *Redis, _ string) { redis.CLI("flushall") }},
		"after a cut":      {"", true, func(redis *Redis, key string) { redis.CLI("client", "kill", "type", "pubsub"); redis.CLI("del", key) }},
		"with no tracking": {"-client|tracking", false, func(redis *Redis, key string) { redis.CLI("del", key) }},
		"with no channel":  {"resetchannels", false, func(redis *Redis, key string) { redis.CLI("del", key) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			redis := StartRedis(t, "user gateway on >p ~* &* +@all "+c.acl)
			r := rig.Start(t, "session: {store: redis, redis_url: 'redis://gateway:p@"+redis.Addr+"', redis_prefix: 'p:'}")
			ada := r.SignedIn("ada")
			// The pauses are what the promise is about: a slow machine only makes them longer.
			isRead := func() bool {
				redis.CLI("config", "resetstat")
				time.Sleep(1100 * time.Millisecond)
				Equal(t, "signed in", ada.Me(), 200)
				return strings.Contains(redis.CLI("info", "commandstats"), "cmdstat_get:")
			}
			Eventually(t, "a request that reads Redis only if it is not watched", func() bool { return isRead() != c.isWatched })
			c.end(redis, strings.TrimSpace(redis.CLI("keys", "p:v1:record:"+strings.Repeat("[^:]", 43))))
			time.Sleep(time.Second)
			Equal(t, "afterwards", ada.Me(), 401)
		})
	}
}
