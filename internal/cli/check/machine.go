package check

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/crypto/acme"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/control"
	"github.com/embedgate/embedgate/internal/outbound"
	"github.com/embedgate/embedgate/internal/problem"
)

// files finds what loads, and would still fail once the gateway runs.
func (p prober) files() (results []Result) {
	cfg := p.Config
	if leaf := p.Certificate; leaf != nil {
		r := p.one("certificate", p.CertificateSetting(), "valid for "+strings.Join(cfg.Hostnames(), " and "), p.CheckCertificate(leaf, time.Now()))[0]
		if r.Status == Failed && len(cfg.TrustedProxies) > 0 && time.Now().Before(leaf.NotAfter) {
			r.Status = Warning // browsers see the balancer's, and it may know the gateway by another name
		}
		results = append(results, r)
	}
	if k := p.ClientKey; k != nil && k.Certificate != nil && time.Now().After(k.Certificate.NotAfter) {
		expired := problem.New("the certificate expired on %s", k.Certificate.NotAfter.UTC().Format(time.DateOnly)).Fix("register a new one at the provider (docs/providers.md)")
		results = append(results, p.one("client key", "oidc.client_certificate_file", "", expired)...)
	}
	if path := cfg.Log.AuditFile; path != "" {
		results = append(results, p.one("audit log", "log.audit_file", path+" can be written", tryAppending(path))...)
	}
	return results
}

// tryAppending creates nothing, since the file might then belong to another user than the gateway's.
func tryAppending(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return tryFolder(filepath.Dir(path))
	} else if err != nil {
		return problem.New("%w", err).Fix("name a file that the gateway's user may write")
	}
	return f.Close()
}

func (p prober) listeners() (results []Result) {
	cfg := p.Config
	for _, listener := range [][2]string{{"listen", cfg.Listen}, {"redirect_listen", cfg.RedirectListen}, {"metrics.listen", cfg.Metrics.Listen}} {
		key, address := listener[0], listener[1]
		if address == "" {
			continue
		}
		l, err := net.Listen("tcp", address)
		switch {
		case err == nil:
			results = append(results, p.one("listener", key, address+" is free", l.Close())...)
		case errors.Is(err, fs.ErrPermission):
			results = append(results, p.one("listener", key, address+" needs the right to low ports, which the systemd unit gives", nil)...)
		case p.isRunning():
			results = append(results, p.one("listener", key, address+" is in use, as it is while the gateway runs", nil)...)
		default:
			results = append(results, p.one("listener", key, "", problem.New("%w", err).Fix("stop whatever has that port, or choose another address"))...)
		}
	}
	return results
}

func (p prober) isRunning() bool {
	ctx, cancel := context.WithTimeout(p.ctx, 3*time.Second)
	defer cancel()
	return control.Health(ctx, p.Config, "healthz") == nil
}

// acme orders no certificate, so it cannot tell whether the CA reaches the gateway.
func (p prober) acme() []Result {
	cfg := p.Config
	if !cfg.TLS.UsesACME() {
		return nil
	}
	directory := bundle.ACMEDirectory(cfg)
	ca := &acme.Client{DirectoryURL: directory, HTTPClient: outbound.Client(p.Roots, 10*time.Second, 1<<20)}
	ca.RetryBackoff = func(int, *http.Request, *http.Response) time.Duration { return 0 }
	found, err := ca.Discover(p.ctx)
	switch {
	case errors.As(err, new(*url.Error)):
		err = outbound.Explain(directory, err)
	case err != nil || found.OrderURL == "":
		err = problem.New("%s is not an ACME directory", directory).Fix("the address usually ends in /directory")
	case found.ExternalAccountRequired:
		err = problem.New("this CA wants an external account binding, which the gateway does not have").Fix("get the certificate with another client, and name it in tls.cert_file")
	case cfg.Session.Store != "redis":
		folder := bundle.ACMEFolder(cfg)
		if _, missing := os.Stat(folder); missing != nil {
			folder = filepath.Dir(folder)
		}
		err = tryFolder(folder)
	}
	return p.one("acme", "tls.acme.directory_url", directory+" answers; the CA must reach port 443, or port 80 with redirect_listen", err)
}
