package rewrite

import (
	"bytes"
	"context"
	"crypto/sha256"
	"strconv"
	"sync"

	"github.com/embedgate/embedgate/gateway/internal/replybody"
)

// page is one that arrived whole, with all else that its rewriting depends on.
type page struct {
	sent    []byte
	gzipped bool
	path    string
	// transport is the id of the Transport whose Replace applies.
	transport uint64
	Options
}

// key is the same only for pages that are rewritten alike. So whoever is given a
// remembered page was sent those very bytes by the portal, and learns nothing of anyone else's.
type key struct {
	content, rest [sha256.Size]byte
	transport     uint64
}

func (p page) key() key {
	rest := strconv.FormatBool(p.gzipped) + strconv.FormatBool(p.XML) + strconv.Quote(p.Charset) + p.path
	return key{sha256.Sum256(p.sent), sha256.Sum256([]byte(rest)), p.transport}
}

// rewrite returns nil for a page that stays as it is. It is not ok for one that has to be streamed.
func (p page) rewrite(w *replybody.Workspace) (rewritten []byte, ok bool) {
	html := p.sent
	if p.gzipped {
		if html, ok = w.Inflate(p.sent); !ok {
			return nil, false
		}
	}
	switch out := &w.Scratch; {
	case utf16Order(html, p.Charset) != nil:
		return nil, false
	case !mayHaveIframe(html):
		return nil, true
	case !skim(out, html, p.Options):
		return nil, false
	case bytes.Equal(out.Bytes(), html):
		return nil, true
	case p.gzipped:
		return bytes.Clone(w.Deflate(out.Bytes())), true
	default:
		return bytes.Clone(out.Bytes()), true
	}
}

const (
	// memorySize bounds each of a memory's two generations.
	memorySize = 4 << 20
	entrySize  = 256 // about what a map needs for a key and a result
)

// remembered serves all Transports, so that it does not grow with the upstreams or with reloads.
var remembered memory

// memory has the results for recent pages. When the newer generation is
// full, the older is dropped, and with it what nobody has asked for since.
type memory struct {
	mu           sync.Mutex
	newer, older map[key]result
	size         int
}

type result struct {
	// known is false for a page that was seen once. Most such never come again, and would crowd out those that do.
	known     bool
	rewritten []byte
}

// rewrite is page.rewrite, with no work for a page that keeps coming. It fails if ctx ends during the wait for a workspace.
func (m *memory) rewrite(ctx context.Context, p page) (rewritten []byte, ok bool, err error) {
	k := p.key()
	last, seen := m.get(k)
	if last.known {
		return last.rewritten, true, nil
	}
	if err := replybody.Work(ctx, func(w *replybody.Workspace) { rewritten, ok = p.rewrite(w) }); err != nil {
		return nil, false, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if ok && (rewritten == nil || seen && len(rewritten) <= memorySize/4) {
		m.put(k, result{true, rewritten})
	} else {
		m.put(k, result{})
	}
	return rewritten, ok, nil
}

func (m *memory) get(k key) (r result, found bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if r, found = m.newer[k]; !found {
		if r, found = m.older[k]; found {
			m.put(k, r)
		}
	}
	return r, found
}

// put runs under m.mu.
func (m *memory) put(k key, r result) {
	size := entrySize + len(r.rewritten)
	if m.size += size; m.size > memorySize || m.newer == nil {
		m.older, m.newer, m.size = m.newer, map[key]result{}, size
	}
	m.newer[k] = r
}
