package cookiejar

import (
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/cookie"
)

// maxSentCookies is more than browsers keep for one site. It bounds the work that a request can cause.
const maxSentCookies = 200

// Caller is whom an upstream is told of. The zero Caller is a guest, who is not signed in.
type Caller struct {
	Session *auth.Session
	// Memo must be set with Session, and be the same for all requests of that snapshot.
	Memo   *Memo
	Bearer *auth.Bearer
}

// Request is the cookies of one request to an upstream.
type Request struct {
	jar     *Jar
	http    *http.Request
	path    string
	session *auth.Session
	memo    *Memo // nil for a guest
	// own is an owner cookie that names the caller, if there is one.
	own ownerCookie
	// hasOtherOwner means that someone other than the caller may have cookies in the browser.
	hasOtherOwner bool
	// hasOldTag means that an owner cookie names the caller under an old secret.
	hasOldTag          bool
	hasUpstreamCookies bool
}

// Read finds out whose cookies r carries. path is the one that the browser asked for.
func (j *Jar) Read(r *http.Request, path string, caller Caller) Request {
	request := Request{jar: j, http: r, path: path, session: caller.Session}
	var tags []string
	if caller.Session != nil {
		request.memo, tags = caller.Memo, j.tagsIn(caller.Memo, caller.Session.Person.Subject)
	} else if caller.Bearer != nil {
		request.memo = j.bearerMemo(caller.Bearer.Person.Subject)
		tags = j.tagsIn(request.memo, caller.Bearer.Person.Subject)
		// A call from another site lacks the owner cookies, which are SameSite=Lax, but may carry an upstream's.
		request.hasOtherOwner = r.Header.Get("Sec-Fetch-Site") == "cross-site"
	}
	for pair := range cookie.Pairs(r.Header["Cookie"]) {
		switch o, isOwner := j.parseOwner(pair); {
		case !isOwner:
			request.hasUpstreamCookies = request.hasUpstreamCookies || !cookie.IsOurs(pair)
		case !slices.Contains(tags, o.tag):
			request.hasOtherOwner = true
		default:
			request.own, request.hasOldTag = o, request.hasOldTag || o.tag != tags[0]
		}
	}
	return request
}

func (j *Jar) tagsIn(m *Memo, subject string) []string {
	m.once.Do(func() { m.tags = j.tagsOf(subject) })
	return m.tags
}

// tag returns where the caller's cookies are recorded. That is the tag by which
// the browser names them, even an old one, since a hand-over will know no other.
func (r *Request) tag() string {
	if r.own.tag != "" {
		return r.own.tag
	}
	return r.memo.tags[0]
}

// NeedsHandOver reports whether the browser may hold cookies of someone other than the caller.
func (r *Request) NeedsHandOver() bool { return r.jar.hasUpstream && r.hasOtherOwner }

// ForUpstream returns the Cookie header that the upstream may see, and records the caller's cookies.
func (r *Request) ForUpstream() string {
	if !r.hasUpstreamCookies {
		return ""
	}
	withhold := r.NeedsHandOver()
	var guest guestList // empty for anyone but a guest
	if withhold && r.memo == nil {
		guest = r.jar.guestListOf(r.http)
	}
	personal := make([]string, 0, 32) // a constant capacity keeps the usual list off the heap
	header := cookie.Without(r.http.Header["Cookie"], func(pair string) bool {
		if !r.jar.isPersonal(pair) {
			return cookie.IsOurs(pair)
		}
		if len(personal) < maxSentCookies {
			personal = append(personal, strings.TrimSpace(pair))
		}
		return withhold && !guest.has(pair)
	})
	// Withheld cookies are recorded too, since behind forward-auth some may be the caller's.
	// Those at the root are not, since a hand-over sees them. After a failure, the next request tries again.
	if (r.session != nil || r.own.tag != "") && r.path != "/" {
		r.jar.record(r.http.Context(), r.memo, r.tag(), len(personal), func(i int, today int64) scope {
			return r.memo.scopeFor(sentCookieOf(personal[i], personal), r.path, today)
		})
	}
	return header
}

// Adopt makes a signed-in caller the owner of a browser that has none, or that names them
// under an old secret. The reply must not be one that a shared cache may keep.
func (r *Request) Adopt(reply http.Header) {
	if r.session != nil && (r.own.tag == "" || r.hasOldTag) {
		r.jar.adopt(r.http, reply, r.memo.tags)
	}
}
