package proxy

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/outbound"
)

// watchEvery is how often a request under way is judged again.
const watchEvery = 500 * time.Millisecond

var rightEnded = web.Failure{Status: 403, Cause: "right_ended"}

// Latest returns the sessions and the rules of the newest configuration, by
// which a request that outlives a reload is judged.
type Latest func() (*auth.Service, *access.Table)

// Relay is a reverse proxy that stops a request when the right to it ends.
type Relay struct {
	proxy  httputil.ReverseProxy
	latest Latest
}

// Call is one request through a Relay.
type Call struct {
	*web.Exchange
	Session *auth.Session // nil on a public path, for someone who is not signed in

	// These two are for an upstream.
	admission admission
	identity  *identityHeaders
}

type callKey struct{}

// CallOf returns the call that a Relay's hooks and transport are working on.
func CallOf(r *http.Request) *Call { return r.Context().Value(callKey{}).(*Call) }

// NewRelay takes the other side's word in failures' causes: upstream or gooddata.
func NewRelay(cause string, log *slog.Logger, latest Latest, transport http.RoundTripper, rewrite func(*httputil.ProxyRequest), modify func(*http.Response)) *Relay {
	return &Relay{latest: latest, proxy: httputil.ReverseProxy{
		Transport: transport, Rewrite: rewrite, BufferPool: buffers{},
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ModifyResponse: func(response *http.Response) error {
			modify(response)
			CallOf(response.Request).Length = response.ContentLength
			return nil
		},
		ErrorHandler: func(_ http.ResponseWriter, r *http.Request, err error) {
			switch {
			case errors.As(context.Cause(r.Context()), &web.Failure{}):
				err = rightEnded
			case !errors.As(err, &web.Failure{}) && !errors.As(err, new(*auth.Failure)) && !errors.Is(err, auth.ErrNoSession):
				err = Unreachable(cause, r.URL.Host, err)
			}
			CallOf(r).Fail(err)
		},
	}}
}

// Run passes a call on. An upload, download, event stream or WebSocket ends when
// its session does, or when mayGoOn no longer holds. While the store is down
// nobody is signed out, so it stays.
func (r *Relay) Run(call *Call, mayGoOn func(*access.Table, *auth.Session) bool) {
	ctx, stop := context.WithCancelCause(context.WithValue(call.Request.Context(), callKey{}, call))
	defer stop(nil)
	watch := time.AfterFunc(watchEvery, func() {
		for ; ctx.Err() == nil; time.Sleep(watchEvery) {
			sessions, rules := r.latest()
			var session *auth.Session
			var err error
			if call.Session != nil {
				session, err = sessions.Lookup(ctx, call.Session.Key)
			}
			if isOutage := errors.As(err, new(*auth.Failure)); !isOutage && (err != nil || !mayGoOn(rules, session)) {
				stop(rightEnded)
				call.InterruptUpload()
			}
		}
	})
	defer watch.Stop()
	r.proxy.ServeHTTP(call.Exchange, call.Request.WithContext(ctx))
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
	pr.Out.Header["Cookie"] = []string{cookies}
	if cookies == "" {
		delete(pr.Out.Header, "Cookie")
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
