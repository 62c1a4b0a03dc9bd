package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"

	"github.com/embedgate/embedgate/internal/problem"
)

var (
	recordsBucket = []byte("records") // key → expiry, record
	tagsBucket    = []byte("tags")    // tag "/" key → expiry
)

type file struct {
	db  *bbolt.DB
	now func() time.Time

	// These tell when another program has changed the file: see file_guard.go.
	opened           os.FileInfo
	begun, committed atomic.Int64 // the ids of our latest transactions
	broken           atomic.Pointer[problem.Problem]
}

// stamped puts the expiry, in big-endian Unix milliseconds, before value.
func (f *file) stamped(value []byte, ttl time.Duration) []byte {
	return append(binary.BigEndian.AppendUint64(nil, uint64(f.now().Add(ttl).UnixMilli())), value...)
}

// live undoes stamped. It returns nil for what is missing or has expired.
func (f *file) live(stored []byte) []byte {
	if len(stored) < 8 || int64(binary.BigEndian.Uint64(stored)) <= f.now().UnixMilli() {
		return nil
	}
	return stored[8:]
}

func (f *file) Get(_ context.Context, key string) (value []byte, err error) {
	err = f.view(func(tx *bbolt.Tx) error {
		value = bytes.Clone(f.live(tx.Bucket(recordsBucket).Get([]byte(key))))
		return nil
	})
	return value, err
}

func (f *file) Swap(_ context.Context, key string, old, value []byte, ttl time.Duration) (swapped bool, err error) {
	err = f.update(func(tx *bbolt.Tx) error {
		records := tx.Bucket(recordsBucket)
		swapped = bytes.Equal(f.live(records.Get([]byte(key))), old)
		if !swapped {
			return nil
		}
		if value == nil {
			return records.Delete([]byte(key))
		}
		return records.Put([]byte(key), f.stamped(value, ttl))
	})
	return swapped && err == nil, err
}

func (f *file) Keys(ctx context.Context) (keys []string, err error) {
	err = f.view(func(tx *bbolt.Tx) error {
		return tx.Bucket(recordsBucket).ForEach(func(k, v []byte) error {
			if f.live(v) != nil {
				keys = append(keys, string(k))
			}
			return ctx.Err()
		})
	})
	return keys, err
}

func (f *file) Tag(_ context.Context, key string, tags []string, ttl time.Duration) error {
	return f.update(func(tx *bbolt.Tx) error {
		for _, tag := range tags {
			if err := tx.Bucket(tagsBucket).Put([]byte(tag+"/"+key), f.stamped(nil, ttl)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (f *file) Tagged(_ context.Context, tag string) (keys []string, err error) {
	prefix := []byte(tag + "/")
	err = f.view(func(tx *bbolt.Tx) error {
		c := tx.Bucket(tagsBucket).Cursor()
		for k, v := c.Seek(prefix); bytes.HasPrefix(k, prefix); k, v = c.Next() {
			if f.live(v) != nil {
				keys = append(keys, string(k[len(prefix):]))
			}
		}
		return nil
	})
	return keys, err
}

func (f *file) Sweep(ctx context.Context) (int, error) {
	swept := 0
	for _, bucket := range [][]byte{recordsBucket, tagsBucket} {
		var expired [][]byte
		err := f.view(func(tx *bbolt.Tx) error {
			return tx.Bucket(bucket).ForEach(func(k, v []byte) error {
				if f.live(v) == nil {
					expired = append(expired, bytes.Clone(k))
				}
				return ctx.Err()
			})
		})
		if err != nil {
			return swept, err
		}
		// In small transactions, so that sign-ins do not wait.
		for keys := range slices.Chunk(expired, 500) {
			if err := f.update(func(tx *bbolt.Tx) error { return f.deleteExpired(tx.Bucket(bucket), keys) }); err != nil {
				return swept, err
			}
			swept += len(keys)
		}
	}
	return swept, nil
}

func (f *file) deleteExpired(bucket *bbolt.Bucket, keys [][]byte) error {
	for _, k := range keys {
		if f.live(bucket.Get(k)) == nil {
			if err := bucket.Delete(k); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *file) Ping(context.Context) error { return f.view(func(*bbolt.Tx) error { return nil }) }

// Close leaves a broken file open, because bbolt might wait for a lock that will never be released.
func (f *file) Close() error {
	if f.broken.Load() != nil {
		return nil
	}
	return f.db.Close()
}
