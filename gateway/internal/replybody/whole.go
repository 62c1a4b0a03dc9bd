// Package replybody lets a proxy look into a reply's body and change it: as a whole if it arrives
// promptly, which is far cheaper, and otherwise as a stream. Both ways draw on one memory budget.
package replybody

import (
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
	// patiencePastBudget is added when the budget has no room for a stream. In
	// a rush every reply looks slow, and most take far less memory if they are whole.
	patiencePastBudget = time.Second
	// maxWhole is the most that is held of a body as it was sent.
	maxWhole  = 512 << 10
	chunkSize = 32 << 10
)

// Whole returns all of a body, or nil for one that is slow, large or broken, or that does not fit in the
// budget. Either way response.Body then gives it from its start, and must be closed. The bytes are valid
// until that body is read, replaced or closed.
func Whole(response *http.Response) []byte {
	size := int(min(response.ContentLength, maxWhole+1))
	if size <= 0 {
		size = chunkSize
	}
	var first buffer
	if size > maxWhole || !first.tryResize(size) {
		return nil
	}
	g := &gatherer{source: response.Body, gathered: first, isGathering: true}
	response.Body = g
	// Whoever knows a body's length has its start at hand, and that is all of a small one.
	if (response.ContentLength > 0 && !g.readMore() || g.wait()) && errors.Is(g.err, io.EOF) {
		return g.gathered.unread
	}
	return nil
}

// Keep sends a body that Whole has returned as it is.
func Keep(response *http.Response) {
	if length := len(response.Body.(*gatherer).gathered.unread); len(response.Trailer) == 0 { // trailers need chunks
		response.ContentLength = int64(length)
		response.Header["Content-Length"] = []string{strconv.Itoa(length)}
	}
}

// Replace sends data, which must not change afterwards, in place of a body that
// Whole has returned. If data does not fit in the budget, it does nothing and reports false.
func Replace(response *http.Response, data []byte) bool {
	if !budget.tryCharge(len(data)) {
		return false
	}
	g := response.Body.(*gatherer)
	g.gathered.release()
	g.gathered = buffer{unread: data, charged: len(data)}
	Keep(response)
	return true
}

// gatherer reads ahead in a goroutine, since a read cannot be given a time limit.
type gatherer struct {
	source io.ReadCloser
	// stopped is closed when the goroutine no longer reads. It is nil if there was none.
	stopped chan struct{}

	mu       sync.Mutex
	gathered buffer
	err      error
	// isGathering means that a read may be filling the rest of gathered's array, so only readMore may give that up.
	isGathering       bool
	tooSlow, isClosed bool
}

// readMore reads once, and reports whether to go on.
func (g *gatherer) readMore() bool {
	g.mu.Lock()
	room := g.gathered.unread[len(g.gathered.unread):cap(g.gathered.unread)]
	g.mu.Unlock()
	n, err := g.source.Read(room)

	g.mu.Lock()
	defer g.mu.Unlock()
	b := &g.gathered
	b.unread, g.err = b.unread[:len(b.unread)+n], err
	g.isGathering = err == nil && !g.tooSlow && !g.isClosed && (n < len(room) || b.charged < maxWhole && b.tryResize(2*b.charged))
	if g.isClosed {
		b.release()
	}
	return g.isGathering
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
	if g.stopsWithin(patience) || !budget.hasRoom(streamCost) && g.stopsWithin(patiencePastBudget) {
		return true
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.tooSlow = true
	return false
}

// stopsWithin needs no context, because the read under way fails when the request ends.
func (g *gatherer) stopsWithin(limit time.Duration) bool {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-g.stopped:
		return true
	case <-timer.C:
		return false
	}
}

// Read gives what was gathered, then what the read under way brings, and then the rest.
func (g *gatherer) Read(p []byte) (int, error) {
	n := g.readGathered(p)
	if n == 0 && len(p) > 0 && g.stopped != nil {
		<-g.stopped
		n = g.readGathered(p)
	}
	switch {
	case n > 0 || len(p) == 0:
		return n, nil
	case g.err != nil:
		return 0, g.err
	}
	return g.source.Read(p)
}

func (g *gatherer) readGathered(p []byte) int {
	g.mu.Lock()
	defer g.mu.Unlock()
	n := g.gathered.read(p)
	if !g.isGathering {
		g.gathered.shrink()
	}
	return n
}

func (g *gatherer) Close() error {
	g.mu.Lock()
	if g.isClosed = true; !g.isGathering {
		g.gathered.release()
	}
	g.mu.Unlock()
	return g.source.Close()
}
