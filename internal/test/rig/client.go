package rig

import (
	"cmp"
	"crypto/x509"
	"encoding/json"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/outbound"
	"github.com/embedgate/embedgate/internal/test/testenv"
)

// Client is a browser without scripts. It follows redirects only when asked.
type Client struct {
	*http.Client
	t testing.TB
	// URL is put before an address that is only a path.
	URL string
	// Received is every header and body that came back.
	Received *testenv.Buffer
}

// Reply is a response with its body read.
type Reply struct {
	*http.Response
	Text string
	t    testing.TB
}

// NewClient returns a client with no cookies. Nil roots are the system's.
func NewClient(t testing.TB, base string, roots *x509.CertPool) *Client {
	transport := outbound.Transport(roots, 10*time.Second, time.Minute)
	transport.Proxy, transport.ForceAttemptHTTP2 = nil, true
	t.Cleanup(transport.CloseIdleConnections)
	return &Client{&http.Client{
		Transport: transport, Jar: testenv.Must(cookiejar.New(nil)),
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, t, base, &testenv.Buffer{}}
}

// Client returns a client that is not signed in.
func (r *Rig) Client() *Client {
	c := NewClient(r.T, r.URL, nil)
	r.clients.Store(c, true)
	return c
}

// CloseIdle closes the connections that clients and stand-ins keep alive.
func (r *Rig) CloseIdle() {
	for c := range r.clients.Range {
		c.(*Client).CloseIdleConnections()
	}
	r.ProviderServer.CloseClientConnections()
	r.SimServer.CloseClientConnections()
	r.UpstreamServer.CloseClientConnections()
}

// SignedIn returns a client that is signed in to that account.
func (r *Rig) SignedIn(account string) *Client {
	r.T.Helper()
	c := r.Client()
	c.SignIn(account).Want(http.StatusFound)
	return c
}

// Request takes headers as names and values in turn.
func (c *Client) Request(method, address string, body io.Reader, headers ...string) *http.Request {
	c.t.Helper()
	if strings.HasPrefix(address, "/") {
		address = c.URL + address
	}
	r := testenv.Must(http.NewRequest(method, address, body))
	if !origin.IsLoopback(r.URL.Hostname()) {
		c.t.Fatalf("%s is not on loopback", r.URL.Host)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header[headers[i]] = append(r.Header[headers[i]], headers[i+1])
	}
	r.Host = cmp.Or(r.Header.Get("Host"), r.Host)
	return r
}

// Send makes a request and reads the reply.
func (c *Client) Send(r *http.Request) Reply {
	c.t.Helper()
	response, err := c.Do(r)
	testenv.Check(c.t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	testenv.Check(c.t, err)
	_ = response.Header.Write(c.Received)
	_, _ = c.Received.Write(body)
	return Reply{response, string(body), c.t}
}

// Get is a request that says nothing of itself.
func (c *Client) Get(address string, headers ...string) Reply {
	c.t.Helper()
	return c.Send(c.Request(http.MethodGet, address, nil, headers...))
}

// Post sends a form.
func (c *Client) Post(address string, form url.Values, headers ...string) Reply {
	c.t.Helper()
	headers = append(headers, "Content-Type", "application/x-www-form-urlencoded")
	return c.Send(c.Request(http.MethodPost, address, strings.NewReader(form.Encode()), headers...))
}

// Open is a navigation of the tab.
func (c *Client) Open(address string) Reply {
	c.t.Helper()
	return c.Get(address, "Accept", "text/html", "Sec-Fetch-Mode", "navigate")
}

// Follow opens the address, and then each that it redirects to.
func (c *Client) Follow(address string) Reply {
	c.t.Helper()
	reply := c.Open(address)
	for hops := 0; reply.StatusCode/100 == 3; hops++ {
		if hops > 10 {
			c.t.Fatalf("%s redirects without end", address)
		}
		reply = c.Open(reply.To())
	}
	return reply
}

// Choose picks an account at the local provider, and returns the callback's address.
func (c *Client) Choose(authorizeURL, account string) string {
	c.t.Helper()
	return c.Post(authorizeURL, url.Values{"account": {account}}).Want(http.StatusSeeOther).To()
}

// SignIn returns the callback's reply.
func (c *Client) SignIn(account string) Reply {
	c.t.Helper()
	return c.Open(c.Choose(c.Open("/_gateway/login?switch").Want(http.StatusFound).To(), account))
}

// Me returns /_gateway/me's status.
func (c *Client) Me() int {
	c.t.Helper()
	return c.Get("/_gateway/me").StatusCode
}

// Cookie returns the Cookie header that the client would send to address.
func (c *Client) Cookie(address string) string {
	var pairs []string
	for _, cookie := range c.Jar.Cookies(c.Request(http.MethodGet, address, nil).URL) {
		pairs = append(pairs, cookie.Name+"="+cookie.Value)
	}
	return strings.Join(pairs, "; ")
}

var htmlTemplate = regexp.MustCompile(`(?s)<template.*?</template>`)

// Shown returns the body without its HTML templates, whose notices a page shows only later, if at all.
func (r Reply) Shown() string {
	if !strings.Contains(r.Text, "<template") {
		return r.Text
	}
	return htmlTemplate.ReplaceAllString(r.Text, "")
}

// Want stops the test on another status, and fails it if what the body shows lacks a part.
func (r Reply) Want(status int, parts ...string) Reply {
	r.t.Helper()
	if r.StatusCode != status {
		r.t.Fatalf("%s %s: got %d, want %d\n%.1500s", r.Request.Method, r.Request.URL, r.StatusCode, status, r.Text)
	}
	testenv.Contains(r.t, html.UnescapeString(r.Shown()), parts...)
	return r
}

// To returns the absolute address that the reply redirects to.
func (r Reply) To() string {
	if location := r.Header.Get("Location"); strings.HasPrefix(location, "http") {
		return location
	}
	return testenv.Must(r.Location()).String()
}

// JSON decodes the body.
func JSON[T any](r Reply) (v T) {
	r.t.Helper()
	testenv.Check(r.t, json.Unmarshal([]byte(r.Want(http.StatusOK).Text), &v))
	return v
}

// Find returns the pattern's first group in the body, with HTML's escapes undone.
func (r Reply) Find(pattern string) string {
	r.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(r.Text)
	if match == nil {
		r.t.Fatalf("no %s in:\n%.2000s", pattern, r.Text)
	}
	return html.UnescapeString(match[1])
}

// Submit posts the page's form to GoodData, as its script would.
func (c *Client) Submit(page Reply) Reply {
	c.t.Helper()
	form := url.Values{}
	for _, name := range []string{"encryptedClaims", "ssoProvider", "targetUrl"} {
		form.Set(name, page.Find(`name="`+name+`" value="([^"]*)"`))
	}
	return c.Post(page.Find(`<form [^>]*action="(http[^"]*)"`), form)
}

// Seen is what the Echo upstream received.
type Seen struct {
	Method, URI, Host, Body string
	Header                  http.Header
}

// Echo is an upstream that describes each request in JSON.
func Echo(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(Seen{r.Method, r.RequestURI, r.Host, string(body), r.Header})
}

// Together runs n calls of f at once.
func Together(n int, f func(i int)) {
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() { f(i) })
	}
	all.Wait()
}
