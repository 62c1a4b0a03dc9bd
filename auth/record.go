package auth

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"slices"
	"time"

	"github.com/embedgate/embedgate/internal/identity"
)

const recordVersion = 1

// record is a session as it is stored (docs/stored-format.md). Every later release
// must open it. Times are Unix milliseconds.
type record struct {
	Issuer  string `json:"iss"`
	Subject string `json:"sub"`
	SID     string `json:"sid,omitempty"`
	// Names are what IT can revoke by: the identity, then the email.
	Names []string `json:"names"`
	// Marks are those that the browser had at sign-in. Sessions that share one
	// belong to the same browser.
	Marks []string `json:"attempts,omitempty"`
	identity.Known

	IDToken      string `json:"id_token,omitempty"`
	RefreshToken string `json:"refresh_token,omitempty"`

	Created int64 `json:"created"`
	Ends    int64 `json:"ends"`
	Seen    int64 `json:"seen"`
	// Refreshed is the end of the last try. FailingSince is the start of the first try since the last success.
	Refreshed    int64 `json:"refreshed"`
	TokenExpires int64 `json:"token_expires,omitempty"`
	FailingSince int64 `json:"failing_since,omitempty"`

	Tags       []string        `json:"tags"`
	Attachment json.RawMessage `json:"attachment,omitempty"`

	key string // where it was read from
}

// hash gives the key for a session id, so that a copy of the store signs nobody in.
func hash(id string) string {
	var buffer [64]byte // Every request hashes an id, and this keeps its copies off the heap.
	sum := sha256.Sum256(append(buffer[:0], id...))
	return string(base64.RawURLEncoding.AppendEncode(buffer[:0], sum[:]))
}

// limits returns when the session ends if it is left alone, and at the latest.
func (s *Service) limits(r *record) (idle, absolute time.Time) {
	absolute = time.UnixMilli(min(r.Ends, r.Created+s.cfg.Session.AbsoluteTimeout.Milliseconds()))
	return time.UnixMilli(min(absolute.UnixMilli(), r.Seen+s.cfg.Session.IdleTimeout.Milliseconds())), absolute
}

// unseal returns nil for what is damaged, or sealed under an unknown secret.
func (s *Service) unseal(key string, stored []byte) *record {
	r := &record{key: key}
	if len(stored) == 0 || stored[0] != recordVersion || !s.recordKeys.Open(stored[1:], key, r) || len(r.Names) == 0 {
		return nil
	}
	return r
}

// decode is unseal, but also returns nil for a session from another provider.
func (s *Service) decode(key string, stored []byte) *record {
	if r := s.unseal(key, stored); r != nil && r.Issuer == s.cfg.OIDC.Issuer {
		return r
	}
	return nil
}

// read returns a live record and its stored form, or ErrNoSession.
func (s *Service) read(ctx context.Context, key string) (*record, []byte, error) {
	stored, err := s.store.backend.Get(ctx, key)
	if err != nil {
		return nil, nil, storeFailure(err)
	}
	r := s.decode(key, stored)
	if r == nil {
		return nil, nil, ErrNoSession
	}
	if ends, _ := s.limits(r); !s.now().Before(ends) {
		return nil, nil, ErrNoSession
	}
	return r, stored, nil
}

// write replaces old, which is nil for a new session. A nil record deletes.
func (s *Service) write(ctx context.Context, key string, old []byte, r *record) (bool, error) {
	defer s.store.cache.forget(key)
	if r == nil {
		done, err := s.store.backend.Swap(ctx, key, old, nil, 0)
		return done, storeFailure(err)
	}
	// Tags come first, so that no session exists that cannot be revoked.
	tags := []string{s.tagKeys.Sign(bySubject + r.Subject)}
	if r.SID != "" {
		tags = append(tags, s.tagKeys.Sign(bySID+r.SID))
	}
	for _, name := range r.Names {
		tags = append(tags, s.tagKeys.Sign(byName+name))
	}
	for _, mark := range r.Marks {
		tags = append(tags, s.tagKeys.Sign(byMark+mark))
	}
	if !slices.Equal(tags, r.Tags) {
		if err := s.store.backend.Tag(ctx, key, tags, time.UnixMilli(r.Ends).Sub(s.now())); err != nil {
			return false, storeFailure(err)
		}
		r.Tags = tags
	}
	sealed, err := s.recordKeys.Seal(r, key)
	if err != nil {
		return false, err
	}
	ends, _ := s.limits(r)
	done, err := s.store.backend.Swap(ctx, key, old, append([]byte{recordVersion}, sealed...), ends.Sub(s.now()))
	return done, storeFailure(err)
}

// change applies edit to the latest record, again if another writer came
// between. It never brings an ended session back.
func (s *Service) change(ctx context.Context, key string, edit func(*record) *record) error {
	for range maxSwaps {
		r, stored, err := s.read(ctx, key)
		if err != nil {
			return err
		}
		if done, err := s.write(ctx, key, stored, edit(r)); done || err != nil {
			return err
		}
	}
	return errContended
}
