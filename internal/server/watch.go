package server

import (
	"errors"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/server/writers"
)

const (
	// quietPolls is how many polls a file may be in the middle of a write before that is reported.
	quietPolls = 4
	// writerTimeout is how long start-up and Server.Reload wait for a writer.
	writerTimeout = 5 * time.Second
)

var errBeingWritten = errors.New("the file is still being written")

func beingWritten(path string) error {
	return problem.New("%w", errBeingWritten).At(path, 0).
		Fix("it is read once its writer has closed it (fuser -v names the writer); better, write a new file and rename it over this one")
}

// fileStates has the state of each file by its path: nil for one that is missing.
type fileStates = map[string]os.FileInfo

// watcher notices changes to files by polling. Unlike change notifications,
// that works through Kubernetes' symlink swap, editors' renames and network shares.
type watcher struct {
	// loaded is the files' state when they were read, and seen at the last poll.
	loaded, seen fileStates
	// due means that the files must be read even if they do not change again, since a close changes nothing that a poll sees.
	due bool
	// waited counts the polls in a row that found a file being written.
	waited  int
	writers writers.Detector
}

// poll reports whether to read the files now: they have changed, and are no longer being written.
// It returns an error once for a write that goes on for long.
func (w *watcher) poll() (read bool, err error) {
	w.writers.Poll()
	now, before := stat(w.loaded), w.seen
	w.seen = now
	if w.due = w.due || !maps.EqualFunc(now, w.loaded, same); !w.due {
		return false, nil
	}
	if err = w.checkWhole(before); err == nil {
		return true, nil
	}
	if w.waited++; w.waited == quietPolls {
		return false, err
	}
	return false, nil
}

// read calls load, which returns the state that each file had before it was read, and watches those files from then on.
// If one of them is being written, the error is errBeingWritten, and the caller must drop what was loaded.
func (w *watcher) read(load func() (fileStates, error)) error {
	files, err := load()
	w.loaded, w.seen = files, files
	if unfinished := w.checkWhole(files); unfinished != nil {
		w.due = true
		return unfinished
	}
	w.due, w.waited = false, 0
	return err
}

// checkWhole returns an error if a writer has one of the files open, or if one has changed since it had the given state.
func (w *watcher) checkWhole(files fileStates) error {
	for _, path := range slices.Sorted(maps.Keys(files)) {
		// Writers are asked about first, so that one that finishes between the two questions is seen by the second.
		open := w.writers.IsOpen(path)
		if now, _ := os.Stat(path); open || !same(now, files[path]) {
			return beingWritten(path)
		}
	}
	return nil
}

// waitForWriters repeats an attempt while it fails with errBeingWritten, for at most writerTimeout.
func waitForWriters(attempt func() error) error {
	for deadline := time.Now().Add(writerTimeout); ; time.Sleep(pollEvery / 5) {
		if err := attempt(); !errors.Is(err, errBeingWritten) || time.Now().After(deadline) {
			return err
		}
	}
}

func stat(files fileStates) fileStates { return statAll(slices.Collect(maps.Keys(files))) }

func statAll(paths []string) fileStates {
	now := make(fileStates, len(paths))
	for _, path := range paths {
		now[path], _ = os.Stat(path)
	}
	return now
}

func same(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.Mode() == b.Mode() && a.ModTime().Equal(b.ModTime())
}
