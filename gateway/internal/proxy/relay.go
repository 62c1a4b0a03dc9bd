package proxy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/outbound"
)

// Latest returns the sessions and the rules of the newest configuration, by
// which a request that outlives a reload is judged.
type Latest func() (*auth.Service, *access.Table)

// Destination is the server behind a Relay.
type Destination interface {
	http.RoundTripper
	Address() Address
}

// Address identifies a Destination. Name stays the same at a reload, unless requests under way should end.
type Address struct{ Name, URL string }

// Relay is a reverse proxy to one destination under one configuration.
type Relay struct {
	cause     string
	latest    Latest
	to        Address
	transport Destination
	rewrite   func(*httputil.ProxyRequest)
	modify    func(*http.Response)
	// proxy stays on the stack for a whole transfer. It is a pointer, and its hooks find
	// the Relay through the request, so that nothing leads from it to a configuration.
	proxy *httputil.ReverseProxy
}

// Call is one request through a Relay, as one configuration has admitted it.
type Call struct {
	*web.Exchange
	Session *auth.Session // nil on a public path, for someone who is not signed in

	relay   *Relay
	mayGoOn func(*access.Table, *auth.Session) bool
	// These two are for an upstream.
	admission admission
	identity  *identityHeaders
}

// CallOf returns the call that a Relay's hooks and transport are working on. After a reload it returns
// a new one, so code that waits for the client or the destination should ask again and not keep the old one.
func CallOf(r *http.Request) *Call { return transferOf(r).call.Load() }

// Destination returns the one that was given to the call's Relay.
func (c *Call) Destination() Destination { return c.relay.transport }

// caller is whom a call is made for. It is zero for someone who is not signed in.
type caller struct{ subject, email string }

func (c *Call) caller() caller {
	if c.Session != nil {
		return caller{c.Session.Person.Subject, c.Session.Person.Email}
	} else if bearer := c.admission.bearer; bearer != nil {
		return caller{bearer.Person.Subject, bearer.Person.Email}
	}
	return caller{}
}

// NewRelay takes the other side's word in failures' causes: upstream or gooddata.
func NewRelay(cause string, log *slog.Logger, latest Latest, to Destination, rewrite func(*httputil.ProxyRequest), modify func(*http.Response)) *Relay {
	return &Relay{
		cause: cause, latest: latest, to: to.Address(), transport: to, rewrite: rewrite, modify: modify,
		proxy: &httputil.ReverseProxy{
			Transport: callTransport{}, BufferPool: buffers{}, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
			Rewrite:        func(pr *httputil.ProxyRequest) { CallOf(pr.In).relay.rewrite(pr) },
			ModifyResponse: modifyResponse, ErrorHandler: answerError,
		},
	}
}

// Run leaves the call in its exchange, for Transfers.Run to carry out once the handlers have returned. So
// they and their configuration are not on the stack during the transfer, and a dry run relays nothing.
//
// An upload, download, event stream or WebSocket ends when its session does, when mayGoOn
// no longer holds, or when a newer configuration would not relay the same request.
func (r *Relay) Run(call *Call, mayGoOn func(*access.Table, *auth.Session) bool) {
	call.relay, call.mayGoOn, call.Pending = r, mayGoOn, call
}

type callTransport struct{}

func (callTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	return CallOf(r).relay.transport.RoundTrip(r)
}

func modifyResponse(response *http.Response) error {
	t := transferOf(response.Request)
	call := t.call.Load()
	call.relay.modify(response)
	call.Length = response.ContentLength
	t.noteReply(response)
	return nil
}

func answerError(_ http.ResponseWriter, r *http.Request, err error) {
	call := CallOf(r)
	switch {
	case errors.As(context.Cause(r.Context()), &web.Failure{}):
		err = rightEnded
	case !errors.As(err, &web.Failure{}) && !errors.As(err, new(*auth.Failure)) && !errors.Is(err, auth.ErrNoSession):
		err = Unreachable(call.relay.cause, r.URL.Host, err)
	}
	call.Fail(err)
}

// overloaded describes a destination that already holds its share of the connections.
func overloaded(cause string, to Address) web.Failure {
	f := web.Failure{Status: http.StatusServiceUnavailable, Cause: "upstream_overloaded"}
	if cause == "gooddata" {
		f = web.Failure{Status: http.StatusServiceUnavailable, Cause: "gooddata_overloaded"}
	}
	f.Advice, f.Retry = web.WaitABit, 10
	f.Err = fmt.Errorf("the requests under way to %s hold its whole share of limits.connections", to.URL)
	return f
}

// Unreachable describes a server that gave no answer.
func Unreachable(cause, host string, err error) web.Failure {
	f := web.Failure{Status: http.StatusBadGateway, Cause: cause + "_unreachable", Advice: web.TellIT, Retry: 10, Err: outbound.Explain(host, err)}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		f.Status, f.Cause = http.StatusGatewayTimeout, cause+"_timeout"
	}
	return f
}

// SendTo addresses a request to target, with this path byte for byte, the query
// as it came, these cookies, and none of the headers that a client could forge.
func SendTo(pr *httputil.ProxyRequest, target *url.URL, rawPath, cookies string) {
	stripHeaders(pr.Out.Header, forgeable)
	if cookies == "" {
		delete(pr.Out.Header, "Cookie")
	} else {
		pr.Out.Header["Cookie"] = append(pr.Out.Header["Cookie"][:0], cookies) // Out has its own copy of the headers
	}
	// Any other upgrade, h2c above all, would carry further requests past the rules.
	if upgrade, asked := pr.Out.Header["Upgrade"]; asked && !strings.EqualFold(upgrade[0], "websocket") {
		delete(pr.Out.Header, "Upgrade")
		delete(pr.Out.Header, "Connection")
	}
	pr.Out.Trailer = nil // some servers read trailers as headers
	in, out := pr.In.URL, pr.Out.URL
	*out = url.URL{Scheme: target.Scheme, Host: target.Host, RawQuery: in.RawQuery, ForceQuery: in.ForceQuery}
	if !strings.HasPrefix(rawPath, "//") {
		out.Opaque = rawPath
		return
	}
	// Opaque would be read as a host here. RawPath is used only if fully encoded.
	segments := strings.Split(rawPath, "%")
	for i, segment := range segments {
		segments[i] = (&url.URL{Path: segment}).EscapedPath()
	}
	out.RawPath = strings.Join(segments, "%")
	out.Path, _ = url.PathUnescape(out.RawPath) // the server has parsed it once
}

const bufferSize = 32 << 10

var bufferPool = sync.Pool{New: func() any { return new([bufferSize]byte) }}

type buffers struct{}

func (buffers) Get() []byte  { return bufferPool.Get().(*[bufferSize]byte)[:] }
func (buffers) Put(b []byte) { bufferPool.Put((*[bufferSize]byte)(b)) }
