package firstparty

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/gorilla/sessions"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/handoff"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/page"
	"github.com/embedgate/embedgate/ssotoken"
)

// The second host cannot see the portal's cookie, so it gets its own by package handoff's three
// steps. Each is a redirect: start on the second host, handOff on the portal, and finish.

// trip is what each step passes on to the next.
type trip struct {
	target string
	// partitioned is set in a frame on another site, where only such cookies are kept.
	partitioned bool
}

// tripOf reads the request's query. Even with an error, partitioned is set.
func (b *Backend) tripOf(x *web.Exchange) (t trip, err error) {
	query := x.Request.URL.Query()
	t.partitioned = query.Has("partitioned") && len(b.Config.EmbedOrigins) > 0
	if t.target, err = ssotoken.ParseTarget(b.Config.GoodData.URL, origin.Unpack(query.Get("to"))); err != nil {
		return t, web.NotFound
	}
	return t, nil
}

// query adds one more parameter, for the next step alone.
func (t trip) query(name, value string) string {
	query := url.Values{"to": {origin.PackIfLong(t.target)}, name: {value}}
	if t.partitioned {
		query.Set("partitioned", "1")
	}
	return query.Encode()
}

func (b *Backend) placeFor(t trip) handoff.Place {
	place := b.place
	place.Kind, place.Scope.Partitioned = "first_party", t.partitioned
	return place
}

// startURL takes the loginID, if it is known, to spare a browser that already has the right cookie the hand-off.
func (b *Backend) startURL(t trip, loginID string) string {
	return b.Origin() + b.Prefix() + "/start?" + t.query("who", loginID)
}

// sessionOf returns the session that the second host's cookie is tied to.
func (b *Backend) sessionOf(x *web.Exchange) (*auth.Session, error) {
	session, err := x.NoteLookup(b.place.Session(x.Request))
	if err != nil {
		return nil, err
	}
	return x.Use(b.sessions, session), nil
}

func (b *Backend) start(x *web.Exchange) error {
	t, err := b.tripOf(x)
	if err != nil {
		return err
	}
	if session, err := b.sessionOf(x); err == nil && b.LoginID(session) == x.Request.URL.Query().Get("who") {
		return x.Redirect(http.StatusFound, b.Origin()+t.target)
	}
	return x.Redirect(http.StatusFound, b.Config.PublicURL+"/_gateway/handoff?"+t.query("challenge", b.placeFor(t).Start(x)))
}

func (b *Backend) handOff(x *web.Exchange, session *auth.Session) error {
	t, err := b.tripOf(x)
	if err != nil {
		return err
	}
	code, err := b.place.Code(x, session, x.Request.URL.Query().Get("challenge"))
	if err != nil {
		return err
	}
	query := t.query("code", code)
	if len(query) > maxFinishQuery {
		id, err := b.storeTarget(x.Request.Context(), session, t.target)
		if err != nil {
			return err
		}
		query = trip{partitioned: t.partitioned}.query("code", code) + "&stored=" + url.QueryEscape(id)
	}
	// x.Redirect would put a long address into a page, where a script of the portal could read the code.
	x.Header().Set("Location", b.Origin()+b.Prefix()+"/finish?"+query)
	x.WriteHeader(http.StatusFound)
	return nil
}

func (b *Backend) finish(x *web.Exchange) error {
	query := x.Request.URL.Query()
	// A bad target is refused only after Finish, so that such an attempt spends the code too.
	t, badTarget := b.tripOf(x)
	place := b.placeFor(t)
	session, err := place.Finish(x, query.Get("code"))
	if refusal, ok := errors.AsType[web.Failure](err); ok && badTarget == nil {
		refusal.Actions = []page.Action{{Label: "action.retry", URL: b.startURL(t, "")}}
		return refusal
	} else if err != nil {
		return err
	}
	if query.Has("stored") {
		t.target, badTarget = b.storedTarget(x.Request.Context(), session, query.Get("stored"))
	}
	if badTarget != nil {
		return badTarget
	}
	// GoodData's scripts may look for this mark of an SSO login. It is no secret.
	options := place.Scope.Options(b.Config.Session.AbsoluteTimeout)
	options.HttpOnly = false
	http.SetCookie(x, sessions.NewCookie("GDCSSOLogin", "1", &options))
	return x.Redirect(http.StatusFound, b.Origin()+t.target)
}
