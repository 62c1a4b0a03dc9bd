package e2e

import (
	"cmp"
	"io"
	"log"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/outbound"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// jitter is the most by which each of a browser's requests is delayed at random. Replies then
// come in other orders than on loopback, which shows races in the pages and in the tests.
var jitter = Must(time.ParseDuration(cmp.Or(os.Getenv("EMBEDGATE_TEST_JITTER"), "0")))

// network is the browser's proxy. It keeps the browser on loopback, records
// all that the browser receives, and can fail.
type network struct {
	url      string
	received Buffer
	cut      atomic.Pointer[string]
	dropped  atomic.Int64
	// passing is held for reading by each request that is being passed on.
	passing sync.RWMutex
	// stripsPolicies makes it a proxy that removes the headers against framing.
	stripsPolicies atomic.Bool
	// delay is added to each request, in nanoseconds.
	delay atomic.Int64
}

func newNetwork(t testing.TB) *network {
	n := &network{}
	transport := outbound.Transport(nil, 10*time.Second, time.Minute)
	transport.Proxy = nil
	proxy := &httputil.ReverseProxy{
		Transport: transport, ErrorLog: log.New(io.Discard, "", 0),
		Rewrite: func(pr *httputil.ProxyRequest) { pr.Out.Header.Del("Accept-Encoding") }, // so that the record can be searched
		ModifyResponse: func(r *http.Response) error {
			if n.stripsPolicies.Load() {
				r.Header.Del("Content-Security-Policy")
			}
			_ = r.Header.Write(&n.received)
			r.Body = struct {
				io.Reader
				io.Closer
			}{io.TeeReader(r.Body, &n.received), r.Body}
			return nil
		},
		ErrorHandler: func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) },
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !origin.IsLoopback(r.URL.Hostname()) {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		if r.Method != http.MethodConnect {
			n.passing.RLock()
			defer n.passing.RUnlock()
		}
		if prefix := n.cut.Load(); prefix != nil && strings.HasPrefix(r.URL.String(), *prefix) {
			n.dropped.Add(1)
			panic(http.ErrAbortHandler)
		}
		if r.Method == http.MethodConnect {
			tunnel(w, r, transport)
			return
		}
		time.Sleep(time.Duration(n.delay.Load()) + rand.N(jitter+1))
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
		transport.CloseIdleConnections()
	})
	n.url = server.URL
	return n
}

// tunnel passes https on, unrecorded.
func tunnel(w http.ResponseWriter, r *http.Request, transport *http.Transport) {
	server, err := transport.DialContext(r.Context(), "tcp", r.Host)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	browser, _, _ := http.NewResponseController(w).Hijack()
	_, _ = io.WriteString(browser, "HTTP/1.1 200 OK\r\n\r\n")
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	go pass(server, browser)
	pass(browser, server)
}

// settle waits for the requests that are under way, so that none arrives after the test has moved a clock.
func (n *network) settle() {
	n.passing.Lock()
	defer n.passing.Unlock()
}

// fail drops every request whose URL starts with prefix, until mend.
func (n *network) fail(prefix string) {
	n.cut.Store(&prefix)
	n.settle()
}

func (n *network) mend() { n.cut.Store(nil) }
