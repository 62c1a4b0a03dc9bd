package auth

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// Listed is what IT may see of a session. It has nothing that signs anyone in.
type Listed struct {
	Identity      string    `json:"identity"`
	Email         string    `json:"email"`
	Subject       string    `json:"sub"`
	GoodDataEmail string    `json:"gooddata_email"`
	SignedIn      time.Time `json:"signed_in"`
	// LastUsed is recorded up to five minutes late.
	LastUsed time.Time `json:"last_used"`
}

// sessionKeys tells sessions from the store's other records, whose keys all have a colon.
func (s *Store) sessionKeys(ctx context.Context) ([]string, error) {
	keys, err := s.backend.Keys(ctx)
	return slices.DeleteFunc(keys, func(key string) bool {
		return len(key) != base64.RawURLEncoding.EncodedLen(sha256.Size) || strings.Contains(key, ":")
	}), storeFailure(err)
}

// Count returns how many sessions the store holds.
func (s *Store) Count(ctx context.Context) (int, error) {
	keys, err := s.sessionKeys(ctx)
	return len(keys), err
}

// List returns the live sessions, the last used first. With a person, named as for Revoke, it returns only theirs.
func (s *Service) List(ctx context.Context, person string) ([]Listed, error) {
	keys, err := s.store.sessionKeys(ctx)
	if err != nil {
		return nil, err
	}
	listed := make([]Listed, len(keys))
	readers, ctx := errgroup.WithContext(ctx)
	const atOnce = 16 // a distant Redis would take minutes over one at a time
	for first := range atOnce {
		readers.Go(func() error {
			for i := first; i < len(keys); i += atOnce {
				r, _, err := s.read(ctx, keys[i])
				if isStoreFailure(err) {
					return err
				} else if err == nil && (person == "" || r.Subject == person || slices.Contains(r.Names, strings.ToLower(person))) {
					listed[i] = s.listed(r)
				}
			}
			return nil
		})
	}
	if err := readers.Wait(); err != nil {
		return nil, err
	}
	listed = slices.DeleteFunc(listed, func(l Listed) bool { return l.Subject == "" })
	slices.SortFunc(listed, func(a, b Listed) int {
		return cmp.Or(b.LastUsed.Compare(a.LastUsed), cmp.Compare(a.Identity, b.Identity))
	})
	return listed, nil
}

func (s *Service) listed(r *record) Listed {
	at := func(ms int64) time.Time { return time.UnixMilli(ms).UTC().Truncate(time.Second) }
	l := Listed{Identity: r.Names[0], Subject: r.Subject, SignedIn: at(r.Created), LastUsed: at(r.Seen)}
	if p, _, _ := s.o.Resolver.Resolve(r.Claims); p != nil {
		l.Email, l.GoodDataEmail = p.Email, p.GoodDataEmail
	}
	return l
}
