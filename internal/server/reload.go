package server

import (
	"context"
	"log/slog"
	"math"
	"time"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/problem"
)

const (
	pollEvery = 500 * time.Millisecond
	warnEvery = 24 * time.Hour
)

// maintain reloads what changes until ctx ends or a listener fails.
func (s *Server) maintain(ctx context.Context, failed <-chan error, certificates *watcher) error {
	poll, daily := time.Tick(pollEvery), time.Tick(warnEvery)
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-failed:
			return err
		case <-s.o.Hangup:
			s.loadCertificate(certificates)
			_ = s.Reload() // it logs
		case <-poll:
			if certificates.settled() {
				s.loadCertificate(certificates)
			}
			s.mu.Lock()
			changed := s.watched.settled()
			s.mu.Unlock()
			if changed {
				_ = s.Reload()
			}
		case <-daily:
			s.mu.Lock()
			s.noteKeys()
			s.mu.Unlock()
		}
	}
}

// Reload reads the config and its files again. If anything is wrong, the
// running configuration stays.
func (s *Server) Reload() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	b, err := bundle.Load(s.o.ConfigPath, s.o.Environ)
	s.watched.reset(b.Config.Files())
	if err == nil {
		err = b.Config.Locate("log.audit_file", s.audit.Open(b.Config.Log.AuditFile)).Err()
	}
	if err == nil {
		err = s.Gateway.Reload(b)
	}
	if err != nil {
		_ = s.audit.Open(s.current.Config.Log.AuditFile) // a rotation must not wait for the config to be mended
		s.metrics.Reloads.WithLabelValues("failed").Inc()
		s.metrics.ConfigValid.Set(0)
		s.report(slog.LevelError, "reload failed; keeping the old config", problem.All(err))
		return err
	}
	s.adopt(b)
	if s.acme != nil {
		s.acme.lookNow() // there may be a new host name, or a mended fault
	}
	for _, key := range b.Config.RestartNeeded(s.started) {
		s.log.Warn("this change needs a restart; the old value is still in use", "setting", key)
	}
	s.metrics.Reloads.WithLabelValues("ok").Inc()
	s.metrics.ConfigValid.Set(1)
	s.log.Info("config reloaded")
	return nil
}

// adopt applies the parts of a bundle that are not the gateway's.
func (s *Server) adopt(b *bundle.Bundle) {
	s.current = b
	s.latest.Store(b.Config)
	_ = s.level.UnmarshalText([]byte(b.Config.Log.Level)) // validated
	s.report(slog.LevelWarn, "config warning", b.Config.Warnings())
	s.noteKeys()
}

// noteKeys runs under s.mu.
func (s *Server) noteKeys() {
	for _, key := range s.current.Keys() {
		expires := math.Inf(1)
		if !key.Expires.IsZero() {
			expires = float64(key.Expires.Unix())
		}
		s.metrics.KeyExpiry.WithLabelValues(key.Name).Set(expires)
	}
	s.report(slog.LevelWarn, "a key is about to expire", s.current.KeyWarnings(s.o.Now()))
}

func (s *Server) report(level slog.Level, message string, problems problem.List) {
	for _, p := range problems {
		bare := *p
		bare.Hint = ""
		s.log.Log(context.Background(), level, message, "problem", bare.Error(), "hint", p.Hint)
	}
}
