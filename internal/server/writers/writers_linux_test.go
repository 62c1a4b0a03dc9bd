package writers

import (
	"os"
	"path/filepath"
	"testing"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// Tests own their files, so IsOpen would always use a lease. Each way is asked by itself.
func TestBothWaysSeeAWriter(t *testing.T) {
	var d Detector
	defer d.Close()
	for name, isOpen := range map[string]func(string) bool{"lease": d.IsOpen, "inotify": d.askByInotify} {
		t.Run(name, func(t *testing.T) {
			dir, link := t.TempDir(), filepath.Join(t.TempDir(), "link")
			path := WriteFile(t, dir, "users.csv", "old")
			Check(t, os.Symlink(path, link))
			write := func(path string) *os.File {
				f := Must(os.Create(path))
				Must(f.WriteString("half"))
				t.Cleanup(func() { _ = f.Close() })
				return f
			}
			reader := Must(os.Open(path))
			Equal(t, "with a reader", isOpen(link), false)
			Check(t, reader.Close())

			f := write(path)
			Equal(t, "written in place", isOpen(link), true)
			Check(t, f.Close())
			Equal(t, "closed", isOpen(link), false)

			// A second name in another folder is like the host's name for a file that is mounted into a container.
			elsewhere := filepath.Join(t.TempDir(), "elsewhere")
			Check(t, os.Link(path, elsewhere))
			f = write(elsewhere)
			Equal(t, "written under another name", isOpen(link), true)
			Check(t, f.Close())

			Check(t, os.Remove(path))
			f = write(path)
			Equal(t, "created anew", isOpen(link), true)

			Check(t, os.Rename(WriteFile(t, dir, "users.new", "whole"), path))
			Must(f.WriteString("more"))
			Equal(t, "replaced under a stuck writer", isOpen(link), false)
		})
	}
}
