package rewrite

import (
	"bytes"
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
	Options
}

// key is the same only for pages that are rewritten alike. So whoever is given a
// remembered page was sent those very bytes by the portal, and learns nothing of anyone else's.
type key struct {
	content [sha256.Size]byte
	rest    [sha256.Size]byte
}

func (p page) key() key {
	return key{sha256.Sum256(p.sent), sha256.Sum256([]byte(strconv.FormatBool(p.gzipped) + strconv.FormatBool(p.XML) + strconv.Quote(p.Charset) + p.path))}
}

// rewrite returns nil for a page that stays as it is. It is not ok for one that has to be streamed.
func (p page) rewrite() (rewritten []byte, ok bool) {
	html := p.sent
	if p.gzipped {
		inflated := replybody.Borrow()
		defer replybody.Release(inflated)
		if !replybody.Inflate(inflated, p.sent) {
			return nil, false
		}
		html = inflated.Bytes()
	}
	switch {
	case utf16Order(html, p.Charset) != nil:
		return nil, false
	case !mayHaveIframe(html):
		return nil, true
	}
	out := replybody.Borrow()
	defer replybody.Release(out)
	if skim(out, html, p.Options); bytes.Equal(out.Bytes(), html) {
		return nil, true
	}
	if p.gzipped {
		packed := replybody.Borrow()
		defer replybody.Release(packed)
		replybody.Deflate(packed, out.Bytes())
		return bytes.Clone(packed.Bytes()), true
	}
	return bytes.Clone(out.Bytes()), true
}

const (
	// memorySize bounds each of a memory's two generations.
	memorySize = 4 << 20
	entrySize  = 256 // about what a map needs for a key and a result
)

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

// rewrite is page.rewrite, with no work for a page that keeps coming.
func (m *memory) rewrite(p page) (rewritten []byte, ok bool) {
	k := p.key()
	last, seen := m.get(k)
	if last.known {
		return last.rewritten, true
	}
	rewritten, ok = p.rewrite()
	m.mu.Lock()
	defer m.mu.Unlock()
	if ok && (rewritten == nil || seen && len(rewritten) <= memorySize/4) {
		m.put(k, result{true, rewritten})
	} else {
		m.put(k, result{})
	}
	return rewritten, ok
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
