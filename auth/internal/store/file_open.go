package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/embedgate/embedgate/internal/problem"
)

const fileFormat = "1"

var (
	metaBucket = []byte("meta")
	formatKey  = []byte("format")
	errDamaged = errors.New("is damaged")

	// ErrInUse means that another process has the session file open.
	ErrInUse = errors.New("is in use by another process")
)

// File opens or creates a session file. A file that it cannot use is left as it is.
func File(path string, now func() time.Time) (Store, error) {
	f := &file{now: now}
	err := recovering(func() (err error) {
		if err := inspect(path); err != nil {
			return err
		}
		f.db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: 100 * time.Millisecond, FreelistType: bbolt.FreelistMapType})
		if err != nil {
			return err
		}
		f.db.MaxBatchDelay = time.Millisecond
		if err := f.initialise(); err != nil {
			return err
		}
		if f.opened, err = os.Stat(path); err != nil {
			return err
		}
		return f.db.View(func(tx *bbolt.Tx) error {
			f.begun.Store(int64(tx.ID()))
			f.committed.Store(int64(tx.ID()))
			return nil
		})
	})
	if err != nil {
		if f.db != nil {
			_ = f.db.Close()
		}
		return nil, explainFile(path, err)
	}
	return f, nil
}

// initialise writes only to a new file, so that an old one opens on a full disk.
func (f *file) initialise() error {
	var isNew bool
	if err := f.db.View(func(tx *bbolt.Tx) error { isNew = tx.Bucket(metaBucket) == nil; return nil }); err != nil || !isNew {
		return err
	}
	return f.db.Update(func(tx *bbolt.Tx) error {
		for _, name := range [][]byte{metaBucket, recordsBucket, tagsBucket} {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		return tx.Bucket(metaBucket).Put(formatKey, []byte(fileFormat))
	})
}

// inspect reads an existing file from end to end, without the right to change it.
func inspect(path string) error {
	info, err := os.Stat(path)
	if err != nil || info.Size() == 0 || info.IsDir() {
		return nil // opening it gives the better error, if there is one
	}
	db, err := bbolt.Open(path, 0, &bbolt.Options{ReadOnly: true, Timeout: 100 * time.Millisecond})
	if errors.Is(err, bolterrors.ErrTimeout) || errors.Is(err, fs.ErrPermission) {
		return err
	} else if err != nil {
		return fmt.Errorf("%w: %w", errDamaged, err)
	}
	defer func() { _ = db.Close() }()
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("%w: it is cut short", errDamaged)
		}
		if first, _ := tx.Cursor().First(); first == nil {
			return nil
		}
		meta := tx.Bucket(metaBucket)
		if meta != nil && string(meta.Get(formatKey)) != fileFormat {
			return problem.New("the session file %s has format %q, and this release reads format %s", path, meta.Get(formatKey), fileFormat).
				Fix("run the release that wrote it, or set session.path to a new file")
		}
		for _, name := range [][]byte{metaBucket, recordsBucket, tagsBucket} {
			if tx.Bucket(name) == nil {
				return fmt.Errorf("%w, or is another program's", errDamaged)
			}
			if err := tx.Bucket(name).ForEach(func(_, _ []byte) error { return nil }); err != nil {
				return err
			}
		}
		return nil
	})
}

func explainFile(path string, err error) error {
	if _, ok := errors.AsType[*problem.Problem](err); ok {
		return err
	}
	// bbolt flattens some system errors into text.
	says := func(text string) bool { return strings.Contains(err.Error(), text) }
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return problem.New("the session file %s %w", path, ErrInUse).
			Fix("stop the other embedgate or give this one its own session.path; replicas need session.store: redis")
	case errors.Is(err, errDamaged):
		return problem.New("the session file %s %w", path, err).
			Fix("restore it from a backup, or move it aside and restart, which signs everyone out")
	case says("no space left"), says("quota exceeded"), says("file too large"), says("not enough space"):
		return problem.New("no room to write the session file %s: %w", path, err).
			Fix("free some disk space; the stored sessions are intact, and sign-ins resume unaided")
	}
	return problem.New("cannot use the session file %s: %w", path, err).
		Fix("set session.path to a file in an existing folder that the gateway's user may write")
}
