package proxy

import (
	"errors"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/gateway/internal/proxy/cookiejar"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/identity"
)

var pathDenied = web.Failure{Status: 403, Cause: "path_denied", Advice: web.AskIT}

// admission is how a request passed the rules: with a session, with a bearer
// token, as a preflight, or with none of them on a public path.
type admission struct {
	// route has the rules of all that the request acts on.
	route access.Route
	// session is set on a public path too, if there is one and it can be had just now.
	session   *auth.Session
	bearer    *auth.Bearer
	preflight bool
	// cookies are the request's, as the jar sees them for this caller.
	cookies cookiejar.Request
}

// admit applies the rules to a request with that method.
func (p *Portal) admit(x *web.Exchange, route access.Route, method string) (a admission, err error) {
	h := x.Request.Header
	if a.route, err = withAllReached(p.Rules, route, method, x.Path, h); err != nil {
		return a, err
	}
	switch {
	case a.route.Public():
		a.session, _ = x.Session(p.Sessions)
		return p.withCookies(x, a), nil
	case a.route.PassesPreflight() && isPreflight(method, x.Request):
		a.preflight = true
		return p.withCookies(x, a), nil
	}
	audience := a.route.BearerAudience()
	if scheme, token, _ := strings.Cut(httpheader.First(h, "Authorization"), " "); audience != "" && strings.EqualFold(scheme, "Bearer") {
		a.bearer, err = p.admitBearer(x, a.route, strings.TrimSpace(token))
		return p.withCookies(x, a), err
	}
	a.session, err = x.Session(p.Sessions)
	a = p.withCookies(x, a)
	switch {
	case errors.Is(err, auth.ErrNoSession) && audience != "":
		x.Header().Set("WWW-Authenticate", bearerChallenge)
		return a, err
	case err != nil:
		return a, err
	case a.cookies.NeedsHandOver() && method == http.MethodGet && httpheader.KindOf(h) == httpheader.Page:
		return a, auth.ErrNoSession // the sign-in route finishes handing the browser over
	case !a.route.Admits(x.Person):
		return a, pathDenied.WithGroupsNote(x.Person, a.route.ByGroup())
	}
	return a, nil
}

// withCookies reads the request's cookies, once the caller is known.
func (p *Portal) withCookies(x *web.Exchange, a admission) admission {
	caller := cookiejar.Caller{Session: a.session, Bearer: a.bearer}
	if a.session != nil {
		caller.Memo = &memoOf(a.session).cookies
	}
	a.cookies = p.Cookies.Read(x.Request, x.Path, caller)
	return a
}

// bearerChallenge is RFC 6750's, section 3.
const bearerChallenge = `Bearer realm="embedgate"`

// admitBearer judges a request by its token alone, whatever cookies it has.
func (p *Portal) admitBearer(x *web.Exchange, route access.Route, token string) (*auth.Bearer, error) {
	if len(x.Request.Header["Authorization"]) > 1 {
		token = "" // the upstream might read the one that was not checked
	}
	bearer, err := p.Sessions.VerifyBearer(x.Request.Context(), token, route.BearerAudience())
	if err == nil {
		x.Person = &bearer.Person
		if route.Admits(x.Person) {
			return bearer, nil
		}
		err = pathDenied.WithGroupsNote(x.Person, route.ByGroup())
	}
	f := p.Env.FailureOf(err)
	switch f.Status {
	case http.StatusUnauthorized:
		x.Header().Set("WWW-Authenticate", bearerChallenge+`, error="invalid_token"`)
	case http.StatusForbidden:
		x.Header().Set("WWW-Authenticate", bearerChallenge+`, error="insufficient_scope"`)
	}
	return nil, f
}

// holds reports whether a request that was admitted in this way may go on, under route and with its session as it is now.
func (a admission) holds(route access.Route, session *auth.Session, now time.Time) bool {
	switch {
	case route.Public():
		return true
	case a.preflight:
		return route.PassesPreflight()
	case a.bearer != nil:
		return now.Before(a.bearer.Ends) // all else changes only at a reload, when the token is checked again
	}
	return session != nil && route.Admits(&session.Person)
}

// person returns whom the upstream is told of, or nil.
func (a admission) person() *identity.Person {
	switch {
	case a.bearer != nil:
		return &a.bearer.Person
	case a.session != nil:
		return &a.session.Person
	}
	return nil
}

// isPreflight is strict, because a preflight passes with no sign-in: it has no body, and names no other method.
func isPreflight(method string, r *http.Request) bool {
	h := r.Header
	return method == http.MethodOptions && h.Get("Origin") != "" && h.Get("Access-Control-Request-Method") != "" &&
		r.ContentLength == 0 && h["Upgrade"] == nil && len(methodsOf(method, h)) == 1
}

// keepOnlyCORS is for the reply to a preflight. Many servers answer OPTIONS as they
// would GET, and that page must not reach someone who is not signed in.
func keepOnlyCORS(response *http.Response) {
	maps.DeleteFunc(response.Header, func(name string, _ []string) bool {
		return !strings.HasPrefix(name, "Access-Control-") && name != "Vary" && name != "Allow"
	})
	_ = response.Body.Close()
	response.Body, response.ContentLength, response.Trailer = http.NoBody, 0, nil
}
