package server

import (
	"crypto/tls"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/embedgate/embedgate/internal/bundle"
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

// loadCertificate reads the certificate's files, if there are any, and has w watch them from now on.
func (s *Server) loadCertificate(w *watcher) {
	files := map[string]os.FileInfo{}
	for _, path := range s.started.TLS.Files() {
		files[path] = nil
	}
	if len(files) == 0 {
		return
	}
	w.reset(stat(files))
	certificate, err := bundle.LoadCertificate(s.started.TLS)
	if err != nil {
		s.report(slog.LevelError, "cannot load the certificate; keeping the old one", problem.All(err))
		return
	}
	s.certificate.Store(certificate)
	s.log.Info("certificate loaded", "expires", certificate.Leaf.NotAfter)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current.Certificate = certificate.Leaf
	s.report(slog.LevelError, "browsers will refuse the certificate", problem.All(s.current.CheckCertificate(certificate.Leaf, s.o.Now())))
	s.noteKeys()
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
