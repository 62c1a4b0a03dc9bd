// Package testenv finds and starts the real programs that tests run against.
// It is imported by tests alone.
package testenv

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"
)

// Must returns v, and panics on an error. It is for set-up that cannot fail.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Check stops the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Root returns the root of the checkout.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// Tool returns the path of the first of names that is installed, or skips the test.
func Tool(t testing.TB, names ...string) string {
	t.Helper()
	NotShort(t)
	for _, name := range names {
		for _, candidate := range []string{name, "/usr/sbin/" + name, filepath.Join(Root(), ".ci", "bin", name)} {
			if path, err := exec.LookPath(candidate); err == nil {
				return path
			}
		}
	}
	Skip(t, names[0]+" is not installed")
	return ""
}

// NotShort leaves a test out of "go test -short", which needs only Go and waits for nothing long.
func NotShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("not with -short")
	}
}

var announced sync.Map

// Skip skips a test for want of a tool. With EMBEDGATE_TEST_NO_SKIP set, as in
// CI, it fails the test instead.
func Skip(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("EMBEDGATE_TEST_NO_SKIP") != "" {
		t.Fatalf("cannot run: %s", reason)
	}
	// "go test ./..." hides a passing package's output, so tell the terminal directly.
	if _, said := announced.LoadOrStore(reason, true); !said {
		for _, path := range []string{"/dev/tty", "CONOUT$"} {
			if terminal, err := os.OpenFile(path, os.O_WRONLY, 0); err == nil {
				dir, _ := os.Getwd()
				_, _ = fmt.Fprintf(terminal, "skipping some tests in %s: %s\n", filepath.Base(dir), reason)
				_ = terminal.Close()
			}
		}
	}
	t.Skip(reason)
}

// Eventually waits for a condition. The limit is generous: it is there to end
// a failing test, not to measure speed.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(60 * time.Second); !condition(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}

// Listening reports whether something accepts connections at addr.
func Listening(addr string) bool {
	conn, err := net.DialTimeout("tcp", addr, time.Second)
	if err == nil {
		_ = conn.Close()
	}
	return err == nil
}

// WriteFile writes dir/name and returns its path.
func WriteFile[T string | []byte](t testing.TB, dir, name string, content T) string {
	t.Helper()
	path := filepath.Join(dir, name)
	Check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// Buffer collects output from several goroutines.
type Buffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}
