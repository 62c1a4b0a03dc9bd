package server

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/acme"
	"golang.org/x/crypto/acme/autocert"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/keyring"
	"github.com/embedgate/embedgate/internal/outbound"
	"github.com/embedgate/embedgate/internal/problem"
)

// A certificate that the CA refused is asked for again after firstRetry, and then ever more
// seldom, down to lookEvery: Let's Encrypt allows five failures an hour.
// The library itself remembers a failure for a minute.
const firstRetry, lookEvery = 70 * time.Second, 15 * time.Minute

// acmeCertificates gets certificates from a CA. The library renews each when a third of its life is left.
type acmeCertificates struct {
	s       *Server
	manager *autocert.Manager
	// wake asks for a look now.
	wake chan struct{}
	// failures has, for a host with no certificate, why. Visitors then do not set off more orders.
	failures sync.Map
}

func newACME(s *Server, b *bundle.Bundle) *acmeCertificates {
	cfg := b.Config
	directory := bundle.ACMEDirectory(cfg)
	// Apart for each CA, so that a change of directory_url brings new certificates.
	forCA := fmt.Sprintf("%.8x", sha256.Sum256([]byte(directory)))
	var cache autocert.Cache = autocert.DirCache(filepath.Join(bundle.ACMEFolder(cfg), forCA))
	if cfg.Session.Store == "redis" {
		cache = sharedCache{s, "acme:" + forCA + ":"}
	}
	return &acmeCertificates{s: s, wake: make(chan struct{}, 1), manager: &autocert.Manager{
		Prompt: autocert.AcceptTOS, Email: cfg.TLS.ACME.Email, Cache: cache,
		Client: &acme.Client{DirectoryURL: directory, HTTPClient: outbound.Client(b.Roots, time.Minute, 1<<20)},
		HostPolicy: func(_ context.Context, host string) error {
			if !slices.Contains(s.config().Hostnames(), (&url.URL{Host: host}).Hostname()) {
				return fmt.Errorf("%.100q is not one of the gateway's host names", host)
			}
			return nil
		},
	}}
}

func (a *acmeCertificates) tlsConfig() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1", acme.ALPNProto}, GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		if slices.Equal(hello.SupportedProtos, []string{acme.ALPNProto}) {
			return a.manager.GetCertificate(hello) // the CA's challenge
		}
		// A health check by IP address, or a short name, gets the portal's.
		hosts := a.s.config().Hostnames()
		host := hosts[max(0, slices.Index(hosts, strings.ToLower(hello.ServerName)))]
		if err, failed := a.failures.Load(host); failed {
			return a.fromAnotherReplica(hello.Context(), host, err.(error))
		}
		return a.certificateOf(host)
	}}
}

// certificateOf asks as a current browser would. Otherwise the library would get a second certificate, with an RSA key, for old ones.
func (a *acmeCertificates) certificateOf(host string) (*tls.Certificate, error) {
	return a.manager.GetCertificate(&tls.ClientHelloInfo{ServerName: host, CipherSuites: []uint16{tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256}})
}

// fromAnotherReplica serves what has reached the cache since our own order failed.
func (a *acmeCertificates) fromAnotherReplica(ctx context.Context, host string, failure error) (*tls.Certificate, error) {
	keyAndChain, _ := a.manager.Cache.Get(ctx, host)
	certificate, err := tls.X509KeyPair(keyAndChain, keyAndChain)
	if err != nil {
		return nil, failure
	}
	return &certificate, nil
}

func (a *acmeCertificates) answerChallenges(otherwise http.Handler) http.Handler {
	return a.manager.HTTPHandler(otherwise)
}

// keep gets each certificate before the first visitor needs it, and says when that or a renewal fails.
func (a *acmeCertificates) keep(ctx context.Context) {
	for retry := firstRetry; ; {
		pause := lookEvery
		for i, host := range a.s.config().Hostnames() {
			if !a.look(host, []string{"acme", "acme_first_party"}[i]) {
				pause = retry
			}
		}
		if pause < lookEvery {
			retry = min(4*retry, lookEvery)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		case <-a.wake:
		}
	}
}

func (a *acmeCertificates) lookNow() {
	select {
	case a.wake <- struct{}{}:
	default:
	}
}

// look reports whether the host has a certificate.
func (a *acmeCertificates) look(host, label string) bool {
	const hint = "the CA must reach that name on port 443, or on port 80 with redirect_listen; a private CA's own certificate goes in ca_file"
	certificate, err := a.certificateOf(host)
	if err != nil {
		// A store that is down is no reason to wait: the next visitor can try it again.
		if !errors.As(err, new(*auth.Failure)) {
			a.failures.Store(host, err)
		}
		a.s.report(slog.LevelError, "cannot get a certificate", problem.All(problem.New("for %s: %w", host, err).Fix(hint)))
		return false
	}
	a.failures.Delete(host)
	leaf := certificate.Leaf
	a.s.metrics.KeyExpiry.WithLabelValues(label).Set(float64(leaf.NotAfter.Unix()))
	if time.Until(leaf.NotAfter) < min(leaf.NotAfter.Sub(leaf.NotBefore)/4, 21*24*time.Hour) {
		a.s.report(slog.LevelError, "a certificate has not been renewed", problem.All(problem.New("that of %s expires at %s", host, leaf.NotAfter.UTC()).Fix(hint)))
	}
	return true
}

// sharedCache keeps the account, the certificates and the challenges under way in Redis, sealed, so that replicas share them.
type sharedCache struct {
	s      *Server
	prefix string
}

func (c sharedCache) keys() *keyring.Keys { return keyring.New(c.s.config().Session, "acme") }

func (c sharedCache) Get(ctx context.Context, name string) (data []byte, err error) {
	sealed, err := c.s.store.Note(ctx, c.prefix+name)
	if err == nil && !c.keys().Open(sealed, name, &data) {
		err = autocert.ErrCacheMiss
	}
	return data, err
}

func (c sharedCache) Put(ctx context.Context, name string, data []byte) error {
	return c.s.store.UpdateNote(ctx, c.prefix+name, 5*365*24*time.Hour, func([]byte) ([]byte, error) { return c.keys().Seal(data, name) })
}

func (c sharedCache) Delete(ctx context.Context, name string) error {
	return c.s.store.UpdateNote(ctx, c.prefix+name, 0, func([]byte) ([]byte, error) { return nil, nil })
}
