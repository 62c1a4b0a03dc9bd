package simulator

import (
	"crypto/rand"
	"maps"
	"net/http"
	"time"
)

const (
	sstName = "GDCAuthSST"
	ttName  = "GDCAuthTT"
)

type session struct {
	user *User
	ends time.Time
}

type temporaryToken struct {
	session *session
	ends    time.Time
}

func (s *Simulator) sessionRoutes() {
	s.mux.HandleFunc("GET /gdc/account/token", s.token)
	s.handle("GET /gdc/account/profile/current", func(w http.ResponseWriter, r *http.Request, in *session) {
		http.Redirect(w, r, in.user.uri(), http.StatusTemporaryRedirect)
	})
	s.handle("GET /gdc/account/profile/{id}", func(w http.ResponseWriter, r *http.Request, in *session) {
		if user := s.byID[r.PathValue("id")]; user != nil && (user == in.user || in.user.Admin) {
			reply(w, http.StatusOK, user.profile())
			return
		}
		fail(w, http.StatusForbidden, "AccessDeniedException", "not your profile")
	})
	s.handle("GET /gdc/app/account/bootstrap/account", func(w http.ResponseWriter, _ *http.Request, in *session) {
		reply(w, http.StatusOK, object{"accountInfo": object{"logoutUri": "/gdc/account/login/" + in.user.id}})
	})
	s.handle("DELETE /gdc/account/login/{id}", func(w http.ResponseWriter, r *http.Request, in *session) {
		if s.sessions[credential(r, sstName)] != in || r.PathValue("id") != in.user.id {
			challenge(w, sstName)
			return
		}
		in.ends = time.Time{}
		w.WriteHeader(http.StatusNoContent)
	})
}

// handle adds a route that needs a live TT. The handler runs under s.mu.
func (s *Simulator) handle(pattern string, h func(http.ResponseWriter, *http.Request, *session)) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		tt, now := s.temporary[credential(r, ttName)], s.o.Now()
		if !now.Before(tt.ends) || !now.Before(tt.session.ends) {
			challenge(w, ttName)
			return
		}
		h(w, r, tt.session)
	})
}

func (s *Simulator) token(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	in := s.sessions[credential(r, sstName)]
	if in == nil || !s.o.Now().Before(in.ends) {
		challenge(w, sstName)
		return
	}
	tt := s.issueTT(in)
	// The token comes back the way that the SST came.
	if r.Header.Get("X-GDC-AuthSST") != "" {
		reply(w, http.StatusOK, object{"userToken": object{"token": tt}})
		return
	}
	setCookie(w, ttName, tt, "/gdc")
	reply(w, http.StatusOK, object{})
}

func (s *Simulator) startSession(w http.ResponseWriter, user *User, ends time.Time) (sst string) {
	if limit := s.o.Now().Add(s.o.MaxSST); s.o.MaxSST > 0 && limit.Before(ends) {
		ends = limit
	}
	in := &session{user, ends}
	sst = s.newSecret("sst")
	s.sessions[sst] = in
	setCookie(w, sstName, sst, "/gdc/account")
	setCookie(w, ttName, s.issueTT(in), "/gdc")
	return sst
}

func (s *Simulator) issueTT(in *session) string {
	tt := s.newSecret("tt")
	s.temporary[tt] = temporaryToken{in, s.o.Now().Add(s.o.TT)}
	return tt
}

func (s *Simulator) newSecret(kind string) string {
	secret := kind + "-" + rand.Text()
	s.secrets = append(s.secrets, secret)
	return secret
}

// LiveSessions counts a user's sessions that have neither expired nor logged out.
func (s *Simulator) LiveSessions(login string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	live := 0
	for _, in := range s.sessions {
		if in.user.Login == login && s.o.Now().Before(in.ends) {
			live++
		}
	}
	return live
}

// DropSessions ends every session, as a restart might.
func (s *Simulator) DropSessions() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.sessions)
	clear(s.temporary)
}

// DropTTs makes every TT stale, and leaves the sessions alive.
func (s *Simulator) DropTTs() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.temporary)
}

func setCookie(w http.ResponseWriter, name, value, path string) {
	http.SetCookie(w, &http.Cookie{
		Name: name, Value: value, Path: path,
		Secure: true, SameSite: http.SameSiteNoneMode, HttpOnly: name == sstName || name == ttName,
	})
}

func credential(r *http.Request, name string) string {
	if value := r.Header.Get("X-GDC-" + name[len("GDC"):]); value != "" {
		return value
	}
	if cookie, err := r.Cookie(name); err == nil {
		return cookie.Value
	}
	return ""
}

func challenge(w http.ResponseWriter, cookie string) {
	w.Header().Set("WWW-Authenticate", `GoodData realm="GoodData API" cookie=`+cookie)
	fail(w, http.StatusUnauthorized, "AuthenticationException", "%s is missing or has expired", cookie)
}

func (u *User) uri() string { return "/gdc/account/profile/" + u.id }

func (u *User) ownFields() object {
	setting := object{
		"login": u.Login, "email": u.Email, "firstName": u.FirstName, "lastName": u.LastName, "ssoProvider": nil,
		"authenticationModes": u.Modes, "ipWhitelist": u.AllowedIPs, "links": object{"self": u.uri()},
	}
	if u.Provider != "" {
		setting["ssoProvider"] = u.Provider
	}
	return setting
}

func (u *User) profile() object {
	setting := u.ownFields()
	maps.Copy(setting, u.Other)
	return object{"accountSetting": setting}
}
