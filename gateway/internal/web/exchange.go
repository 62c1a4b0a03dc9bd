// Package web is one request and its reply: pages, failures, the client's
// address and limits. It knows nothing of routes, upstreams or GoodData.
package web

import (
	"bufio"
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/cork"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/observe"
	"github.com/embedgate/embedgate/templates"
)

// Env is what any reply needs under one configuration.
type Env struct {
	Config  *config.Config
	Pages   *templates.Set
	Log     *slog.Logger
	Metrics *observe.Metrics
	Audit   *observe.Audit
	Now     func() time.Time
	// Identify returns the Who and the Rights of a session's page.Status.
	Identify func(*auth.Session) (who, rights string)
	// AnonymousFailures limits the log lines that one address can cause.
	AnonymousFailures *LimitByAddress
}

// Prefix is the path of the gateway's own routes, with no final slash.
func (e *Env) Prefix() string { return e.Config.Derived.Base + "/_gateway" }

// Exchange is one request and its reply. As the ResponseWriter it notes what
// was sent, and drops a client that stalls. There is no limit on a whole
// transfer, so streams and large files go on for as long as they move.
type Exchange struct {
	http.ResponseWriter
	Request *http.Request
	// Path is the request's path as it was sent.
	Path string

	// Handlers fill these in as they learn them, for the logs and the metrics.
	Person               *identity.Person
	Route, Embed, Target string
	// Length is a proxied reply's Content-Length.
	Length int64
	// FrameOrigin is set for a page around GoodData's frame. Its requests and forms may go there too.
	FrameOrigin string
	// OnSecondHost is set for a request to a back end's own hostname, whose pages are framed by an embed's.
	OnSecondHost bool
	// Embeddable is set for an embed's routes, whose pages the origins in embed_origins may frame.
	// OnOtherSite is set if the session came from a frame's own cookie there.
	Embeddable, OnOtherSite bool
	// ForProxy is set for forward-auth, where any status of 2xx lets the request through.
	ForProxy bool

	// Pending is work that a handler has left for after its return: see proxy.Relay.Run.
	Pending any

	// environment and session are all that leads from here to a configuration. MoveTo replaces them.
	environment atomic.Pointer[Env]
	session     atomic.Pointer[auth.Session]
	lookupErr   error
	person      identity.Person // a copy for Person, since a pointer into a session would keep that alive
	isDryRun    bool

	body     *stallGuard // nil without a body
	id       string
	language *message.Language
	started  time.Time
	status   int
	written  int64
	hijacked bool
}

func (x *Exchange) env() *Env { return x.environment.Load() }

// TakePending returns Pending, and clears it.
func (x *Exchange) TakePending() any {
	pending := x.Pending
	x.Pending = nil
	return pending
}

// Begin starts an exchange, which the caller must Finish.
func (e *Env) Begin(w http.ResponseWriter, r *http.Request) *Exchange {
	x := &Exchange{ResponseWriter: w, Request: r, Route: "other", started: time.Now()}
	x.environment.Store(e)
	x.Path, _, _ = strings.Cut(r.RequestURI, "?")
	if !strings.HasPrefix(x.Path, "/") {
		x.Path = cmp.Or(r.URL.EscapedPath(), "/") // an absolute URL
	}
	if r.ContentLength != 0 {
		x.body = guardBody(w, r, e.Config.Limits.ClientTimeout)
		// On a copy: the server looks at its own request's body when the handler is done.
		x.Request = r.WithContext(r.Context())
		x.Request.Body = x.body
	}
	return x
}

// Session returns the request's session, and counts the request as use of it.
func (x *Exchange) Session(sessions *auth.Service) (*auth.Session, error) {
	session, err := x.NoteLookup(sessions.Session(x.Request))
	if err != nil {
		return nil, err
	}
	return x.Use(sessions, session), nil
}

// Use is Session for one that was found in another way.
func (x *Exchange) Use(sessions *auth.Service, session *auth.Session) *auth.Session {
	if !x.isDryRun {
		session = sessions.Touch(x.Request.Context(), session)
	}
	x.session.Store(session)
	x.person, x.Person, x.lookupErr = session.Person, &x.person, nil
	return session
}

// Detach returns a copy for work that goes on after the reply. The copy can log and audit, but cannot answer.
func (x *Exchange) Detach() *Exchange {
	detached := &Exchange{
		Request: x.Request.Clone(context.WithoutCancel(x.Request.Context())), Path: x.Path,
		Person: x.Person, Embed: x.Embed, Target: x.Target, id: x.Reference(),
	}
	detached.environment.Store(x.env())
	return detached
}

// Reference returns the request's id, which its log lines have. Most requests never need one.
func (x *Exchange) Reference() string {
	if x.id == "" {
		x.id = rand.Text()[:12]
	}
	return x.id
}

// Finish counts and logs the request.
func (x *Exchange) Finish() {
	took := time.Since(x.started)
	x.body.release(false)
	if !x.hijacked && (took > 100*time.Millisecond || x.written == 0 || x.Request.ProtoMajor != 1) {
		x.armWrite() // for what the server still has to flush
	}
	x.status = cmp.Or(x.status, http.StatusOK)
	x.env().Metrics.CountRequest(x.Route, x.status, took)
	if x.env().Config.Log.Access {
		// No query: it may hold a code or a token.
		x.env().Log.Info("request", append(x.attrs(),
			"method", x.Request.Method, "status", x.status, "bytes", x.written, "ms", float64(took.Microseconds())/1000)...)
	}
}

// attrs describe the request in a log line.
func (x *Exchange) attrs() []any {
	attrs := []any{"request_id", x.Reference(), "client", x.Client().String(), "path", x.Path[:min(len(x.Path), 300)]}
	if p := x.Person; p != nil {
		attrs = append(attrs, "identity", p.Identity, "sub", p.Subject)
	}
	if x.Embed != "" {
		attrs = append(attrs, "embed", x.Embed)
	}
	if x.Target != "" {
		attrs = append(attrs, "target", x.Target)
	}
	return attrs
}

// Audit records an event, with who asked and for what.
func (x *Exchange) Audit(event string, attrs ...any) {
	x.env().Audit.Record(x.env().Now(), event, append(x.attrs(), attrs...)...)
}

func (x *Exchange) control() *http.ResponseController {
	return http.NewResponseController(x.ResponseWriter)
}

func (x *Exchange) armWrite() {
	_ = x.control().SetWriteDeadline(time.Now().Add(x.env().Config.Limits.ClientTimeout))
}

// disarmWrite is for HTTP/2, where a deadline ends even a stream that is just quiet.
// It puts the deadline off and does not clear it, so that the stream keeps its timer: see server.useTLS.
func (x *Exchange) disarmWrite() {
	if x.Request.ProtoMajor != 1 {
		_ = x.control().SetWriteDeadline(time.Now().AddDate(1, 0, 0))
	}
}

// InterruptReply fails the write to the client that is under way. After an upgrade it fails the read too.
// It may be called while the handler is running, but not later.
func (x *Exchange) InterruptReply(isUpgraded bool) {
	_ = x.control().SetWriteDeadline(time.Now())
	if isUpgraded {
		_ = x.control().SetReadDeadline(time.Now())
	}
}

func (x *Exchange) WriteHeader(status int) {
	if status < http.StatusOK {
		// An upstream's early hints come here unfiltered, and browsers take no cookie from them.
		delete(x.Header(), "Set-Cookie")
	} else if x.status == 0 {
		x.status = status
		if x.body != nil && x.Request.ProtoMajor == 1 && !x.body.ended.Load() {
			// Or the server would wait for the rest of the body, and take it from the upstream.
			x.Header().Set("Connection", "close")
		}
		if life := x.env().Config.TLS.HSTS; life > 0 {
			x.Header().Set("Strict-Transport-Security", "max-age="+strconv.FormatInt(int64(life/time.Second), 10))
		}
		if _, set := x.Header()["Content-Type"]; !set {
			x.Header()["Content-Type"] = nil // or the server would guess one
		}
	}
	x.ResponseWriter.WriteHeader(status)
}

func (x *Exchange) Write(p []byte) (n int, err error) {
	x.armWrite()
	defer x.disarmWrite()
	// The proxy itself flushes only replies of unknown length.
	flush := x.written+int64(len(p)) < x.Length
	if conn := cork.From(x.Request.Context()); conn != nil && x.Request.ProtoMajor == 1 && x.Length > 0 {
		flush = true
		conn.Hold()
		defer func() { err = cmp.Or(conn.Release(), err) }()
	}
	n, err = x.ResponseWriter.Write(p)
	if x.written += int64(n); err == nil && flush {
		err = x.control().Flush()
	}
	return n, err
}

func (x *Exchange) FlushError() error {
	x.armWrite()
	defer x.disarmWrite()
	return x.control().Flush()
}

func (x *Exchange) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	x.status, x.hijacked = http.StatusSwitchingProtocols, true
	return x.control().Hijack()
}
