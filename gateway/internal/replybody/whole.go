// Package replybody lets a proxy look into a reply's body and change it: as a whole
// if it arrives promptly, which is far cheaper, and otherwise as a stream.
package replybody

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strconv"
	"sync"
	"time"
)

const (
	// patience is the longest that a slow reply's first bytes are held back.
	patience = 30 * time.Millisecond
	// maxWhole is the most that is held of a body as it was sent.
	maxWhole  = 512 << 10
	chunkSize = 32 << 10
)

var (
	buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}
	chunks  = sync.Pool{New: func() any { return new([chunkSize]byte) }}
)

// Borrow returns an empty buffer. Give it back with Release.
func Borrow() *bytes.Buffer { return buffers.Get().(*bytes.Buffer) }

// Release lets another request use b.
func Release(b *bytes.Buffer) {
	if b.Reset(); b.Cap() <= 2*maxWhole {
		buffers.Put(b)
	}
}

// Whole returns all of a body, or nil for one that is slow, large or broken. Either way
// response.Body then gives it from its start. The bytes are valid until that is closed.
func Whole(response *http.Response) []byte {
	if response.ContentLength > maxWhole {
		return nil
	}
	g := &gatherer{source: response.Body, gathered: Borrow()}
	response.Body = g
	// Whoever knows a body's length has its start at hand, and that is all of a small one.
	if response.ContentLength > 0 && !g.readMore() || g.wait() {
		if g.isWhole = errors.Is(g.err, io.EOF); g.isWhole {
			return g.gathered.Bytes()
		}
	}
	return nil
}

// Replace makes data, which must not change afterwards, the body of a reply that Whole has read.
func Replace(response *http.Response, data []byte) {
	response.Body = struct {
		io.Reader
		io.Closer
	}{bytes.NewReader(data), response.Body}
	if len(response.Trailer) == 0 { // trailers need chunks
		response.ContentLength = int64(len(data))
		response.Header["Content-Length"] = []string{strconv.Itoa(len(data))}
	}
}

// gatherer reads ahead in a goroutine, since a read cannot be given a time limit.
type gatherer struct {
	source  io.ReadCloser
	isWhole bool
	// stopped is closed when the goroutine no longer reads. It is nil if there was none.
	stopped chan struct{}

	mu       sync.Mutex
	gathered *bytes.Buffer
	err      error
	tooSlow  bool
}

// readMore reads once, and reports whether to go on.
func (g *gatherer) readMore() bool {
	chunk := chunks.Get().(*[chunkSize]byte)
	defer chunks.Put(chunk)
	n, err := g.source.Read(chunk[:])
	g.mu.Lock()
	defer g.mu.Unlock()
	g.gathered.Write(chunk[:n])
	g.err = err
	return err == nil && !g.tooSlow && g.gathered.Len() <= maxWhole
}

// wait reports whether the gathering ended in time.
func (g *gatherer) wait() bool {
	g.stopped = make(chan struct{})
	go func() {
		defer close(g.stopped)
		for more := true; more; {
			more = g.readMore()
		}
	}()
	timer := time.NewTimer(patience)
	defer timer.Stop()
	select {
	case <-g.stopped:
		return true
	case <-timer.C:
		g.mu.Lock()
		defer g.mu.Unlock()
		g.tooSlow = true
		return false
	}
}

// Read gives what was gathered, then what the read under way brings, and then the rest.
func (g *gatherer) Read(p []byte) (int, error) {
	g.mu.Lock()
	n, _ := g.gathered.Read(p)
	g.mu.Unlock()
	if n > 0 || len(p) == 0 {
		return n, nil
	}
	if g.stopped != nil {
		<-g.stopped
	}
	switch {
	case g.gathered.Len() > 0:
		return g.gathered.Read(p)
	case g.err != nil:
		return 0, g.err
	}
	return g.source.Read(p)
}

func (g *gatherer) Close() error {
	if g.isWhole { // otherwise the goroutine may still write to it
		Release(g.gathered)
		g.isWhole, g.gathered = false, new(bytes.Buffer)
	}
	return g.source.Close()
}
