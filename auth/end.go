package auth

import (
	"context"
	"strings"
)

// What a session's tags are made of.
const (
	bySubject = "sub:"
	bySID     = "sid:"
	byName    = "name:"
	byMark    = "attempt:"
)

func anyRecord(*record) bool { return true }

// end deletes a session if it matches, and returns its last state or nil.
//
// It also deletes one that the present settings do not accept, since a longer
// timeout, or the old issuer or secret, would bring that back.
func (s *Service) end(ctx context.Context, key, cause string, match func(*record) bool) (*record, error) {
	for range maxSwaps {
		stored, err := s.store.backend.Get(ctx, key)
		if err != nil || stored == nil {
			return nil, storeFailure(err)
		}
		last := s.unseal(key, stored)
		if last != nil && !match(last) {
			return nil, nil
		}
		deleted, err := s.write(ctx, key, stored, nil)
		if err != nil {
			return nil, err
		}
		if !deleted {
			continue
		}
		if last != nil {
			s.o.OnEnd(ctx, Ending{Cause: cause, Subject: last.Subject, Identity: last.Names[0], Attachment: last.Attachment, Key: key})
			if cause == "logout" {
				s.revokeRefreshToken(ctx, last)
			}
		}
		return last, nil
	}
	return nil, errContended
}

// endTagged ends the sessions that are filed under label and that match.
func (s *Service) endTagged(ctx context.Context, label, cause string, match func(*record) bool) (int, error) {
	ended := 0
	for _, tag := range s.tagKeys.SignAll(label) {
		keys, err := s.store.backend.Tagged(ctx, tag)
		if err != nil {
			return ended, storeFailure(err)
		}
		for _, key := range keys {
			last, err := s.end(ctx, key, cause, match)
			if err != nil {
				return ended, err
			}
			if last != nil {
				ended++
			}
		}
	}
	return ended, nil
}

// endBrowser ends the session that a browser's cookie names, and the browser's
// others (see marksOf) unless they are those of the subject to spare. The
// named one goes last, so that after an error the cookie still leads to the rest.
func (s *Service) endBrowser(ctx context.Context, key, cause, spare string) (*record, error) {
	stored, err := s.store.backend.Get(ctx, key)
	if err != nil {
		return nil, storeFailure(err)
	}
	if named := s.unseal(key, stored); named != nil {
		isOther := func(r *record) bool { return r.key != key && r.Subject != spare }
		for _, mark := range named.Marks {
			if _, err := s.endTagged(ctx, byMark+mark, cause, isOther); err != nil {
				return nil, err
			}
		}
	}
	return s.end(ctx, key, cause, anyRecord)
}

// Revoke ends every session of the person with that identity, email or sub,
// and returns how many there were.
func (s *Service) Revoke(ctx context.Context, person string) (int, error) {
	named, err := s.endTagged(ctx, byName+strings.ToLower(person), "revoked", anyRecord)
	if err != nil {
		return named, err
	}
	bySub, err := s.endTagged(ctx, bySubject+person, "revoked", anyRecord)
	return named + bySub, err
}
