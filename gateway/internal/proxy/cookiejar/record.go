package cookiejar

import (
	"context"
	"slices"
	"strings"
	"sync"
)

// The store has a record for each owner's tag, which lists the scopes of that person's cookies in all
// their browsers. The record is written when a scope is new, and then once a week while it is in use.

const (
	// maxScopes holds for the scopes that were seen being set, and again for guesses. The longest unused give way.
	maxScopes   = 64
	refreshDays = 7
	// maxFingerprintBytes bounds the cookies that a Memo keeps in order not to hash them again.
	maxFingerprintBytes = 4 << 10
)

// Memo keeps what is costly to work out for a person. The zero Memo is ready to use.
type Memo struct {
	once sync.Once
	tags []string // see tagsOf

	mu sync.Mutex
	// scopes are a copy of the record under recordTag, which is "" until a record has been read.
	recordTag        string
	scopes           []scope
	fingerprints     map[string]string // by name=value pair
	fingerprintBytes int
}

func (m *Memo) fingerprintOf(pair string) string {
	known, ok := m.fingerprints[pair]
	if !ok {
		if m.fingerprintBytes += len(pair); m.fingerprints == nil || m.fingerprintBytes > maxFingerprintBytes {
			m.fingerprints, m.fingerprintBytes = map[string]string{}, len(pair)
		}
		known = fingerprint(pair)
		m.fingerprints[strings.Clone(pair)] = known // a copy, or the map would keep the whole header alive
	}
	return known
}

// record makes sure that the record under tag has n scopes, and reports whether it could.
// scopeAt returns each of them with the Day that is recorded for it, if any. It may read m.scopes.
func (j *Jar) record(ctx context.Context, m *Memo, tag string, n int, scopeAt func(i int, today int64) scope) bool {
	if n == 0 {
		return true
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.recordTag != tag {
		scopes, err := j.readRecord(context.WithoutCancel(ctx), tag)
		if err != nil {
			j.logFailure(err)
			return false
		}
		m.recordTag, m.scopes = tag, scopes
	}
	var due []scope
	today := j.now().Unix() / (24 * 60 * 60)
	for i := range n {
		if s := scopeAt(i, today); s.Day+refreshDays <= today && !s.isTooLong() {
			s.Day = today
			due = append(due, s)
		}
	}
	if len(due) == 0 {
		return true
	}
	scopes, err := j.addToRecord(context.WithoutCancel(ctx), tag, due)
	if err != nil {
		j.logFailure(err)
		return false
	}
	m.scopes = scopes
	return true
}

func (j *Jar) readRecord(ctx context.Context, tag string) ([]scope, error) {
	sealed, err := j.store.Note(ctx, "cookies:"+tag)
	return j.openRecord(sealed, tag), err
}

// openRecord reads a record that is missing, or sealed under a forgotten secret, as empty.
func (j *Jar) openRecord(sealed []byte, tag string) (scopes []scope) {
	j.recordKeys.Open(sealed, tag, &scopes)
	return scopes
}

// addToRecord returns all scopes as they are stored afterwards.
func (j *Jar) addToRecord(ctx context.Context, tag string, added []scope) (all []scope, err error) {
	err = j.store.UpdateNote(ctx, "cookies:"+tag, cookieLife, func(old []byte) ([]byte, error) {
		all = trim(slices.Concat(added, j.openRecord(old, tag)))
		return j.recordKeys.Seal(all, tag)
	})
	return all, err
}

func (j *Jar) copyRecord(ctx context.Context, fromTag, toTag string) error {
	scopes, err := j.readRecord(ctx, fromTag)
	if len(scopes) > 0 {
		_, err = j.addToRecord(ctx, toTag, scopes)
	}
	return err
}

// trim takes scopes newest first, and drops repeats and what is over the caps.
func trim(scopes []scope) []scope {
	var known, guesses []scope
	for i, s := range scopes {
		switch {
		case slices.ContainsFunc(scopes[:i], s.equalsButForDay):
		case s.Guessed:
			guesses = append(guesses, s)
		case len(known) < maxScopes:
			known = append(known, s)
		}
	}
	return append(known, trimGuesses(guesses)...)
}

func (j *Jar) logFailure(err error) {
	j.failures.Do(func() { j.log.Error("cannot record the scopes of the portal's cookies", "error", err) })
}
