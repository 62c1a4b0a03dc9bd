package server

import (
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"log"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/embedgate/embedgate/internal/cork"
)

const (
	maxHeaderBytes = 64 << 10
	headerTimeout  = 10 * time.Second
)

func (s *Server) httpServer(addr string, handler http.Handler) *http.Server {
	limit := newConnectionLimit(s.started.Limits.Connections)
	server := &http.Server{
		Addr: addr, Handler: handler, MaxHeaderBytes: maxHeaderBytes, IdleTimeout: s.started.Limits.IdleConnection,
		ReadHeaderTimeout: min(headerTimeout, s.started.Limits.ClientTimeout),
		ErrorLog:          log.New(serverLog{s.log}, "", 0),
		ConnContext:       cork.Context,
		ConnState: func(conn net.Conn, state http.ConnState) {
			if state != http.StateNew {
				limit.note(conn, state)
			} else if evicted, ok := limit.admit(conn); !ok {
				s.metrics.Failures.WithLabelValues("connection_limit").Inc()
				refuse(conn)
			} else if evicted != nil {
				closeAtOnce(evicted)
			}
		},
	}
	// Streams never finish by themselves, and the next process cannot open the session file until this one has ended.
	server.RegisterOnShutdown(s.Gateway.CloseStreams)
	return server
}

// useTLS takes nil for plain HTTP. TLS brings HTTP/2 with it.
func useTLS(server *http.Server, config *tls.Config) {
	if server.TLSConfig = config; config != nil {
		// This limits nothing, since handlers set a deadline for each write. It gives each HTTP/2 stream a timer
		// from the start. A stream without one gets a new timer from a deadline that is set just as it closes;
		// nothing stops that timer, and it keeps the stream and its connection in memory.
		server.WriteTimeout = 365 * 24 * time.Hour
	}
}

// refuse answers before the request is read. A TLS client just sees the
// connection close: a handshake is what the limit is there to save.
func refuse(conn net.Conn) {
	if _, isTLS := conn.(*tls.Conn); !isTLS {
		_, _ = io.WriteString(conn, "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nRetry-After: 5\r\n\r\nThe gateway has too many connections.\n")
	}
	closeAtOnce(conn)
}

// closeAtOnce skips TLS's closing message, since a write could hold up the listener.
func closeAtOnce(conn net.Conn) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	_ = conn.Close()
}

// serverLog keeps failed handshakes, which any scanner causes, out of the usual log.
type serverLog struct{ log *slog.Logger }

func (l serverLog) Write(line []byte) (int, error) {
	level := slog.LevelError
	if bytes.Contains(line, []byte("TLS handshake error")) {
		level = slog.LevelDebug
	}
	l.log.Log(context.Background(), level, "http server", "error", string(bytes.TrimSpace(line)))
	return len(line), nil
}
