package auth

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"github.com/embedgate/embedgate/internal/clientkey"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/outbound"
	"github.com/embedgate/embedgate/internal/problem"
)

const (
	providerTimeout  = 8 * time.Second
	maxProviderReply = 1 << 20
	// maxRefreshes is how many refreshes one replica has under way.
	maxRefreshes = 32
	// rediscoverAfter keeps a crowd of sign-ins from hammering a provider that is down.
	rediscoverAfter = time.Second
	// A good discovery document is read again this often. If that is slow or
	// fails, the old one goes on serving.
	rereadEvery, rereadRetry, rereadWait = time.Hour, time.Minute, time.Second
)

// ErrIssuerMismatch means that the provider calls itself by another name than
// oidc.issuer. Waiting will not mend it.
var ErrIssuerMismatch = errors.New("the provider's issuer differs")

// provider discovers an issuer on first use, again until that succeeds, and
// from then on after a reload and every hour.
type provider struct {
	issuer string
	client *http.Client
	flight singleflight.Group
	last   atomic.Pointer[discovery]
	now    func() time.Time
	// rereadAt is in Unix milliseconds.
	rereadAt atomic.Int64
	// throttle paces the refreshes of all sessions. A sign-in does not wait for it, since a person does.
	throttle *outbound.Throttle

	next       http.RoundTripper
	keyFetches *rate.Limiter
	lastKeys   atomic.Pointer[[]byte]
}

type discovery struct {
	*oidc.Provider
	metadata struct {
		JWKS        string   `json:"jwks_uri"`
		EndSession  string   `json:"end_session_endpoint"`
		Revocation  string   `json:"revocation_endpoint"`
		AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
		SendsIssuer bool     `json:"authorization_response_iss_parameter_supported"`
	}
	// keys verify signed userinfo.
	keys *oidc.RemoteKeySet
	err  error
	at   time.Time
}

func newProvider(issuer string, roots *x509.CertPool, now func() time.Time, log *slog.Logger) *provider {
	client := outbound.Client(roots, providerTimeout, maxProviderReply)
	client.CheckRedirect = func(next *http.Request, via []*http.Request) error {
		if len(via) > 3 || via[0].Method != http.MethodGet || !origin.IsSecure(next.URL) {
			return http.ErrUseLastResponse
		}
		return nil
	}
	p := &provider{
		issuer: issuer, client: client, now: now, next: client.Transport, keyFetches: rate.NewLimiter(1, 20),
		throttle: outbound.NewThrottle(maxRefreshes, retryRefreshAfter, now, log.With("service", "provider")),
	}
	client.Transport = p
	return p
}

// RoundTrip limits fetches of the signing keys, since any token with a bad signature causes
// one, and anyone can send a token. Over the limit it repeats the answer of a moment ago.
func (p *provider) RoundTrip(r *http.Request) (*http.Response, error) {
	if d := p.last.Load(); d == nil || r.URL.String() != d.metadata.JWKS {
		return p.send(r)
	}
	if !p.keyFetches.Allow() {
		if keys := p.lastKeys.Load(); keys != nil {
			return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(bytes.NewReader(*keys)), Request: r}, nil
		}
		return nil, errors.New("the keys could not be fetched a moment ago")
	}
	response, err := p.send(r)
	if err != nil || response.StatusCode != http.StatusOK {
		p.lastKeys.Store(nil)
		return response, err
	}
	defer func(body io.Closer) { _ = body.Close() }(response.Body)
	keys, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, err
	}
	p.lastKeys.Store(&keys)
	response.Body = io.NopCloser(bytes.NewReader(keys))
	return response, nil
}

// send pauses the refreshes when any reply of the provider asks for that.
func (p *provider) send(r *http.Request) (*http.Response, error) {
	response, err := p.next.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	wait, told := outbound.RetryAfter(response.Header)
	if status := response.StatusCode; status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable && told {
		p.throttle.Busy(wait, fmt.Errorf("the provider answered %d, and asked the gateway to wait", status))
	}
	return response, nil
}

func (p *provider) context(ctx context.Context) context.Context {
	return oidc.ClientContext(ctx, p.client)
}

func (p *provider) get(ctx context.Context) (*discovery, error) {
	switch d := p.last.Load(); {
	case d == nil || d.err != nil && time.Since(d.at) > rediscoverAfter:
		select {
		case <-p.flight.DoChan("", p.read):
		case <-ctx.Done():
			return nil, providerDown(outbound.Explain(p.issuer, ctx.Err()))
		}
	case d.err == nil && p.now().UnixMilli() >= p.rereadAt.Load():
		p.rereadAt.Store(p.now().Add(rereadRetry).UnixMilli())
		select {
		case <-p.flight.DoChan("", p.read):
		case <-time.After(rereadWait):
		}
	}
	d := p.last.Load()
	if d.err != nil {
		return nil, providerDown(d.err)
	}
	return d, nil
}

// read fetches the discovery document. A failure never replaces a good one.
func (p *provider) read() (any, error) {
	d := &discovery{}
	d.err, d.at = p.discover(d), time.Now()
	if d.err == nil {
		p.rereadAt.Store(p.now().Add(rereadEvery).UnixMilli())
	}
	if last := p.last.Load(); d.err == nil || last == nil || last.err != nil {
		p.last.Store(d)
	}
	return nil, nil
}

func (p *provider) discover(d *discovery) (err error) {
	d.Provider, err = oidc.NewProvider(p.context(context.Background()), p.issuer)
	if mismatch, ok := errors.AsType[*oidc.IssuerMismatchError](err); ok {
		return problem.New("%w: the config has %q and the provider says %q", ErrIssuerMismatch, p.issuer, mismatch.Discovered).
			Fix("if that is your provider, paste this exactly: issuer: %s", mismatch.Discovered)
	}
	if _, ok := errors.AsType[*url.Error](err); ok {
		return outbound.Explain(p.issuer, err)
	}
	if err == nil {
		err = d.Claims(&d.metadata)
	}
	if err != nil {
		return problem.New("%s gave no usable discovery document: %.200q", p.issuer, err.Error()).
			Fix("open %s/.well-known/openid-configuration and copy its issuer value", strings.TrimSuffix(p.issuer, "/"))
	}
	d.keys = oidc.NewRemoteKeySet(p.context(context.Background()), d.metadata.JWKS)
	endpoints := []string{d.Endpoint().AuthURL, d.Endpoint().TokenURL, d.metadata.JWKS}
	for _, optional := range []string{d.UserInfoEndpoint(), d.metadata.EndSession} {
		if optional != "" {
			endpoints = append(endpoints, optional)
		}
	}
	for _, endpoint := range endpoints {
		if u, err := url.Parse(endpoint); err != nil || !origin.IsSecure(u) {
			return problem.New("the provider's discovery document has a missing or plain-http endpoint: %q", endpoint).
				Fix("tell the provider its own public https address")
		}
	}
	return nil
}

func providerDown(err error) error {
	return newFailure(http.StatusServiceUnavailable, "provider_unavailable", err)
}

// Discover reports whether the provider can be used.
func (s *Service) Discover(ctx context.Context) error {
	_, err := s.provider.get(ctx)
	return err
}

// asClient returns the HTTP client for the token and revocation endpoints.
func (s *Service) asClient() *http.Client {
	client := *s.provider.client
	if s.o.ClientKey != nil {
		client.Transport = clientkey.Transport{Key: s.o.ClientKey, Next: client.Transport, Now: s.now}
	}
	return &client
}

func (s *Service) oauth(d *discovery) *oauth2.Config {
	o, methods := s.cfg.OIDC, d.metadata.AuthMethods
	// The library's own guess sends a refused code or refresh token a second time.
	endpoint := d.Endpoint()
	endpoint.AuthStyle = oauth2.AuthStyleInHeader
	if s.o.ClientKey != nil || o.TokenAuth == "post" || o.TokenAuth == "auto" && slices.Contains(methods, "client_secret_post") && !slices.Contains(methods, "client_secret_basic") {
		endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	return &oauth2.Config{
		ClientID: o.ClientID, ClientSecret: o.ClientSecret, Scopes: o.Scopes,
		Endpoint: endpoint, RedirectURL: s.cfg.PublicURL + "/_gateway/callback",
	}
}

// tokenError describes a failed call to the token endpoint. refused means that
// the provider turned down this grant, rather than being down or not knowing us.
func (s *Service) tokenError(err error, grant string) (refused bool, safe error) {
	reply, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return false, redacted(outbound.Explain("the provider's token endpoint", err), grant, s.cfg.OIDC.ClientSecret)
	}
	status := reply.Response.StatusCode
	p := problem.New("the provider's token endpoint answered %s", strings.TrimSpace(fmt.Sprint(status, " ", reply.ErrorCode, " ", reply.ErrorDescription)))
	switch {
	case unknownClient(reply) && s.o.ClientKey != nil:
		p = p.Fix("check oidc.client_id, and that the provider has the certificate or public key of oidc.client_key_file")
	case unknownClient(reply):
		p = p.Fix("check oidc.client_id, oidc.token_auth, and that oidc.client_secret has not expired")
	case reply.ErrorCode == "":
		refused = status == http.StatusBadRequest // Glewlwyd gives no reason
	case status == http.StatusInternalServerError:
		refused = reply.ErrorCode == "invalid_request" || reply.ErrorCode == "invalid_grant" // Dex, for a deleted user
	case reply.ErrorCode != "server_error" && reply.ErrorCode != "temporarily_unavailable":
		refused = status < http.StatusBadRequest || isRefusal(status)
	}
	return refused, redacted(p, grant, s.cfg.OIDC.ClientSecret)
}

// isRefusal reports whether a status means "no" rather than "not now".
func isRefusal(status int) bool {
	passing := []int{http.StatusProxyAuthRequired, http.StatusRequestTimeout, http.StatusTooEarly, http.StatusTooManyRequests}
	return status/100 == 4 && !slices.Contains(passing, status)
}

var anyJWT = regexp.MustCompile(`eyJ[\w-]+\.[\w-]+\.[\w-]+`)

// redacted drops secrets that a provider's message may repeat, and caps its length.
func redacted(err error, secrets ...string) error {
	text := err.Error()
	for _, secret := range secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "[redacted]")
		}
	}
	return fmt.Errorf("%.600s", anyJWT.ReplaceAllString(text, "[redacted]"))
}
