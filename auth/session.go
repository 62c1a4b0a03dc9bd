package auth

import (
	"context"
	"encoding/json"
	"errors"
	"hash/maphash"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/embedgate/embedgate/internal/identity"
)

const (
	// recheckShared is how far a replica's copy of a session may be behind the store,
	// and so how long a logout takes to hold everywhere.
	recheckShared = time.Second
	// attachLimit bounds the work of Attach's caller.
	attachLimit = 25 * time.Second
)

var (
	digestSeed = maphash.MakeSeed()
	started    = time.Now()
)

// Session is a snapshot of a live session, shared between requests.
type Session struct {
	// Key finds the session with Lookup. It is not the cookie and signs nobody in.
	Key    string
	Person identity.Person
	// Ends is when the session ends if it is left alone; Limit is the latest.
	Ends, Limit time.Time
	// Attachment is what Attach stored.
	Attachment json.RawMessage
	// Memo is for the caller: something costly that follows from this snapshot.
	Memo atomic.Value

	// madeBy is the id of the Service whose settings this snapshot reflects. A pointer would keep an old config in memory.
	madeBy  uint64
	refusal error
	digest  uint64
	// In Unix milliseconds. refreshAt is 0 without a refresh token.
	touchAt, refreshAt, failingSince int64
	lastRefreshFailed                bool

	// checked is when this copy was last compared with the store, as a time since started.
	checked        atomic.Int64
	used, touching atomic.Bool
}

// Session returns the request's session, refreshed if that was due. The error
// is ErrNoSession, a *Failure, or an *identity.Refusal for someone who is signed
// in but whom the settings no longer admit. It does not count as use; Touch does.
func (s *Service) Session(r *http.Request) (*Session, error) {
	key := s.keyOf(r)
	if key == "" {
		return nil, ErrNoSession
	}
	return s.Lookup(r.Context(), key)
}

// SubjectOf returns whose session the request's cookie names, live or not, or "".
func (s *Service) SubjectOf(r *http.Request) string {
	if key := s.keyOf(r); key != "" {
		stored, _ := s.store.backend.Get(r.Context(), key) // a failure shows in the caller's next step
		if last := s.decode(key, stored); last != nil {
			return last.Subject
		}
	}
	return ""
}

// Lookup is Session by key.
func (s *Service) Lookup(ctx context.Context, key string) (*Session, error) {
	session, err := s.snapshot(ctx, key)
	if err == nil && s.isDue(session) {
		session, err = s.awaitRefresh(ctx, session)
	}
	switch {
	case err != nil:
		return nil, err
	case session.refusal != nil:
		return nil, session.refusal
	}
	return session, nil
}

func (s *Service) snapshot(ctx context.Context, key string) (*Session, error) {
	cached, changes := s.store.cache.get(key)
	usable := cached != nil && cached.madeBy == s.id && s.now().Before(cached.Ends)
	if usable && !cached.used.Load() {
		cached.used.Store(true)
	}
	if usable && !s.store.shared {
		return cached, nil
	}
	asked := time.Since(started)
	if usable && asked-time.Duration(cached.checked.Load()) < recheckShared {
		return cached, nil
	}

	stored, err := s.store.backend.Get(ctx, key)
	if err != nil {
		return nil, storeFailure(err)
	}
	digest := maphash.Bytes(digestSeed, stored)
	if usable && cached.digest == digest {
		cached.checked.Store(int64(asked))
		return cached, nil
	}
	r := s.decode(key, stored)
	if r == nil {
		return nil, ErrNoSession
	}
	session := &Session{
		Key: key, Attachment: r.Attachment, madeBy: s.id, digest: digest, touchAt: r.Seen + s.touchEvery().Milliseconds(),
		refreshAt: s.refreshAt(r), failingSince: r.FailingSince, lastRefreshFailed: r.lastRefreshFailed(),
	}
	session.Ends, session.Limit = s.limits(r)
	if !s.now().Before(session.Ends) {
		return nil, ErrNoSession
	}
	if p, _, err := s.o.Resolver.Resolve(r.Claims); err != nil {
		session.refusal = err
	} else {
		session.Person = *p
	}
	session.checked.Store(int64(asked))
	session.used.Store(true)
	s.store.cache.put(session, changes)
	return session, nil
}

// touchEvery spaces out the writes that record use. An idle session ends at
// most this much early.
func (s *Service) touchEvery() time.Duration { return min(s.cfg.Session.IdleTimeout/16, 5*time.Minute) }

// Touch counts a request against the idle limit, and returns the session as it
// then is. A failed write does not fail the request.
func (s *Service) Touch(ctx context.Context, session *Session) *Session {
	now := s.now().UnixMilli()
	if now < session.touchAt || session.touching.Swap(true) {
		return session
	}
	defer session.touching.Store(false) // after a failure, the next request tries again
	ctx = context.WithoutCancel(ctx)    // a request that was given up is use all the same
	err := s.change(ctx, session.Key, func(r *record) *record {
		r.Seen = max(r.Seen, now)
		return r
	})
	if err != nil && !errors.Is(err, ErrNoSession) {
		s.store.writeFailureLog.Do(func() { s.o.Log.Error("cannot record a session's use", "error", err) })
	}
	if fresh, err := s.snapshot(ctx, session.Key); err == nil && fresh.refusal == nil {
		return fresh
	}
	return session
}

// Attach keeps the caller's data in the encrypted record. update gets the
// latest data and runs for one request at a time, across replicas. If it
// returns nil, nothing is stored.
func (s *Service) Attach(ctx context.Context, key string, update func(context.Context, json.RawMessage) (json.RawMessage, error)) error {
	return s.store.withLock(ctx, "attach:"+key, attachLimit, func(ctx context.Context) error {
		r, _, err := s.read(ctx, key)
		if err != nil {
			return err
		}
		data, err := update(ctx, r.Attachment)
		if err != nil || data == nil {
			s.store.cache.forget(key) // the caller's copy may be older than r
			return err
		}
		return s.change(ctx, key, func(r *record) *record {
			r.Attachment = data
			return r
		})
	})
}
