package gateway_test

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
	"golang.org/x/net/websocket"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const impatient = "{limits: {client_timeout: 700ms}, upstreams: [{url: $UPSTREAM, timeout: 700ms}]}"

// overHTTP2 starts a gateway with TLS, and returns a client that is signed in to it.
func overHTTP2(t *testing.T, settings ...string) (*rig.Rig, *rig.Client) {
	cert := NewCertificate("gateway")
	r := rig.Prepare(t, rig.Options{}, append(settings, "{public_url: 'https://$ADDR', tls: {cert_file: cert.pem, key_file: key.pem}}")...)
	r.Write("cert.pem", cert.CertPEM)
	r.Write("key.pem", cert.KeyPEM)
	c := rig.NewClient(t, r.Run().URL, cert.Roots)
	Equal(t, "protocol", c.SignIn("ada").Want(302).Proto, "HTTP/2.0")
	return r, c
}

func bothProtocols(t *testing.T, settings string, test func(*testing.T, *rig.Rig, *rig.Client)) {
	t.Run("HTTP1", func(t *testing.T) {
		t.Parallel()
		r := rig.Start(t, settings)
		test(t, r, r.SignedIn("ada"))
	})
	t.Run("HTTP2", func(t *testing.T) {
		t.Parallel()
		r, c := overHTTP2(t, settings)
		test(t, r, c)
	})
}

func TestStreamsAreFlushedAtOnceAndOutliveTimeouts(t *testing.T) {
	NotShort(t)
	t.Parallel()
	bothProtocols(t, impatient, func(t *testing.T, r *rig.Rig, c *rig.Client) {
		for _, header := range [][2]string{{"Content-Type", "text/event-stream"}, {"Content-Length", "8"}} {
			next := make(chan struct{})
			r.Upstream(func(w http.ResponseWriter, req *http.Request) {
				Must(io.ReadAll(req.Body))
				w.Header().Set(header[0], header[1])
				Must(io.WriteString(w, "one\n"))
				w.(http.Flusher).Flush()
				<-next // so the first line can arrive only if it was flushed
				Must(io.WriteString(w, "two\n"))
			})
			response := Must(c.Do(c.Request("POST", "/events", strings.NewReader("subscribe"))))
			lines := bufio.NewReader(response.Body)
			Equal(t, "first", Must(lines.ReadString('\n')), "one\n")
			time.Sleep(1500 * time.Millisecond)
			close(next)
			Equal(t, "the rest", string(Must(io.ReadAll(lines))), "two\n")
			Check(t, response.Body.Close())
		}
	})
}

func TestASlowUploadThatKeepsMovingSucceeds(t *testing.T) {
	NotShort(t)
	t.Parallel()
	bothProtocols(t, "{limits: {client_timeout: 2s}, upstreams: [{url: $UPSTREAM}]}", func(t *testing.T, _ *rig.Rig, c *rig.Client) {
		body, w := io.Pipe()
		go func() {
			for range 25 {
				_, _ = io.WriteString(w, "x")
				time.Sleep(100 * time.Millisecond)
			}
			_ = w.Close()
		}()
		Equal(t, "body", len(rig.JSON[rig.Seen](c.Send(c.Request("PUT", "/", body))).Body), 25)
	})
}

func TestAReplyMayStartBeforeTheUploadEnds(t *testing.T) {
	t.Parallel()
	bothProtocols(t, rig.Proxied, func(t *testing.T, r *rig.Rig, c *rig.Client) {
		r.Upstream(func(w http.ResponseWriter, req *http.Request) {
			control := http.NewResponseController(w)
			Check(t, errors.Join(control.EnableFullDuplex(), control.Flush()))
			_, _ = io.Copy(w, req.Body)
		})
		for _, size := range []int{1, 9, 5000, 3 << 20} {
			for range 20 {
				Equal(t, "bytes echoed", len(c.Send(c.Request("POST", "/", strings.NewReader(strings.Repeat("x", size)))).Text), size)
			}
		}
	})
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) { return len(p), nil }

func TestAGigabyteEachWayInConstantMemory(t *testing.T) {
	NotShort(t)
	const size = 1 << 30
	r := rig.Start(t, rig.Proxied)
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Content-Length", strconv.FormatInt(Must(io.Copy(io.Discard, req.Body)), 10))
		Must(io.CopyN(w, zeros{}, size))
	})
	c := r.SignedIn("ada")
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	response := Must(c.Do(c.Request("PUT", "/big", io.LimitReader(zeros{}, size))))
	Equal(t, "bytes", Must(io.Copy(io.Discard, response.Body)), size)
	Check(t, response.Body.Close())
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > size/16 {
		t.Errorf("moving 2 GiB allocated %d MiB", allocated>>20)
	}
}

func TestStreamsCloseWhenTheSessionOrTheRightEnds(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*rig.Rig, *rig.Client){
		"logout":       func(_ *rig.Rig, c *rig.Client) { c.Post("/_gateway/logout", nil) },
		"expiry":       func(r *rig.Rig, _ *rig.Client) { r.Advance(13 * time.Hour) },
		"a rule added": func(r *rig.Rig, _ *rig.Client) { r.Reload("rules: [{path: /, allow: {groups: [other]}}]") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.Start(t, impatient)
			r.Upstream(func(w http.ResponseWriter, req *http.Request) {
				if req.URL.Path == "/ws" {
					websocket.Handler(func(ws *websocket.Conn) { _, _ = io.Copy(ws, ws) }).ServeHTTP(w, req)
					return
				}
				w.(http.Flusher).Flush()
				<-req.Context().Done()
			})
			c := r.SignedIn("ada")
			config := Must(websocket.NewConfig("ws://"+r.Addr+"/ws", r.URL))
			config.Header.Set("Cookie", c.Cookie("/"))
			ws := Must(websocket.DialConfig(config))
			events := Must(c.Do(c.Request("GET", "/events", nil)))
			defer func() { _, _ = ws.Close(), events.Body.Close() }()

			r.Reload("portal: {title: Reloaded}")
			time.Sleep(1200 * time.Millisecond)
			var echo string
			Check(t, websocket.Message.Send(ws, "still here"))
			Check(t, websocket.Message.Receive(ws, &echo))
			Equal(t, "echo", echo, "still here")

			end(r, c)
			Check(t, ws.SetDeadline(time.Now().Add(time.Minute)))
			WantError(t, websocket.Message.Receive(ws, &echo), "EOF")
			_, err := io.ReadAll(events.Body)
			WantError(t, err, "EOF")
		})
	}
}

func TestStalledClientsAreDropped(t *testing.T) {
	NotShort(t)
	t.Parallel()
	r := rig.Start(t, impatient, "rules: [{path: /public, public: true}]")
	gone := make(chan struct{})
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		if _, err := io.ReadAll(req.Body); err == nil {
			_, _ = io.CopyN(w, zeros{}, 4<<30)
			close(gone)
		}
	})
	dial := func(request string) net.Conn {
		conn := Must(net.Dial("tcp", r.Addr))
		t.Cleanup(func() { _ = conn.Close() })
		Check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		Must(fmt.Fprint(conn, request))
		return conn
	}
	const upload = " HTTP/1.1\r\nHost: a\r\nContent-Length: 99\r\n\r\npart"
	for request, want := range map[string]string{"GET / HTTP/1.1\r\nHost: a\r\n": "", "POST /public" + upload: " 408 ", "POST /private" + upload: " 401 "} {
		Contains(t, string(Must(io.ReadAll(dial(request)))), want)
	}
	dial("GET /public HTTP/1.1\r\nHost: a\r\n\r\n") // and never reads
	select {
	case <-gone:
	case <-time.After(time.Minute):
		t.Error("a client that reads nothing is still being served")
	}
}

func TestTransfersUnderWayEndWithTheRight(t *testing.T) {
	t.Parallel()
	bothProtocols(t, "{upstreams: [{url: $UPSTREAM, timeout: 1h}], limits: {client_timeout: 1h}}", func(t *testing.T, r *rig.Rig, c *rig.Client) {
		r.Reload("rules: [{path: /public, public: true}]")
		started, ended := make(chan struct{}, 3), make(chan string, 3)
		r.Upstream(func(w http.ResponseWriter, req *http.Request) {
			started <- struct{}{}
			if _, err := io.ReadAll(req.Body); err == nil {
				w.Header().Set("Content-Length", "2000000")
				Must(io.WriteString(w, "the start"))
				w.(http.Flusher).Flush()
				<-req.Context().Done()
			}
			ended <- req.URL.Path
		})
		anonymous := *c.Client
		anonymous.Jar = nil
		endless, more := io.Pipe()
		defer func() { _ = more.Close() }()
		var returned atomic.Int64
		transfer := func(client *http.Client, request *http.Request) {
			defer returned.Add(1)
			if response, err := client.Do(request); err == nil {
				_, _ = io.Copy(io.Discard, response.Body)
				_ = response.Body.Close()
			}
		}
		go transfer(c.Client, c.Request("PUT", "/upload", endless))
		go transfer(c.Client, c.Request("GET", "/download", nil))
		go transfer(&anonymous, c.Request("GET", "/public/stream", nil))
		Must(io.WriteString(more, "the start"))
		for range 3 {
			<-started
		}
		time.Sleep(1200 * time.Millisecond)
		Equal(t, "transfers ended too early", len(ended), 0)

		Must(r.Server.Gateway.Revoke(t.Context(), rig.Ada))
		Eventually(t, "hers to end", func() bool { return len(ended) == 2 && returned.Load() == 2 })
		Lacks(t, <-ended+<-ended, "/public")
		r.Reload("rules: null")
		Eventually(t, "the visitor's to end", func() bool { return len(ended) == 1 })
	})
}

func TestTrailersNeverArrive(t *testing.T) {
	t.Parallel()
	bothProtocols(t, rig.Proxied, func(t *testing.T, r *rig.Rig, c *rig.Client) {
		r.Upstream(func(w http.ResponseWriter, req *http.Request) {
			Must(fmt.Fprint(w, string(Must(io.ReadAll(req.Body))), req.Trailer))
		})
		request := c.Request("POST", "/", io.MultiReader(strings.NewReader("body ")))
		request.Trailer = http.Header{"X-Forwarded-Email": {"forged"}, "Cookie": {"forged=1"}}
		Equal(t, "at the portal", c.Send(request).Want(200).Text, "body map[]")
	})
}

// rawHTTP2 opens one stream with a client's cookie, for what Go's own client would not do.
// window is how much of the reply may be sent, and fields are further names and values.
func rawHTTP2(t *testing.T, r *rig.Rig, c *rig.Client, method, path string, window uint32, fields ...string) *http2.Framer {
	config := c.Transport.(*http.Transport).TLSClientConfig.Clone()
	config.NextProtos = []string{"h2"}
	conn := Must(tls.Dial("tcp", r.Addr, config))
	t.Cleanup(func() { _ = conn.Close() })
	Check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	var block bytes.Buffer
	for field := range slices.Chunk(append([]string{":method", method, ":scheme", "https", ":authority", r.Addr, ":path", path, "cookie", c.Cookie("/")}, fields...), 2) {
		Check(t, hpack.NewEncoder(&block).WriteField(hpack.HeaderField{Name: field[0], Value: field[1], Sensitive: true}))
	}
	Must(io.WriteString(conn, http2.ClientPreface))
	framer := http2.NewFramer(conn, conn)
	framer.ReadMetaHeaders = hpack.NewDecoder(4096, nil)
	Check(t, errors.Join(framer.WriteSettings(http2.Setting{ID: http2.SettingInitialWindowSize, Val: window}),
		framer.WriteHeaders(http2.HeadersFrameParam{StreamID: 1, BlockFragment: block.Bytes(), EndHeaders: true, EndStream: method == "GET"})))
	return framer
}

// A small reply waits in the server's buffer after its handler has returned, and a large one in the handler.
func TestAnHTTP2ClientThatTakesNoDataIsDropped(t *testing.T) {
	NotShort(t)
	t.Parallel()
	r, c := overHTTP2(t, "{limits: {client_timeout: 2s}, upstreams: [{url: $UPSTREAM}]}")
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		_, _ = io.CopyN(w, zeros{}, Must(strconv.ParseInt(req.URL.Path[1:], 10, 64)))
	})
	framers := map[string]*http2.Framer{}
	for _, path := range []string{"/_gateway/me", "/100", "/1000000"} {
		framers[path] = rawHTTP2(t, r, c, "GET", path, 0)
	}
	for path, framer := range framers {
		for isReset := false; !isReset; {
			frame, err := framer.ReadFrame()
			if err != nil {
				t.Fatalf("%s: the stream was not reset: %v", path, err)
			}
			_, isReset = frame.(*http2.RSTStreamFrame)
		}
	}
}

func TestATrailerWithNoName(t *testing.T) {
	r, c := overHTTP2(t, rig.Proxied)
	framer := rawHTTP2(t, r, c, "POST", "/", 1<<16, "trailer", "a,")
	Check(t, framer.WriteData(1, true, []byte("x")))
	for {
		switch frame := Must(framer.ReadFrame()).(type) {
		case *http2.RSTStreamFrame:
			t.Fatal("the stream was reset")
		case *http2.MetaHeadersFrame:
			Equal(t, "status", frame.PseudoValue("status"), "200")
			return
		}
	}
}
