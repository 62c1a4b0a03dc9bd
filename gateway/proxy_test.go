package gateway_test

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// raw sends a request line and headers exactly as given.
func raw(t testing.TB, r *rig.Rig, target string, headers ...string) (*http.Response, string) {
	t.Helper()
	conn := Must(net.Dial("tcp", r.Addr))
	defer func() { _ = conn.Close() }()
	Must(fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: %s\r\n%s\r\n", target, r.Addr, strings.Join(append(headers, ""), "\r\n")))
	response := Must(http.ReadResponse(bufio.NewReader(conn), nil))
	return response, string(Must(io.ReadAll(response.Body)))
}

func TestTheRequestArrivesAsItWasSent(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	c := r.SignedIn("ada")
	ours := strings.Split(c.Cookie("/"), "; ")
	session := ours[len(ours)-1]
	seen := rig.JSON[rig.Seen](r.Client().Send(c.Request("PATCH", "/a?b=c", strings.NewReader("the body"),
		"Cookie", `z="a b";j={"k":1}; `+session+`; a=é; embedgate_login_X=1; bare`, "Authorization", "Bearer theirs")))
	Equal(t, "request", []string{seen.Method, seen.URI, seen.Host, seen.Body, seen.Header.Get("Cookie"), seen.Header.Get("Authorization"), seen.Header.Get("Accept-Encoding")},
		[]string{"PATCH", "/a?b=c", r.Addr, "the body", `z="a b";j={"k":1}; a=é; bare`, "Bearer theirs", ""})

	r.Upstream(func(w http.ResponseWriter, req *http.Request) { _, _ = io.WriteString(w, req.RequestURI) })
	for _, target := range []string{"/a%2Fb/c%20d?x=%zz;y=+&&", "/a|b%2f[c]/é?", "/a//b/./c;v=1", "//a/b%2Fc", "/%41", "/_gatewayish"} {
		_, body := raw(t, r, target, "Cookie: "+session)
		Equal(t, "target", body, target)
	}
	c.Send(c.Request("TRACE", "/", nil)).Want(405)
}

func TestTheReplyArrivesUnharmed(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	var zipped strings.Builder
	z := gzip.NewWriter(&zipped)
	Must(io.WriteString(z, "<html>"))
	Check(t, z.Close())
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/file" {
			http.ServeContent(w, req, "f.txt", time.Time{}, strings.NewReader("0123456789"))
			return
		}
		h := w.Header()
		h["Set-Cookie"] = []string{
			"a=1; Path=/x", "embedgate_session=x", " EMBEDGATE_session=x", "__Host-embedgate_session=x", "=embedgate_session=x", "__secure-embedgate_login_A=x", `b="2 3"`,
		}
		h["Content-Type"], h["Content-Encoding"], h["Etag"], h["Date"] = nil, []string{"gzip"}, []string{`"v"`}, []string{"today"}
		w.WriteHeader(http.StatusTeapot)
		_, _ = io.WriteString(w, zipped.String())
	})
	c := r.SignedIn("ada")
	reply := c.Get("/").Want(418)
	Equal(t, "body", reply.Text, zipped.String())
	Equal(t, "headers", reply.Header, http.Header{
		"Set-Cookie": {"a=1; Path=/x", `b="2 3"`}, "Content-Encoding": {"gzip"}, "Etag": {`"v"`}, "Date": {"today"}, "Content-Length": {fmt.Sprint(zipped.Len())},
		"Cache-Control": {"no-store"},
	})
	Equal(t, "range", c.Get("/file", "Range", "bytes=2-4").Want(206).Text, "234")
}

func TestUpstreamSettings(t *testing.T) {
	ca := NewCertificate("portal")
	secure := httptest.NewUnstartedServer(http.HandlerFunc(rig.Echo))
	ca.Start(secure)
	defer secure.Close()
	r := rig.Prepare(t, rig.Options{}, "public_url: http://$ADDR/base", `upstreams:
  - {path: /, url: $UPSTREAM}
  - {path: /app/, url: $UPSTREAM, strip_prefix: true, host: upstream}
  - {path: /app/wiki, url: $UPSTREAM/w/, strip_prefix: true, host: wiki.corp}
  - {path: /trusted, url: "`+secure.URL+`", ca_file: ca.pem}
  - {path: /untrusted, url: "`+secure.URL+`"}`)
	r.Write("ca.pem", ca.CertPEM)
	c := r.Run().SignedIn("ada")
	upstreamHost := strings.TrimPrefix(r.UpstreamServer.URL, "http://")
	for path, want := range map[string][3]string{
		"/apple":        {"/base/apple", r.Addr, ""},
		"/app/x%20y?z":  {"/x%20y?z", upstreamHost, "/base/app"},
		"/app/wiki/p/":  {"/w/p/", "wiki.corp", "/base/app/wiki"},
		"/trusted/page": {"/base/trusted/page", r.Addr, ""},
	} {
		seen := rig.JSON[rig.Seen](c.Get(path))
		Equal(t, path, [3]string{seen.URI, seen.Host, seen.Header.Get("X-Forwarded-Prefix")}, want)
	}
	Equal(t, "a bare prefix", c.Get("/app?a=b").Want(307).To(), r.URL+"/app/?a=b")
	c.Get("/untrusted").Want(502)

	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		w.Header()["Location"], w.Header()["Refresh"] = req.URL.Query()["to"], []string{"0; url=" + req.FormValue("to")}
	})
	upstreamPort := PortOf(upstreamHost)
	for _, row := range [][3]string{
		{"/", "$UPSTREAM/base/x?a=%2f#f", r.URL + "/x?a=%2f#f"},
		{"/", "https://$ADDR/base/x", r.URL + "/x"},
		{"/", "https://other.example/x", "https://other.example/x"},
		{"/", "$IDP/x", "$IDP/x"},
		{"/", "next?u=http://a//b", "next?u=http://a//b"},
		{"/app/", "$UPSTREAM", r.URL + "/app/"},
		{"/app/", "//" + upstreamHost + "/login", r.URL + "/app/login"},
		{"/app/", "/login", "/base/app/login"},
		{"/app/", "/base/app/login", "/base/app/login"},
		{"/app/", "/base/_gateway/logout", "/base/_gateway/logout"},
		{"/app/wiki/", "http://wiki.corp:" + upstreamPort + "/w/page", r.URL + "/app/wiki/page"},
	} {
		reply := c.Get(row[0] + "?to=" + url.QueryEscape(r.Expand(row[1])))
		Equal(t, row[1], []string{reply.Header.Get("Location"), reply.Header.Get("Refresh")}, []string{r.Expand(row[2]), "0; url=" + r.Expand(row[2])})
	}
}

func TestADeadOrSlowUpstream(t *testing.T) {
	r := rig.Start(t, "upstreams: [{url: $UPSTREAM, timeout: 100ms}]")
	r.Upstream(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() })
	c := r.SignedIn("ada")
	c.Open("/?secret=hunter2").Want(504, "The portal is not answering", "took too long")
	Contains(t, r.Log.String(), "did not answer in time", "raise its timeout")
	r.UpstreamServer.Close()
	page := c.Open("/?secret=hunter2").Want(502, "The portal is not answering", "Try again")
	Lacks(t, page.Text, r.UpstreamServer.Listener.Addr().String())
	Contains(t, r.Log.String(), "request_id="+page.Find(`<code>(\w+)`), "connection refused")
	Lacks(t, r.Log.String(), "hunter2")
	c.Get("/", "Accept", "application/json").Want(502, `"error":"upstream_unreachable"`)
}

func TestEarlyHintsSetNoCookie(t *testing.T) {
	r := rig.Start(t, rig.Proxied, someRules)
	r.Upstream(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Set-Cookie", "embedgate_session=planted")
		w.WriteHeader(http.StatusEarlyHints)
	})
	hints, _ := raw(t, r, "/public/")
	Equal(t, "status and cookies", []int{hints.StatusCode, len(hints.Cookies())}, []int{103, 0})
}
