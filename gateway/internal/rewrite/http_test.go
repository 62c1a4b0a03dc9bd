package rewrite

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/embedgate/embedgate/gateway/internal/replybody"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// portal answers every request with one gzipped page.
type portal struct {
	packed bytes.Buffer
	closed int
}

func newPortal(html string) *portal {
	p := &portal{}
	z := Must(gzip.NewWriterLevel(&p.packed, gzip.NoCompression))
	Must(io.WriteString(z, html))
	_ = z.Close()
	return p
}

func (p *portal) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{
		StatusCode: 200, Header: http.Header{"Content-Type": {"text/html"}, "Content-Encoding": {"gzip"}}, ContentLength: int64(p.packed.Len()),
		Body: struct {
			io.Reader
			io.Closer
		}{iotest.DataErrReader(bytes.NewReader(p.packed.Bytes())), p}, // a small page is whole at the first read, whatever the clock says
	}, nil
}

func (p *portal) Close() error {
	p.closed++
	return nil
}

func (p *portal) rewrittenTo(src string) *Transport {
	return &Transport{Next: p, PathOf: func(*http.Request) string { return "/" }, Replace: func(_, _ string) string { return src }}
}

func fetch(t *Transport) string {
	response := Must(t.RoundTrip(httptest.NewRequest("GET", "/", nil)))
	defer func() { _ = response.Body.Close() }()
	return string(Must(io.ReadAll(Must(gzip.NewReader(response.Body)))))
}

func TestAPageIsNotRememberedForAnotherUpstreamOrConfig(t *testing.T) {
	p := newPortal(before)
	for _, src := range []string{"one", "two"} {
		transport := p.rewrittenTo(src)
		for range 3 {
			Equal(t, "the page", fetch(transport), `<iframe src="`+src+`"></iframe>`)
		}
	}
}

func TestAnIframeIsRewrittenPastTheBudget(t *testing.T) {
	for range 1000 {
		stalled := Must(newPortal("").RoundTrip(nil))
		replybody.Stream(t.Context(), stalled, replybody.Plain, nil)
		t.Cleanup(func() { _ = stalled.Body.Close() })
	}
	var src strings.Builder // a new address that does not pack, so that a small page becomes large
	for i := range 30_000 {
		src.WriteString(string(rune(0x4e00 + i*i%20_011)))
	}
	for _, text := range []string{"", strings.Repeat("text ", 50_000)} {
		for _, src := range []string{"new", src.String() + src.String()} {
			Equal(t, "rewritten", fetch(newPortal(text+before).rewrittenTo(src)) == text+`<iframe src="`+src+`"></iframe>`, true)
		}
	}
}

func TestAPageThatItsNewAddressesMakeHugeIsStreamed(t *testing.T) {
	src := strings.Repeat("x", replybody.MaxInflated/100)
	transport := newPortal(strings.Repeat(before, 101)).rewrittenTo(src)
	response := Must(transport.RoundTrip(httptest.NewRequest("GET", "/", nil)))
	Check(t, response.Body.Close())
	Equal(t, "its length", response.ContentLength, -1)
	Equal(t, "new addresses", strings.Count(fetch(transport), src), 101)
}

func TestAPageIsClosedIfItsRequestEndsBeforeItIsRewritten(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p := newPortal(before)
	_, err := p.rewrittenTo("new").RoundTrip(httptest.NewRequestWithContext(ctx, "GET", "/", nil))
	Equal(t, "the request's error", errors.Is(err, context.Canceled), true)
	Equal(t, "times closed", p.closed, 1)
}
