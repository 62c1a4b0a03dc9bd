package cookiejar

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/cookie"
)

// FromUpstream records the cookies that a reply sets, and removes any that the browser must not get.
func (r *Request) FromUpstream(reply http.Header) {
	if len(reply["Set-Cookie"]) == 0 {
		return
	}
	cookie.DropSet(reply, cookie.IsOurs)
	isPersonal := r.jar.isPersonalLine
	switch {
	case !slices.ContainsFunc(reply["Set-Cookie"], isPersonal):
	case r.memo == nil:
		if r.NeedsHandOver() {
			r.jar.addGuestCookies(r.http, reply)
		}
	case r.NeedsHandOver():
		cookie.DropSet(reply, isPersonal) // they would pass for the other owner's
	default:
		// Recording comes first. If the session is still live after that, the hand-over that ends it will find the scopes.
		setsAny := r.recordSet(reply)
		if r.sessionHasEnded() {
			cookie.DropSet(reply, isPersonal)
		} else if setsAny {
			r.nameOwner(reply)
		}
	}
}

func (j *Jar) isPersonalLine(setCookie string) bool { return j.isPersonal(pairOf(setCookie)) }

func pairOf(setCookie string) string {
	pair, _, _ := strings.Cut(setCookie, ";")
	return pair
}

// recordSet records the scopes of a reply's personal cookies, and reports whether it has any. It removes each cookie
// that only the record could lead to and that cannot be recorded, since the next person would inherit it.
func (r *Request) recordSet(reply http.Header) bool {
	j, path, lines := r.jar, r.path, reply["Set-Cookie"]
	isSet := func(line string) bool { return j.isPersonalLine(line) && !isDeletion(line, j.now()) }
	var set []scope
	for i, line := range lines {
		s := scopeOf(line, path)
		if before, _, found := strings.Cut(s.Path, ";"); found {
			// No Set-Cookie can name this default path, so the cookie moves up to a folder where it can be deleted.
			s.Path = folderOf(before)
			lines[i] += "; Path=" + s.Path
		}
		if isSet(line) {
			set = append(set, s)
		}
	}
	recorded := j.record(r.http.Context(), r.memo, r.tag(), len(set), func(i int, _ int64) scope {
		if known := slices.IndexFunc(r.memo.scopes, set[i].equalsButForDay); known >= 0 {
			return r.memo.scopes[known]
		}
		return set[i]
	})
	if !recorded || slices.ContainsFunc(set, scope.isTooLong) {
		cookie.DropSet(reply, func(line string) bool {
			s := scopeOf(line, path)
			return isSet(line) && s != scope{Name: s.Name, Path: "/"} && (!recorded || s.isTooLong())
		})
	}
	return len(set) > 0
}

// sessionHasEnded is false while the store is down, because nobody else can sign in then.
func (r *Request) sessionHasEnded() bool {
	if r.session == nil {
		return false
	}
	_, err := r.jar.sessions().Lookup(context.WithoutCancel(r.http.Context()), r.session.Key)
	return errors.Is(err, auth.ErrNoSession)
}

// nameOwner sends the caller's owner cookie along with their cookies. If the reply reaches the browser
// after someone else has signed in, the browser then has two owners, and needs another hand-over.
// Other programs do not change hands between a request and its reply, so they get the reply as it is.
func (r *Request) nameOwner(reply http.Header) {
	if r.session != nil && !strings.HasPrefix(r.http.UserAgent(), "Mozilla/") {
		return
	}
	name := r.own.name
	if name == "" {
		name = r.jar.newOwnerName(r.http, r.tag())
	}
	r.jar.addOwner(reply, name, r.tag())
}
