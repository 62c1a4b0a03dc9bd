package check

import (
	"context"
	"crypto/x509"
	"errors"
	"io/fs"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/outbound"
	"github.com/embedgate/embedgate/internal/problem"
)

type prober struct {
	ctx context.Context
	*bundle.Bundle
}

func (p prober) one(name, key, detail string, err error) []Result {
	return []Result{result(name, detail, p.Config.Locate(key, err))}
}

// get returns a reply whose body is closed.
func (p prober) get(client *http.Client, address, host string) (*http.Response, error) {
	r, err := http.NewRequestWithContext(p.ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	r.Host = host
	response, err := client.Do(r)
	if err != nil {
		return nil, outbound.Explain(r.URL.Host, err)
	}
	_ = response.Body.Close()
	return response, nil
}

func client(roots *x509.CertPool) *http.Client { return outbound.Client(roots, 10*time.Second, 0) }

// clock compares ours with a reply's Date.
func (p prober) clock(whose, key string, response *http.Response, tolerance time.Duration) []Result {
	theirs, err := http.ParseTime(response.Header.Get("Date"))
	if err != nil {
		return []Result{{Name: whose + " clock", Status: Warning, Detail: "not compared: the reply has no Date header"}}
	}
	age, _ := time.ParseDuration(response.Header.Get("Age") + "s") // for a reply from a cache
	theirs, ours := theirs.Add(age), time.Now().UTC()
	apart := ours.Sub(theirs).Abs().Truncate(time.Second)
	if apart > tolerance {
		err = problem.New("its clock reads %s UTC and this machine's reads %s UTC, and logins fail when they are over %s apart",
			theirs.Format(time.DateTime), ours.Format(time.DateTime), tolerance).Fix("set this machine's clock by NTP")
	}
	return p.one(whose+" clock", key, "within "+(apart+time.Second).String()+" of ours", err)
}

func (p prober) provider() []Result {
	issuer := p.Config.OIDC.Issuer
	key, credential, credentialKey := "oidc.issuer", "secret", p.Config.SecretKey()
	if p.ClientKey != nil {
		credential, credentialKey = "key", "oidc.client_key_file"
	}
	err := auth.CheckProvider(p.ctx, p.Config, p.Roots)
	if errors.As(err, &auth.ClientRefused{}) {
		key = credentialKey
	}
	results := p.one("provider", key, issuer+": discovery and keys work, and the client "+credential+" was not refused", err)
	if response, err := p.get(client(p.Roots), strings.TrimSuffix(issuer, "/")+"/.well-known/openid-configuration", ""); err == nil {
		results = append(results, p.clock("provider", "oidc.issuer", response, time.Minute)...)
	}
	return results
}

func (p prober) store() []Result {
	settings := p.Config.Session
	key, detail := "session.redis_url", settings.Store
	if settings.Store == "file" {
		key, detail = "session.path", settings.Path
		// Made here, the file might belong to another user than the gateway's.
		if _, err := os.Stat(settings.Path); errors.Is(err, fs.ErrNotExist) {
			return p.one("store", key, detail+" can be created", tryFolder(filepath.Dir(settings.Path)))
		}
	}
	store, err := auth.OpenStore(settings, p.Roots, time.Now, slog.New(slog.DiscardHandler))
	if errors.Is(err, auth.ErrStoreInUse) {
		return p.one("store", key, detail+" is in use, as it is while the gateway runs", nil)
	}
	if err != nil {
		return p.one("store", key, "", err)
	}
	defer func() { _ = store.Close() }() // nothing was written
	if err := store.Ping(p.ctx); err != nil {
		return p.one("store", key, "", problem.New("%w", err).Fix("%s", redisHint(err)))
	}
	results := p.one("store", key, detail, nil)
	if err := store.Warnings(p.ctx); err != nil {
		results = append(results, Result{Name: "store", Status: Warning, Problems: p.Config.Locate(key, err)})
	}
	return results
}

func redisHint(err error) string {
	switch text := err.Error(); {
	case strings.Contains(text, "OOM"):
		return "Redis is full: raise its maxmemory"
	case strings.Contains(text, "NOPERM"), strings.Contains(text, "can't run this command"), strings.Contains(text, "ACL"):
		return "let the Redis user run the commands that docs/sessions.md lists, on the keys under session.redis_prefix"
	}
	return "check Redis's address, password and certificate, and session.redis_mode"
}

func tryFolder(dir string) error {
	f, err := os.CreateTemp(dir, ".embedgate-check-")
	if err != nil {
		return problem.New("cannot create a file in %s: %w", dir, errors.Unwrap(err)).Fix("create the folder, and let the gateway's user write to it")
	}
	return errors.Join(f.Close(), os.Remove(f.Name()))
}

func (p prober) upstream(i int, key string) []Result {
	u := p.Config.Upstreams[i]
	transport := outbound.Transport(p.UpstreamRoots[i], u.ConnectTimeout, 10*time.Second)
	transport.Proxy = nil
	c := client(nil)
	c.Transport = transport
	public, _ := url.Parse(p.Config.PublicURL)
	host := map[string]string{u.Host: u.Host, "public": public.Host, "upstream": ""}[u.Host]
	response, err := p.get(c, u.URL, host)
	if err != nil {
		return p.one("upstream", key, "", err)
	}
	if response.StatusCode >= http.StatusInternalServerError {
		err = problem.New("%s answers %s", u.URL, response.Status).Fix("look in its log")
	}
	return p.one("upstream", key, u.URL+" answers "+response.Status, err)
}
