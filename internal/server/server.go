// Package server runs a gateway: its listeners, its reloads and its shutdown.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"math"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway"
	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/cork"
	"github.com/embedgate/embedgate/internal/observe"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/version"
)

// Options configure a Server.
type Options struct {
	ConfigPath string
	Environ    []string
	Stderr     io.Writer
	// Hangup asks for a reload.
	Hangup <-chan os.Signal
	// Ready, if set, is called once the server listens.
	Ready func()
	// Now replaces the clock.
	Now func() time.Time
}

// Server is a gateway with all that outlives a reload.
type Server struct {
	o       Options
	Gateway *gateway.Gateway

	started *config.Config
	log     *slog.Logger
	level   slog.LevelVar
	metrics *observe.Metrics
	audit   *observe.Audit
	store   *auth.Store

	certificate atomic.Pointer[tls.Certificate]
	acme        *acmeCertificates // nil without tls.acme
	// latest is current's config, for those who must not wait for a reload.
	latest atomic.Pointer[config.Config]

	mu      sync.Mutex // held through a reload
	current *bundle.Bundle
	reloadState
}

// Open loads the config and opens the session store. It does not listen.
func Open(o Options) (_ *Server, err error) {
	if o.Now == nil {
		o.Now = time.Now
	}
	s := &Server{o: o, metrics: observe.NewMetrics(), audit: observe.NewAudit(o.Stderr)}
	defer func() {
		if err != nil {
			_ = s.Close()
		}
	}()
	b, err := s.loadAtStart()
	if err != nil {
		return nil, err
	}
	cfg := b.Config
	s.started, s.baseline = cfg, b.AsBaseline()
	options := &slog.HandlerOptions{Level: &s.level}
	s.log = slog.New(slog.NewTextHandler(o.Stderr, options))
	if cfg.Log.Format == "json" {
		s.log = slog.New(slog.NewJSONHandler(o.Stderr, options))
	}
	if s.store, err = auth.OpenStore(cfg.Session, b.Roots, o.Now, s.log); err != nil {
		return nil, cfg.Locate("session.path", err)[0]
	}
	if err := s.audit.Open(cfg.Log.AuditFile); err != nil {
		return nil, cfg.Locate("log.audit_file", err)
	}
	s.Gateway, err = gateway.New(b, gateway.Options{Store: s.store, Metrics: s.metrics, Audit: s.audit, Log: s.log, Now: o.Now})
	if err != nil {
		return nil, err
	}
	if cfg.TLS.UsesACME() {
		s.acme = newACME(s, b)
	}
	s.metrics.CountSessions(s.sessionCounter())
	s.metrics.CountFailedWrites(s.store.FailedWrites)
	s.adopt(b)
	return s, nil
}

func (s *Server) config() *config.Config { return s.latest.Load() }

// sessionCounter counts again only after a hundred times as long as the last count took, so that a large store is not kept busy.
func (s *Server) sessionCounter() func() float64 {
	var mu sync.Mutex
	var count float64
	var next time.Time
	return func() float64 {
		mu.Lock()
		defer mu.Unlock()
		if start := time.Now(); start.After(next) {
			ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
			defer cancel()
			n, err := s.store.Count(ctx)
			if count, next = float64(n), start.Add(100*time.Since(start)); err != nil {
				s.log.Debug("cannot count the sessions", "error", err)
				count, next = math.NaN(), start.Add(15*time.Second)
			}
		}
		return count
	}
}

// Close releases the store, the audit file and the watches on files.
func (s *Server) Close() error {
	s.configFiles.writers.Close()
	s.certificateFiles.writers.Close()
	var err error
	if s.store != nil {
		err = s.store.Close()
	}
	return errors.Join(err, s.audit.Open(""))
}

// Serve runs until ctx ends, and then lets running requests finish.
func (s *Server) Serve(ctx context.Context) error {
	cfg := s.started
	if err := s.checkProvider(ctx); err != nil {
		return err
	}
	s.mu.Lock()
	s.reloadCertificate()
	s.mu.Unlock()
	servers := map[string]*http.Server{"listen": s.httpServer(cfg.Listen, s.Gateway)}
	useTLS(servers["listen"], s.tlsConfig())
	if cfg.RedirectListen != "" {
		servers["redirect_listen"] = s.httpServer(cfg.RedirectListen, s.redirector())
	}
	if cfg.Metrics.Listen != "" {
		servers["metrics.listen"] = s.httpServer(cfg.Metrics.Listen, s.metrics.Handler())
	}
	failed := make(chan error, len(servers)+1) // one more is for the store
	for key, server := range servers {
		defer func() { _ = server.Close() }()
		l, err := net.Listen("tcp", server.Addr)
		if err != nil {
			return cfg.Locate(key, problem.New("%w", err).Fix("stop whatever has that port, or choose another"))
		}
		s.log.Info("listening", "on", l.Addr().String(), "setting", key)
		l = cork.Listener{Listener: l}
		go func() {
			if server.TLSConfig != nil {
				failed <- server.ServeTLS(l, "", "")
			} else {
				failed <- server.Serve(l)
			}
		}()
	}
	s.log.Info("serving", "url", cfg.PublicURL, "version", version.String(), "store", cfg.Session.Store)
	go s.watchStore(ctx, failed)
	if s.acme != nil {
		go s.acme.keep(ctx)
	}
	if s.o.Ready != nil {
		s.o.Ready()
	}

	if err := s.maintain(ctx, failed); err != nil {
		return err
	}
	delay, patience := s.config().ShutdownDelay, s.config().ShutdownTimeout
	s.log.Info("shutting down")
	s.Gateway.Drain()
	time.Sleep(delay)
	draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	if servers["listen"].Shutdown(draining) != nil {
		s.log.Warn("closing the requests that outlasted shutdown_timeout")
	}
	return nil
}

// checkProvider stops the start only for a fault that waiting will not mend.
func (s *Server) checkProvider(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	err := s.Gateway.Discover(ctx)
	if errors.Is(err, auth.ErrIssuerMismatch) {
		return s.started.Locate("oidc.issuer", err)
	} else if err != nil {
		s.log.Warn("the provider is not answering; sign-ins get 503 until it does", "error", err)
	}
	return nil
}
