// Package simulator stands in for the GoodData Platform, or for GoodData Cloud, in tests and the demo.
//
// It follows GoodData's published protocol (docs/gooddata.md) and refuses what
// GoodData is documented to refuse. It shares no code with ssotoken, so that it
// cannot share its mistakes. Where GoodData's behaviour is unknown, such as
// the wording of a failure, the simulator's is invented.
package simulator

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
)

// Options configure a Simulator.
type Options struct {
	// Cloud makes it GoodData Cloud, which takes no other option but Now.
	Cloud bool
	// Key is the armored private half of "GoodData's key".
	Key []byte
	// Now replaces the clock.
	Now func() time.Time
	// AllowGET accepts the retired GET login, as some hosts may.
	AllowGET bool
	// MaxSST ends sessions early, so that a test can see one expire.
	MaxSST time.Duration
	// TT replaces the temporary token's ten minutes.
	TT time.Duration
}

// User is a GoodData account.
type User struct {
	Login, FirstName, LastName, Email string
	Provider, Password, Domain        string
	// Modes are the authenticationModes. None means the domain's, which allow all.
	Modes []string
	// AllowedIPs are the addresses that single sign-on may come from. None means any.
	AllowedIPs []string
	// Other has the profile's remaining fields, such as timezone.
	Other map[string]any
	Admin bool

	id string
}

func (u *User) may(mode string) bool { return len(u.Modes) == 0 || slices.Contains(u.Modes, mode) }

// Login is one attempt at single sign-on. Refusal is empty if it succeeded.
type Login struct{ Email, Method, Target, Refusal string }

// Simulator is an http.Handler.
type Simulator struct {
	// Cloud is nil for the Platform.
	Cloud *Cloud

	o     Options
	keys  openpgp.EntityList
	mux   *http.ServeMux
	fault atomic.Pointer[func(http.ResponseWriter, *http.Request) bool]
	down  atomic.Bool

	mu         sync.Mutex
	providers  map[string]openpgp.EntityList
	users      []*User
	byLogin    map[string]*User
	byID       map[string]*User
	workspaces map[string]*workspace
	sessions   map[string]*session // by SST
	temporary  map[string]temporaryToken
	logins     []Login
	secrets    []string
}

// New returns a simulator with no providers and no users.
func New(o Options) (*Simulator, error) {
	keys, err := openpgp.ReadArmoredKeyRing(bytes.NewReader(o.Key))
	if err != nil && !o.Cloud {
		return nil, fmt.Errorf("reading the simulator's key: %w", err)
	}
	if o.Now == nil {
		o.Now = time.Now
	}
	if o.TT == 0 {
		o.TT = 10 * time.Minute
	}
	s := &Simulator{
		o: o, keys: keys, mux: http.NewServeMux(),
		providers: map[string]openpgp.EntityList{}, byLogin: map[string]*User{}, byID: map[string]*User{},
		workspaces: map[string]*workspace{}, sessions: map[string]*session{}, temporary: map[string]temporaryToken{},
	}
	if o.Cloud {
		s.Cloud = newCloud(s)
		return s, nil
	}
	s.mux.HandleFunc("/gdc/account/customerlogin", s.customerLogin)
	s.sessionRoutes()
	s.adminRoutes()
	s.dashboardRoutes()
	return s, nil
}

var productAndVersion = regexp.MustCompile(`^\S+/\S+`)

func (s *Simulator) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if fault := s.fault.Load(); fault != nil && *fault != nil && (*fault)(w, r) {
		return
	}
	if s.IsDown() {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Cache-Control", "no-store")
		w.WriteHeader(http.StatusServiceUnavailable)
		_, _ = io.WriteString(w, outagePage)
		return
	}
	if !s.o.Cloud && !productAndVersion.MatchString(r.UserAgent()) {
		fail(w, http.StatusBadRequest, "UserAgentException", "User-Agent: product/version is mandatory")
		return
	}
	r.Body = http.MaxBytesReader(w, r.Body, 1<<20)
	s.mux.ServeHTTP(w, r)
}

// Intercept shows every request to f first. If f returns true, it has answered.
func (s *Simulator) Intercept(f func(http.ResponseWriter, *http.Request) bool) { s.fault.Store(&f) }

// outagePage is as bare as a load balancer's: it has no script, and posts no message.
const outagePage = `<!doctype html><title>503 Service Unavailable</title>
<h1>503 Service Unavailable</h1><p>The GoodData simulator is down.</p>`

// SetDown starts or ends an outage. During one, every request that Intercept does not answer gets
// status 503 and a raw error page. Sessions outlast the outage.
func (s *Simulator) SetDown(down bool) { s.down.Store(down) }

// IsDown reports whether the simulator is in an outage.
func (s *Simulator) IsDown() bool { return s.down.Load() }

// AddProvider registers a customer's armored public key, beside any that name has.
func (s *Simulator) AddProvider(name string, publicKey []byte) error {
	keys, err := openpgp.ReadArmoredKeyRing(bytes.NewReader(publicKey))
	if err != nil {
		return fmt.Errorf("reading the provider's key: %w", err)
	}
	if keys[0].PrivateKey != nil {
		return fmt.Errorf("the key for %s is a private key", name)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.providers[name] = slices.Concat(s.providers[name], keys)
	return nil
}

// AddUser creates an account.
func (s *Simulator) AddUser(u User) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.addUser(&u)
}

func (s *Simulator) addUser(u *User) {
	u.id = fmt.Sprintf("%032x", len(s.users)+1)
	s.users = append(s.users, u)
	s.byLogin[u.Login], s.byID[u.id] = u, u
}

// Users returns every account, oldest first.
func (s *Simulator) Users() []User {
	s.mu.Lock()
	defer s.mu.Unlock()
	users := make([]User, len(s.users))
	for i, u := range s.users {
		users[i] = *u
	}
	return users
}

// Logins returns every attempt at single sign-on, oldest first.
func (s *Simulator) Logins() []Login {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.logins)
}

// Secrets returns every PGP token or JWT received and every SST and TT issued.
func (s *Simulator) Secrets() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.secrets)
}

type object = map[string]any

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

// fail answers in GoodData's shape, where a message has %s for each parameter.
func fail(w http.ResponseWriter, status int, class, message string, parameters ...string) {
	reply(w, status, object{"error": object{
		"errorClass": "simulator." + class, "message": message, "parameters": parameters, "errorId": "simulator",
	}})
}

// decode reads a JSON body, or answers 400.
func decode(w http.ResponseWriter, r *http.Request, body any) bool {
	if err := json.NewDecoder(r.Body).Decode(body); err != nil {
		fail(w, http.StatusBadRequest, "BadRequestException", "the body is not the expected JSON")
		return false
	}
	return true
}
