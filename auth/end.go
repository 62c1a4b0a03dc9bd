package auth

import (
	"context"
	"strings"

	"golang.org/x/sync/errgroup"
)

// What a session's tags are made of.
const (
	bySubject = "sub:"
	bySID     = "sid:"
	byName    = "name:"
	byMark    = "attempt:"
)

// maxAnnouncements bounds how many ended sessions are announced at once.
const maxAnnouncements = 64

func anyRecord(*record) bool { return true }

// ending ends sessions for one cause, in two steps. It first deletes them all, and only then announces
// them, because that calls GoodData and the provider, and a service that hangs must keep no session alive.
type ending struct {
	s     *Service
	cause string
	ended []*record
}

// newEnding's caller must call announce, even after an error.
func (s *Service) newEnding(cause string) *ending { return &ending{s: s, cause: cause} }

// announce calls OnEnd for each session that was deleted, and waits for those calls.
func (e *ending) announce(ctx context.Context) {
	var calls errgroup.Group
	calls.SetLimit(maxAnnouncements)
	for _, last := range e.ended {
		calls.Go(func() error {
			e.s.o.OnEnd(ctx, Ending{Cause: e.cause, Subject: last.Subject, Identity: last.Names[0], Attachment: last.Attachment, Key: last.key})
			if e.cause == "logout" {
				e.s.revokeRefreshToken(ctx, last)
			}
			return nil
		})
	}
	_ = calls.Wait()
}

// end deletes a session if it matches, and returns its last state or nil.
//
// It also deletes one that the present settings do not accept, since a longer
// timeout, or the old issuer or secret, would bring that back.
func (e *ending) end(ctx context.Context, key string, match func(*record) bool) (*record, error) {
	for range maxSwaps {
		stored, err := e.s.store.backend.Get(ctx, key)
		if err != nil || stored == nil {
			return nil, storeFailure(err)
		}
		last := e.s.unseal(key, stored)
		if last != nil && !match(last) {
			return nil, nil
		}
		deleted, err := e.s.write(ctx, key, stored, nil)
		if err != nil {
			return nil, err
		}
		if !deleted {
			continue
		}
		if last != nil {
			e.ended = append(e.ended, last)
		}
		return last, nil
	}
	return nil, errContended
}

// endTagged ends the sessions that are filed under label and that match.
func (e *ending) endTagged(ctx context.Context, label string, match func(*record) bool) error {
	for _, tag := range e.s.tagKeys.SignAll(label) {
		keys, err := e.s.store.backend.Tagged(ctx, tag)
		if err != nil {
			return storeFailure(err)
		}
		for _, key := range keys {
			if _, err := e.end(ctx, key, match); err != nil {
				return err
			}
		}
	}
	return nil
}

// endBrowser ends the session that a browser's cookie names, and the browser's
// others (see marksOf) unless they are those of the subject to spare. The
// named one goes last, so that after an error the cookie still leads to the rest.
func (s *Service) endBrowser(ctx context.Context, key, cause, spare string) (*record, error) {
	stored, err := s.store.backend.Get(ctx, key)
	if err != nil {
		return nil, storeFailure(err)
	}
	e := s.newEnding(cause)
	defer e.announce(ctx)
	if named := s.unseal(key, stored); named != nil {
		isOther := func(r *record) bool { return r.key != key && r.Subject != spare }
		for _, mark := range named.Marks {
			if err := e.endTagged(ctx, byMark+mark, isOther); err != nil {
				return nil, err
			}
		}
	}
	return e.end(ctx, key, anyRecord)
}

// Revoke ends every session of the person with that identity, email or sub,
// and returns how many there were.
func (s *Service) Revoke(ctx context.Context, person string) (int, error) {
	e := s.newEnding("revoked")
	defer e.announce(ctx)
	err := e.endTagged(ctx, byName+strings.ToLower(person), anyRecord)
	if err == nil {
		err = e.endTagged(ctx, bySubject+person, anyRecord)
	}
	return len(e.ended), err
}
