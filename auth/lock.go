package auth

import (
	"context"
	"crypto/rand"
	"time"
)

const (
	// lockedWork bounds what is done under a session's lock. The lock itself
	// lasts a little longer, in case its holder is killed.
	lockedWork = 25 * time.Second
	lockLease  = 30 * time.Second
)

// lock waits until it is the only holder of name, across replicas.
func (s *Store) lock(ctx context.Context, name string) (unlock func(), err error) {
	mine := make(chan struct{})
	for {
		holder, isTaken := s.locks.LoadOrStore(name, mine)
		if !isTaken {
			break
		}
		select {
		case <-holder.(chan struct{}):
		case <-ctx.Done():
			return nil, storeFailure(ctx.Err())
		}
	}
	release := func() {
		s.locks.Delete(name)
		close(mine)
	}
	if !s.shared {
		return release, nil
	}
	key, token := "lock:"+name, []byte(rand.Text())
	unlock = func() {
		s.giveBack(key, token)
		release()
	}
	for {
		// Not cancelled half-way, which would leave it unknown who has the lock.
		taken, err := s.backend.Swap(context.WithoutCancel(ctx), key, nil, token, lockLease)
		if err != nil {
			unlock() // it may have been taken all the same
			return nil, storeFailure(err)
		}
		if taken {
			return unlock, nil
		}
		if time.Sleep(25 * time.Millisecond); ctx.Err() != nil {
			release()
			return nil, storeFailure(ctx.Err())
		}
	}
}

// giveBack frees a shared lock. During an outage it keeps trying, so that the
// session is not held up for the rest of the lease once the store is back.
func (s *Store) giveBack(key string, token []byte) {
	s.background.Go(func() {
		for until := time.Now().Add(lockLease); time.Now().Before(until); time.Sleep(500 * time.Millisecond) {
			if _, err := s.backend.Swap(context.Background(), key, token, nil, 0); err == nil || s.open.Err() != nil {
				return
			}
		}
	})
}

// withLock runs work under a lock. Once begun, work is not cancelled with the
// request: what it fetches exists nowhere else until it is stored.
func (s *Store) withLock(ctx context.Context, name string, work func(context.Context) error) error {
	waiting, cancel := context.WithTimeout(ctx, lockLease+time.Second)
	defer cancel()
	unlock, err := s.lock(waiting, name)
	if err != nil {
		return err
	}
	defer unlock()
	working, cancel := context.WithTimeout(context.WithoutCancel(ctx), lockedWork)
	defer cancel()
	return work(working)
}
