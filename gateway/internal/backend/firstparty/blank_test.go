package firstparty

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/embedgate/embedgate/gateway/internal/replybody"
	"github.com/embedgate/embedgate/internal/gooddata"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestASecretIsBlankedWhereverReadsSplitIt(t *testing.T) {
	Seed(t)
	const secret = "tt-tt-12345"
	rapid.Check(t, func(t *rapid.T) {
		parts := rapid.SliceOf(rapid.SampledFrom([]string{secret, "tt-", "tt-tt-1234", "5", " "})).Draw(t, "parts")
		text := strings.Join(parts, "")
		want := strings.ReplaceAll(text, secret, strings.Repeat("x", len(secret)))
		for _, split := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.HalfReader, iotest.DataErrReader} {
			if err := iotest.TestReader(newBlanker("", secret).Reader(split(strings.NewReader(text))), []byte(want)); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func gzippedReply(ctx context.Context, text string) *http.Response {
	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	Must(io.WriteString(z, text))
	_ = z.Close()
	return &http.Response{
		Header: http.Header{"Content-Encoding": {"gzip"}}, ContentLength: int64(packed.Len()),
		Body:    io.NopCloser(iotest.DataErrReader(&packed)), // a small body is whole at the first read, whatever the clock says
		Request: httptest.NewRequestWithContext(ctx, "GET", "/gdc", nil),
	}
}

func TestATokenIsBlankedPastTheBudget(t *testing.T) {
	for range 1000 {
		stalled := &http.Response{Body: http.NoBody}
		replybody.Stream(t.Context(), stalled, replybody.Plain, nil)
		t.Cleanup(func() { _ = stalled.Body.Close() })
	}
	const token = "tt-tt-tt-tt-12345"
	noise := make([]byte, 200_000)
	Must(rand.NewChaCha8([32]byte{}).Read(noise))
	// In the second, the token lies across two pieces of the stream.
	for _, start := range []string{"tt-tt-", strings.Repeat("t", 64<<10-5), string(noise), strings.Repeat("t", 2*replybody.MaxInflated)} {
		response := gzippedReply(t.Context(), start+token)
		Check(t, blankTokens(response, gooddata.Tokens{TT: token}, true))
		got := Must(io.ReadAll(Must(gzip.NewReader(response.Body))))
		Check(t, response.Body.Close())
		Equal(t, "blanked", string(got) == start+strings.Repeat("x", len(token)), true)
	}
}

func TestAReplyThatCouldNotBeSearchedDoesNotPass(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	response := gzippedReply(ctx, "a result")
	Equal(t, "the request's error", errors.Is(blankTokens(response, gooddata.Tokens{}, true), context.Canceled), true)
	Check(t, response.Body.Close())
}
