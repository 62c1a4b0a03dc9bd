package web

import (
	"errors"
	"io"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// stallGuard gives each read of a request's body a deadline.
type stallGuard struct {
	io.ReadCloser
	control *http.ResponseController
	limit   time.Duration
	// HTTP/1's server reads what a handler leaves unread, so there the deadline
	// stays until the body ends. In HTTP/2 it would end a stream that is merely
	// waiting for the upstream.
	keepArmed      bool
	stalled, ended atomic.Bool

	mu   sync.Mutex
	done bool // the transport may read on after the handler has returned
}

func guardBody(w http.ResponseWriter, r *http.Request, limit time.Duration) *stallGuard {
	g := &stallGuard{ReadCloser: r.Body, control: http.NewResponseController(w), limit: limit, keepArmed: r.ProtoMajor == 1}
	if g.keepArmed {
		g.setDeadline(time.Now().Add(limit))
	}
	return g
}

func (g *stallGuard) setDeadline(t time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.done {
		_ = g.control.SetReadDeadline(t)
	}
}

// InterruptUpload fails the read of the body that is under way, and all later ones.
func (x *Exchange) InterruptUpload() { x.body.release(true) }

// release sets no further deadline, except with interrupt one that has passed. A nil guard has nothing to do.
func (g *stallGuard) release(interrupt bool) {
	if g == nil {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if interrupt && !g.done && !g.ended.Load() {
		_ = g.control.SetReadDeadline(time.Now())
	}
	g.done = true
}

func (g *stallGuard) Read(p []byte) (int, error) {
	// The transport reads once more after the end. By then the server may have
	// closed the body, and that error would cut the reply short.
	if g.ended.Load() {
		return 0, io.EOF
	}
	g.setDeadline(time.Now().Add(g.limit))
	n, err := g.ReadCloser.Read(p)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		g.stalled.Store(true)
	case errors.Is(err, io.EOF):
		g.ended.Store(true)
		g.setDeadline(time.Time{})
	case !g.keepArmed:
		g.setDeadline(time.Time{})
	}
	return n, err
}
