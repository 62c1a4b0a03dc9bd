// Package cookiejar keeps the cookies that upstreams set in a browser with the person they were set for.
//
// The browser's owners are the people whose cookies it may hold, and a cookie of the gateway's names
// each of them (owners.go). Usually there is one owner. Three rules follow:
//
//  1. An upstream exchanges personal cookies only with a caller who is the browser's only owner (request.go).
//  2. The scopes of an owner's cookies are recorded in the session store (record.go, scope.go, guess.go).
//  3. Signing in makes a person an owner. Any other owner is removed only after their cookies have been
//     deleted at the recorded scopes (handover.go).
//
// A browser with no owner keeps what it has, so that nothing is lost at an upgrade.
// docs/proxy.md lists the cookies that these rules miss.
package cookiejar

import (
	"crypto/sha256"
	"encoding/base64"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/cookie"
	"github.com/embedgate/embedgate/internal/keyring"
)

const (
	// cookieLife is the longest that browsers keep a cookie.
	cookieLife = 400 * 24 * time.Hour
	// maxBearerMemos bounds what is kept in memory for callers who have no session.
	maxBearerMemos = 1000
)

// Jar applies the package's rules under one configuration.
type Jar struct {
	store               *auth.Store
	sessions            func() *auth.Service
	now                 func() time.Time
	log                 *slog.Logger
	failures            rate.Sometimes
	tagKeys, recordKeys *keyring.Keys

	// ours is the scope of the gateway's own cookies.
	ours                 cookie.Scope
	ownerName, guestName string
	issuer, hostname     string
	keep                 []string
	// hasUpstream is false for a gateway that serves only its own pages.
	hasUpstream bool

	mu          sync.Mutex
	bearerMemos map[string]*Memo // by subject
}

// New takes a valid config. sessions returns the service of the newest config, since a reply may outlive a reload.
func New(cfg *config.Config, store *auth.Store, sessions func() *auth.Service, now func() time.Time, log *slog.Logger) *Jar {
	public, _ := url.Parse(cfg.PublicURL)
	ours := cookie.Scope{Secure: cfg.Derived.Secure, Base: cfg.Derived.Base}
	j := &Jar{
		store: store, sessions: sessions, now: now, log: log, failures: rate.Sometimes{Interval: 5 * time.Second},
		tagKeys: keyring.New(cfg.Session, "cookie owner"), recordKeys: keyring.New(cfg.Session, "cookie places"),
		ours: ours, ownerName: ours.Name("owner"), guestName: ours.Name("guest"),
		issuer: cfg.OIDC.Issuer, hostname: public.Hostname(), hasUpstream: len(cfg.Upstreams)+len(cfg.TrustedProxies) > 0,
		bearerMemos: map[string]*Memo{},
	}
	// The browser does not keep one upstream's cookies from another.
	for _, u := range cfg.Upstreams {
		j.keep = append(j.keep, u.KeepCookies...)
	}
	return j
}

// Hostname returns the host of the public URL, without a port.
func (j *Jar) Hostname() string { return j.hostname }

// isPersonal reports whether a name=value pair is a cookie that must stay with one person.
func (j *Jar) isPersonal(pair string) bool {
	return strings.TrimSpace(pair) != "" && !cookie.IsOurs(pair) && !slices.Contains(j.keep, cookie.NameOf(pair))
}

// bearerMemo saves a script with a token from reading the store at every call.
func (j *Jar) bearerMemo(subject string) *Memo {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.bearerMemos[subject] == nil {
		if len(j.bearerMemos) == maxBearerMemos {
			clear(j.bearerMemos)
		}
		j.bearerMemos[subject] = new(Memo)
	}
	return j.bearerMemos[subject]
}

// fingerprint recognises a text, and is too short to give a cookie's value away.
func fingerprint(text string) string {
	sum := sha256.Sum256([]byte(strings.TrimSpace(text)))
	return base64.RawURLEncoding.EncodeToString(sum[:6])
}
