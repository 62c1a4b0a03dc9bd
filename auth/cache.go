package auth

import "sync"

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
