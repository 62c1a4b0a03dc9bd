// Package gooddata is the one client of GoodData's API, shared by first-party
// mode, check --login and provision.
package gooddata

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/outbound"
)

// TokenRoute is where the GoodData Platform hands out TTs, its ten-minute tokens.
const TokenRoute = "/gdc/account/token"

// Headers that stand in for GoodData's cookies.
const (
	SSTHeader = "X-Gdc-Authsst"
	TTHeader  = "X-Gdc-Authtt"
)

// Patience is how a caller backs off on 429 and 503.
type Patience struct {
	Retries int
	// MaxWait caps one wait. A longer Retry-After ends the retries.
	MaxWait time.Duration
}

// A person is waiting, or a batch is.
var (
	Interactive = Patience{Retries: 2, MaxWait: 3 * time.Second}
	Batch       = Patience{Retries: 10, MaxWait: 5 * time.Minute}
)

// Wait sleeps before another try, and reports whether one is due.
func (p Patience) Wait(ctx context.Context, response *http.Response, retries int) bool {
	if !IsBusy(response.StatusCode) || retries >= p.Retries {
		return false
	}
	wait, told := outbound.RetryAfter(response.Header)
	if !told {
		wait = min(250*time.Millisecond<<retries, 30*time.Second, p.MaxWait)
		wait = wait/2 + rand.N(wait/2)
	}
	if wait > p.MaxWait {
		return false
	}
	select {
	case <-time.After(wait):
		return true
	case <-ctx.Done():
		return false
	}
}

// IsBusy reports whether a status asks the client to back off.
func IsBusy(status int) bool {
	return status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable
}

// Client calls one GoodData host.
type Client struct {
	url      string
	http     *http.Client
	patience Patience
}

// New returns a client for the host at url, which has no final slash.
func New(url string, roots *x509.CertPool, patience Patience) *Client {
	return &Client{url, outbound.Client(roots, 30*time.Second, 32<<20), patience}
}

// Close drops idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Reply is GoodData's answer as it came.
type Reply struct {
	*http.Response
	Data []byte
}

// Send makes one call, again while GoodData is busy. path starts with a slash.
func (c *Client) Send(ctx context.Context, method, path string, header http.Header, body []byte) (*Reply, error) {
	// Paths come from GoodData's replies too, and tokens must not follow one elsewhere.
	path = strings.TrimPrefix(path, c.url)
	if !strings.HasPrefix(path, "/") {
		return nil, fmt.Errorf("GoodData pointed to %.100q, which is not on %s", path, c.url)
	}
	for retries := 0; ; retries++ {
		r, err := http.NewRequestWithContext(ctx, method, c.url+path, bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		r.Header = header.Clone()
		r.Header.Set("Accept", cmp.Or(header.Get("Accept"), "application/json"))
		response, err := c.http.Do(r)
		if err != nil {
			return nil, &Unreachable{outbound.Explain(c.url, err)}
		}
		data, err := io.ReadAll(response.Body)
		_ = response.Body.Close()
		if err != nil {
			return nil, &Unreachable{outbound.Explain(c.url, err)}
		}
		if !c.patience.Wait(ctx, response, retries) {
			return &Reply{response, data}, nil
		}
	}
}

// Head asks for a path's headers, as nobody and only once.
func (c *Client) Head(ctx context.Context, path string) (*Reply, error) {
	return (&Client{url: c.url, http: c.http}).Send(ctx, http.MethodHead, path, http.Header{}, nil)
}

// Unreachable is a call that got no answer.
type Unreachable struct{ error }

func (u *Unreachable) Unwrap() error { return u.error }

// Error is an answer that is not a success.
type Error struct {
	Status         int
	Class, Message string
	RetryAfter     time.Duration
}

func (e *Error) Error() string {
	return strings.TrimSuffix(fmt.Sprintf("GoodData answered %d: %.300s", e.Status, e.Message), ": ")
}

// Status returns the HTTP status behind err, or 0.
func Status(err error) int {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status
	}
	return 0
}

// Err returns nil for a success, and otherwise an *Error.
func (r *Reply) Err() error {
	if r.StatusCode/100 == 2 {
		return nil
	}
	var body struct {
		Error struct {
			ErrorClass, Message string
			Parameters          []any
		}
		Detail string // Cloud's
	}
	_ = json.Unmarshal(r.Data, &body) // a proxy's page leaves the status alone
	e := &Error{Status: r.StatusCode, Class: body.Error.ErrorClass, Message: cmp.Or(body.Error.Message, body.Detail)}
	e.RetryAfter, _ = outbound.RetryAfter(r.Header)
	for _, parameter := range body.Error.Parameters {
		e.Message = strings.Replace(e.Message, "%s", fmt.Sprint(parameter), 1)
	}
	for _, name := range []string{SSTHeader, TTHeader, "Authorization"} {
		if token := strings.TrimPrefix(r.Request.Header.Get(name), "Bearer "); token != "" {
			e.Message = strings.ReplaceAll(e.Message, token, "[redacted]")
		}
	}
	return e
}

// Decode reads a success into v.
func (r *Reply) Decode(v any) error {
	if err := r.Err(); err != nil || v == nil {
		return err
	}
	if json.Unmarshal(r.Data, v) != nil {
		return fmt.Errorf("GoodData's answer to %s is not the expected JSON", r.Request.URL.Path)
	}
	return nil
}

func (r *Reply) cookie(name string) string {
	for _, c := range r.Cookies() {
		if c.Name == name && c.MaxAge >= 0 {
			return c.Value
		}
	}
	return ""
}
