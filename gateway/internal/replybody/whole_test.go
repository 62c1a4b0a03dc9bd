package replybody

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// The clock here is synctest's, which moves only when all goroutines wait.
func TestWholeLosesNothingAndHoldsNoSlowBodyBack(t *testing.T) {
	ownBudget(t)
	for name, c := range map[string]struct {
		parts   []string
		pause   time.Duration
		end     error
		isWhole bool
	}{
		"prompt":    {[]string{"one", "two", "three"}, patience / 4, nil, true},
		"slow":      {[]string{"one", "two", "three"}, time.Minute, nil, false},
		"dripping":  {strings.Split("a steady drip of bytes", ""), patience / 4, nil, false},
		"large":     {[]string{"one", strings.Repeat("x", 2*maxWhole), "end"}, 0, nil, false},
		"cut short": {[]string{"one", "two"}, 0, io.ErrUnexpectedEOF, false},
	} {
		want := strings.Join(c.parts, "")
		for _, length := range []int{-1, len(want)} {
			synctest.Test(t, func(t *testing.T) {
				source, portal := io.Pipe()
				go func() {
					for _, part := range c.parts {
						Must(io.WriteString(portal, part))
						time.Sleep(c.pause)
					}
					portal.CloseWithError(c.end)
				}()
				response, start := &http.Response{Body: source, ContentLength: int64(length)}, time.Now()
				Equal(t, name+" is whole", string(Whole(response)) == want, c.isWhole)
				first := make([]byte, 1)
				Must(response.Body.Read(first))
				Equal(t, name+" begins in time", time.Since(start) <= patience, true)
				rest, err := io.ReadAll(iotest.HalfReader(response.Body))
				Equal(t, name+" arrives as it was", string(first)+string(rest) == want && errors.Is(err, c.end), true)
				Check(t, response.Body.Close())
			})
		}
	}
}

func TestInflateRefusesWhatIsDamagedOrHuge(t *testing.T) {
	small, huge := pack([]byte("a page")), pack(make([]byte, 2*MaxInflated))
	var got []bool
	// The fifth is huge, but its last member claims a small size.
	for _, packed := range [][]byte{small, small[:len(small)-1], append(bytes.Clone(small), "and more that is not gzip\x00\x00"...), huge, slices.Concat(huge, small), nil} {
		_, ok := new(Workspace).Inflate(packed)
		got = append(got, ok)
	}
	Equal(t, "unpacked", got, []bool{true, false, false, false, false, false})
}
