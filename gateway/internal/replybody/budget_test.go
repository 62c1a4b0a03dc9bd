package replybody

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// ownBudget gives a test a fresh budget, all of which must have been returned when the test ends.
func ownBudget(t *testing.T) {
	budget = newBudget()
	t.Cleanup(func() { Equal(t, "bytes still held", budget.held.Load(), 0) })
}

func reply(body []byte) *http.Response {
	return &http.Response{Body: io.NopCloser(bytes.NewReader(body)), ContentLength: int64(len(body)), Header: http.Header{}}
}

func unchanged(dst io.Writer, src io.Reader) error {
	_, err := io.Copy(dst, src)
	return err
}

func pack(plain []byte) (packed []byte) {
	_ = Work(context.Background(), func(w *Workspace) { packed = bytes.Clone(w.Deflate(plain)) })
	return packed
}

// noise does not pack at all.
func noise(size int) []byte {
	data := make([]byte, size)
	Must(rand.NewChaCha8([32]byte{}).Read(data))
	return data
}

// takeWorkspaces takes all that are free, and returns how many.
func takeWorkspaces() (taken int64) {
	for budget.workspaces.TryAcquire(1) {
		taken++
	}
	return taken
}

func TestABodyArrivesIntactAndReturnsItsBudgetHoweverItEnds(t *testing.T) {
	Seed(t)
	ownBudget(t)
	text := append(bytes.Repeat(noise(1000), 70), noise(maxWhole)...)
	sizes := []int{0, 1, minBuffer, chunkSize - 1, chunkSize, chunkSize + 1, smallBody + 1, 200_000, maxWhole, len(text)}
	rapid.Check(t, func(t *rapid.T) {
		want := text[:rapid.SampledFrom(sizes).Draw(t, "size")]
		coding, sent := rapid.SampledFrom([]Coding{Plain, Unpack, Repack}).Draw(t, "coding"), want
		if coding != Plain {
			sent = pack(want)
		}
		response, isBroken := reply(sent), rapid.IntRange(0, 3).Draw(t, "broken") == 3
		if isBroken {
			response.Body = io.NopCloser(io.MultiReader(bytes.NewReader(sent[:len(sent)/2]), iotest.ErrReader(io.ErrUnexpectedEOF)))
		}
		response.ContentLength = rapid.SampledFrom([]int64{-1, response.ContentLength}).Draw(t, "length")
		others := rapid.SampledFrom([]int{0, maxHeld - 150_000, maxHeld}).Draw(t, "held by others")
		budget.charge(others)
		defer budget.refund(others)

		if Whole(response) != nil && rapid.Bool().Draw(t, "replace") && Replace(response, want) {
			coding = Plain
		} else {
			Stream(context.Background(), response, coding, unchanged)
		}
		if rapid.Bool().Draw(t, "close early") {
			_, _ = io.CopyN(io.Discard, response.Body, rapid.Int64Range(0, int64(len(want))).Draw(t, "bytes read"))
		} else {
			got, err := io.ReadAll(response.Body)
			if coding == Repack && err == nil {
				got, err = io.ReadAll(Must(gzip.NewReader(bytes.NewReader(got))))
			}
			if isBroken != (err != nil) || !isBroken && !bytes.Equal(got, want) {
				t.Fatalf("got %d of %d bytes, and the error %v", len(got), len(want), err)
			}
		}
		_, _ = response.Body.Close(), response.Body.Close()
		if g, ok := response.Body.(*stream); ok {
			response.Body = g.source
		}
		if g, ok := response.Body.(*gatherer); ok && g.stopped != nil {
			<-g.stopped
		}
		if held := budget.held.Load(); held != int64(others) {
			t.Fatalf("%d bytes were not returned", held-int64(others))
		}
	})
}

func TestABodyThatIsClosedDuringAReadReturnsItsBudget(t *testing.T) {
	ownBudget(t)
	synctest.Test(t, func(t *testing.T) {
		source, _ := io.Pipe()
		response := &http.Response{Body: source, ContentLength: -1}
		Whole(response)
		Equal(t, "held for the read", budget.held.Load(), chunkSize)
		Check(t, response.Body.Close())
		synctest.Wait()
	})
}

func TestStalledReadersHoldLittleAndBlockNobody(t *testing.T) {
	ownBudget(t)
	workspaces := takeWorkspaces()
	budget.workspaces.Release(workspaces)
	bomb := pack(make([]byte, 4*MaxInflated))
	synctest.Test(t, func(t *testing.T) { // a wait for the budget would be reported as a deadlock
		stallAfter := func(response *http.Response, size int) {
			Must(response.Body.Read(make([]byte, size)))
			t.Cleanup(func() { _ = response.Body.Close() })
		}
		page := reply(noise(100))
		Equal(t, "replaced", Whole(page) != nil && Replace(page, noise(chunkSize+2000)), true)
		stallAfter(page, chunkSize)
		Equal(t, "held for the rest of a page", budget.held.Load(), minBuffer)

		for range maxHeld / streamCost {
			for _, coding := range []Coding{Unpack, Repack} {
				response, before := reply(bomb), budget.held.Load()
				Stream(t.Context(), response, coding, unchanged)
				stallAfter(response, 1)
				Equal(t, "a stream holds at most one piece", budget.held.Load()-before <= streamCost+maxPiece, true)
			}
		}
		Equal(t, "free workspaces", takeWorkspaces(), workspaces)
		budget.workspaces.Release(workspaces)

		small, large := reply(noise(smallBody-1)), reply(noise(2*smallBody))
		Equal(t, "past the budget, a small body is whole", len(Whole(small)), smallBody-1)
		Equal(t, "it can grow large", Replace(small, noise(2*smallBody)), false)
		Equal(t, "a large one is whole", Whole(large) != nil, false)
		large.ContentLength = -1
		Equal(t, "a large one of unknown length is whole", Whole(large) != nil, false)
		Stream(t.Context(), large, Plain, unchanged)
		Equal(t, "streamed bytes", len(Must(io.ReadAll(large.Body))), 2*smallBody)
		Check(t, errors.Join(small.Body.Close(), large.Body.Close()))
	})
}

func TestPastTheBudgetASlowBodyWaitsALittleLongerToBeWhole(t *testing.T) {
	ownBudget(t)
	budget.charge(maxHeld)
	defer budget.refund(maxHeld)
	for takes, isWhole := range map[time.Duration]bool{10 * patience: true, time.Hour: false} {
		synctest.Test(t, func(t *testing.T) {
			source, portal := io.Pipe()
			defer time.AfterFunc(takes, func() { _ = portal.Close() }).Stop()
			response, start := &http.Response{Body: source, ContentLength: -1}, time.Now()
			Equal(t, "whole", Whole(response) != nil, isWhole)
			Equal(t, "the wait", time.Since(start), min(takes, patience+patiencePastBudget))
			Check(t, response.Body.Close())
			synctest.Wait()
		})
	}
}

func TestAWaitForAWorkspaceEndsWithTheRequest(t *testing.T) {
	ownBudget(t)
	packed := pack([]byte("a page"))
	synctest.Test(t, func(t *testing.T) {
		taken, results := takeWorkspaces(), make(chan error, 2)
		abandoned, abandon := context.WithCancel(t.Context())
		for _, ctx := range []context.Context{abandoned, t.Context()} {
			go func() {
				response := reply(packed)
				Stream(ctx, response, Repack, unchanged)
				_, err := io.ReadAll(response.Body)
				results <- errors.Join(err, response.Body.Close())
			}()
		}
		synctest.Wait()
		Equal(t, "replies that did not wait", len(results), 0)
		abandon()
		Equal(t, "the abandoned one ends", errors.Is(<-results, context.Canceled), true)
		budget.workspaces.Release(taken)
		Check(t, <-results)
	})
}
