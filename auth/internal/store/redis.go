package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/embedgate/embedgate/internal/problem"
)

// Each script touches one key, as Redis Cluster requires, and uses Redis's own clock.
var (
	swapScript = redis.NewScript(`
		local current = redis.call('GET', KEYS[1]) or ''
		if current ~= ARGV[1] then return (ARGV[4] == 'repeated' and current == ARGV[2]) and 1 or 0 end
		if ARGV[2] == '' then redis.call('DEL', KEYS[1]) else redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) end
		return 1`)
	tagScript = redis.NewScript(dropExpired + `
		redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
		if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[2]) then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
		return 1`)
	taggedScript = redis.NewScript(dropExpired + `
		return redis.call('ZRANGE', KEYS[1], 0, -1)`)
	// pingScript runs each command of the others, and leaves nothing behind. SET
	// comes first, because a full Redis refuses only a script's first write.
	pingScript = redis.NewScript(`
		redis.call('SET', KEYS[1], '1', 'PX', 1000)
		redis.call('GET', KEYS[1])
		redis.call('DEL', KEYS[1])` + dropExpired + `
		redis.call('ZADD', KEYS[1], now, '1')
		redis.call('PEXPIRE', KEYS[1], 1000)
		redis.call('PTTL', KEYS[1])
		redis.call('ZRANGE', KEYS[1], 0, -1)
		return redis.call('DEL', KEYS[1])`)
)

const dropExpired = `
		local time = redis.call('TIME')
		local now = time[1] * 1000 + math.floor(time[2] / 1000)
		redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now)`

// redisPatience bounds one operation, retries included.
const redisPatience = 3 * time.Second

type redisStore struct {
	client redis.UniversalClient
	prefix string
}

func (s *redisStore) recordKey(key string) string { return s.prefix + "v1:record:" + key }
func (s *redisStore) tagKey(tag string) string    { return s.prefix + "v1:tag:" + tag }

func patiently[T any](ctx context.Context, op func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, redisPatience)
	defer cancel()
	result, err := op(ctx)
	var none T
	switch {
	case errors.Is(err, redis.Nil):
		return none, nil
	case err != nil:
		return none, fmt.Errorf("redis: %w", err)
	}
	return result, nil
}

func (s *redisStore) Get(ctx context.Context, key string) ([]byte, error) {
	return patiently(ctx, func(ctx context.Context) ([]byte, error) { return s.client.Get(ctx, s.recordKey(key)).Bytes() })
}

func (s *redisStore) Swap(ctx context.Context, key string, old, value []byte, ttl time.Duration) (bool, error) {
	return patiently(ctx, func(ctx context.Context) (bool, error) {
		keys, ms := []string{s.recordKey(key)}, max(1, ttl.Milliseconds())
		reply := swapScript.EvalSha(ctx, s.client, keys, old, value, ms, &sendCount{})
		if redis.HasErrorPrefix(reply.Err(), "NOSCRIPT") {
			reply = swapScript.Eval(ctx, s.client, keys, old, value, ms, &sendCount{})
		}
		return reply.Bool()
	})
}

// sendCount is an argument that tells swapScript when go-redis sends a command
// again, as it does after losing the reply. The first may have gone through, and
// the second must then report success, not a conflict with itself.
type sendCount struct{ sent atomic.Bool }

// MarshalBinary is called each time that the command is written to a connection.
func (c *sendCount) MarshalBinary() ([]byte, error) {
	if c.sent.Swap(true) {
		return []byte("repeated"), nil
	}
	return []byte("first"), nil
}

var globSigns = regexp.MustCompile(`[*?[\]\\]`)

func (s *redisStore) Keys(ctx context.Context) ([]string, error) {
	var mu sync.Mutex
	found := map[string]bool{} // SCAN may give a key twice
	err := s.onEachNode(ctx, func(ctx context.Context, node redis.Cmdable) error {
		keys := node.Scan(ctx, 0, globSigns.ReplaceAllString(s.recordKey(""), `\$0`)+"*", 2000).Iterator()
		for key := range keys.Vals(ctx) {
			mu.Lock()
			found[strings.TrimPrefix(key, s.recordKey(""))] = true
			mu.Unlock()
		}
		return keys.Err()
	})
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	return slices.Collect(maps.Keys(found)), nil
}

// onEachNode calls do for each master of a cluster, at the same time, or else once.
func (s *redisStore) onEachNode(ctx context.Context, do func(context.Context, redis.Cmdable) error) error {
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		return cluster.ForEachMaster(ctx, func(ctx context.Context, node *redis.Client) error { return do(ctx, node) })
	}
	return do(ctx, s.client)
}

func (s *redisStore) Tag(ctx context.Context, key string, tags []string, ttl time.Duration) error {
	for _, tag := range tags {
		if _, err := patiently(ctx, func(ctx context.Context) (bool, error) {
			return tagScript.Run(ctx, s.client, []string{s.tagKey(tag)}, key, max(1, ttl.Milliseconds())).Bool()
		}); err != nil {
			return err
		}
	}
	return nil
}

func (s *redisStore) Tagged(ctx context.Context, tag string) ([]string, error) {
	return patiently(ctx, func(ctx context.Context) ([]string, error) {
		return taggedScript.Run(ctx, s.client, []string{s.tagKey(tag)}).StringSlice()
	})
}

// Sweep has nothing to do: every key has a time to live.
func (*redisStore) Sweep(context.Context) (int, error) { return 0, nil }

// Ping fails where a sign-in would: on a replica, in a full Redis, and for a
// user who may not run one of our commands or reach one kind of key.
func (s *redisStore) Ping(ctx context.Context) error {
	for _, key := range []string{s.recordKey("ping"), s.tagKey("ping")} {
		if _, err := patiently(ctx, func(ctx context.Context) (bool, error) {
			return pingScript.Run(ctx, s.client, []string{key}).Bool()
		}); err != nil {
			return err
		}
	}
	return nil
}

// CheckEviction reports a Redis that evicts keys. One that does not let us ask passes.
func CheckEviction(ctx context.Context, s Store) error {
	r, isRedis := s.(*redisStore)
	if !isRedis {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, redisPatience)
	defer cancel()
	return r.onEachNode(ctx, func(ctx context.Context, node redis.Cmdable) error {
		for line := range strings.Lines(node.Info(ctx, "memory").Val()) {
			if policy, ok := strings.CutPrefix(strings.TrimSpace(line), "maxmemory_policy:"); ok && policy != "noeviction" {
				return problem.New("Redis has the eviction policy %s, and an evicted key can hide a session from revocation", policy).
					Fix("set maxmemory-policy to noeviction")
			}
		}
		return nil
	})
}

func (s *redisStore) Close() error { return s.client.Close() }
