package web

import "net/http"

// A relayed request can outlast its configuration. After a reload it is routed once
// more, in a dry run, to learn what the new configuration would do with it.

// DryRun returns an exchange for x's request under e, or nil if x is already under e. Whatever
// a handler answers to it is dropped, no failure is recorded, and it does not count as use of a session.
func (e *Env) DryRun(x *Exchange) *Exchange {
	if x.env() == e {
		return nil
	}
	trial := &Exchange{ResponseWriter: discard{}, Request: x.Request, Path: x.Path, isDryRun: true}
	trial.environment.Store(e)
	return trial
}

// MoveTo puts x under the configuration of its dry run. It may be called while x's handler is running.
func (x *Exchange) MoveTo(trial *Exchange) {
	x.environment.Store(trial.env())
	x.session.Store(trial.session.Load())
}

// discard is a ResponseWriter that keeps only the headers.
type discard http.Header

func (d discard) Header() http.Header       { return http.Header(d) }
func (discard) WriteHeader(int)             {}
func (discard) Write(p []byte) (int, error) { return len(p), nil }
