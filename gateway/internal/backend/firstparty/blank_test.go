package firstparty

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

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
