package gateway_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"weak"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// serveTransfers is a server for requests that stay open. The path's last segment says which kind each is.
func serveTransfers(w http.ResponseWriter, r *http.Request) {
	control := http.NewResponseController(w)
	switch r.URL.Path[strings.LastIndexByte(r.URL.Path, '/')+1:] {
	case "socket":
		conn, _, _ := control.Hijack()
		defer func() { _ = conn.Close() }()
		_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n")
		_, _ = io.Copy(conn, conn)
		return
	case "upload":
		_, _ = fmt.Fprint(w, ignoreError(io.Copy(io.Discard, r.Body)), " bytes")
		return
	case "events":
		w.Header().Set("Content-Type", "text/event-stream; charset=utf-8")
	case "download":
		w.Header().Set("Content-Length", "1000000")
	case "page":
		w.Header().Set("Content-Type", "text/html")
	}
	_, _ = io.WriteString(w, "<p>the start</p>\n"+strings.Repeat(" ", 8<<10))
	_ = control.Flush()
	<-r.Context().Done()
}

func ignoreError[T any](v T, _ error) T { return v }

// openTransfer is a request to serveTransfers that is under way.
type openTransfer struct {
	path string
	// ended is closed when the reply has ended, in any way. text then holds its body.
	ended chan struct{}
	text  string
	// send writes to an upload or a WebSocket.
	send io.WriteCloser
}

// startTransfer returns once the server has the request.
func startTransfer(t *testing.T, c *rig.Client, path string, headers ...string) *openTransfer {
	o, request := &openTransfer{path: path, ended: make(chan struct{})}, c.Request("GET", path, nil, headers...)
	client := *c.Client
	client.Timeout = 0 // with one, the body of an upgrade cannot be written to
	ctx, cancel := context.WithCancel(context.Background())
	t.Cleanup(cancel)
	read := func(response *http.Response, err error) {
		defer close(o.ended)
		if err == nil {
			context.AfterFunc(ctx, func() { _ = response.Body.Close() })
			o.text = string(ignoreError(io.ReadAll(response.Body)))
		}
	}
	if strings.HasSuffix(path, "/upload") {
		var body io.Reader
		body, o.send = io.Pipe()
		t.Cleanup(func() { _ = o.send.Close() })
		go func() { read(client.Do(c.Request("PUT", path, body, headers...).WithContext(ctx))) }()
		Must(io.CopyN(o.send, zeros{}, uploadStart))
		return o
	}
	if strings.HasSuffix(path, "/socket") {
		request = c.Request("GET", path, nil, append(headers, "Connection", "Upgrade", "Upgrade", "websocket", "Origin", c.URL)...)
	}
	response := Must(client.Do(request.WithContext(ctx)))
	if response.StatusCode > http.StatusOK {
		t.Fatalf("%s: status %d", path, response.StatusCode)
	}
	o.send, _ = response.Body.(io.WriteCloser)
	go read(response, nil)
	return o
}

// uploadStart is more than the buffers on the way can hold, so sending it shows that the server is reading.
const uploadStart = 24 << 20

func (o *openTransfer) hasEnded() bool {
	select {
	case <-o.ended:
		return true
	default:
		return false
	}
}

func wantOpen(t *testing.T, transfers ...*openTransfer) {
	t.Helper()
	for _, o := range transfers {
		Equal(t, o.path+" has ended", o.hasEnded(), false)
	}
}

func wantEnd(t *testing.T, transfers ...*openTransfer) {
	t.Helper()
	for _, o := range transfers {
		Eventually(t, o.path+" to end", o.hasEnded)
	}
}

// reloadAndTrack reloads, and returns a function that reports whether that configuration has since been freed.
func reloadAndTrack(r *rig.Rig) (isFreed func() bool) {
	b := Must(bundle.Load(r.ConfigPath, nil))
	Check(r.T, r.Server.Gateway.Reload(b))
	config, resolver := weak.Make(b.Config), weak.Make(b.Resolver)
	return func() bool {
		runtime.GC()
		return config.Value() == nil && resolver.Value() == nil
	}
}

func TestAnOpenTransferKeepsNoOldConfig(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.FirstParty, rewriting, apiRules)
	r.Upstream(serveTransfers)
	r.Sim.Intercept(func(w http.ResponseWriter, req *http.Request) bool {
		isTransfer := strings.HasPrefix(req.URL.Path, "/gdc/open/")
		if isTransfer {
			serveTransfers(w, req)
		}
		return isTransfer
	})
	f := visitor(r, "ada")
	f.open()
	isFreed := reloadAndTrack(r)
	Equal(t, "someone who then stays away", r.SignedIn("ben").Me(), 200)
	var open []*openTransfer
	for _, kind := range []string{"socket", "events", "download", "page", "upload"} {
		open = append(open, startTransfer(t, f.portal, "/"+kind), startTransfer(t, f.gooddata, "/gdc/open/"+kind),
			startTransfer(t, r.Client(), "/public/"+kind), startTransfer(t, r.Client(), "/api/"+kind, "Authorization", accessToken(r, nil)))
	}
	isSecondFreed := reloadAndTrack(r)
	Eventually(t, "the config that they started under to be freed", isFreed)
	r.Reload()
	Eventually(t, "the config that they moved to to be freed", isSecondFreed)
	wantOpen(t, open...)
	for _, o := range open[len(open)-4:] {
		Check(t, o.send.Close())
		wantEnd(t, o)
		Equal(t, o.path, o.text, fmt.Sprint(uploadStart, " bytes"))
	}
}

func TestAStreamIsJudgedByTheWholeNewestConfig(t *testing.T) {
	t.Parallel()
	const upstreams = "upstreams: [{url: $UPSTREAM}, {path: /api/, url: $UPSTREAM}]"
	const rule = "rules: [{path: /api/, "
	const bearer, session, both = 1, 2, 3
	for name, row := range map[string]struct {
		change string
		ends   int
	}{
		"another title":         {"portal: {title: Other}", 0},
		"the top-level allow":   {"allow: {groups: [finance]}", bearer},
		"the rule's allow":      {rule + "bearer: {audience: portal-api}, allow: {groups: [finance]}}]", bearer},
		"the rule's audience":   {rule + "bearer: {audience: other-api}}]", bearer},
		"no bearer in the rule": {rule + "allow: {groups: [sales]}}]", bearer},
		"the issuer":            {"oidc: {issuer: $SIM}", both},
		"the groups claim":      {"identity: {groups_claim: roles}", both},
		"the upstream removed":  {"upstreams: [{url: $UPSTREAM}]", both},
		"no upstream left":      {"upstreams: [{path: /other/, url: $UPSTREAM}]", both},
		"the upstream moved":    {"upstreams: [{url: $UPSTREAM}, {path: /api/, url: $SIM}]", both},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.Start(t, upstreams, rule+"bearer: {audience: portal-api}, allow: {groups: [sales]}}]")
			r.Upstream(serveTransfers)
			ada := r.SignedIn("ada")
			isFreed := reloadAndTrack(r)
			streams := map[int]*openTransfer{
				bearer:  startTransfer(t, r.Client(), "/api/bearer/events", "Authorization", accessToken(r, nil)),
				session: startTransfer(t, ada, "/api/session/socket"),
			}
			r.Reload(row.change)
			for kind, stream := range streams {
				if row.ends&kind != 0 {
					wantEnd(t, stream)
					delete(streams, kind)
				}
			}
			for _, stream := range streams {
				Eventually(t, "the stream to be judged", isFreed)
				wantOpen(t, stream)
			}
			Equal(t, "denials in the audit log", len(r.Audit("denied")), 0)
		})
	}
}

func TestAStreamEndsWhenItsPersonIsSomeoneElse(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Proxied, apiRules)
	r.Upstream(serveTransfers)
	stream := startTransfer(t, r.SignedIn("ben"), "/api/events", "Authorization", accessToken(r, nil))
	r.Reload("rules: null") // Ada's token no longer counts, and Ben's cookie would
	wantEnd(t, stream)
}

func TestAFirstPartyStreamEndsWithItsSettings(t *testing.T) {
	t.Parallel()
	for _, change := range []string{
		"gooddata: {first_party_url: null}",
		"{gooddata: {url: $IDP}, embeds: {finance: null}}",
		"identity: {map: {ada@example.com: ben@example.com}}",
	} {
		t.Run(change, func(t *testing.T) {
			t.Parallel()
			f := startFirstParty(t)
			f.on("/gdc/download", func(w http.ResponseWriter, r *http.Request, _ int64) bool { serveTransfers(w, r); return true })
			download := startTransfer(t, f.gooddata, "/gdc/download")
			f.Reload(change)
			wantEnd(t, download)
		})
	}
}

func TestAStreamSurvivesAReloadWhileTheStoreIsDown(t *testing.T) {
	NotShort(t)
	t.Parallel()
	redis := StartRedis(t, "appendonly yes", "appendfsync always")
	f := startFirstParty(t, "session: {store: redis, redis_url: 'redis://"+redis.Addr+"'}")
	f.Upstream(serveTransfers)
	f.on("/gdc/events", func(w http.ResponseWriter, r *http.Request, _ int64) bool { serveTransfers(w, r); return true })
	isFreed := reloadAndTrack(f.Rig)
	kept, removed := startTransfer(t, f.gooddata, "/gdc/events"), startTransfer(t, f.portal, "/events")
	redis.Kill()
	f.Reload("upstreams: null")
	wantEnd(t, removed)
	redis.Restart()
	Eventually(t, "the other stream to move to the new config", isFreed)
	wantOpen(t, kept)
	Lacks(t, f.Log.String(), "request failed") // a dry run is no request
}

func TestAStreamEndsWithItsSessionsGrace(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Proxied, "session: {refresh_grace: 1m}")
	r.Upstream(serveTransfers)
	c := r.SignedIn("ada")
	stream := startTransfer(t, c, "/events")
	r.Provider.SetQuirks(localidp.Quirks{Intercept: func(w http.ResponseWriter, _ *http.Request) bool {
		w.Header().Set("Retry-After", "300")
		w.WriteHeader(http.StatusTooManyRequests)
		return true
	}})
	r.Advance(5 * time.Minute)
	Equal(t, "within the grace", c.Me(), 200)
	r.Advance(time.Minute)
	wantEnd(t, stream)
	r.Provider.SetQuirks(localidp.Quirks{})
	r.Advance(4 * time.Minute)
	Equal(t, "after the pause", c.Me(), 200)
}

func TestAReloadIsNotUseOfAStreamsSession(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Proxied, "session: {idle_timeout: 1h}")
	r.Upstream(serveTransfers)
	c := r.SignedIn("ada")
	isFreed := reloadAndTrack(r)
	startTransfer(t, c, "/events")
	r.Advance(40 * time.Minute)
	r.Reload()
	Eventually(t, "the stream to be judged", isFreed)
	r.Advance(40 * time.Minute)
	Equal(t, "me", c.Me(), 401)
}

func TestAStreamWhosePathBecomesARouteOfOursDoesNotRunIt(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Proxied, "embeds: {events: {target: '"+rig.SalesTarget+"'}}")
	r.Upstream(serveTransfers)
	stream := startTransfer(t, r.SignedIn("ada"), "/app/_gateway/embed/events")
	r.Reload("public_url: http://$ADDR/app")
	wantEnd(t, stream)
	Equal(t, "tokens minted", len(r.Audit("mint")), 0)
}

func TestARequestFinishesAtAnUpstreamThatHasMoved(t *testing.T) {
	t.Parallel()
	r := rig.Start(t, rig.Proxied)
	r.Upstream(serveTransfers)
	c := r.SignedIn("ada")
	upload, events := startTransfer(t, c, "/upload"), startTransfer(t, c, "/events")
	r.Reload("upstreams: [{url: $SIM}]")
	wantEnd(t, events)
	Check(t, upload.send.Close())
	wantEnd(t, upload)
	Equal(t, "the upload's reply", upload.text, fmt.Sprint(uploadStart, " bytes"))
}

func TestShutdownClosesStreamsAndLetsTransfersFinish(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{}, rig.Proxied, "{session: {store: file}, shutdown_timeout: 1h, limits: {client_timeout: 1h}}")
	stop, finish, flooding := r.RunUntilStopped(io.Discard), make(chan struct{}), make(chan struct{})
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		switch req.URL.Path {
		case "/report":
			w.(http.Flusher).Flush()
			select {
			case <-finish:
				_, _ = io.WriteString(w, "the whole report")
			case <-req.Context().Done():
			}
		case "/flood":
			w.Header().Set("Content-Type", "text/event-stream")
			control := http.NewResponseController(w)
			for err := error(nil); err == nil; _, err = io.CopyN(w, zeros{}, 32<<10) { // until every buffer is full
				_ = control.SetWriteDeadline(time.Now().Add(200 * time.Millisecond))
			}
			close(flooding)
		default:
			serveTransfers(w, req)
		}
	})
	c := r.SignedIn("ada")
	events, socket := startTransfer(t, c, "/events"), startTransfer(t, c, "/socket")
	upload, report := startTransfer(t, c, "/upload"), startTransfer(t, c, "/report")
	stalled := Must(net.Dial("tcp", r.Addr))
	defer func() { _ = stalled.Close() }()
	Must(fmt.Fprintf(stalled, "GET /flood HTTP/1.1\r\nHost: a\r\nCookie: %s\r\n\r\n", c.Cookie("/")))
	<-flooding

	stopped := make(chan error, 1)
	go func() { stopped <- stop() }()
	wantEnd(t, events, socket)
	wantOpen(t, upload, report)
	close(finish)
	Check(t, upload.send.Close())
	wantEnd(t, upload, report)
	Equal(t, "the replies", []string{upload.text, report.text}, []string{fmt.Sprint(uploadStart, " bytes"), "the whole report"})
	Eventually(t, "the gateway to stop", func() bool { return len(stopped) == 1 })
	r.Run()
	Equal(t, "me, at the next gateway", c.Me(), 200)
}

// fillShare sends requests to a path that hangs, until one is refused. It returns how many hang, and the refusal.
func fillShare(t *testing.T, c *rig.Client, path string, arrived <-chan struct{}) (hanging int, refusal *http.Response) {
	for answered := make(chan *http.Response, 1); ; hanging++ {
		go func() {
			if response, err := c.Do(c.Request("GET", path, nil, "Accept", "text/html").WithContext(t.Context())); err == nil {
				answered <- response
			}
		}()
		select {
		case <-arrived:
		case refusal = <-answered:
			return hanging, refusal
		}
	}
}

func wantOverloaded(t *testing.T, refusal *http.Response, title string) {
	t.Helper()
	Contains(t, string(Must(io.ReadAll(refusal.Body))), title)
	Check(t, refusal.Body.Close())
	Equal(t, "status, Retry-After, and closing", []any{refusal.StatusCode, refusal.Header.Get("Retry-After"), refusal.Close},
		[]any{503, "10", refusal.ProtoMajor == 1})
}

func TestAHangingUpstreamLeavesConnectionsForTheRest(t *testing.T) {
	t.Parallel()
	const settings = "{limits: {connections: 40}, upstreams: [{url: $UPSTREAM}, {path: /sick/, url: $UPSTREAM}]}"
	bothProtocols(t, settings, func(t *testing.T, r *rig.Rig, c *rig.Client) {
		arrived, healed := make(chan struct{}), make(chan struct{})
		r.Upstream(func(_ http.ResponseWriter, req *http.Request) {
			if req.URL.Path == "/sick/hang" {
				arrived <- struct{}{}
				select {
				case <-healed:
				case <-req.Context().Done():
				}
			}
		})
		hanging, refusal := fillShare(t, c, "/sick/hang", arrived)
		Equal(t, "requests that the upstream may hold", hanging, 36)
		wantOverloaded(t, refusal, "The portal is not keeping up")
		r.Reload("upstreams: [{path: /sick/, url: $UPSTREAM}, {url: $UPSTREAM}]")
		c.Get("/sick/", "Accept", "application/json").Want(503, "upstream_overloaded")
		for _, path := range []string{"/healthy", "/_gateway/embed/sales", "/_gateway/healthz"} {
			c.Open(path).Want(200)
		}
		close(healed)
		Eventually(t, "the upstream to be served again", func() bool { return c.Get("/sick/").StatusCode == 200 })
	})
}

func TestAHangingGoodDataLeavesConnectionsForTheRest(t *testing.T) {
	t.Parallel()
	f, arrived := startFirstParty(t, "limits: {connections: 20}"), make(chan struct{})
	f.on("/gdc/hang", func(_ http.ResponseWriter, r *http.Request, _ int64) bool {
		arrived <- struct{}{}
		<-r.Context().Done()
		return true
	})
	_, refusal := fillShare(t, f.gooddata, "/gdc/hang", arrived)
	wantOverloaded(t, refusal, "GoodData is not keeping up")
	f.portal.Open("/news").Want(200)
	f.portal.Get("/_gateway/healthz").Want(200)
}

func TestWebSocketsTakeNoShareOfTheConnections(t *testing.T) {
	r := rig.Start(t, rig.Proxied, "limits: {connections: 5}")
	r.Upstream(serveTransfers)
	c := r.SignedIn("ada")
	for range 10 {
		startTransfer(t, c, "/socket")
	}
}

func TestIdleConnectionsMakeRoomForNewOnes(t *testing.T) {
	r := rig.Start(t, "limits: {connections: 3}")
	var conns []net.Conn
	isServed := func(conn net.Conn) bool {
		_ = httptest.NewRequest("GET", "/_gateway/healthz", nil).Write(conn)
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		return err == nil && response.Body.Close() == nil && response.StatusCode == 200
	}
	for range 10 {
		// The server marks a connection idle a moment after its reply, so a new one may come too early.
		Eventually(t, "a new connection to be served", func() bool {
			conn := Must(net.Dial("tcp", r.Addr))
			t.Cleanup(func() { _ = conn.Close() })
			conns = append(conns, conn)
			return isServed(conn)
		})
	}
	Equal(t, "connections still open", len(slices.DeleteFunc(conns, func(c net.Conn) bool { return !isServed(c) })), 3)
}
