package proxy

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/embedgate/embedgate/gateway/internal/web"
)

const (
	maxPrivatePerSession = 16
	maxPrivate           = 2048
	// handshakeWait is how long a connection waits for the answer to its challenge.
	handshakeWait = 5 * time.Second
)

// errNoConnection means that every connection that a session may use stayed busy.
var errNoConnection error = web.Failure{Status: 503, Cause: "upstream_busy",
	Advice: web.WaitABit, Retry: 5, Err: errors.New("all connections for Windows sign-in are in use")}

// connections sends requests to one upstream.
//
// Windows sign-in (NTLM, and Kerberos as IIS sets it up) signs in the connection,
// not the request. So credentials of that kind never go over a shared connection.
// A session that sends them gets private connections for all its requests.
type connections struct {
	// model is what all transports are cloned from. It sends nothing itself.
	model  *http.Transport
	shared atomic.Pointer[http.Transport]
	// statedIdle is how long the upstream has said that a connection may stay unused, less a margin; or 0.
	statedIdle atomic.Int64

	mu      sync.Mutex
	private map[string][]*privateConn // by session key
	count   int
	// changed is closed, and replaced, whenever a waiting request might go on.
	changed chan struct{}
}

// privateConn is a transport with one connection at most.
type privateConn struct {
	*http.Transport
	key      string
	busy     bool
	lastUsed time.Time
	// reservedUntil holds the connection for the rest of an NTLM handshake.
	reservedUntil time.Time
	expiry        *time.Timer
}

func newConnections(model *http.Transport) *connections {
	c := &connections{model: model, private: map[string][]*privateConn{}, changed: make(chan struct{})}
	c.shared.Store(c.newTransport(unstatedIdle))
	return c
}

// step is a request's part in Windows sign-in.
type step int

const (
	noCredentials step = iota
	opening            // NTLM's first message, which draws a challenge
	completing         // the answer, which only the challenged connection accepts; or a Kerberos ticket
)

func stepOf(h http.Header) step {
	for _, value := range h["Authorization"] {
		scheme, token, _ := strings.Cut(strings.ReplaceAll(value, "\t", " "), " ")
		if slices.Contains([]string{"ntlm", "negotiate", "kerberos", "nego2"}, strings.ToLower(scheme)) {
			// Negotiate may wrap the NTLM message, whose type follows its signature.
			message, _ := base64.StdEncoding.DecodeString(strings.TrimSpace(token))
			if bytes.Contains(message, []byte("NTLMSSP\x00\x01")) {
				return opening
			}
			return completing
		}
	}
	return noCredentials
}

// RoundTrip keeps a session's Windows sign-in on that session's connections.
func (c *connections) RoundTrip(r *http.Request) (*http.Response, error) {
	key := ""
	if session := CallOf(r).Session; session != nil {
		key = session.Key
	}
	return c.send(r, key)
}

// send takes the key of the request's session, or "" for a visitor who has none.
func (c *connections) send(r *http.Request, key string) (*http.Response, error) {
	step := stepOf(r.Header)
	if key == "" && step != noCredentials {
		once := c.model.Clone()
		once.DisableKeepAlives = true
		return once.RoundTrip(r)
	}
	conn, err := c.acquire(r.Context(), key, step)
	if err != nil {
		return nil, err
	}
	if conn == nil {
		response, err := c.shared.Load().RoundTrip(r)
		if err == nil {
			c.heedKeepAlive(response.Header)
		}
		return response, err
	}
	response, err := conn.RoundTrip(r)
	challenged := err == nil && step == opening && response.StatusCode == http.StatusUnauthorized
	release := sync.OnceFunc(func() { c.release(conn, challenged) })
	// After an upgrade the connection has left the transport.
	if err != nil || response.Body == http.NoBody || response.StatusCode == http.StatusSwitchingProtocols {
		release()
	} else {
		response.Body = releasingBody{response.Body, release}
	}
	return response, err
}

// acquire returns nil for a request that may use the shared connections.
func (c *connections) acquire(ctx context.Context, key string, step step) (*privateConn, error) {
	var giveUp <-chan time.Time
	for {
		c.mu.Lock()
		if step == noCredentials && c.private[key] == nil {
			c.mu.Unlock()
			return nil, nil
		}
		conn, changed := c.choose(key, step), c.changed
		if conn != nil {
			conn.busy, conn.reservedUntil = true, time.Time{}
			if step == opening {
				conn.reservedUntil = time.Now().Add(handshakeWait)
			}
		}
		c.mu.Unlock()
		if conn != nil {
			return conn, nil
		}
		if giveUp == nil {
			giveUp = time.After(c.model.ResponseHeaderTimeout)
		}
		select {
		case <-changed:
		case <-time.After(handshakeWait): // a reservation has run out
		case <-giveUp:
			return nil, errNoConnection
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// choose returns nil if the request must wait. A session has one handshake under
// way at a time, since nothing in an answer says which challenge it is for.
func (c *connections) choose(key string, step step) *privateConn {
	var reserved, free *privateConn
	for _, conn := range c.private[key] {
		if time.Now().Before(conn.reservedUntil) {
			reserved = conn
		} else if !conn.busy && (free == nil || conn.lastUsed.After(free.lastUsed)) {
			free = conn
		}
	}
	switch {
	case reserved != nil && step == completing && !reserved.busy:
		return reserved
	case reserved != nil && step != noCredentials:
		return nil
	case free != nil:
		return free
	case len(c.private[key]) >= maxPrivatePerSession, c.count >= maxPrivate && !c.closeOldest():
		return nil
	}
	conn := &privateConn{Transport: c.newTransport(c.model.IdleConnTimeout), key: key}
	conn.MaxConnsPerHost = 1
	conn.expiry = time.AfterFunc(conn.IdleConnTimeout, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if !conn.busy {
			c.remove(conn)
		}
	})
	c.private[key], c.count = append(c.private[key], conn), c.count+1
	return conn
}

func (c *connections) release(conn *privateConn, challenged bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	conn.busy, conn.lastUsed, conn.reservedUntil = false, time.Now(), time.Time{}
	if challenged {
		conn.reservedUntil = conn.lastUsed.Add(handshakeWait)
	}
	conn.expiry.Reset(conn.IdleConnTimeout)
	close(c.changed)
	c.changed = make(chan struct{})
}

// closeOldest makes room, and reports whether it could. Its person's browser signs in again by itself.
func (c *connections) closeOldest() bool {
	var oldest *privateConn
	for _, conns := range c.private {
		for _, conn := range conns {
			if !conn.busy && (oldest == nil || conn.lastUsed.Before(oldest.lastUsed)) {
				oldest = conn
			}
		}
	}
	if oldest != nil {
		c.remove(oldest)
	}
	return oldest != nil
}

func (c *connections) remove(conn *privateConn) {
	conn.CloseIdleConnections() // and one in use, once its request is done
	i := slices.Index(c.private[conn.key], conn)
	if i < 0 {
		return
	}
	c.private[conn.key], c.count = slices.Delete(c.private[conn.key], i, i+1), c.count-1
	if len(c.private[conn.key]) == 0 {
		delete(c.private, conn.key)
	}
}

// endSession closes a session's private connections.
func (c *connections) endSession(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range slices.Clone(c.private[key]) {
		c.remove(conn)
	}
}

// releasingBody frees its connection at the last byte, before the browser can have sent its next request.
type releasingBody struct {
	io.ReadCloser
	release func()
}

func (b releasingBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil {
		b.release()
	}
	return n, err
}

func (b releasingBody) Close() error {
	defer b.release()
	return b.ReadCloser.Close()
}
