package bench

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// peakMegabytes returns the most anonymous memory that the proxy had during work.
func (s *subject) peakMegabytes(work func()) float64 {
	done, peak := make(chan struct{}), make(chan float64, 1)
	go func() {
		for most := 0.0; ; {
			most = max(most, s.megabytes("RssAnon"))
			select {
			case <-done:
				peak <- most
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
	}()
	func() {
		defer close(done)
		work()
	}()
	return <-peak
}

func (s *subject) request() *http.Request {
	r := Must(http.NewRequest("GET", s.url+s.path, nil))
	r.Host, r.Header = cmp.Or(s.host, r.Host), http.Header{"Cookie": {s.cookies[0]}, "Accept-Encoding": {"gzip"}}
	return r
}

// narrowDialer keeps a connection's buffers small. Otherwise loopback takes megabytes that nobody reads, and no write blocks.
var narrowDialer = net.Dialer{Control: func(_, _ string, c syscall.RawConn) (err error) {
	controlErr := c.Control(func(fd uintptr) {
		err = errors.Join(syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF, 2048),
			syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_MAXSEG, 536))
	})
	return cmp.Or(controlErr, err)
}}

const (
	stalledReaders = 1000
	// pipelined is how many requests each reader sends. The kernel still takes a reply or two, and the next one blocks.
	pipelined = 8
)

// stall has all the readers ask at once and read only a status line. It returns when the proxy has nothing more to do.
func (s *subject) stall(b *testing.B) {
	var requests strings.Builder
	for range pipelined {
		Check(b, s.request().Write(&requests))
	}
	var conns []net.Conn
	for range stalledReaders {
		conn := Must(narrowDialer.Dial("tcp", strings.TrimPrefix(s.url, "http://")))
		defer func() { _ = conn.Close() }()
		Check(b, conn.SetDeadline(time.Now().Add(time.Minute)))
		conns = append(conns, conn)
	}
	for _, conn := range conns {
		Must(io.WriteString(conn, requests.String()))
	}
	for _, conn := range conns {
		status := make([]byte, len("HTTP/1.1 200"))
		Must(io.ReadFull(conn, status))
		Equal(b, s.name, string(status), "HTTP/1.1 200")
	}
	for before, end := time.Duration(0), time.Now().Add(30*time.Second); s.cpu()-before > 200*time.Millisecond && time.Now().Before(end); {
		before = s.cpu()
		time.Sleep(2 * time.Second)
	}
	// Someone else must still be served meanwhile.
	s.fetch(b)
}

func (s *subject) fetch(b *testing.B) {
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 3 * time.Minute}
	response := Must(client.Do(s.request()))
	defer func() { _ = response.Body.Close() }()
	Must(io.Copy(io.Discard, response.Body))
	Equal(b, s.name, response.StatusCode, 200)
}

// memoryCase is a row of a table of peak memory. Each starts a process of its own.
type memoryCase struct {
	reply http.HandlerFunc
	start func() *subject
}

// compareMemory prints a table for each build. A ratio is to the first case. load is told how many replies the origin has begun.
func (l *lab) compareMemory(load func(s *subject, served *atomic.Int64), cases ...memoryCase) {
	for _, build := range l.builds() {
		l.program = build.program
		fmt.Printf("\n| %s | Peak anonymous, MB | Ratio |\n| --- | ---: | ---: |\n", build.name)
		first := 0.0
		for _, c := range cases {
			s, served := c.start(), &atomic.Int64{}
			l.serveResult(func(w http.ResponseWriter, r *http.Request) {
				served.Add(1)
				c.reply(w, r)
			})
			peak := s.peakMegabytes(func() { load(s, served) })
			Check(l.b, syscall.Kill(s.pid, syscall.SIGTERM)) // so that the cases' memory does not add up
			first = cmp.Or(first, peak)
			fmt.Printf("| %s | %.0f | %.2f |\n", s.name, peak, peak/first)
		}
	}
	fmt.Println()
}

func (l *lab) fromPortal(name string, rewriting bool, reply http.HandlerFunc) memoryCase {
	return memoryCase{reply, func() *subject {
		l.rewriteEmbeds(rewriting)
		l.serveResult(reply)
		s := l.embedgate("", 1).asking(name, "/big/page")
		if rewriting {
			l.wantIn(s, link)
		}
		return s
	}}
}

func (l *lab) fromGoodData(name string, reply http.HandlerFunc) memoryCase {
	return memoryCase{reply, func() *subject { return l.firstParty(name) }}
}

func BenchmarkStalledReaders(b *testing.B) {
	l := newLab(b)
	page := portalPage(l.frame())
	same, large := gzipped("text/html", page, false), gzipped("text/html", strings.Repeat(page, 20), false)
	l.compareMemory(func(s *subject, served *atomic.Int64) {
		s.stall(b)
		Equal(b, s.name+": the readers stalled", served.Load() < stalledReaders*(pipelined-1), true)
	},
		l.fromPortal("120 KB, plain proxying", false, same),
		l.fromPortal("`rewrite_embeds`, the same each time", true, same),
		l.fromPortal("`rewrite_embeds`, new each time", true, gzipped("text/html", page, true)),
		l.fromGoodData("First-party mode", same),
		l.fromPortal("2.4 MB, streamed with `rewrite_embeds`", true, large),
		l.fromGoodData("2.4 MB, streamed in first-party mode", large))
}

func BenchmarkLargeResults(b *testing.B) {
	l := newLab(b)
	result := gzipped("application/json", madeUpResult(8_000_000), false)
	l.compareMemory(func(s *subject, _ *atomic.Int64) { rig.Together(200, func(int) { s.fetch(b) }) },
		l.fromPortal("200 results of 8 MB, from a portal", false, result),
		l.fromGoodData("In first-party mode", result),
		l.fromGoodData("In first-party mode, if they pack to 16 KB", gzipped("application/json", strings.Repeat("null,", 8_000_000/5), false)))
}
