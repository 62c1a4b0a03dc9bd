// Package cookiejar keeps the cookies that upstreams set in a browser with the person they were set for.
package cookiejar

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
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
	// maxDeletionBytes leaves room for a long Location in nginx's default of 4 KiB for a reply's headers.
	maxDeletionBytes = 1400
	maxGuestCookies  = 20
)

// Jar makes the portal's cookies belong to one person, in three steps:
//
//  1. A long-lived cookie of ours names the browser's owner: whoever signed in last.
//  2. While a person works, the gateway notes where their cookies are (see scopes.go).
//  3. When someone else signs in, the owner's cookies are deleted at those places.
//
// Until then, the portal gets them only with the owner's session. A browser with
// no owner keeps what it has, so that nothing is lost at an upgrade.
type Jar struct {
	sessions          func() *auth.Service
	store             *auth.Store
	now               func() time.Time
	log               *slog.Logger
	failures          rate.Sometimes
	tagKeys, noteKeys *keyring.Keys

	scope                cookie.Scope
	ownerName, guestName string
	issuer, hostname     string
	keep                 []string
	// hasPortal is false for a gateway that serves only its own pages.
	hasPortal bool
}

// New takes a valid config. sessions returns the service of the newest config, since a reply may outlive a reload.
func New(cfg *config.Config, store *auth.Store, sessions func() *auth.Service, now func() time.Time, log *slog.Logger) *Jar {
	public, _ := url.Parse(cfg.PublicURL)
	scope := cookie.Scope{Secure: cfg.Derived.Secure, Base: cfg.Derived.Base}
	c := &Jar{
		sessions: sessions,
		store:    store, now: now, log: log, failures: rate.Sometimes{Interval: 5 * time.Second},
		tagKeys: keyring.New(cfg.Session, "cookie owner"), noteKeys: keyring.New(cfg.Session, "cookie places"),
		scope: scope, ownerName: scope.Name("owner"), guestName: scope.Name("guest"),
		issuer: cfg.OIDC.Issuer, hostname: public.Hostname(), hasPortal: len(cfg.Upstreams)+len(cfg.TrustedProxies) > 0,
	}
	// The browser does not keep one upstream's cookies from another.
	for _, u := range cfg.Upstreams {
		c.keep = append(c.keep, u.KeepCookies...)
	}
	return c
}

// tagsOf returns what the owner cookie may say for a person: the current tag,
// then those under old secrets.
func (c *Jar) tagsOf(subject string) []string {
	return c.tagKeys.SignAll(c.issuer + "\n" + subject)
}

// ownerOf returns the browser's owner or "", and how far the deletion of their cookies has got.
func (c *Jar) ownerOf(r *http.Request) (tag, deletedUpTo string) {
	if sent, err := r.Cookie(c.ownerName); err == nil {
		tag, deletedUpTo, _ = strings.Cut(sent.Value, ".")
	}
	return tag, deletedUpTo
}

func (c *Jar) isPersonal(pair string) bool {
	return strings.TrimSpace(pair) != "" && !cookie.IsOurs(pair) && !slices.Contains(c.keep, cookie.NameOf(pair))
}

func (c *Jar) guestCookies(r *http.Request) []string {
	if sent, err := r.Cookie(c.guestName); err == nil {
		return strings.Split(sent.Value, ".")
	}
	return nil
}

// fingerprint recognises a text, and is too short to give a cookie's value away.
func fingerprint(text string) string {
	sum := sha256.Sum256([]byte(strings.TrimSpace(text)))
	return base64.RawURLEncoding.EncodeToString(sum[:6])
}

// Adopt makes a person the owner of a browser that has none, or that names them
// under an old secret. The reply must not be one that a shared cache may keep.
func (c *Jar) Adopt(r *http.Request, reply http.Header, subject string) {
	if subject != "" {
		c.adopt(r, reply, c.tagsOf(subject))
	}
}

func (c *Jar) adopt(r *http.Request, reply http.Header, tags []string) {
	if owner, _ := c.ownerOf(r); c.hasPortal && (owner == "" || slices.Contains(tags[1:], owner)) {
		if err := c.setOwner(r.Context(), reply, tags, owner); err != nil {
			c.logFailure(err)
		}
	}
}

// setOwner takes the person's notes along if they are under an old tag.
func (c *Jar) setOwner(ctx context.Context, reply http.Header, tags []string, owner string) error {
	if slices.Contains(tags[1:], owner) {
		old, err := c.readPlaces(ctx, owner)
		if err != nil {
			return err
		}
		if _, err := c.addPlaces(ctx, tags[0], old); err != nil {
			return err
		}
	}
	others := reply["Set-Cookie"] // the owner is named before a session's cookie is set
	delete(reply, "Set-Cookie")
	c.scope.Set(reply, c.ownerName, tags[0], cookieLife)
	reply["Set-Cookie"] = append(reply["Set-Cookie"], others...)
	return nil
}

// HandOver gives the browser to the person who has just signed in. previous is
// whose session it had until now, or "". If more has to be deleted than fits in
// one reply, done is false, and the browser's next request must come here again.
func (c *Jar) HandOver(r *http.Request, reply http.Header, subject, previous string) (done bool, err error) {
	if !c.hasPortal {
		return true, nil
	}
	if c.guestCookies(r) != nil {
		c.scope.Set(reply, c.guestName, "", -1) // the portal may now tie them to a person
	}
	tags := c.tagsOf(subject)
	owner, deletedUpTo := c.ownerOf(r)
	if owner == "" && previous != "" {
		owner = c.tagsOf(previous)[0]
	}
	if owner == "" || slices.Contains(tags, owner) {
		return true, c.setOwner(r.Context(), reply, tags, owner)
	}

	places, err := c.readPlaces(r.Context(), owner)
	if err != nil {
		c.scope.Set(reply, c.ownerName, owner, cookieLife)
		return false, err
	}
	if deletedUpTo == "" {
		// These two reach only this origin. "cookies" would reach the whole company's domain.
		reply.Set("Clear-Site-Data", `"cache", "storage"`)
	}
	size := 0
	for _, d := range c.deletions(r, places) {
		if d.order <= deletedUpTo {
			continue
		}
		if size > 0 && size+len(d.line) > maxDeletionBytes {
			c.scope.Set(reply, c.ownerName, owner+"."+deletedUpTo, cookieLife)
			return false, nil
		}
		reply.Add("Set-Cookie", d.line)
		size, deletedUpTo = size+len("Set-Cookie: \r\n")+len(d.line), d.order
	}
	return true, c.setOwner(r.Context(), reply, tags, "")
}

// deletion is a Set-Cookie line. Its order stays the same from one request to the next.
type deletion struct{ order, line string }

// deletions covers the noted places, and the cookies that r itself carries.
// Those come last, because they also show which guesses can be passed over.
func (c *Jar) deletions(r *http.Request, places []place) []deletion {
	var all []deletion
	add := func(stage string, p place) {
		for _, line := range p.deletionLines(c.hostname, c.scope.Secure) {
			all = append(all, deletion{stage + fingerprint(line), line})
		}
	}
	var atRoot []string
	for pair := range strings.SplitSeq(strings.Join(r.Header["Cookie"], ";"), ";") {
		if c.isPersonal(pair) {
			atRoot = append(atRoot, cookie.NameOf(pair))
			add("2", place{Name: cookie.NameOf(pair), Path: c.scope.Base + "/", Guessed: true})
		}
	}
	for _, p := range places {
		isRootCookie := p.Guessed && !p.SentTwice && slices.Contains(atRoot, p.Name)
		if !isRootCookie && !slices.Contains(c.keep, p.Name) {
			add("1", p)
		}
	}
	slices.SortFunc(all, func(a, b deletion) int { return cmp.Or(cmp.Compare(a.line, b.line), cmp.Compare(b.order, a.order)) })
	all = slices.CompactFunc(all, func(a, b deletion) bool { return a.line == b.line })
	slices.SortFunc(all, func(a, b deletion) int { return cmp.Compare(a.order, b.order) })
	return all
}

func (c *Jar) logFailure(err error) {
	c.failures.Do(func() { c.log.Error("cannot note where the portal's cookies are", "error", err) })
}
