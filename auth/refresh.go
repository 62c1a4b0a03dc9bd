package auth

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/embedgate/embedgate/internal/identity"
)

const (
	// How long a request waits for a refresh before it goes on under the grace.
	refreshWait, refreshWaitInOutage = 5 * time.Second, time.Second
	retryRefreshAfter                = 30 * time.Second
)

func (s *Service) refreshAt(r *record) int64 {
	interval := s.cfg.Session.RefreshInterval
	switch {
	case r.RefreshToken == "":
		return 0
	case r.FailingSince != 0:
		return min(r.Refreshed+min(interval, retryRefreshAfter).Milliseconds(), s.graceEnds(r.FailingSince))
	case r.TokenExpires != 0:
		return min(r.Refreshed+interval.Milliseconds(), r.TokenExpires)
	}
	return r.Refreshed + interval.Milliseconds()
}

func (s *Service) graceEnds(since int64) int64 {
	return since + s.cfg.Session.RefreshGrace.Milliseconds()
}

// awaitRefresh starts the session's one refresh, or joins it.
func (s *Service) awaitRefresh(ctx context.Context, session *Session) (*Session, error) {
	done := make(chan error, 1)
	detached := context.WithoutCancel(ctx)
	s.store.background.Go(func() {
		_, err, _ := s.store.refreshes.Do(session.Key, func() (any, error) {
			return nil, s.store.withLock(detached, "refresh:"+session.Key, func(ctx context.Context) error { return s.refresh(ctx, session.Key) })
		})
		done <- err
	})

	wait, since := refreshWait, session.refreshAt
	if session.failingSince != 0 {
		wait, since = refreshWaitInOutage, session.failingSince
	}
	inGrace := s.now().UnixMilli() < s.graceEnds(since)
	if !inGrace {
		wait = refreshWait
	}
	// Counted from the first request that waited, so that a stuck refresh delays a person once.
	session.waiting.CompareAndSwap(0, int64(time.Since(started)))
	select {
	case <-time.After(time.Duration(session.waiting.Load()) + wait - time.Since(started)):
		// The grace starts with the first failure, however long the session lay idle before it.
		if session.failingSince != 0 && !inGrace {
			return nil, providerDown(errors.New("the provider has not answered a refresh, and session.refresh_grace is over"))
		}
	case <-ctx.Done():
		return nil, storeFailure(ctx.Err())
	case err := <-done:
		// A store that can be read but not written, as on a full disk, gets the same grace.
		if isStoreFailure(err) && inGrace && !errors.Is(err, errRefused) {
			s.o.Log.Error("cannot refresh a session", "error", err)
		} else if err != nil {
			session.waiting.Store(0) // or the next request would not wait for this answer
			return nil, err
		}
	}
	return s.snapshot(ctx, session.Key)
}

var errRefused = errors.New("the provider refused the refresh token")

// refresh runs under the session's lock.
func (s *Service) refresh(ctx context.Context, key string) error {
	before, stored, err := s.read(ctx, key)
	if err != nil || before.RefreshToken == "" || s.now().UnixMilli() < s.refreshAt(before) {
		s.store.cache.forget(key) // another replica was first
		return err
	}
	// A rotating token is spent only if the store will take its successor.
	if _, err := s.write(ctx, key, stored, before); err != nil {
		return err
	}

	after := *before
	refused, err := s.askProvider(ctx, &after)
	now := s.now().UnixMilli()
	switch {
	case refused:
		s.o.OnRefresh("refused")
		s.o.Log.Info("the provider refused to refresh a session", "identity", before.Names[0], "error", err)
		return s.endAfterRefresh(ctx, key, before, "refresh_refused")
	case err == nil:
		s.o.OnRefresh("ok")
		after.FailingSince = 0
		if p, _, _ := s.o.Resolver.Resolve(after.Claims); p != nil {
			after.Names = namesOf(p)
		}
	default:
		s.o.OnRefresh("unavailable")
		s.o.Log.Warn("cannot refresh a session at the provider", "identity", before.Names[0], "error", err)
		after.Refreshed = now
		if after.FailingSince == 0 {
			after.FailingSince = now
		} else if now >= s.graceEnds(after.FailingSince) {
			return s.endAfterRefresh(ctx, key, before, "refresh_grace")
		}
	}
	return s.saveRefresh(ctx, key, before, &after)
}

func (s *Service) endAfterRefresh(ctx context.Context, key string, before *record, cause string) error {
	// A sign-in in another tab may have replaced the token that was refused.
	if latest, _, err := s.read(ctx, key); err == nil && latest.RefreshToken != before.RefreshToken {
		return nil
	}
	if _, err := s.end(ctx, key, cause, anyRecord); err != nil {
		return errors.Join(errRefused, err)
	}
	return ErrNoSession
}

// saveRefresh waits out a short outage of the store: the new token exists nowhere else.
func (s *Service) saveRefresh(ctx context.Context, key string, before, after *record) error {
	for {
		err := s.change(ctx, key, func(latest *record) *record {
			if latest.IDToken != before.IDToken {
				return latest // a new sign-in came between
			}
			after.Seen, after.Attachment, after.Tags = latest.Seen, latest.Attachment, latest.Tags
			return after
		})
		if !isStoreFailure(err) || ctx.Err() != nil {
			return err
		}
		time.Sleep(200 * time.Millisecond)
	}
}

// askProvider spends r's refresh token and reads the claims again. After an
// error r has its old claims, and the new token if there was one.
func (s *Service) askProvider(ctx context.Context, r *record) (refused bool, err error) {
	d, err := s.provider.get(ctx)
	if err != nil {
		return false, err
	}
	token, err := s.oauth(d).TokenSource(oidc.ClientContext(ctx, s.asClient()), &oauth2.Token{RefreshToken: r.RefreshToken}).Token()
	// Glewlwyd gives the same bare 400 for a dead token and for a wrong client secret.
	if reply, ok := errors.AsType[*oauth2.RetrieveError](err); ok && reply.Response.StatusCode == http.StatusBadRequest && reply.ErrorCode == "" {
		if err := s.checkClient(ctx, d); err != nil {
			return false, err
		}
	}
	if err != nil {
		return s.tokenError(err, r.RefreshToken)
	}
	s.keepTokens(token, r)
	var claims identity.Claims
	if raw := idTokenOf(token); raw != "" { // it is optional: OpenID Connect Core, section 12.2
		if claims, err = s.verifyIDToken(ctx, d, raw); err != nil {
			return false, err
		}
		if claims.Text("sub") != r.Subject {
			return true, errOtherSubject
		}
	}
	err = s.updateClaims(ctx, d, token, claims, r)
	return errors.Is(err, errOtherSubject) || errors.Is(err, identity.ErrAccountUnclear), err
}
