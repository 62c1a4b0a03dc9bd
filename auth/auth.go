// Package auth signs people in with OpenID Connect and keeps their sessions.
//
// It serves embedgate's own commands: its constructors take types from the
// module's internal packages, so other programs cannot call them. To mint
// GoodData tokens in your own program, use package ssotoken.
package auth

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/sessions"

	"github.com/embedgate/embedgate/internal/clientkey"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/keyring"
	"github.com/embedgate/embedgate/internal/message"
)

// ErrNoSession means that the request carries no live session.
var ErrNoSession = errors.New("not signed in")

// Failure is a sign-in or a session lookup that could not be completed.
// A person who is turned away for who they are gets an *identity.Refusal instead.
type Failure struct {
	// Status is the HTTP status to answer with.
	Status int
	// Cause is a fixed word for logs and metrics. Reason is for the person.
	Cause, Reason string
	// Err is for the log. It holds no token.
	Err error
}

// newFailure takes its Reason from the cause's message, with the values that err may carry.
func newFailure(status int, cause string, err error) *Failure {
	with, _ := errors.AsType[message.Error](err)
	return &Failure{status, cause, message.English(cause+".text", with.Values), err}
}

func (f *Failure) Error() string { return f.Err.Error() }
func (f *Failure) Unwrap() error { return f.Err }

// Ending describes a session that has been ended on purpose.
type Ending struct {
	// Cause is logout, replaced, revoked, backchannel, frontchannel, refresh_refused or refresh_grace.
	Cause             string
	Subject, Identity string
	// Attachment is what was last stored by Service.Attach.
	Attachment json.RawMessage
	// Key is the session's Session.Key.
	Key string
}

// Options configure a Service.
type Options struct {
	Config   *config.Config
	Resolver *identity.Resolver
	Store    *Store
	Roots    *x509.CertPool
	Log      *slog.Logger
	// ClientKey is nil for a client that has a secret.
	ClientKey *clientkey.Key
	// Previous is the Service that this one replaces at a reload. What it knows
	// of the provider is kept, so that a reload during an outage loses nothing.
	Previous *Service
	// OnEnd is called after a session has been ended on purpose.
	OnEnd func(context.Context, Ending)
	// OnRefresh is called with ok, refused or unavailable.
	OnRefresh func(result string)
}

// Service is sign-in and sessions under one configuration.
type Service struct {
	id       uint64
	o        Options
	cfg      *config.Config
	store    *Store
	now      func() time.Time
	provider *provider
	cookies  sessions.Store
	names    cookieNames

	recordKeys, tagKeys, attemptKeys *keyring.Keys

	noRefreshToken sync.Once
}

var lastServiceID atomic.Uint64

// New makes no network call: the provider is discovered on first use.
func New(o Options) *Service {
	cfg := o.Config
	s := &Service{
		id: lastServiceID.Add(1), o: o, cfg: cfg, store: o.Store, now: o.Store.now, names: namesFor(cfg),
		recordKeys:  keyring.New(cfg.Session, "session record"),
		tagKeys:     keyring.New(cfg.Session, "session tag"),
		attemptKeys: keyring.New(cfg.Session, "login attempt"),
	}
	s.cookies = &cookieStore{s}
	if old := o.Previous; old != nil && old.cfg.OIDC.Issuer == cfg.OIDC.Issuer && old.o.Roots.Equal(o.Roots) {
		s.provider = old.provider
		s.provider.rereadAt.Store(0)
	} else {
		s.provider = newProvider(cfg.OIDC.Issuer, o.Roots, s.now, o.Log)
	}
	s.o.Previous = nil // or every past configuration would stay in memory
	return s
}
