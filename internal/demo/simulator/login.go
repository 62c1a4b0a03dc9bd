package simulator

import (
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

type loginRequest struct {
	Token    string `json:"encryptedClaims"`
	Provider string `json:"ssoProvider"`
	Target   string `json:"targetUrl"`
}

func (s *Simulator) customerLogin(w http.ResponseWriter, r *http.Request) {
	var c claims
	var user *User
	req, err := s.readLogin(r)
	if err == nil {
		c, user, err = s.admit(req, r.RemoteAddr)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	login := Login{Email: c.Email, Method: r.Method, Target: req.Target}
	if req.Token != "" {
		s.secrets = append(s.secrets, req.Token)
	}
	location := req.Target
	if err != nil {
		login.Refusal = err.Error()
		location = "/login-error?reason=" + url.QueryEscape(login.Refusal)
	} else {
		s.startSession(w, user, time.Unix(c.Validity, 0))
		setCookie(w, "GDCSSOLogin", "1", "/")
	}
	s.logins = append(s.logins, login)
	w.Header().Set("Location", location)
	w.WriteHeader(http.StatusFound)
}

func (s *Simulator) readLogin(r *http.Request) (loginRequest, error) {
	switch {
	case r.Method == http.MethodGet && s.o.AllowGET:
		q := r.URL.Query()
		return loginRequest{q.Get("sessionId"), q.Get("serverURL"), q.Get("targetURL")}, nil
	case r.Method != http.MethodPost:
		return loginRequest{}, errors.New("login by GET is retired")
	case strings.HasPrefix(r.Header.Get("Content-Type"), "application/json"):
		var body struct {
			Request loginRequest `json:"pgpLoginRequest"`
		}
		err := json.NewDecoder(r.Body).Decode(&body)
		return body.Request, err
	}
	return loginRequest{r.PostFormValue("encryptedClaims"), r.PostFormValue("ssoProvider"), r.PostFormValue("targetUrl")}, nil
}

func (s *Simulator) admit(req loginRequest, from string) (claims, *User, error) {
	if !strings.HasPrefix(req.Target, "/") || strings.HasPrefix(req.Target, "//") {
		return claims{}, nil, errors.New("the target is not relative")
	}
	s.mu.Lock()
	signers := s.providers[req.Provider]
	s.mu.Unlock()
	if signers == nil {
		return claims{}, nil, errors.New("no such SSO provider")
	}
	c, err := s.open(req.Token, signers)
	if err != nil {
		return c, nil, err
	}
	if err := c.check(s.o.Now()); err != nil {
		return c, nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	user := s.byLogin[c.Email]
	switch ip, _, _ := net.SplitHostPort(from); {
	case user == nil:
		return c, nil, errors.New("no such user")
	case user.Provider != req.Provider:
		return c, nil, errors.New("the user does not belong to this SSO provider")
	case !user.may("SSO"):
		return c, nil, errors.New("the user may not use single sign-on")
	case len(user.AllowedIPs) > 0 && !slices.Contains(user.AllowedIPs, ip):
		return c, nil, errors.New("the address is not on the user's allow-list")
	}
	return c, user, nil
}
