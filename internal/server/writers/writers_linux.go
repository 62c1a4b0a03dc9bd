package writers

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Detector is ready to use as its zero value. It is not safe for concurrent use.
type Detector struct {
	inotify int
	// written has the files that were written and not yet closed. It is nil until a file needs inotify.
	written map[watched]bool
}

// watched is a name in a watched folder or, with no name, a watched file.
type watched struct {
	descriptor int32
	name       string
}

// IsOpen reports whether a writer is known to have the file open.
func (d *Detector) IsOpen(path string) bool {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return false
	}
	if open, known := askByLease(path); known {
		return open
	}
	return d.askByInotify(path)
}

// askByLease takes a read lease and returns it at once. The kernel refuses one while any process has the file open for writing.
func askByLease(path string) (open, known bool) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return false, false
	}
	defer func() { _ = unix.Close(fd) }()
	// NFS and SMB refuse a lease with the same error whenever their server has not delegated the file.
	var fs unix.Statfs_t
	shares := []uint32{unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC}
	if unix.Fstatfs(fd, &fs) != nil || slices.Contains(shares, uint32(fs.Type)) {
		return false, false
	}
	if _, err := unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_RDLCK); err != nil {
		open = errors.Is(err, unix.EAGAIN)
		return open, open
	}
	_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_UNLCK)
	return false, true
}

// askByInotify watches the file's folder, which reports a file that is created anew from its first byte.
// It watches the file too, since the folder reports nothing about one that is mounted alone into a container.
func (d *Detector) askByInotify(path string) (open bool) {
	if d.written == nil {
		var err error
		if d.inotify, err = unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC); err != nil {
			return false
		}
		d.written = map[watched]bool{}
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	d.Poll()
	const events = unix.IN_MODIFY | unix.IN_CLOSE_WRITE | unix.IN_MOVE | unix.IN_DELETE | unix.IN_EXCL_UNLINK
	for target, name := range map[string]string{filepath.Dir(path): filepath.Base(path), path: ""} {
		if descriptor, err := unix.InotifyAddWatch(d.inotify, target, events); err == nil {
			open = open || d.written[watched{int32(descriptor), name}]
		}
	}
	return open
}

// Poll reads inotify's events. Call it often, since the kernel's queue is bounded.
func (d *Detector) Poll() {
	if d.written == nil {
		return
	}
	var buffer [4096]byte
	for {
		n, err := unix.Read(d.inotify, buffer[:])
		if err != nil {
			return
		}
		for rest := buffer[:n]; len(rest) > 0; {
			var event unix.InotifyEvent
			start, _ := binary.Decode(rest, binary.NativeEndian, &event) // the kernel returns only whole events
			end := start + int(event.Len)
			file := watched{event.Wd, strings.TrimRight(string(rest[start:end]), "\x00")}
			rest = rest[end:]
			switch {
			case event.Mask&unix.IN_Q_OVERFLOW != 0:
				clear(d.written) // A close may have been lost, and its file would then wait for ever.
			case event.Mask&unix.IN_MODIFY != 0:
				d.written[file] = true
			default: // The file was closed, or its name is now another file's.
				delete(d.written, file)
			}
		}
	}
}

// Close stops watching.
func (d *Detector) Close() {
	if d.written != nil {
		_ = unix.Close(d.inotify)
		d.written = nil
	}
}
