package auth

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/embedgate/embedgate/auth/internal/store"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/outbound"
)

const (
	sweepEvery = 5 * time.Minute
	// maxSwaps is how often a write is tried while other writers come between.
	maxSwaps = 50
	// closeWait is how long Close waits for the provider's answers.
	closeWait = 10 * time.Second
)

var errContended = storeFailure(errors.New("a record is being changed too often"))

// ErrStoreInUse means that another process has the session file open.
var ErrStoreInUse = store.ErrInUse

// Store holds the sessions. It outlives reloads, and Services share it.
type Store struct {
	backend *countingStore
	shared  bool // with other processes
	now     func() time.Time
	cache   cache
	// writeFailureLog keeps a failing store from costing a log line for every request.
	writeFailureLog rate.Sometimes

	locks      sync.Map // name → channel that is closed on release
	refreshes  outbound.SharedCalls[struct{}]
	background sync.WaitGroup
	// open ends when Close is called, and nothing new starts then. working ends closeWait later.
	open, working     context.Context
	stop, stopWorking context.CancelFunc
}

// OpenStore opens the configured store and starts sweeping it.
func OpenStore(settings config.Session, roots *x509.CertPool, now func() time.Time, log *slog.Logger) (*Store, error) {
	var backend store.Store
	var err error
	switch settings.Store {
	case "redis":
		backend, err = store.Redis(settings, roots)
	case "file":
		backend, err = store.File(settings.Path, now)
	default:
		backend = store.Memory(now)
	}
	if err != nil {
		return nil, err
	}
	return newStore(backend, settings.Store == "redis", now, log), nil
}

func newStore(backend store.Store, shared bool, now func() time.Time, log *slog.Logger) *Store {
	s := &Store{backend: &countingStore{Store: backend}, shared: shared, now: now, writeFailureLog: rate.Sometimes{Interval: 5 * time.Second}}
	s.open, s.stop = context.WithCancel(context.Background())
	s.working, s.stopWorking = context.WithCancel(context.Background())
	s.background.Go(func() { s.sweep(s.open, log) })
	return s
}

// CheckStore reports what is wrong with the store's settings, without opening it.
func CheckStore(settings config.Session) error {
	if settings.Store != "redis" {
		return nil
	}
	return store.CheckRedis(settings)
}

func (s *Store) sweep(ctx context.Context, log *slog.Logger) {
	for tick := time.Tick(sweepEvery); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		s.cache.sweep()
		if n, err := s.backend.Sweep(ctx); err != nil && ctx.Err() == nil {
			log.Error("cannot sweep expired sessions", "error", err)
		} else if n > 0 {
			log.Debug("swept expired entries", "count", n)
		}
	}
}

// Ping reports whether the store can be used.
func (s *Store) Ping(ctx context.Context) error { return s.backend.Ping(ctx) }

// Warnings returns what is unsafe about the store's own settings, or nil.
func (s *Store) Warnings(ctx context.Context) error { return store.CheckEviction(ctx, s.backend.Store) }

// Broken returns an error if the store can never be used again by this process, as when its file
// has been overwritten. It makes no network call.
func (s *Store) Broken() error {
	if s.shared {
		return nil
	}
	if err := s.backend.Ping(context.Background()); errors.Is(err, store.ErrBroken) {
		return err
	}
	return nil
}

// FailedWrites counts the writes that the store has not taken, as on a full disk.
func (s *Store) FailedWrites() int64 { return s.backend.failed.Load() }

// countingStore counts failed writes.
type countingStore struct {
	store.Store
	failed atomic.Int64
}

func (c *countingStore) count(ctx context.Context, err error) error {
	if err != nil && ctx.Err() == nil {
		c.failed.Add(1)
	}
	return err
}

func (c *countingStore) Swap(ctx context.Context, key string, old, value []byte, ttl time.Duration) (bool, error) {
	swapped, err := c.Store.Swap(ctx, key, old, value, ttl)
	return swapped, c.count(ctx, err)
}

func (c *countingStore) Tag(ctx context.Context, key string, tags []string, ttl time.Duration) error {
	return c.count(ctx, c.Store.Tag(ctx, key, tags, ttl))
}

// Close waits up to closeWait for refreshes under way, whose new tokens must not be lost.
func (s *Store) Close() error {
	s.stop()
	defer s.stopWorking()
	if s.Broken() != nil {
		return nil // nothing can be stored, and a writer may be stuck inside the store
	}
	defer time.AfterFunc(closeWait, s.stopWorking).Stop()
	s.refreshes.Wait()
	s.background.Wait()
	return s.backend.Close()
}

// Once reports whether this is the first use of id within ttl, on any replica.
func (s *Store) Once(ctx context.Context, id string, ttl time.Duration) (bool, error) {
	first, err := s.backend.Swap(ctx, onceKey(id), nil, []byte(rand.Text()), ttl) // a value of its own: see store.Store's Swap
	return first, storeFailure(err)
}

// wasUsed reports what Once would find, and records nothing.
func (s *Store) wasUsed(ctx context.Context, id string) (bool, error) {
	used, err := s.backend.Get(ctx, onceKey(id))
	return used != nil, storeFailure(err)
}

// Note returns what UpdateNote stored under name, or nil.
func (s *Store) Note(ctx context.Context, name string) ([]byte, error) {
	note, err := s.backend.Get(ctx, "note:"+name)
	return note, storeFailure(err)
}

// UpdateNote keeps a caller's data for ttl, apart from any session. update gets
// the latest data, and runs again if another writer came between.
func (s *Store) UpdateNote(ctx context.Context, name string, ttl time.Duration, update func(old []byte) ([]byte, error)) error {
	for range maxSwaps {
		old, err := s.Note(ctx, name)
		if err != nil {
			return err
		}
		note, err := update(old)
		if err != nil {
			return err
		}
		if done, err := s.backend.Swap(ctx, "note:"+name, old, note, ttl); done || err != nil {
			return storeFailure(err)
		}
	}
	return errContended
}

func onceKey(id string) string { return "once:" + hash(id) }

func storeFailure(err error) error {
	if err == nil {
		return nil
	}
	return newFailure(http.StatusServiceUnavailable, "store_unavailable", err)
}

func isStoreFailure(err error) bool {
	f, ok := errors.AsType[*Failure](err)
	return ok && f.Cause == "store_unavailable"
}
