package auth

import (
	"context"
	"crypto/rand"
	"time"
)

const (
	// lockLease is how long a shared lock outlasts a holder that is killed. A live holder renews it.
	lockLease      = 30 * time.Second
	renewLockEvery = 5 * time.Second
	// A replica that waits for a shared lock asks less and less often, between these two.
	firstLockPoll, lastLockPoll = 25 * time.Millisecond, 500 * time.Millisecond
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
	for poll := firstLockPoll; ; poll = min(poll*5/4, lastLockPoll) {
		// Not cancelled half-way, which would leave it unknown who has the lock.
		taken, err := s.backend.Swap(context.WithoutCancel(ctx), key, nil, token, lockLease)
		if err != nil {
			release()
			s.background.Go(func() { s.giveBack(key, token) }) // it may have been taken all the same
			return nil, storeFailure(err)
		}
		if taken {
			s.background.Go(func() {
				s.renewUntil(mine, key, token)
				s.giveBack(key, token)
			})
			return release, nil
		}
		select {
		case <-time.After(poll):
		case <-ctx.Done():
			release()
			return nil, storeFailure(ctx.Err())
		}
	}
}

// renewUntil keeps a shared lock until released is closed, so that no other
// replica sends a refresh token again while the first call is still under way.
func (s *Store) renewUntil(released <-chan struct{}, key string, token []byte) {
	for {
		select {
		case <-released:
			return
		case <-time.After(renewLockEvery):
		}
		if renewed, err := s.backend.Swap(context.Background(), key, token, token, lockLease); err == nil && !renewed {
			// The lease ran out during an outage of the store. A failure here is tried again next time.
			_, _ = s.backend.Swap(context.Background(), key, nil, token, lockLease)
		}
	}
}

// giveBack frees a shared lock. During an outage it keeps trying, so that the
// session is not held up for the rest of the lease once the store is back.
func (s *Store) giveBack(key string, token []byte) {
	for until := time.Now().Add(lockLease); time.Now().Before(until); time.Sleep(500 * time.Millisecond) {
		if _, err := s.backend.Swap(context.Background(), key, token, nil, 0); err == nil || s.open.Err() != nil {
			return
		}
	}
}

// withLock runs work under a lock, for at most limit. ctx bounds only the wait for the lock. Once begun,
// work is not cancelled with the request: what it fetches exists nowhere else until it is stored.
func (s *Store) withLock(ctx context.Context, name string, limit time.Duration, work func(context.Context) error) error {
	waiting, cancel := context.WithTimeout(ctx, max(limit, lockLease+time.Second))
	defer cancel()
	unlock, err := s.lock(waiting, name)
	if err != nil {
		return err
	}
	defer unlock()
	working, cancel := context.WithTimeout(s.working, limit)
	defer cancel()
	return work(working)
}
