// Package store keeps opaque, expiring records in memory, in a file or in Redis.
// docs/stored-format.md gives the stored formats, which every later release must open.
package store

import (
	"context"
	"time"
)

// Store is safe for concurrent use. An error always means that the store
// failed, never that a record is missing.
type Store interface {
	// Get returns a record, or nil.
	Get(ctx context.Context, key string) ([]byte, error)
	// Swap replaces the record only if it equals old, and reports whether it
	// did. A nil old expects no record; a nil value deletes.
	//
	// If its reply is lost, Swap looks for value in the record to tell whether it
	// went through. So two writers that must be told apart need different values.
	Swap(ctx context.Context, key string, old, value []byte, ttl time.Duration) (bool, error)
	// Keys lists the records, in no order. One that changes meanwhile may be missed, or be gone.
	Keys(ctx context.Context) ([]string, error)
	// Tag files key under each tag for ttl.
	Tag(ctx context.Context, key string, tags []string, ttl time.Duration) error
	// Tagged lists the keys under a tag. Their records may be gone.
	Tagged(ctx context.Context, tag string) ([]string, error)
	// Sweep frees the space of what has expired, and returns how many entries that was.
	Sweep(ctx context.Context) (int, error)
	Ping(ctx context.Context) error
	Close() error
}
