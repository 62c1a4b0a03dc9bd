package simulator

import (
	"cmp"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const cloudGrace = time.Minute

var cloudID = regexp.MustCompile(`^[A-Za-z0-9_-][A-Za-z0-9._-]{0,254}$`)

// Cloud is the simulator's GoodData Cloud: one organization (docs/cloud.md). Its state is under the Simulator's lock.
type Cloud struct {
	s          *Simulator
	keys       map[string]jose.JSONWebKey // by the entity's id, which is not its kid
	users      map[string]*CloudUser
	workspaces map[string]bool
	directives map[string][]string
	revoked    map[string]bool
	justInTime bool
	slowStart  bool
}

// CloudUser is a user of the organization.
type CloudUser struct {
	ID, Email, FirstName, LastName string
	Groups                         []string
	// APIToken signs the user in without a JWT. Manager is the organization's MANAGE.
	APIToken string
	Manager  bool
	// Rights are by workspace.
	Rights map[string]CloudRights

	loggedOutAt time.Time
}

// CloudRights are a user's in one workspace.
type CloudRights struct{ Permissions, HierarchyPermissions []string }

func newCloud(s *Simulator) *Cloud {
	c := &Cloud{
		s: s, keys: map[string]jose.JSONWebKey{}, users: map[string]*CloudUser{}, workspaces: map[string]bool{},
		directives: map[string][]string{}, revoked: map[string]bool{},
	}
	c.pageRoutes()
	c.adminRoutes()
	c.handle("GET /api/v1/profile", func(w http.ResponseWriter, _ *http.Request, in caller) {
		reply(w, http.StatusOK, object{
			"userId": in.ID, "name": in.Email, "organizationId": "simulator", "organizationName": "Simulator",
			"permissions": map[bool][]string{true: {"MANAGE"}, false: {}}[in.Manager], "entitlements": []string{}, "links": object{},
		})
	})
	c.handle("GET /api/simulator/session", func(w http.ResponseWriter, _ *http.Request, in caller) {
		reply(w, http.StatusOK, object{"email": in.Email, "secondsLeft": max(0, int(in.expires.Sub(s.o.Now()).Seconds()))})
	})
	c.handle("GET /logout", func(w http.ResponseWriter, r *http.Request, in caller) {
		c.revoked[in.token] = true
		http.Redirect(w, r, "/", http.StatusFound)
	})
	c.handle("GET /logout/all", func(w http.ResponseWriter, r *http.Request, in caller) {
		in.loggedOutAt = s.o.Now()
		http.Redirect(w, r, "/", http.StatusFound)
	})
	return c
}

func (c *Cloud) pageRoutes() {
	for _, path := range []string{"/dashboards/embedded/", "/analyze/embedded/", "/embedded/workspace/{id}/dashboards/", "/embedded/workspace/{id}/analyze/"} {
		c.s.mux.HandleFunc("GET "+path+"{$}", func(w http.ResponseWriter, r *http.Request) {
			// What Cloud allows by default is not known, so this is the strict case.
			w.Header().Set("Content-Security-Policy", "frame-ancestors "+cmp.Or(strings.Join(c.FrameAncestors(), " "), "'self'"))
			http.ServeFileFS(w, r, assets, "assets/dashboard.html")
		})
	}
	c.s.mux.HandleFunc("GET /assets/", serveAsset)
	c.s.mux.HandleFunc("GET /assets/session.js", func(w http.ResponseWriter, r *http.Request) {
		script := "assets/cloud-session.js"
		c.locked(func() {
			if c.slowStart {
				script = "assets/cloud-slow-start.js"
			}
		})
		http.ServeFileFS(w, r, assets, script)
	})
	c.s.mux.HandleFunc("GET /appLogin", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<!doctype html><title>Sign in</title><h1>The GoodData simulator's own sign-in</h1>`)
	})
}

// RedirectAndStartSlowly makes pages start as Cloud's own app can. A page at the usual address asks for a token, and
// then redirects itself to the newer address. A page there asks for a token, and then posts nothing for three seconds.
func (c *Cloud) RedirectAndStartSlowly() { c.locked(func() { c.slowStart = true }) }

// caller is who made a request.
type caller struct {
	*CloudUser
	token   string
	expires time.Time
}

var errNoSuchUser = errors.New("the user is not registered")

// handle adds a route that needs a token. The handler runs under the lock.
func (c *Cloud) handle(pattern string, h func(http.ResponseWriter, *http.Request, caller)) {
	c.s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		c.s.mu.Lock()
		defer c.s.mu.Unlock()
		w.Header().Set("Cache-Control", "no-store")
		switch in, err := c.authenticate(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")); {
		case errors.Is(err, errNoSuchUser):
			problem(w, http.StatusNotFound, err.Error())
		case err != nil:
			w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token", error_description="`+err.Error()+`"`)
			w.WriteHeader(http.StatusUnauthorized)
		default:
			h(w, r, in)
		}
	})
}

type cloudClaims struct {
	jwt.Claims
	Name       string `json:"name"`
	Email      string `json:"email"`
	GivenName  string `json:"givenName"`
	FamilyName string `json:"familyName"`
	UserGroups any    `json:"userGroups"`
}

func (c *Cloud) authenticate(token string) (caller, error) {
	if !strings.Contains(token, ".") {
		for _, u := range c.users {
			if token != "" && u.APIToken == token {
				return caller{CloudUser: u}, nil
			}
		}
	}
	claims, err := c.verify(token)
	if err != nil {
		return caller{}, err
	}
	if !slices.Contains(c.s.secrets[max(0, len(c.s.secrets)-50):], token) {
		c.s.secrets = append(c.s.secrets, token)
	}
	if c.users[claims.Subject] == nil && c.justInTime && claims.Name != "" && claims.Email != "" {
		c.users[claims.Subject] = &CloudUser{ID: claims.Subject, Email: claims.Email, FirstName: claims.GivenName, LastName: claims.FamilyName, Groups: groupsIn(claims.UserGroups)}
	}
	switch u := c.users[claims.Subject]; {
	case u == nil:
		return caller{}, errNoSuchUser
	case c.revoked[token] || !claims.IssuedAt.Time().After(u.loggedOutAt):
		return caller{}, errors.New("the token was logged out")
	default:
		return caller{u, token, claims.Expiry.Time()}, nil
	}
}

func groupsIn(claim any) (groups []string) {
	if text, ok := claim.(string); ok {
		return strings.Split(text, ",")
	}
	list, _ := claim.([]any)
	for _, group := range list {
		if id, ok := group.(string); ok {
			groups = append(groups, id)
		}
	}
	return groups
}

func (c *Cloud) verify(token string) (claims cloudClaims, err error) {
	parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.RS256, jose.RS384, jose.RS512})
	if err != nil {
		return claims, errors.New("the token cannot be decoded")
	}
	var header map[string]any
	encoded, _, _ := strings.Cut(token, ".")
	_ = json.NewDecoder(base64.NewDecoder(base64.RawURLEncoding, strings.NewReader(encoded))).Decode(&header) // it was parsed above
	var key *rsa.PublicKey
	for _, k := range c.keys {
		if k.KeyID == header["kid"] {
			key = k.Key.(*rsa.PublicKey)
		}
	}
	invalid := errors.New("the token has invalid claims")
	if key == nil || header["typ"] != "JWT" || slices.ContainsFunc([]string{"jku", "jwk", "x5u", "x5c"}, func(name string) bool { return header[name] != nil }) {
		return claims, invalid
	}
	if parsed.Claims(key, &claims) != nil {
		return claims, errors.New("the signature is bad")
	}
	switch now := c.s.o.Now(); {
	case !cloudID.MatchString(claims.Subject), claims.IssuedAt == nil, claims.Expiry == nil, claims.ID != "" && !cloudID.MatchString(claims.ID),
		utf8.RuneCountInString(claims.Name) > 511, claims.NotBefore.Time().After(now.Add(cloudGrace)):
		return claims, invalid
	case now.After(claims.Expiry.Time().Add(cloudGrace)):
		return claims, errors.New("the token has expired")
	}
	return claims, nil
}

func problem(w http.ResponseWriter, status int, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(object{"title": http.StatusText(status), "status": status, "detail": detail, "traceId": "simulator"})
}
