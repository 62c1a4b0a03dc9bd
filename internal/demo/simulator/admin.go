package simulator

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
)

const maxPage = 500

var providerName = regexp.MustCompile(`^[a-z0-9._-]+$`)

type accountSetting struct {
	Setting struct {
		Login, Email, FirstName, LastName     string
		Password, VerifyPassword, SSOProvider string
		AuthenticationModes, IPWhitelist      []string
	} `json:"accountSetting"`
}

func (s *Simulator) adminRoutes() {
	s.mux.HandleFunc("POST /gdc/account/login", s.passwordLogin)
	s.admin("POST /gdc/domains/{domain}/authentication/providers", s.registerProvider)
	s.admin("GET /gdc/account/domains/{domain}/users", s.listUsers)
	s.admin("POST /gdc/account/domains/{domain}/users", s.createUser)
	s.admin("PUT /gdc/account/profile/{id}", s.updateUser)
	s.workspaceRoutes()
}

// admin adds a route for the administrator of the domain in its path.
func (s *Simulator) admin(pattern string, h http.HandlerFunc) {
	s.handle(pattern, func(w http.ResponseWriter, r *http.Request, in *session) {
		if domain := r.PathValue("domain"); !in.user.Admin || domain != "" && domain != in.user.Domain {
			fail(w, http.StatusForbidden, "AccessDeniedException", "%s does not administer this domain", in.user.Login)
			return
		}
		h(w, r)
	})
}

func (s *Simulator) passwordLogin(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Login struct{ Login, Password string } `json:"postUserLogin"`
	}
	if !decode(w, r, &body) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	user := s.byLogin[body.Login.Login]
	if user == nil || user.Password == "" || user.Password != body.Login.Password || !user.may("PASSWORD") {
		reply(w, http.StatusUnauthorized, object{"message": "Bad Login or Password!"})
		return
	}
	sst := s.startSession(w, user, s.o.Now().Add(16*time.Hour))
	reply(w, http.StatusOK, object{"userLogin": object{
		"profile": user.uri(), "state": "/gdc/account/login/" + user.id, "token": sst,
	}})
}

func (s *Simulator) registerProvider(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Provider struct{ Name, PublicKey string } `json:"pgpProvider"`
	}
	if !decode(w, r, &body) {
		return
	}
	name := body.Provider.Name
	keys, err := openpgp.ReadArmoredKeyRing(bytes.NewReader([]byte(body.Provider.PublicKey)))
	switch {
	case err != nil || keys[0].PrivateKey != nil || !providerName.MatchString(name):
		fail(w, http.StatusBadRequest, "BadRequestException", "a provider needs a valid name and a public key")
	case s.providers[name] != nil:
		fail(w, http.StatusConflict, "ProviderExistsException", "provider %s already exists", name)
	default:
		s.providers[name] = keys
		reply(w, http.StatusCreated, object{"pgpProvider": object{"name": name}})
	}
}

func pageOf(r *http.Request) (offset, limit int) {
	offset, _ = strconv.Atoi(r.FormValue("offset"))
	limit, _ = strconv.Atoi(r.FormValue("limit"))
	if limit <= 0 || limit > maxPage {
		limit = maxPage
	}
	return max(offset, 0), limit
}

func (s *Simulator) listUsers(w http.ResponseWriter, r *http.Request) {
	q := r.URL.Query()
	offset, limit := pageOf(r)
	items, paging, seen := []object{}, object{"offset": offset}, 0
	for _, u := range s.users {
		if u.Domain != r.PathValue("domain") || q.Has("login") && u.Login != q.Get("login") {
			continue
		}
		if seen++; seen > offset+limit {
			paging["next"] = fmt.Sprintf("%s?offset=%d&limit=%d", r.URL.Path, offset+limit, limit)
			break
		}
		if seen > offset {
			items = append(items, u.profile())
		}
	}
	paging["count"] = len(items)
	reply(w, http.StatusOK, object{"accountSettings": object{"paging": paging, "items": items}})
}

func (s *Simulator) createUser(w http.ResponseWriter, r *http.Request) {
	var body accountSetting
	if !decode(w, r, &body) {
		return
	}
	a := body.Setting
	login := strings.ToLower(a.Login)
	switch {
	case !strings.Contains(login, "@") || a.FirstName == "" || a.LastName == "" || a.Password == "" || a.Password != a.VerifyPassword:
		fail(w, http.StatusBadRequest, "BadRequestException", "login, names and two equal passwords are required")
	case s.byLogin[login] != nil:
		fail(w, http.StatusBadRequest, "LoginNameAlreadyRegisteredException", "Login %s is already registered", login)
	default:
		user := &User{
			Login: login, Email: a.Email, FirstName: a.FirstName, LastName: a.LastName, Password: a.Password,
			Provider: a.SSOProvider, Modes: a.AuthenticationModes, Domain: r.PathValue("domain"),
		}
		s.addUser(user)
		reply(w, http.StatusCreated, object{"uri": user.uri()})
	}
}

// updateUser resets each field that is left out. Whether GoodData does is unknown.
func (s *Simulator) updateUser(w http.ResponseWriter, r *http.Request) {
	var raw json.RawMessage
	var body accountSetting
	var all struct{ AccountSetting object }
	if !decode(w, r, &raw) {
		return
	}
	numbers := json.NewDecoder(bytes.NewReader(raw))
	numbers.UseNumber()
	_, _ = json.Unmarshal(raw, &body), numbers.Decode(&all) // another shape leaves the names empty
	user, a := s.byID[r.PathValue("id")], body.Setting
	if user == nil || a.FirstName == "" || a.LastName == "" {
		fail(w, http.StatusBadRequest, "BadRequestException", "no such profile, or a name is missing")
		return
	}
	user.FirstName, user.LastName, user.Email, user.Provider = a.FirstName, a.LastName, a.Email, a.SSOProvider
	user.Modes, user.AllowedIPs, user.Other = a.AuthenticationModes, a.IPWhitelist, all.AccountSetting
	for name := range user.ownFields() {
		delete(user.Other, name)
	}
	reply(w, http.StatusOK, user.profile())
}
