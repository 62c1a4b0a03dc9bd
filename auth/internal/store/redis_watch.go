package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// Watcher is told of changes to records, whoever made them.
type Watcher interface {
	Changed(key string)
	// HeardAll says that Changed has been called for every change between two times.
	HeardAll(from, until time.Time)
}

const (
	heartbeat = 250 * time.Millisecond
	// rewatchAfter is also how often a Redis that does not allow watching is asked again.
	rewatchAfter = 10 * time.Second
)

// Watch runs until ctx ends. It returns at once unless the store is a single Redis: with
// Sentinel or Cluster, a node that is no longer the master would still answer, and report nothing.
func Watch(ctx context.Context, s Store, w Watcher, failed func(error)) {
	r, isRedis := s.(*redisStore)
	for isRedis && r.single != nil {
		if err := r.watch(ctx, w); ctx.Err() == nil {
			failed(err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(rewatchAfter):
		}
	}
}

// watch uses Redis's own client tracking, so it also hears of what an older release writes.
// It lasts for one connection, since changes are lost between two.
func (s *redisStore) watch(ctx context.Context, w Watcher) error {
	options := s.single()
	options.Protocol = 2 // in RESP2, changes come as messages of a channel
	options.OnConnect = func(ctx context.Context, conn *redis.Conn) error {
		id, err := conn.ClientID(ctx).Result()
		if err != nil {
			return err
		}
		return conn.Do(ctx, "CLIENT", "TRACKING", "ON", "REDIRECT", id, "BCAST", "PREFIX", s.recordKey("")).Err()
	}
	client := redis.NewClient(options)
	defer func() { _ = client.Close() }()
	defer context.AfterFunc(ctx, func() { _ = client.Close() })()
	changes := client.Subscribe(ctx, "__redis__:invalidate")
	defer func() { _ = changes.Close() }()
	if _, err := changes.ReceiveTimeout(ctx, redisPatience); err != nil {
		return err
	}

	// A proxy in front of Redis might agree to all that and then report nothing, so try it. Ping writes a record.
	if err := s.Ping(ctx); err != nil {
		return err
	}
	reports := 0
	changed := func(key string) {
		reports++
		w.Changed(strings.TrimPrefix(key, s.recordKey("")))
	}

	// Redis answers in order, so a pong shows that all changes before its ping have arrived.
	for from := time.Now(); ctx.Err() == nil; {
		asked := time.Now()
		if err := changes.Ping(ctx); err != nil {
			return err
		}
		if err := readUntilPong(ctx, changes, changed); err != nil {
			return err
		} else if reports == 0 {
			return errors.New("a trial change was not reported")
		}
		w.HeardAll(from, asked)
		select {
		case <-ctx.Done():
		case <-time.After(heartbeat):
		}
	}
	return ctx.Err()
}

func readUntilPong(ctx context.Context, changes *redis.PubSub, changed func(key string)) error {
	for {
		received, err := changes.ReceiveTimeout(ctx, redisPatience)
		if err != nil {
			return err // also after FLUSHALL, whose message names no key
		}
		switch message := received.(type) {
		case *redis.Pong:
			return nil
		case *redis.Message:
			for _, key := range message.PayloadSlice {
				changed(key)
			}
		default:
			return errors.New("the connection was made anew")
		}
	}
}
