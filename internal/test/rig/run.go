package rig

import (
	"cmp"
	"context"
	"io"
	"sync"

	"github.com/embedgate/embedgate/internal/server"
	"github.com/embedgate/embedgate/internal/test/testenv"
)

// Run starts the gateway in this process, until the test ends.
func (r *Rig) Run() *Rig {
	r.T.Helper()
	r.RunUntilStopped(io.Discard)
	return r
}

// RunUntilStopped is Run for a test that watches the gateway's log as it is written, or stops the gateway itself.
// stop does what SIGTERM does, and returns once the gateway has closed its store.
func (r *Rig) RunUntilStopped(log io.Writer) (stop func() error) {
	r.T.Helper()
	ready, done := make(chan struct{}), make(chan error, 1)
	s, err := server.Open(server.Options{
		ConfigPath: r.ConfigPath, Stderr: io.MultiWriter(r.Log, log), Now: r.Now, Hangup: r.Hangup, Ready: func() { close(ready) },
	})
	testenv.Check(r.T, err)
	ctx, cancel := context.WithCancel(context.Background())
	stop = sync.OnceValue(func() error {
		cancel()
		return cmp.Or(<-done, s.Close())
	})
	go func() { done <- s.Serve(ctx) }()
	select {
	case <-ready:
	case err := <-done:
		r.T.Fatal(err)
	}
	r.Server = s
	r.T.Cleanup(func() { testenv.Check(r.T, stop()) })
	return stop
}
