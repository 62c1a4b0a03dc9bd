package store

import (
	"errors"
	"os"
	"runtime/debug"

	"go.etcd.io/bbolt"

	"github.com/embedgate/embedgate/internal/problem"
)

// bbolt maps the file into memory and assumes that nobody else changes it. If somebody does, as with
// cp or mv, a further write would damage the new content, and a panic can leave bbolt's locks held for
// good. So every transaction first checks the file, and after one fault the store is broken and stays so.

var errChanged = errors.New("was overwritten, replaced or removed while the gateway had it open")

// ErrBroken is wrapped in the errors of a store that only a restart can mend.
var ErrBroken = errors.New("the gateway must restart")

func (f *file) view(fn func(*bbolt.Tx) error) error {
	return f.guard(func() error {
		// bbolt reads the file's first pages under a lock that it does not release after a panic.
		if now, err := os.Stat(f.db.Path()); errors.Is(err, os.ErrNotExist) ||
			err == nil && (!os.SameFile(now, f.opened) || now.Size() < f.opened.Size()) {
			return errChanged
		}
		committed := f.committed.Load()
		return f.db.View(func(tx *bbolt.Tx) error {
			if id := int64(tx.ID()); id < committed || id > f.begun.Load() {
				return errChanged // the file's last transaction is not one of ours
			}
			return fn(tx)
		})
	})
}

// update returns once the change is on disk. Concurrent changes share one
// sync, and fn may run more than once.
func (f *file) update(fn func(*bbolt.Tx) error) error {
	if err := f.view(func(*bbolt.Tx) error { return nil }); err != nil {
		return err
	}
	return f.guard(func() error {
		return f.db.Batch(func(tx *bbolt.Tx) error {
			id := int64(tx.ID())
			f.begun.Store(id)
			tx.OnCommit(func() { f.noteCommit(id) })
			// Batch runs fn on another goroutine, which needs its own guard.
			return recovering(func() error { return fn(tx) })
		})
	})
}

// noteCommit never lowers committed, since bbolt may call it for two transactions out of order.
func (f *file) noteCommit(id int64) {
	for known := f.committed.Load(); known < id && !f.committed.CompareAndSwap(known, id); {
		known = f.committed.Load()
	}
}

func (f *file) guard(fn func() error) error {
	if broken := f.broken.Load(); broken != nil {
		return broken
	}
	switch err := recovering(fn); {
	case errors.Is(err, errChanged), errors.Is(err, errDamaged):
		f.broken.CompareAndSwap(nil, problem.New("the session file %s %w, so %w", f.db.Path(), err, ErrBroken).
			Fix("stop the gateway before you restore or move the file; the next start uses the file as it is then"))
		return f.broken.Load()
	case err != nil:
		return explainFile(f.db.Path(), err)
	}
	return nil
}

// recovering makes an error of the panic or memory fault that bbolt meets in a damaged file.
func recovering(fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = errDamaged
		}
	}()
	return fn()
}
