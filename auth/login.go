package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/message"
)

// ErrBeginAgain is wrapped in Finish's error when the provider has only forgotten this sign-in. Begin, given
// the callback's request, then starts another. That one never ends in this error, so there is no loop.
var ErrBeginAgain = errors.New("the provider has forgotten this sign-in")

// Begin starts a sign-in, and returns the provider's address to redirect to.
func (s *Service) Begin(w http.ResponseWriter, r *http.Request, returnTo string) (string, error) {
	d, err := s.provider.get(r.Context())
	if err != nil {
		return "", err
	}
	a, state, err := s.startAttempt(w, r, s.ReturnTo(returnTo))
	if err != nil {
		return "", err
	}
	options := []oauth2.AuthCodeOption{oidc.Nonce(a.Nonce), oauth2.S256ChallengeOption(a.Verifier)}
	for name, value := range s.cfg.OIDC.AuthParams {
		options = append(options, oauth2.SetAuthURLParam(name, value))
	}
	if prompt := s.prompt(r, d.metadata.EndSession != "" || s.cfg.OIDC.LogoutURL != ""); prompt != "" {
		options = append(options, oauth2.SetAuthURLParam("prompt", prompt))
	}
	return s.oauth(d).AuthCodeURL(state, options...), nil
}

// Finish handles the provider's callback and sets the session cookie. returnTo
// is good even with an error, and so is the person with an *identity.Refusal,
// if the claims named one.
func (s *Service) Finish(w http.ResponseWriter, r *http.Request) (p *identity.Person, returnTo string, err error) {
	a, err := s.openAttempt(w, r)
	returnTo = s.ReturnTo(string(a.ReturnTo))
	if err != nil {
		return nil, returnTo, err
	}
	rec, err := s.redeem(r.Context(), r.URL.Query(), a)
	if err == nil {
		err = s.spendAttempt(r.Context(), a)
	}
	if err != nil {
		return nil, returnTo, err
	}
	if p, _, err = s.o.Resolver.Resolve(rec.Claims); err != nil {
		// Whoever was signed in here before is not the person at the browser now.
		if key := s.keyOf(r); key != "" {
			_, _ = s.endBrowser(r.Context(), key, "replaced", "")
		}
		return p, returnTo, fmt.Errorf("%w (claims received: %v)", err, rec.Claims.Names())
	}
	rec.Names, rec.Marks = namesOf(p), s.marksOf(r)
	if s.StillAtProvider(r) {
		s.names.scope.Set(w.Header(), s.names.askAgain, "", -1)
	}
	return p, returnTo, s.establish(w, r, rec)
}

func staleLogin(err error) error {
	return newFailure(http.StatusBadRequest, "login_stale", err)
}

// redeem trades the callback's code for a new record.
func (s *Service) redeem(ctx context.Context, query url.Values, a attempt) (*record, error) {
	d, err := s.provider.get(ctx)
	if err != nil {
		return nil, err
	}
	// RFC 9207, section 2.4. An error is shown without iss, since nothing in it is used.
	issuer, promised := query.Get("iss"), d.metadata.SendsIssuer && !query.Has("error")
	if issuer != s.cfg.OIDC.Issuer && (issuer != "" || promised) {
		return nil, badToken(fmt.Errorf("the callback's iss is %.200q, not %q", issuer, s.cfg.OIDC.Issuer))
	}
	// Keycloak answers so in a tab that was waiting while the person signed in in another.
	if query.Get("error") == "temporarily_unavailable" && query.Get("error_description") == "authentication_expired" {
		if a.IsRepeat {
			return nil, staleLogin(errors.New("the provider answered authentication_expired twice in a row"))
		}
		return nil, staleLogin(ErrBeginAgain)
	}
	code := query.Get("code")
	if query.Has("error") || code == "" {
		said := fmt.Sprintf("%.300s", cmp.Or(query.Get("error_description"), query.Get("error"), "no code was sent"))
		err := fmt.Errorf("the provider answered %.60q: %s", query.Get("error"), said)
		return nil, newFailure(http.StatusForbidden, "provider_refused", message.Error{Err: err, Values: message.Values{"detail": said}})
	}
	token, err := s.oauth(d).Exchange(oidc.ClientContext(ctx, s.asClient()), code, oauth2.VerifierOption(a.Verifier))
	if err != nil {
		refused, err := s.tokenError(err, code)
		if refused {
			return nil, staleLogin(err)
		}
		return nil, providerDown(err)
	}
	claims, err := s.verifyIDToken(ctx, d, idTokenOf(token))
	if err != nil {
		return nil, err
	}
	if claims.Text("nonce") != a.Nonce {
		return nil, badToken(errors.New("the ID token's nonce is not this sign-in's"))
	}
	if err := s.checkAuthTime(claims, time.Unix(a.Expires, 0).Add(-attemptLife)); err != nil {
		return nil, err
	}
	now := s.now()
	rec := &record{
		Issuer: s.cfg.OIDC.Issuer, Subject: claims.Text("sub"),
		Created: now.UnixMilli(), Seen: now.UnixMilli(), Ends: now.Add(s.cfg.Session.AbsoluteTimeout).UnixMilli(),
	}
	if s.keepTokens(token, rec); rec.RefreshToken == "" {
		s.noRefreshToken.Do(func() {
			s.o.Log.Warn("the provider gave no refresh token, so someone disabled there keeps access until the session ends",
				"hint", "see oidc.scopes in docs/providers.md")
		})
	}
	if err := s.updateClaims(ctx, d, token, claims, rec); errors.Is(err, errOtherSubject) {
		return nil, badToken(err)
	} else if err != nil {
		return nil, providerDown(fmt.Errorf("the ID token lacks %v: %w", s.o.Resolver.Missing(claims), err))
	}
	return rec, nil
}

// establish gives the browser a session. If another tab has just signed the
// same person in, that session is updated instead, and its requests carry on.
func (s *Service) establish(w http.ResponseWriter, r *http.Request, rec *record) error {
	ctx := r.Context()
	if key := s.keyOf(r); key != "" {
		old, _, err := s.read(ctx, key)
		if err == nil && old.Subject == rec.Subject {
			err = s.change(ctx, key, func(old *record) *record {
				merged := *rec
				merged.Created, merged.Ends, merged.Attachment = old.Created, old.Ends, old.Attachment
				merged.Marks = slices.Compact(slices.Concat(rec.Marks, old.Marks))
				merged.Marks = merged.Marks[:min(len(merged.Marks), 2*maxMarks)]
				return &merged
			})
			if !errors.Is(err, ErrNoSession) {
				return err
			}
		}
		if _, err := s.endBrowser(ctx, key, "replaced", rec.Subject); err != nil {
			return err
		}
	}
	session := s.sessionCookie(r)
	session.Values[recordValue{}] = rec
	return session.Save(r, w)
}
