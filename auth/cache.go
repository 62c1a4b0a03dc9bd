package auth

import (
	"sync"
	"time"
)

const (
	shards       = 64
	maxShardSize = 250_000 / shards
)

// cache holds decoded sessions, so that a request costs no decryption and no
// I/O. Unknown ids are never cached, so anonymous traffic cannot grow it.
type cache [shards]shard

type shard struct {
	mu       sync.RWMutex
	sessions map[string]*Session
	// changes counts writes to the store, so that put can tell that what was
	// read before a logout must not be cached after it.
	changes uint64
}

func (c *cache) shard(key string) *shard {
	var sum byte
	for i := range min(len(key), 4) {
		sum = sum*31 + key[i]
	}
	return &c[sum%shards]
}

func (c *cache) get(key string) (session *Session, changes uint64) {
	s := c.shard(key)
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.sessions[key], s.changes
}

func (c *cache) put(session *Session, changes uint64) {
	s := c.shard(session.Key)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.changes != changes {
		return
	}
	if s.sessions == nil {
		s.sessions = map[string]*Session{}
	}
	if len(s.sessions) >= maxShardSize {
		for anyKey := range s.sessions {
			delete(s.sessions, anyKey)
			break
		}
	}
	s.sessions[session.Key] = session
}

// forget is called after each write to the store.
func (c *cache) forget(key string) {
	s := c.shard(key)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.changes++
	delete(s.sessions, key)
}

// doubt is for a change that the store reports. That may be this replica's own, which
// the cached session already has, so it is compared with the store and not dropped.
func (c *cache) doubt(key string) {
	s := c.shard(key)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.changes++
	if session := s.sessions[key]; session != nil {
		session.doubted.Store(int64(time.Since(started)))
	}
}

// sweep drops the sessions that were not used since the last sweep.
func (c *cache) sweep() {
	for i := range c {
		s := &c[i]
		s.mu.Lock()
		for key, session := range s.sessions {
			if !session.used.Swap(false) {
				delete(s.sessions, key)
			}
		}
		s.mu.Unlock()
	}
}

const (
	// recheckShared is how far a replica's copy of a session may be behind the store,
	// and so how long a logout takes to hold everywhere.
	recheckShared = time.Second
	// recheckWatched covers the few changes that Redis does not report, such as SWAPDB.
	recheckWatched = 5 * time.Minute
)

// stretch has times since started.
type stretch struct{ from, until time.Duration }

// isCurrent reports whether a cached copy of a session in a shared store can be trusted now.
func (s *Store) isCurrent(cached *Session, now time.Duration) bool {
	heard, read := s.heard.Load(), time.Duration(cached.checked.Load())
	switch {
	case time.Duration(cached.doubted.Load()) > read:
		return false
	case heard != nil && read >= heard.from && now-read < recheckWatched:
		read = max(read, heard.until) // had it changed since, it would be doubted
	}
	return now-read < recheckShared
}

type watcher struct{ *Store }

func (w watcher) Changed(key string) { w.cache.doubt(key) }

func (w watcher) HeardAll(from, until time.Time) {
	w.heard.Store(&stretch{from.Sub(started), until.Sub(started)})
}
