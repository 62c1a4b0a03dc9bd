package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/embedgate/embedgate/auth/internal/store"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func filled(t *testing.T, now func() time.Time) (store.Store, string) {
	path := filepath.Join(t.TempDir(), "sessions.db")
	s := Must(store.File(path, now))
	for i := range 40 {
		Must(s.Swap(t.Context(), fmt.Sprint("key", i), nil, bytes.Repeat([]byte{byte(i)}, 900), time.Hour))
	}
	return s, path
}

func TestASecondOpenFailsWithAdvice(t *testing.T) {
	s, path := filled(t, time.Now)
	defer func() { Check(t, s.Close()) }()
	_, err := store.File(path, time.Now)
	WantError(t, err, path, "in use by another process", "session.store: redis")
	Equal(t, "ErrInUse", errors.Is(err, store.ErrInUse), true)
}

func TestSweepRemovesWhatHasExpired(t *testing.T) {
	now := time.Now()
	s, _ := filled(t, func() time.Time { return now })
	defer func() { Check(t, s.Close()) }()
	Equal(t, "swept before expiry", Must(s.Sweep(t.Context())), 0)
	now = now.Add(time.Hour)
	Equal(t, "swept after expiry", Must(s.Sweep(t.Context())), 40)
}

func TestAFileThatCannotBeUsedIsLeftAsItIs(t *testing.T) {
	s, path := filled(t, time.Now)
	Check(t, s.Close())
	good := Must(os.ReadFile(path))
	edited := func(edit func(*bbolt.Tx) error) []byte {
		other := WriteFile(t, t.TempDir(), "other.db", good)
		db := Must(bbolt.Open(other, 0o600, nil))
		Check(t, errors.Join(db.Update(edit), db.Close()))
		return Must(os.ReadFile(other))
	}
	metaPages := 2 * os.Getpagesize()
	for name, c := range map[string]struct {
		content []byte
		want    string
	}{
		"text":            {[]byte("listen: 127.0.0.1:8080\n"), "is damaged"},
		"cut short":       {good[:metaPages*3], "is damaged"},
		"overwritten":     {append(bytes.Clone(good[:metaPages]), bytes.Repeat([]byte{0xa5}, len(good)-metaPages)...), "is damaged"},
		"another program": {edited(func(tx *bbolt.Tx) error { return tx.DeleteBucket([]byte("meta")) }), "another program's"},
		"a later format":  {edited(func(tx *bbolt.Tx) error { return tx.Bucket([]byte("meta")).Put([]byte("format"), []byte("2")) }), `has format "2"`},
	} {
		path := WriteFile(t, t.TempDir(), "sessions.db", c.content)
		_, err := store.File(path, time.Now)
		WantError(t, err, path, c.want, "hint:")
		Equal(t, name+" is unchanged", bytes.Equal(Must(os.ReadFile(path)), c.content), true)
	}

	// Damage to any one page either does not matter or is reported.
	random, size, reported := rand.NewChaCha8([32]byte{}), os.Getpagesize(), 0
	for at := 0; at < len(good); at += size {
		damaged := bytes.Clone(good)
		Must(random.Read(damaged[at : at+size]))
		path := WriteFile(t, t.TempDir(), "sessions.db", damaged)
		if s, err := store.File(path, time.Now); err != nil {
			reported++
			WantError(t, err, "is damaged")
		} else {
			Must(s.Swap(t.Context(), "new", nil, []byte("v"), time.Hour))
			Check(t, s.Close())
		}
	}
	Equal(t, "some damage was reported", reported > 0, true)
}

func TestAFileThatIsChangedWhileOpenBreaksTheStoreAndIsLeftAlone(t *testing.T) {
	for name, change := range map[string]func(path string, backup []byte) error{
		"cp of a backup": func(path string, backup []byte) error { return os.WriteFile(path, backup, 0o600) },
		"cp under way":   func(path string, _ []byte) error { return os.Truncate(path, 0) },
		"cp of something else": func(path string, backup []byte) error {
			return os.WriteFile(path, bytes.Repeat([]byte("x"), len(backup)), 0o600)
		},
		"cp of a busier gateway's file": func(path string, _ []byte) error {
			other, otherPath := filled(t, time.Now)
			for range 10 {
				Check(t, other.Tag(t.Context(), "k", []string{"t"}, time.Hour))
			}
			return errors.Join(other.Close(), os.WriteFile(path, Must(os.ReadFile(otherPath)), 0o600))
		},
		"mv": func(path string, backup []byte) error {
			return os.Rename(WriteFile(t, filepath.Dir(path), "backup", backup), path)
		},
		"rm": func(path string, _ []byte) error { return os.Remove(path) },
	} {
		s, path := filled(t, time.Now)
		backup := Must(os.ReadFile(path))
		Must(s.Swap(t.Context(), "key0", Must(s.Get(t.Context(), "key0")), nil, 0))
		Check(t, errors.Join(os.Chtimes(path, time.Now(), time.Now()), os.Chmod(path, 0o640), s.Ping(t.Context())))

		Check(t, change(path, backup))
		changed, _ := os.ReadFile(path)
		_, writeErr := s.Swap(t.Context(), "new", nil, []byte("v"), time.Hour)
		_, readErr := s.Get(t.Context(), "key0")
		for _, err := range []error{writeErr, readErr, s.Ping(t.Context())} {
			Equal(t, name+" is ErrBroken", errors.Is(err, store.ErrBroken), true)
			WantError(t, err, path, "stop the gateway before")
		}
		Check(t, s.Close())
		after, _ := os.ReadFile(path)
		Equal(t, name+" left the file alone", bytes.Equal(after, changed), true)
	}
}
