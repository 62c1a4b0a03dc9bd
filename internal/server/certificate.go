package server

import (
	"crypto/tls"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/problem"
)

// tlsConfig returns nil for plain HTTP.
func (s *Server) tlsConfig() *tls.Config {
	switch {
	case s.acme != nil:
		return s.acme.tlsConfig()
	case s.started.TLS.IsOn():
		return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.certificate.Load(), nil }}
	}
	return nil
}

// readCertificate reads the certificate's files, if there are any, and watches them from now on.
func (s *Server) readCertificate(settings config.TLS) (certificate *tls.Certificate, err error) {
	err = s.certificateFiles.read(func() (files fileStates, err error) {
		if files = statAll(settings.Files()); len(files) > 0 {
			certificate, err = bundle.LoadCertificate(settings)
		}
		return files, err
	})
	return certificate, err
}

// reloadCertificate serves the certificate that is on disk. It runs under s.mu.
func (s *Server) reloadCertificate() {
	certificate, err := s.readCertificate(s.started.TLS)
	if err != nil {
		s.refuseCertificate(err)
		return
	} else if certificate == nil {
		return
	}
	s.certificate.Store(certificate)
	s.certificateRefused = false
	s.noteValidity()
	s.log.Info("certificate loaded", "expires", certificate.Leaf.NotAfter)
	s.current.Certificate = certificate.Leaf
	s.report(slog.LevelError, "browsers will refuse the certificate", problem.All(s.current.CheckCertificate(certificate.Leaf, s.o.Now())))
	s.noteKeys()
}

func (s *Server) refuseCertificate(err error) {
	s.certificateRefused = true
	s.noteValidity()
	s.report(slog.LevelError, "cannot load the certificate; keeping the old one", problem.All(err))
}

// redirector is the handler of redirect_listen. It leads only to our own two origins, whatever Host says.
func (s *Server) redirector() http.Handler {
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		cfg := s.config()
		to, status := cfg.Derived.Origin, http.StatusMovedPermanently
		if second := cfg.Derived.FirstParty; second != nil && strings.EqualFold((&url.URL{Host: r.Host}).Hostname(), second.Hostname()) {
			to = cfg.GoodData.FirstPartyURL
		}
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			status = http.StatusPermanentRedirect // which keeps a form
		}
		w.Header().Set("Location", to+"/"+strings.TrimPrefix(r.URL.RequestURI(), "/"))
		w.WriteHeader(status)
	})
	if s.acme != nil {
		return s.acme.answerChallenges(handler)
	}
	return handler
}
