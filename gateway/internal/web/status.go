package web

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/page"
)

// Every page carries the status that it was made under, and compares that with the status
// route's for as long as it is open. That is how a page notices a sign-out, another person
// or a change of rights: see session-state.js.

// NoteLookup records what a search for the request's session gave, and returns that as it is.
func (x *Exchange) NoteLookup(session *auth.Session, err error) (*auth.Session, error) {
	x.session.Store(session)
	x.lookupErr = err
	return session, err
}

// LookupError returns the error of the last search for the request's session.
func (x *Exchange) LookupError() error { return x.lookupErr }

// sessionStatus describes the last lookup. It returns nil if there was none, or if that could not tell.
func (x *Exchange) sessionStatus() *page.Status {
	status := &page.Status{Now: x.env().Now().UnixMilli()}
	refusal, isRefusal := errors.AsType[*identity.Refusal](x.lookupErr)
	switch session := x.session.Load(); {
	case session != nil:
		status.Who, status.Rights = x.env().Identify(session)
		status.Ends = session.Ends.UnixMilli()
	case isRefusal: // someone is signed in, and the settings no longer admit them
		status.Who = Fingerprint("refused", refusal.Error())
	case !errors.Is(x.lookupErr, auth.ErrNoSession):
		return nil
	}
	return status
}

// ServeStatus answers the status route with the result of a lookup, which should not count as use of the session.
func (x *Exchange) ServeStatus(session *auth.Session, err error) error {
	_, _ = x.NoteLookup(session, err)
	if status := x.sessionStatus(); status != nil {
		return x.JSON(http.StatusOK, status)
	}
	return err
}

// IsFromStalePage reports whether a form names someone else than the request's session, in its field who.
// A form without that field, as a site's own script may send, is taken at its word.
func (x *Exchange) IsFromStalePage() bool {
	who, status := x.Request.PostFormValue("who"), x.sessionStatus()
	return who != "" && status != nil && status.Who != "" && status.Who != who
}

// Fingerprint returns a short text that changes when any of parts does.
func Fingerprint(parts ...string) string {
	return fmt.Sprintf("%.12x", sha256.Sum256([]byte(strings.Join(parts, "\n"))))
}
