package gooddata

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"path"
	"strings"
	"sync"

	"github.com/embedgate/embedgate/internal/outbound"
	"github.com/embedgate/embedgate/ssotoken"
)

// Why a login or a renewal failed.
var (
	ErrRefused      = errors.New("GoodData refused the login")
	ErrSessionEnded = errors.New("the GoodData session has ended")
)

// Tokens are one GoodData session.
type Tokens struct {
	SST string `json:"sst"`
	TT  string `json:"tt"`
	// Profile is the URI of the user's profile.
	Profile string `json:"profile"`
}

// Session makes calls as one user, and renews the TT. It is safe for concurrent use.
type Session struct {
	client *Client
	mu     sync.Mutex
	tokens Tokens
}

// Resume continues a session that was kept.
func (c *Client) Resume(t Tokens) *Session { return &Session{client: c, tokens: t} }

// Tokens returns the session's current tokens.
func (s *Session) Tokens() Tokens {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tokens
}

// LoginSSO logs in with a token, and returns the login of the profile that it got.
func (c *Client) LoginSSO(ctx context.Context, token ssotoken.Token) (s *Session, login string, err error) {
	form, err := token.Form(TokenRoute)
	if err != nil {
		return nil, "", err
	}
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	reply, err := c.Send(ctx, http.MethodPost, "/gdc/account/customerlogin", header, []byte(form.Encode()))
	if err != nil {
		return nil, "", err
	}
	// A failure can be a redirect too, so only the cookie proves success. The
	// failure's text is left out: it is undocumented, and might repeat the token.
	s = c.Resume(Tokens{SST: reply.cookie("GDCAuthSST"), TT: reply.cookie("GDCAuthTT")})
	switch {
	case reply.StatusCode >= 500 || IsBusy(reply.StatusCode):
		wait, _ := outbound.RetryAfter(reply.Header)
		return nil, "", &Error{Status: reply.StatusCode, RetryAfter: wait}
	case s.tokens.SST == "":
		return nil, "", fmt.Errorf("%w: it answered %d and set no session cookie", ErrRefused, reply.StatusCode)
	}
	var profile accountSetting
	if err := s.call(ctx, http.MethodGet, "/gdc/account/profile/current", nil, &profile); err != nil {
		return nil, "", err
	}
	s.tokens.Profile = profile.User.Links.Self
	return s, profile.User.Login, nil
}

// LoginPassword logs an administrator in.
func (c *Client) LoginPassword(ctx context.Context, login, password string) (*Session, error) {
	body, err := json.Marshal(object{"postUserLogin": object{"login": login, "password": password, "remember": 0, "verify_level": 2}})
	if err != nil {
		return nil, err
	}
	reply, err := c.Send(ctx, http.MethodPost, "/gdc/account/login", http.Header{"Content-Type": {"application/json"}}, body)
	if err != nil {
		return nil, err
	}
	if reply.StatusCode == http.StatusUnauthorized {
		return nil, ErrRefused
	}
	var answer struct {
		UserLogin struct{ Profile, Token string }
	}
	if err := reply.Decode(&answer); err != nil {
		return nil, err
	}
	return c.Resume(Tokens{SST: cmp.Or(answer.UserLogin.Token, reply.cookie("GDCAuthSST")), Profile: answer.UserLogin.Profile}), nil
}

// RenewTT replaces the TT, unless it is no longer the stale one.
func (s *Session) RenewTT(ctx context.Context, stale string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.tokens.TT != stale {
		return nil
	}
	reply, err := s.client.Send(ctx, http.MethodGet, TokenRoute, http.Header{SSTHeader: {s.tokens.SST}}, nil)
	if err != nil {
		return err
	}
	if reply.StatusCode == http.StatusUnauthorized {
		return ErrSessionEnded
	}
	var answer struct{ UserToken struct{ Token string } }
	_ = json.Unmarshal(reply.Data, &answer) // the token may be in a cookie instead
	tt := cmp.Or(answer.UserToken.Token, reply.cookie("GDCAuthTT"), reply.Header.Get(TTHeader))
	if err := reply.Err(); err != nil || tt == "" {
		return cmp.Or(err, errors.New("GoodData gave no temporary token"))
	}
	s.tokens.TT = tt
	return nil
}

// Logout ends the session. One that has ended already is no error.
func (s *Session) Logout(ctx context.Context) error {
	err := s.call(ctx, http.MethodDelete, "/gdc/account/login/"+path.Base(s.Tokens().Profile), nil, nil)
	if errors.Is(err, ErrSessionEnded) {
		return nil
	}
	return err
}

type object = map[string]any

func (s *Session) call(ctx context.Context, method, uri string, in, out any) error {
	reply, err := s.do(ctx, method, uri, in)
	if err != nil {
		return err
	}
	return reply.Decode(out)
}

// do renews a stale TT and follows a redirect. GoodData has not acted on a
// call that it answers with 401, so any call may be repeated then.
func (s *Session) do(ctx context.Context, method, uri string, in any) (reply *Reply, err error) {
	var body []byte
	header := http.Header{}
	if in != nil {
		header.Set("Content-Type", "application/json")
		if body, err = json.Marshal(in); err != nil {
			return nil, err
		}
	}
	if err := s.RenewTT(ctx, ""); err != nil {
		return nil, err
	}
	for range 4 {
		t := s.Tokens()
		header.Set(TTHeader, t.TT)
		if strings.HasPrefix(uri, "/gdc/account/login/") {
			header.Set(SSTHeader, t.SST)
		}
		if reply, err = s.client.Send(ctx, method, uri, header, body); err != nil {
			return nil, err
		}
		switch {
		case reply.StatusCode == http.StatusUnauthorized:
			if err := s.RenewTT(ctx, t.TT); err != nil {
				return nil, err
			}
		case reply.StatusCode/100 == 3 && method == http.MethodGet:
			uri = reply.Header.Get("Location")
		default:
			return reply, nil
		}
	}
	return reply, nil
}
