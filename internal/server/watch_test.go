package server

import (
	"errors"
	"strings"
	"testing"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestAFileThatChangesDuringTheReadIsReadAgain(t *testing.T) {
	dir := t.TempDir()
	path := WriteFile(t, dir, "users.csv", "half")
	var w watcher
	defer w.writers.Close()
	err := w.read(func() (fileStates, error) {
		files := statAll([]string{path})
		WriteFile(t, dir, "users.csv", "half, and the rest")
		return files, nil
	})
	Equal(t, "the read is dropped", errors.Is(err, errBeingWritten), true)
	Eventually(t, "the next read", func() bool { return Must(w.poll()) })
}

func TestAFileThatKeepsChangingIsReportedOnce(t *testing.T) {
	dir := t.TempDir()
	files := statAll([]string{WriteFile(t, dir, "users.csv", "")})
	w := watcher{loaded: files, seen: files}
	defer w.writers.Close()
	reports := 0
	for n := range 3 * quietPolls {
		WriteFile(t, dir, "users.csv", strings.Repeat("row\n", n+1))
		read, err := w.poll()
		Equal(t, "read", read, false)
		if err != nil {
			reports++
		}
	}
	Equal(t, "reports", reports, 1)
}
