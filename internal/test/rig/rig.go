// Package rig sets a gateway up for a test, among a local provider, a GoodData
// simulator and an upstream, all on loopback. It is imported by tests alone.
package rig

import (
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
	"github.com/embedgate/embedgate/internal/server"
	"github.com/embedgate/embedgate/internal/test/testenv"
)

// The sample accounts' emails, and the sample embeds' targets.
const (
	Ada = "ada@example.com" // in sales and finance
	Ben = "ben@example.com" // in sales

	SalesTarget   = "/dashboards/embedded/#/project/W/dashboard/sales"
	FinanceTarget = "/dashboard.html#project=/gdc/projects/W&dashboard=/gdc/md/W/obj/identifier:finance"
)

const baseConfig = `
listen: $ADDR
public_url: http://$ADDR
shutdown_timeout: 200ms
log: {level: debug, access: true}
oidc: {issuer: $IDP, client_id: portal, client_secret: $CLIENT_SECRET}
session: {secret: $SESSION_SECRET, store: memory}
gooddata: {url: $SIM, sso_provider: example.com, signing_key_file: signing.asc, public_key_file: gooddata-sso.pub}
embeds:
  sales: {title: Sales, target: "` + SalesTarget + `"}
  finance: {title: Finance, target: "$SIM` + FinanceTarget + `", allow: {groups: [finance]}}
`

// Settings that many tests add.
const (
	Proxied    = "upstreams: [{url: $UPSTREAM}]"
	FirstParty = "{public_url: 'http://portal.corp.localhost:$PORT', gooddata: {first_party_url: 'http://analytics.corp.localhost:$PORT'}}"
	// Cloud must be among the settings that a rig starts with, since it chooses the simulator.
	Cloud = `{gooddata: {product: cloud, jwt_key_file: jwt.pem, sso_provider: null, signing_key_file: null, public_key_file: null},
embeds: {finance: {target: "$SIM/embedded/workspace/W/dashboards/#/dashboard/finance"}}}`
)

var jwtKey = sync.OnceValue(func() []byte { return testenv.Must(cloud.GenerateKey(2048)) })

// providerKey is made once, since making one takes longer than most tests.
var providerKey = sync.OnceValue(func() *rsa.PrivateKey { return testenv.Must(rsa.GenerateKey(rand.Reader, 2048)) })

// Rig is one gateway and its surroundings.
type Rig struct {
	T testing.TB
	// URL is public_url, and Addr the listener.
	URL, Addr       string
	Dir, ConfigPath string
	Log             *testenv.Buffer
	Server          *server.Server
	// Hangup sends SIGHUP to a gateway in this process.
	Hangup chan os.Signal
	// Vars are the $NAMES that settings may use.
	Vars map[string]string

	Provider                                  *localidp.Provider
	Sim                                       *simulator.Simulator
	ProviderServer, SimServer, UpstreamServer *httptest.Server

	settings []string
	clients  sync.Map
	offset   atomic.Int64
	upstream atomic.Pointer[http.Handler]
}

// Options change the surroundings.
type Options struct {
	Simulator simulator.Options
	// Start may replace how each stand-in is started, such as with TLS.
	Start func(*httptest.Server)
}

// Start runs a gateway in this process. Each of settings is YAML that is merged
// over the base config.
func Start(t testing.TB, settings ...string) *Rig {
	t.Helper()
	return Prepare(t, Options{}, settings...).Run()
}

// Prepare starts the surroundings and writes the config. When the test ends, it
// fails it if the log holds any token or secret.
func Prepare(t testing.TB, o Options, settings ...string) *Rig {
	t.Helper()
	r := &Rig{T: t, Addr: testenv.FreeAddr(), Dir: t.TempDir(), Log: &testenv.Buffer{}, Hangup: make(chan os.Signal)}
	r.ConfigPath = filepath.Join(r.Dir, "config.yaml")
	serve := func(h http.HandlerFunc) *httptest.Server { return r.serve(testenv.FreeAddr(), h, o.Start) }
	r.ProviderServer = serve(func(w http.ResponseWriter, req *http.Request) { r.Provider.ServeHTTP(w, req) })
	r.SimServer = serve(func(w http.ResponseWriter, req *http.Request) { r.Sim.ServeHTTP(w, req) })
	r.UpstreamServer = serve(func(w http.ResponseWriter, req *http.Request) { (*r.upstream.Load()).ServeHTTP(w, req) })
	r.Upstream(Echo)
	port := testenv.PortOf(r.Addr)
	r.Vars = map[string]string{
		"ADDR": r.Addr, "PORT": port, "IDP": r.ProviderServer.URL, "SIM": r.SimServer.URL, "UPSTREAM": r.UpstreamServer.URL,
		"CLIENT_SECRET": rand.Text(), "SESSION_SECRET": rand.Text() + rand.Text(),
	}

	r.Provider = testenv.Must(localidp.New(localidp.Options{
		Issuer: r.ProviderServer.URL, ClientID: "portal", ClientSecret: r.Vars["CLIENT_SECRET"], RedirectPrefix: "http", Now: r.Now, Key: providerKey(),
	}))
	r.Provider.SetAccount("ada", "", localidp.Claims{"email": "Ada@Example.com", "name": "Ada Sample", "groups": []string{"sales", "finance"}})
	r.Provider.SetAccount("ben", "", localidp.Claims{"email": Ben, "email_verified": true, "name": "Ben Sample", "groups": []string{"sales"}})
	o.Simulator.Key, o.Simulator.Now = testenv.GoodDataKey().Private, r.Now
	o.Simulator.Cloud = slices.Contains(settings, Cloud)
	r.Sim = testenv.Must(simulator.New(o.Simulator))
	testenv.Check(t, r.Sim.AddProvider("example.com", testenv.OurKey().Public))
	r.AddGoodDataUser(Ada)
	r.AddGoodDataUser(Ben)
	r.Write("signing.asc", string(testenv.OurKey().Private))
	r.Write("gooddata-sso.pub", string(testenv.GoodDataKey().Public))
	r.Configure(settings...)
	if c := r.Sim.Cloud; c != nil {
		r.UseJWTKey(jwtKey())
		cfg := testenv.Must(config.Load(r.ConfigPath, nil))
		c.SetFrameAncestors(cfg.Ancestors()...)
	}
	t.Cleanup(func() {
		text := r.Log.String()
		r.WantNoSecretsIn("the log", text)
		if t.Failed() && text != "" {
			t.Logf("the end of the gateway's log:\n%s", text[max(0, len(text)-4000):])
		}
	})
	return r
}

// AddGoodDataUser gives an email an account at the simulator.
func (r *Rig) AddGoodDataUser(email string) {
	if r.Sim.Cloud != nil {
		r.Sim.Cloud.AddUser(simulator.CloudUser{ID: address.IDOf(email), Email: email})
	} else {
		r.Sim.AddUser(simulator.User{Login: email, Provider: "example.com"})
	}
}

// UseJWTKey registers a key at the simulator's Cloud, and then gives it to the gateway.
func (r *Rig) UseJWTKey(private []byte) {
	testenv.Check(r.T, r.Sim.Cloud.AddKey(testenv.Must(cloud.ParseKey(private)).Public()))
	r.Write("jwt.pem", string(private))
}

func (r *Rig) serve(addr string, h http.Handler, start func(*httptest.Server)) *httptest.Server {
	s := &httptest.Server{Listener: testenv.Must(net.Listen("tcp", addr)), Config: &http.Server{Handler: h, ErrorLog: log.New(io.Discard, "", 0)}}
	if start == nil {
		start = (*httptest.Server).Start
	}
	start(s)
	r.T.Cleanup(func() {
		s.CloseClientConnections()
		s.Close()
	})
	return s
}

// Restart cuts a stand-in's connections, refuses new ones for a while, and then serves again.
func (r *Rig) Restart(s **httptest.Server, down time.Duration) {
	old := *s
	_ = old.Config.Close()
	time.Sleep(down)
	*s = r.serve(old.Listener.Addr().String(), old.Config.Handler, nil)
}

// WantNoSecretsIn fails the test if text holds anything that signs someone in.
func (r *Rig) WantNoSecretsIn(what, text string) {
	r.T.Helper()
	secrets := append(r.Provider.Secrets(), r.Vars["CLIENT_SECRET"], r.Vars["SESSION_SECRET"], "BEGIN PGP")
	for _, secret := range append(secrets, r.Sim.Secrets()...) {
		if strings.Contains(text, secret) {
			r.T.Errorf("%s holds the secret %.40q", what, secret)
		}
	}
}

// Expand fills in the $NAMES in text.
func (r *Rig) Expand(text string) string {
	return os.Expand(text, func(name string) string { return cmp.Or(r.Vars[name], "$"+name) })
}

// Write puts a file beside the config, and returns its path.
func (r *Rig) Write(name, content string) string {
	r.T.Helper()
	path := filepath.Join(r.Dir, name)
	testenv.Check(r.T, os.Rename(testenv.WriteFile(r.T, r.Dir, name+".new", content), path))
	return path
}

// Configure merges more settings into the config file.
func (r *Rig) Configure(settings ...string) {
	r.T.Helper()
	r.settings = append(r.settings, settings...)
	all := map[string]any{}
	for _, text := range append([]string{baseConfig}, r.settings...) {
		var more map[string]any
		testenv.Check(r.T, yaml.Unmarshal([]byte(r.Expand(text)), &more))
		merge(all, more)
	}
	if r.URL == "" || r.Server == nil {
		r.URL = strings.TrimSuffix(all["public_url"].(string), "/")
	}
	r.Write("config.yaml", string(testenv.Must(yaml.Marshal(all))))
}

func merge(into, from map[string]any) {
	for key, value := range from {
		section, isSection := value.(map[string]any)
		if existing, ok := into[key].(map[string]any); ok && isSection {
			merge(existing, section)
		} else if value == nil {
			delete(into, key)
		} else {
			into[key] = value
		}
	}
}

// Reload merges more settings in, and applies them.
func (r *Rig) Reload(settings ...string) {
	r.T.Helper()
	r.Configure(settings...)
	testenv.Check(r.T, r.Server.Reload())
}

// Now is the clock of the gateway, the provider and the simulator.
func (r *Rig) Now() time.Time { return time.Now().Add(time.Duration(r.offset.Load())) }

// Advance moves that clock.
func (r *Rig) Advance(d time.Duration) { r.offset.Add(int64(d)) }

// Upstream replaces the portal.
func (r *Rig) Upstream(h http.HandlerFunc) { r.upstream.Store(new(http.Handler(h))) }

// Audit returns the audit log's events of one kind.
func (r *Rig) Audit(event string) []map[string]any {
	var events []map[string]any
	for line := range strings.Lines(r.Log.String()) {
		var e map[string]any
		if json.Unmarshal([]byte(line), &e) == nil && e["log"] == "audit" && e["event"] == event {
			events = append(events, e)
		}
	}
	return events
}

// LogoutToken returns a back-channel logout token with these claims changed. A nil claim is left out.
func (r *Rig) LogoutToken(changes localidp.Claims) string {
	claims := localidp.Claims{
		"iss": r.ProviderServer.URL, "aud": "portal", "jti": rand.Text(), "iat": r.Now().Unix(), "exp": r.Now().Unix() + 120,
		"events": map[string]any{"http://schemas.openid.net/event/backchannel-logout": map[string]any{}},
	}
	for name, value := range changes {
		claims[name] = value
		if value == nil {
			delete(claims, name)
		}
	}
	return testenv.Must(r.Provider.Sign(claims))
}
