// Package outbound makes the gateway's connections to other servers.
package outbound

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/version"
)

// Transport returns a transport that passes bodies through as they are. It
// follows HTTPS_PROXY; a caller that reaches only the intranet clears Proxy.
func Transport(roots *x509.CertPool, connect, reply time.Duration) *http.Transport {
	dialer := &net.Dialer{Timeout: connect}
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment,
		DialContext: func(ctx context.Context, network, addr string) (net.Conn, error) {
			// Browsers resolve *.localhost themselves, and not every system resolver does.
			if host, port, err := net.SplitHostPort(addr); err == nil && strings.HasSuffix(strings.ToLower(host), ".localhost") {
				addr = net.JoinHostPort("localhost", port)
			}
			return dialer.DialContext(ctx, network, addr)
		},
		TLSClientConfig:        &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
		TLSHandshakeTimeout:    connect,
		ResponseHeaderTimeout:  reply,
		ExpectContinueTimeout:  time.Second,
		MaxResponseHeaderBytes: 256 << 10,
		MaxIdleConnsPerHost:    256,
		IdleConnTimeout:        90 * time.Second,
		DisableCompression:     true,
		// A typical page then takes one read, not two.
		ReadBufferSize: 8 << 10,
	}
}

// Client returns a client for calls to an API. It names the product, follows no
// redirect, and refuses a reply over maxReply bytes. Its Timeout alone bounds the wait for a reply.
func Client(roots *x509.CertPool, timeout time.Duration, maxReply int64) *http.Client {
	return &http.Client{
		Timeout:       timeout,
		Transport:     &api{Transport(roots, timeout, 0), maxReply},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

type api struct {
	*http.Transport
	maxReply int64
}

func (a *api) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("User-Agent", version.UserAgent())
	response, err := a.Transport.RoundTrip(r)
	if err == nil {
		response.Body = capped{http.MaxBytesReader(nil, response.Body, a.maxReply)}
	}
	return response, err
}

type capped struct{ io.ReadCloser }

func (c capped) Read(p []byte) (int, error) {
	n, err := c.ReadCloser.Read(p)
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		err = problem.New("the reply is larger than the limit of %d KiB", tooLarge.Limit>>10)
	}
	return n, err
}

// Explain turns a failed call into a problem with a hint. It leaves out the
// request's URL, whose query may hold a secret.
func Explain(what string, err error) *problem.Problem {
	if inner, ok := errors.AsType[*url.Error](err); ok {
		err = inner.Err
	}
	if strings.Contains(err.Error(), "timeout awaiting response headers") { // the library has no type for this
		return problem.New("%s took the request, and did not answer in time: %w", what, err).
			Fix("see whether that server hangs; if an upstream is only slow, raise its timeout")
	}
	p := problem.New("cannot reach %s: %w", what, err)
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return p.Fix("if it uses a private CA, name the CA's certificate in ca_file")
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return p.Fix("check the certificate's names and dates, and this machine's clock")
	}
	if strings.Contains(err.Error(), "tls: ") { // the library has no type for most of these
		return p.Fix("the connection was made, and TLS failed: check that this port speaks https, with TLS 1.2 or later, and needs no client certificate")
	}
	return p.Fix("check the address, that the service is running, and any firewall or HTTPS_PROXY on the way")
}
