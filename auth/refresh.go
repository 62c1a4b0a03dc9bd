package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"net/http"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/embedgate/embedgate/internal/identity"
)

const (
	// A request waits this long for a refresh, and then goes on under the grace. The refresh goes on too.
	refreshWait, refreshWaitInOutage = 5 * time.Second, time.Second
	// refreshLimit ends a call that is never answered. It is long, because the provider may have
	// spent the refresh token, and the answer is then the only copy of the next one.
	refreshLimit = 10 * time.Minute
	// maxQueueWait is how much of refreshLimit a refresh may spend waiting for its turn. It is then
	// tried again later, since a call that began just before the limit would be abandoned.
	maxQueueWait      = time.Minute
	retryRefreshAfter = 30 * time.Second
)

// ErrNotRefreshed is wrapped with a *Failure for a session that is still stored but must not be served: its grace
// is over, or the provider has refused it. Any other *Failure means only that the session could not be looked up.
var ErrNotRefreshed = errors.New("the session could not be refreshed")

// refreshAt returns when a session is next due, in Unix milliseconds, or 0 if it has no refresh token.
func (s *Service) refreshAt(r *record) int64 {
	wait := s.cfg.Session.RefreshInterval.Milliseconds()
	switch {
	case r.RefreshToken == "":
		return 0
	case r.lastRefreshFailed():
		wait = min(wait, retryRefreshAfter.Milliseconds())
		return min(r.Refreshed+wait-r.jitter(wait/2), s.graceEnds(r.FailingSince))
	case r.FailingSince != 0: // a refresh is under way, or its process was killed
		return r.FailingSince
	case r.TokenExpires != 0:
		wait = min(wait, r.TokenExpires-r.Refreshed)
	}
	return r.Refreshed + wait - r.jitter(wait/5)
}

func (r *record) lastRefreshFailed() bool {
	return r.FailingSince != 0 && r.Refreshed >= r.FailingSince
}

// jitter returns a number from 0 to limit, so that sessions which were refreshed together drift apart.
// It follows from the record, because every replica must agree on when a session is due.
func (r *record) jitter(limit int64) int64 {
	return int64(crc32.ChecksumIEEE(fmt.Append(nil, r.key, r.Refreshed))) % (max(limit, 0) + 1)
}

func (s *Service) graceEnds(since int64) int64 {
	return since + s.cfg.Session.RefreshGrace.Milliseconds()
}

// isInGrace reports whether a session that has not been refreshed may still be served. The grace starts with
// the first try, however long the session lay idle. If the store could not record that try, it starts when the refresh was due.
func (s *Service) isInGrace(session *Session) bool {
	return s.now().UnixMilli() < s.graceEnds(cmp.Or(session.failingSince, session.refreshAt))
}

func (s *Service) isDue(session *Session) bool {
	return session.refreshAt != 0 && s.now().UnixMilli() >= session.refreshAt
}

// awaitRefresh starts the session's one refresh, or joins it.
func (s *Service) awaitRefresh(ctx context.Context, session *Session) (*Session, error) {
	key := session.Key
	refresh := s.store.refreshes.Join(key, func() (struct{}, error) {
		return struct{}{}, s.store.withLock(s.store.open, "refresh:"+key, refreshLimit, func(ctx context.Context) error {
			return s.refresh(ctx, key)
		})
	})
	wait := refreshWait
	if session.lastRefreshFailed && s.isInGrace(session) {
		wait = refreshWaitInOutage
	}
	var failure error
	select {
	case <-ctx.Done():
		return nil, storeFailure(ctx.Err())
	case <-time.After(time.Until(refresh.Started.Add(wait))): // so a slow refresh delays a person only once
		failure = providerDown(errors.New("the provider has not answered a refresh, and session.refresh_grace is over"))
	case <-refresh.Done:
		failure = refresh.Err
	}
	// An outage of the provider gets the grace, and so does a store that can be read but not written.
	if _, isOutage := errors.AsType[*Failure](failure); failure != nil && !isOutage || errors.Is(failure, ErrNotRefreshed) {
		return nil, failure
	}
	if isStoreFailure(failure) {
		s.store.writeFailureLog.Do(func() { s.o.Log.Error("cannot refresh a session", "error", failure) })
	}
	session, err := s.snapshot(ctx, key)
	if err == nil && failure != nil && s.isDue(session) && !s.isInGrace(session) {
		return nil, errors.Join(ErrNotRefreshed, failure)
	}
	return session, err
}

// refresh runs under the session's lock.
func (s *Service) refresh(ctx context.Context, key string) error {
	before, err := s.beginRefresh(ctx, key)
	if before == nil {
		return err
	}
	after := *before
	var refusal error
	wasAsked := false
	waiting, cancel := context.WithTimeout(s.store.open, maxQueueWait)
	defer cancel()
	err = s.provider.throttle.Do(waiting, func() error {
		wasAsked = true
		refused, err := s.askProvider(ctx, &after)
		if refused {
			refusal, err = err, nil // the provider itself is well
		}
		return err
	})
	now := s.now().UnixMilli()
	switch {
	case refusal != nil:
		s.o.OnRefresh("refused")
		s.o.Log.Info("the provider refused to refresh a session", "identity", before.Names[0], "error", refusal)
		return s.endAfterRefresh(ctx, key, before, "refresh_refused")
	case err == nil:
		s.o.OnRefresh("ok")
		after.FailingSince = 0
		if p, _, _ := s.o.Resolver.Resolve(after.Claims); p != nil {
			after.Names = namesOf(p)
		}
		return s.saveRefresh(ctx, key, before, &after)
	case wasAsked && s.store.open.Err() == nil:
		// Only a call that was made and has failed can end a session.
		s.o.Log.Warn("cannot refresh a session at the provider", "identity", before.Names[0], "error", err)
		if now >= s.graceEnds(after.FailingSince) {
			s.o.OnRefresh("unavailable")
			return s.endAfterRefresh(ctx, key, before, "refresh_grace")
		}
	}
	s.o.OnRefresh("unavailable")
	after.Refreshed = max(now, after.FailingSince)
	return cmp.Or(s.saveRefresh(ctx, key, before, &after), providerDown(err))
}

// beginRefresh records that the grace has started, and returns the record, or nil if no refresh is due.
// The write also shows that the store will take the successor of a single-use token, before that is spent.
func (s *Service) beginRefresh(ctx context.Context, key string) (*record, error) {
	for range maxSwaps {
		r, stored, err := s.read(ctx, key)
		now := s.now().UnixMilli()
		if err != nil || r.RefreshToken == "" || now < s.refreshAt(r) {
			s.store.cache.forget(key) // another replica was first
			return nil, err
		}
		r.FailingSince = cmp.Or(r.FailingSince, now)
		if written, err := s.write(ctx, key, stored, r); err != nil {
			return nil, err
		} else if written {
			return r, nil
		}
	}
	return nil, errContended
}

func (s *Service) endAfterRefresh(ctx context.Context, key string, before *record, cause string) error {
	e := s.newEnding(cause)
	defer e.announce(ctx)
	// A sign-in in another tab may have replaced the token that was refused.
	last, err := e.end(context.WithoutCancel(ctx), key, func(latest *record) bool { return latest.RefreshToken == before.RefreshToken })
	switch {
	case err != nil:
		return errors.Join(ErrNotRefreshed, err)
	case last != nil:
		return ErrNoSession
	}
	return nil
}

// saveRefresh waits out an outage of the store, since the new token exists nowhere else.
func (s *Service) saveRefresh(ctx context.Context, key string, before, after *record) error {
	for {
		err := s.change(context.WithoutCancel(ctx), key, func(latest *record) *record {
			if latest.IDToken != before.IDToken || latest.RefreshToken != before.RefreshToken {
				return latest // a new sign-in came between
			}
			after.Seen, after.Attachment, after.Tags = latest.Seen, latest.Attachment, latest.Tags
			return after
		})
		if !isStoreFailure(err) || ctx.Err() != nil || after.RefreshToken == before.RefreshToken {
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
	patient := s.asClient()
	patient.Timeout = 0 // ctx has refreshLimit
	token, err := s.oauth(d).TokenSource(oidc.ClientContext(ctx, patient), &oauth2.Token{RefreshToken: r.RefreshToken}).Token()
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
