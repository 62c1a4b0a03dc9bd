package cookiejar

import (
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/cookie"
)

// Caller is whom an upstream is told of. The zero Caller is a guest, who is not signed in.
type Caller struct {
	Session *auth.Session
	// Memo must be set with Session, and be the same for all requests of that snapshot.
	Memo   *Memo
	Bearer *auth.Bearer
}

// Memo keeps what is costly to work out for a session. The zero Memo is ready to use.
type Memo struct {
	once sync.Once
	tags []string // see tagsOf

	mu     sync.Mutex
	places []place // nil until the person's note has been read
}

// Request is the cookies of one request to an upstream.
type Request struct {
	jar    *Jar
	http   *http.Request
	path   string
	caller Caller
	owner  string
}

// Read finds out whose cookies r carries. path is the one that the browser asked for.
func (c *Jar) Read(r *http.Request, path string, caller Caller) Request {
	if m := caller.Memo; m != nil {
		m.once.Do(func() { m.tags = c.tagsOf(caller.Session.Person.Subject) })
	}
	owner, _ := c.ownerOf(r)
	return Request{jar: c, http: r, path: path, caller: caller, owner: owner}
}

// NeedsHandOver reports whether the browser holds cookies of someone other than the caller.
func (r *Request) NeedsHandOver() bool {
	return r.jar.hasPortal && r.owner != "" && (r.caller.Session == nil || !slices.Contains(r.caller.Memo.tags, r.owner))
}

// ForUpstream returns the Cookie header that the upstream may see, and records what is in it.
func (r *Request) ForUpstream() string {
	c := r.jar
	if r.NeedsHandOver() {
		guests := c.guestCookies(r.http)
		return cookie.Without(r.http.Header["Cookie"], func(pair string) bool {
			return cookie.IsOurs(pair) || c.isPersonal(pair) && !slices.Contains(guests, fingerprint(pair))
		})
	}
	header := cookie.Without(r.http.Header["Cookie"], cookie.IsOurs)
	if r.caller.Session != nil && header != "" {
		c.noteSent(r.http.Context(), r.caller.Memo, header, r.path)
	}
	return header
}

// FromUpstream records the cookies that a reply sets, and removes any that the browser must not get.
func (r *Request) FromUpstream(reply http.Header) {
	c := r.jar
	cookie.DropSet(reply, cookie.IsOurs)
	switch lines := reply["Set-Cookie"]; {
	case len(lines) == 0:
	case r.caller.Session != nil:
		reply["Set-Cookie"] = c.noteSet(r.http.Context(), r.caller.Memo, lines, r.path)
	case r.NeedsHandOver():
		// What a public page gives a visitor is the visitor's, and must come back to it.
		guests := c.guestCookies(r.http)
		for _, line := range lines {
			pair, _, _ := strings.Cut(line, ";")
			if mark := fingerprint(pair); !slices.Contains(guests, mark) {
				guests = append(guests, mark)
			}
		}
		c.scope.Set(reply, c.guestName, strings.Join(guests[max(0, len(guests)-maxGuestCookies):], "."), cookieLife)
	}
}

// Adopt makes a signed-in caller the owner of a browser that has none. The reply must not be one that a shared cache may keep.
func (r *Request) Adopt(reply http.Header) {
	if r.caller.Session != nil {
		r.jar.adopt(r.http, reply, r.caller.Memo.tags)
	}
}

// Hostname returns the host of the public URL, without a port.
func (c *Jar) Hostname() string { return c.hostname }
