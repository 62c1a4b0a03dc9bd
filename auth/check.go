package auth

import (
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/embedgate/embedgate/internal/clientkey"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/outbound"
	"github.com/embedgate/embedgate/internal/problem"
)

// CheckProvider tries discovery, the provider's keys and the client's secret.
func CheckProvider(ctx context.Context, cfg *config.Config, roots *x509.CertPool) error {
	key, err := clientkey.Load(cfg.OIDC)
	if err != nil {
		return err
	}
	s := &Service{o: Options{ClientKey: key}, cfg: cfg, now: time.Now}
	s.provider = newProvider(cfg.OIDC.Issuer, roots, time.Now, slog.New(slog.DiscardHandler))
	d, err := s.provider.get(ctx)
	if err != nil {
		return err
	}
	response, err := s.provider.client.Get(d.metadata.JWKS)
	if err != nil {
		return outbound.Explain("the provider's signing keys at "+d.metadata.JWKS, err)
	}
	_ = response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return problem.New("the provider's signing keys at %s give %s", d.metadata.JWKS, response.Status).Fix("ask the provider's administrator")
	}
	return s.checkClient(ctx, d)
}

// checkClient tries the client's secret. A made-up code is refused in any case,
// but a wrong secret is refused first.
func (s *Service) checkClient(ctx context.Context, d *discovery) error {
	_, err := s.oauth(d).Exchange(oidc.ClientContext(ctx, s.asClient()), "embedgate-check", oauth2.VerifierOption(oauth2.GenerateVerifier()))
	if reply, answered := errors.AsType[*oauth2.RetrieveError](err); err != nil && (!answered || unknownClient(reply)) {
		if _, err = s.tokenError(err, ""); answered {
			return ClientRefused{err}
		}
		return err
	}
	return nil
}

// ClientRefused means that the provider does not know the client's id, secret or key.
type ClientRefused struct{ error }

// unknownClient counts any 401 but one about the grant: RFC 6749, section 5.2,
// keeps that status for the client's own credentials.
func unknownClient(reply *oauth2.RetrieveError) bool {
	return reply.Response.StatusCode == http.StatusUnauthorized && reply.ErrorCode != "invalid_grant" ||
		reply.ErrorCode == "invalid_client" || reply.ErrorCode == "unauthorized_client"
}
