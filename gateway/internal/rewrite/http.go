package rewrite

import (
	"context"
	"io"
	"mime"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/embedgate/embedgate/gateway/internal/replybody"
	"github.com/embedgate/embedgate/internal/httpheader"
)

// Transport rewrites the HTML pages that Next returns, and keeps their
// compression, length and validators right.
type Transport struct {
	Next http.RoundTripper
	// PathOf returns the public path of the page that r asks for.
	PathOf func(r *http.Request) string
	// Replace returns the new src of an iframe on that page, or "". Its results are
	// remembered, so they must depend on nothing else, such as who asks.
	Replace func(path, src string) string
	// Version goes into ETags. It must change when Replace's results do.
	Version string
	// Skipped is told of a page in an encoding that cannot be read.
	Skipped func(encoding string)

	// id tells this Transport's remembered pages from others'. A pointer would keep an old config alive.
	id     uint64
	idOnce sync.Once
}

var lastID atomic.Uint64

// RoundTrip changes r's headers, so r must be the caller's own copy.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if dest := r.Header.Get("Sec-Fetch-Dest"); dest != "" && dest != "empty" && httpheader.KindOf(r.Header) == httpheader.Other {
		return t.Next.RoundTrip(r) // a script, an image or the like
	}
	revalidating := t.prepare(r)
	response, err := t.Next.RoundTrip(r)
	if err == nil && response.StatusCode == http.StatusPartialContent && r.Body == nil && pageOptions(response.Header) != nil {
		// A range of the original is no range of the rewritten page.
		_ = response.Body.Close()
		r = r.Clone(r.Context())
		r.Header.Del("Range")
		response, err = t.Next.RoundTrip(r)
	}
	if err != nil {
		return nil, err
	}

	h, status := response.Header, response.StatusCode
	o, encoding := pageOptions(h), strings.ToLower(h.Get("Content-Encoding"))
	switch {
	case status == http.StatusNotModified && revalidating:
		t.mark(h)
	case o == nil || status < 200 || status == http.StatusNoContent || status == http.StatusPartialContent || status == http.StatusNotModified:
	case encoding != "" && encoding != "identity" && encoding != "gzip":
		t.Skipped(encoding)
	case response.ContentLength != 0:
		t.mark(h)
		if r.Method == http.MethodHead {
			response.ContentLength = -1
		} else if err := t.rewriteBody(r.Context(), response, page{gzipped: encoding == "gzip", path: t.PathOf(r), Options: *o}); err != nil {
			_ = response.Body.Close()
			return nil, err
		}
	}
	return response, nil
}

func (t *Transport) rewriteBody(ctx context.Context, response *http.Response, p page) error {
	t.idOnce.Do(func() { t.id = lastID.Add(1) })
	path := p.path
	p.transport, p.Replace = t.id, func(src string) string { return t.Replace(path, src) }
	if p.sent = replybody.Whole(response); len(p.sent) > 0 {
		switch rewritten, ok, err := remembered.rewrite(ctx, p); {
		case err != nil:
			return err
		case ok && rewritten == nil:
			replybody.Keep(response)
			return nil
		case ok && replybody.Replace(response, rewritten):
			return nil
		}
	}
	coding, options := replybody.Plain, p.Options // the filter must not keep p.sent alive
	if p.gzipped {
		coding = replybody.Repack
	}
	replybody.Stream(ctx, response, coding, func(dst io.Writer, src io.Reader) error { return Copy(dst, src, options) })
	return nil
}

// pageOptions returns nil for a reply that is not a page to show.
func pageOptions(h http.Header) *Options {
	kind, parameters, _ := mime.ParseMediaType(h.Get("Content-Type"))
	if kind != "text/html" && kind != "application/xhtml+xml" || strings.HasPrefix(strings.ToLower(h.Get("Content-Disposition")), "attachment") {
		return nil
	}
	return &Options{Charset: parameters["charset"], XML: kind != "text/html"}
}

// A rewritten page's ETag is the portal's, made weak, with one of these in it.
func (t *Transport) suffixes() (wasStrong, wasWeak string) {
	return ".eg-" + t.Version + `"`, ".egw-" + t.Version + `"`
}

// prepare reports whether r revalidates a page that we rewrote.
func (t *Transport) prepare(r *http.Request) (revalidating bool) {
	h := r.Header
	if httpheader.AcceptsGzip(h) {
		h.Set("Accept-Encoding", "gzip")
	} else if h.Get("Accept-Encoding") != "" {
		h.Set("Accept-Encoding", "identity")
	}
	wasStrong, wasWeak := t.suffixes()
	var originals []string
	for tag := range strings.SplitSeq(h.Get("If-None-Match"), ",") {
		if opening, ok := strings.CutSuffix(strings.TrimSpace(tag), wasStrong); ok {
			originals = append(originals, strings.TrimPrefix(opening, "W/")+`"`)
		} else if opening, ok := strings.CutSuffix(strings.TrimSpace(tag), wasWeak); ok {
			originals = append(originals, opening+`"`)
		}
	}
	switch {
	case len(originals) > 0:
		h.Set("If-None-Match", strings.Join(originals, ", "))
	case r.Method == http.MethodGet && httpheader.KindOf(h) != httpheader.Other:
		// The browser's copy may be from before the page was rewritten.
		h.Del("If-None-Match")
		h.Del("If-Modified-Since")
	}
	return len(originals) > 0
}

// mark drops the headers that describe the original bytes.
func (t *Transport) mark(h http.Header) {
	tag := h.Get("ETag")
	for _, name := range []string{"Etag", "Last-Modified", "Content-Length", "Accept-Ranges", "Content-Md5", "Digest", "Content-Digest", "Repr-Digest"} {
		delete(h, name)
	}
	wasStrong, wasWeak := t.suffixes()
	if opening, ok := strings.CutSuffix(tag, `"`); ok && strings.HasPrefix(tag, "W/") {
		h.Set("ETag", opening+wasWeak)
	} else if ok {
		h.Set("ETag", "W/"+opening+wasStrong)
	}
}
