package auth

import (
	"crypto/rand"
	"errors"
	"net/http"

	"github.com/gorilla/sessions"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/cookie"
)

type cookieNames struct {
	session, longReturn string
	// askAgain marks a browser that signed out here but not at the provider.
	askAgain string
	scope    cookie.Scope
}

func namesFor(cfg *config.Config) cookieNames {
	scope := cookie.Scope{Secure: cfg.Derived.Secure, Base: cfg.Derived.Base}
	return cookieNames{scope.Name("session"), scope.Name("return"), scope.Name("ask_again"), scope}
}

// cookieStore is our gorilla/sessions store. The cookie holds only a random
// id, and Save files the record in Values under a hash of it. New reads just
// the id, because records are read through the cache: see keyOf.
type cookieStore struct{ s *Service }

type recordValue struct{}

const idLength = 52 // two of rand.Text: 256 bits

func (c *cookieStore) Get(r *http.Request, name string) (*sessions.Session, error) {
	return sessions.GetRegistry(r).Get(c, name)
}

func (c *cookieStore) New(r *http.Request, name string) (*sessions.Session, error) {
	session := sessions.NewSession(c, name)
	// Every attribute is set: gorilla's own default is SameSite=None.
	*session.Options = c.s.names.scope.Options(c.s.cfg.Session.AbsoluteTimeout)
	session.ID = sessionID(r, name)
	session.IsNew = session.ID == ""
	return session, nil
}

// Save clears the cookie if MaxAge is negative. Otherwise it stores a new
// session under a new id, so that an id from before sign-in is never adopted.
func (c *cookieStore) Save(r *http.Request, w http.ResponseWriter, session *sessions.Session) error {
	session.ID = ""
	if session.Options.MaxAge >= 0 {
		rec, ok := session.Values[recordValue{}].(*record)
		if !ok {
			return errors.New("the session has no record to save")
		}
		session.ID = rand.Text() + rand.Text()
		if _, err := c.s.write(r.Context(), hash(session.ID), nil, rec); err != nil {
			return err
		}
	}
	http.SetCookie(w, sessions.NewCookie(session.Name(), session.ID, session.Options))
	return nil
}

func (s *Service) sessionCookie(r *http.Request) *sessions.Session {
	session, _ := s.cookies.New(r, s.names.session) // New never fails
	return session
}

// sessionID returns the id in the request's cookie of that name, or "".
func sessionID(r *http.Request, name string) string {
	if id := cookie.Value(r.Header["Cookie"], name); len(id) == idLength {
		return id
	}
	return ""
}

// keyOf returns the key that the request's cookie leads to, or "". Every request
// comes here, so it does without a sessions.Session, which only saving needs.
func (s *Service) keyOf(r *http.Request) string {
	if id := sessionID(r, s.names.session); id != "" {
		return hash(id)
	}
	return ""
}
