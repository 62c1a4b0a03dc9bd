// Package cork joins several writes to a connection into one.
//
// net/http buffers 4 KB, so a larger reply leaves in two system calls and two
// packets. Without this a proxied request takes 9% more CPU (docs/performance.md).
package cork

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
)

// Listener wraps a TCP listener's connections.
type Listener struct{ net.Listener }

// Accept returns a *Conn.
func (l Listener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if tcp, ok := c.(*net.TCPConn); ok {
		return &Conn{TCPConn: tcp}, nil
	}
	return c, err
}

// Conn writes straight through, except between Hold and Release.
type Conn struct {
	*net.TCPConn

	mu      sync.Mutex // TLS may write an alert from the reading side
	pending *[]byte
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

type key struct{}

// Context is for http.Server's ConnContext.
func Context(ctx context.Context, c net.Conn) context.Context {
	if secure, ok := c.(*tls.Conn); ok {
		c = secure.NetConn()
	}
	return context.WithValue(ctx, key{}, c)
}

// From returns a request's connection, or nil.
func From(ctx context.Context) *Conn {
	c, _ := ctx.Value(key{}).(*Conn)
	return c
}

// Hold keeps what is written in memory. The caller bounds how much that is.
func (c *Conn) Hold() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pending = buffers.Get().(*[]byte)
}

// Release sends what was held.
func (c *Conn) Release() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, err := c.TCPConn.Write(*c.pending)
	*c.pending = (*c.pending)[:0]
	buffers.Put(c.pending)
	c.pending = nil
	if err != nil {
		_ = c.Close() // its writer believes that those bytes went out
	}
	return err
}

func (c *Conn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pending == nil {
		return c.TCPConn.Write(p)
	}
	*c.pending = append(*c.pending, p...)
	return len(p), nil
}
