package store

import (
	"bytes"
	"context"
	"sync"
	"time"
)

type memory struct {
	now func() time.Time

	mu      sync.Mutex
	records map[string]memoryRecord
	tags    map[string]map[string]time.Time
}

type memoryRecord struct {
	value   []byte
	expires time.Time
}

// Memory returns a store that lasts as long as the process.
func Memory(now func() time.Time) Store {
	return &memory{now: now, records: map[string]memoryRecord{}, tags: map[string]map[string]time.Time{}}
}

func (m *memory) live(key string) []byte {
	if r := m.records[key]; m.now().Before(r.expires) {
		return r.value
	}
	return nil
}

func (m *memory) Get(_ context.Context, key string) ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return bytes.Clone(m.live(key)), nil
}

func (m *memory) Swap(_ context.Context, key string, old, value []byte, ttl time.Duration) (bool, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !bytes.Equal(m.live(key), old) {
		return false, nil
	}
	if value == nil {
		delete(m.records, key)
	} else {
		m.records[key] = memoryRecord{bytes.Clone(value), m.now().Add(ttl)}
	}
	return true, nil
}

func (m *memory) Keys(context.Context) (keys []string, _ error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for key := range m.records {
		if m.live(key) != nil {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

func (m *memory) Tag(_ context.Context, key string, tags []string, ttl time.Duration) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, tag := range tags {
		if m.tags[tag] == nil {
			m.tags[tag] = map[string]time.Time{}
		}
		m.tags[tag][key] = m.now().Add(ttl)
	}
	return nil
}

func (m *memory) Tagged(_ context.Context, tag string) ([]string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	var keys []string
	for key, expires := range m.tags[tag] {
		if m.now().Before(expires) {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

func (m *memory) Sweep(context.Context) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	now, swept := m.now(), 0
	for key, r := range m.records {
		if !now.Before(r.expires) {
			delete(m.records, key)
			swept++
		}
	}
	for tag, keys := range m.tags {
		for key, expires := range keys {
			if !now.Before(expires) {
				delete(keys, key)
				swept++
			}
		}
		if len(keys) == 0 {
			delete(m.tags, tag)
		}
	}
	return swept, nil
}

func (*memory) Ping(context.Context) error { return nil }
func (*memory) Close() error               { return nil }
