package server

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"math"
	"os"
	"time"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/problem"
)

const (
	pollEvery = 500 * time.Millisecond
	warnEvery = 24 * time.Hour
)

const howToConfirm = "if the change is meant, confirm it now with SIGHUP (systemctl reload embedgate, or docker kill -s HUP; " +
	"a signal that came before this line does not count), or restart the gateway; if not, write the whole file again"

// reloadState is what the server knows about its files. Server.mu guards it.
type reloadState struct {
	configFiles, certificateFiles     watcher
	configRefused, certificateRefused bool
	baseline                          bundle.Baseline
	// held is the files' state when the log reported their change as held back, or nil.
	held fileStates
	// auditFile is the audit file as of the last SIGHUP or applied config. Another file at its path shows a rotation.
	auditFile os.FileInfo
}

// maintain reloads what changes until ctx ends or a listener or the store fails.
func (s *Server) maintain(ctx context.Context, failed <-chan error) error {
	poll, daily := time.Tick(pollEvery), time.Tick(warnEvery)
	for {
		var work func()
		select {
		case <-ctx.Done():
			return nil
		case err := <-failed:
			return err
		case <-s.o.Hangup:
			work = s.hangUp
		case <-poll:
			work = s.poll
		case <-daily:
			work = s.noteKeys
		}
		s.mu.Lock()
		work()
		s.mu.Unlock()
	}
}

// poll applies the files that have changed and are whole.
func (s *Server) poll() {
	if read, err := s.certificateFiles.poll(); err != nil {
		s.refuseCertificate(err)
	} else if read {
		s.reloadCertificate()
		// The config may have been refused for its certificate alone.
		s.configFiles.due = s.configFiles.due || s.configRefused && !s.certificateRefused
	}
	if read, err := s.configFiles.poll(); err != nil {
		s.reportWriter(err)
	} else if read {
		_ = s.reload(func(fileStates) bool { return false }) // A later poll reports a writer that has just begun.
	}
}

// hangUp answers SIGHUP, which confirms only the very files that the log has reported as held back.
// It confirms nothing if the audit file has been moved, since the signal is then logrotate's and nobody's decision.
func (s *Server) hangUp() {
	auditFile, _ := os.Stat(s.current.Config.Log.AuditFile)
	rotated := s.auditFile != nil && !os.SameFile(s.auditFile, auditFile)
	s.reloadCertificate()
	s.reportWriter(s.reload(func(files fileStates) bool { return !rotated && maps.EqualFunc(files, s.held, same) }))
	s.noteAuditFile()
}

// Reload reads the config and its files again, and applies them even if they look cut off.
// If anything is wrong, the running configuration stays.
func (s *Server) Reload() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := waitForWriters(func() error { return s.reload(func(fileStates) bool { return true }) })
	s.reportWriter(err)
	return err
}

// loadAtStart has no old config to keep, so it waits for a file that is being written, and then fails.
func (s *Server) loadAtStart() (b *bundle.Bundle, err error) {
	err = waitForWriters(func() error {
		b, err = s.load()
		if _, unfinished := s.readCertificate(b.Config.TLS); errors.Is(unfinished, errBeingWritten) {
			return unfinished
		}
		return err
	})
	return b, err
}

func (s *Server) load() (b *bundle.Bundle, err error) {
	err = s.configFiles.read(func() (_ fileStates, err error) {
		b, err = bundle.Load(s.o.ConfigPath, s.o.Environ)
		return b.Config.Files(), err
	})
	return b, err
}

// reload applies the files on disk. It holds back a change that looks like a cut, unless isConfirmed says so of those files.
// It logs every error but errBeingWritten, which is usually over in a moment.
func (s *Server) reload(isConfirmed func(fileStates) bool) error {
	b, err := s.load()
	if errors.Is(err, errBeingWritten) {
		return err
	} else if err != nil {
		return s.fail("reload failed; keeping the old config", err)
	}
	baseline, cut := b.CheckCut(s.current, s.baseline)
	if cut != nil && !isConfirmed(b.Config.Files()) {
		s.held = b.Config.Files()
		for _, p := range problem.All(cut) {
			p.Hint = howToConfirm
		}
		return s.fail("reload held back; keeping the old config", cut)
	} else if cut != nil {
		baseline = b.AsBaseline()
		s.report(slog.LevelWarn, "applying a confirmed change", problem.All(cut))
	}
	if err = b.Config.Locate("log.audit_file", s.audit.Open(b.Config.Log.AuditFile)).Err(); err == nil {
		err = s.Gateway.Reload(b)
	}
	if err != nil {
		return s.fail("reload failed; keeping the old config", err)
	}
	s.baseline, s.held, s.configRefused = baseline, nil, false
	s.adopt(b)
	if s.acme != nil {
		s.acme.lookNow() // there may be a new host name, or a mended fault
	}
	for _, key := range b.Config.RestartNeeded(s.started) {
		s.log.Warn("this change needs a restart; the old value is still in use", "setting", key)
	}
	s.metrics.Reloads.WithLabelValues("ok").Inc()
	s.noteValidity()
	s.log.Info("config reloaded")
	return nil
}

// fail counts a reload that failed, and returns its error.
func (s *Server) fail(message string, err error) error {
	s.metrics.Reloads.WithLabelValues("failed").Inc()
	s.refuse(message, err)
	return err
}

// reportWriter logs err if it is errBeingWritten.
func (s *Server) reportWriter(err error) {
	if errors.Is(err, errBeingWritten) {
		s.refuse("reload waits for a file; keeping the old config", err)
	}
}

// refuse says why the running config stays.
func (s *Server) refuse(message string, err error) {
	_ = s.audit.Open(s.current.Config.Log.AuditFile) // a rotation must not wait for the config to be mended
	s.configRefused = true
	s.noteValidity()
	s.report(slog.LevelError, message, problem.All(err))
}

func (s *Server) noteValidity() {
	if s.configRefused || s.certificateRefused {
		s.metrics.ConfigValid.Set(0)
	} else {
		s.metrics.ConfigValid.Set(1)
	}
}

func (s *Server) noteAuditFile() { s.auditFile, _ = os.Stat(s.current.Config.Log.AuditFile) }

// adopt applies the parts of a bundle that are not the gateway's.
func (s *Server) adopt(b *bundle.Bundle) {
	s.current = b
	s.latest.Store(b.Config)
	s.noteAuditFile()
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
