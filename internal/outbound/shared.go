package outbound

import (
	"sync"
	"time"
)

// SharedCalls runs at most one call for each key, in the background. Requests wait for a call for as long
// as they like, and it goes on when they stop. That matters for a call whose answer exists nowhere else,
// such as the successor of a single-use token. Unlike singleflight, it tells a request when the call
// began, and can be waited for at shutdown. The zero value is ready for use.
type SharedCalls[T any] struct {
	calls   sync.Map // key → *SharedCall[T]
	running sync.WaitGroup
}

// SharedCall is one call. Value and Err may be read once Done is closed.
type SharedCall[T any] struct {
	Started time.Time
	Done    chan struct{}
	Value   T
	Err     error
}

// Join returns the call that is under way for key, and starts do if there is none.
func (s *SharedCalls[T]) Join(key string, do func() (T, error)) *SharedCall[T] {
	call := &SharedCall[T]{Started: time.Now(), Done: make(chan struct{})}
	if other, found := s.calls.LoadOrStore(key, call); found {
		return other.(*SharedCall[T])
	}
	s.running.Go(func() {
		call.Value, call.Err = do()
		s.calls.Delete(key)
		close(call.Done)
	})
	return call
}

// Wait returns when no call is under way.
func (s *SharedCalls[T]) Wait() { s.running.Wait() }
