package auth

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/embedgate/embedgate/internal/origin"
)

const (
	attemptLife = 30 * time.Minute
	attemptMark = "auth"
	// maxReturnInState keeps the provider's address short: ADFS and Entra ID refuse a query over 2 KiB.
	maxReturnInState = 300
	// maxMarks is how many of its browser's marks a session's record remembers.
	maxMarks = 8
)

// attempt is one sign-in under way. It travels as the state parameter, sealed so
// that it opens only with the mark of the browser that started it. So anonymous
// traffic stores nothing, and no number of tabs makes the browser's cookies grow.
type attempt struct {
	Nonce    string `json:"n"`
	Verifier string `json:"v"`
	ReturnTo []byte `json:"r"` // bytes, because JSON would spell each & in six
	Expires  int64  `json:"e"`
	// IsRepeat is set if the attempt was started from the callback of one that had failed.
	IsRepeat bool `json:"a,omitempty"`
}

// startAttempt returns the attempt and its state. An address that is too long for the
// state waits in the one cookie that there is for that. If another tab takes that
// cookie over, this one returns to the shortened address in its state.
func (s *Service) startAttempt(w http.ResponseWriter, r *http.Request, returnTo string) (attempt, string, error) {
	short := shorten(returnTo, s.cfg.Derived.Base, maxReturnInState)
	a := attempt{
		Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), ReturnTo: []byte(short), Expires: s.now().Add(attemptLife).Unix(),
		IsRepeat: r.URL.Query().Has("error"),
	}
	if short != returnTo {
		s.names.scope.Set(w.Header(), s.names.longReturn, a.Nonce+origin.Pack(returnTo), attemptLife)
	}
	state, err := s.attemptKeys.SealText(a, s.names.scope.Mark(r, w.Header(), attemptMark, attemptLife))
	return a, state, err
}

// openAttempt returns the attempt that a callback belongs to. With an error, it may still have its ReturnTo.
func (s *Service) openAttempt(w http.ResponseWriter, r *http.Request) (attempt, error) {
	var a attempt
	state := r.URL.Query().Get("state")
	for _, mark := range s.names.scope.Marks(r, attemptMark) {
		if s.attemptKeys.OpenText(state, mark, &a) {
			break
		}
	}
	if a.Nonce == "" || s.now().Unix() >= a.Expires {
		return a, staleLogin(errors.New("the callback matches no sign-in that this browser started in the last 30 minutes"))
	}
	// A provider that sees a code twice may revoke the session that it gave the first time.
	if used, err := s.store.wasUsed(r.Context(), "sign-in "+a.Nonce); err != nil {
		return a, err
	} else if used {
		return attempt{}, staleLogin(errors.New("the callback was used before"))
	}
	if c, err := r.Cookie(s.names.longReturn); err == nil && strings.HasPrefix(c.Value, a.Nonce) {
		a.ReturnTo = []byte(origin.Unpack(strings.TrimPrefix(c.Value, a.Nonce)))
		s.names.scope.Set(w.Header(), c.Name, "", -1)
	}
	return a, nil
}

// spendAttempt is for an attempt that the provider has vouched for.
func (s *Service) spendAttempt(ctx context.Context, a attempt) error {
	_, err := s.store.Once(context.WithoutCancel(ctx), "sign-in "+a.Nonce, attemptLife)
	return err
}

// marksOf returns what a session's record keeps of the browser that signed in.
//
// Two callbacks that cross each make a session, and only one keeps its cookie.
// But both requests carry the same marks, and by those a sign-out finds both sessions.
func (s *Service) marksOf(r *http.Request) []string {
	marks := s.names.scope.Marks(r, attemptMark)
	return marks[:min(len(marks), maxMarks)]
}
