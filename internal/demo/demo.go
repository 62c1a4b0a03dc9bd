// Package demo runs the real gateway among stand-ins, all on loopback, with
// keys that last as long as the process.
package demo

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"text/template"
	"time"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/cli/scaffold"
	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/keygen"
	"github.com/embedgate/embedgate/internal/server"
)

//go:embed config.yaml.tmpl
var configTemplate string

// Options configure the demo.
type Options struct {
	// Port 0 is 8080 if that is free.
	Port              int
	FirstParty, Cloud bool
	Stdout, Stderr    io.Writer
}

// stage is where everything is. It fills in the config's template.
type stage struct {
	Listen, PublicURL, FirstPartyURL        string
	Provider, GoodData, Intranet, OtherSite string
	ClientSecret, SessionSecret             string
	Cloud                                   bool

	ours, theirs keygen.Pair
	sim          *simulator.Simulator
	servers      []*http.Server
}

var accounts = []struct {
	name, note string
	claims     localidp.Claims
	inGoodData bool
}{
	{"ada", "Sales and Finance: sees everything", localidp.Claims{"name": "Ada Sample", "groups": []string{"sales", "finance"}}, true},
	{"ben", "Sales: is denied the Finance dashboard and pages", localidp.Claims{"name": "Ben Sample", "groups": []string{"sales"}}, true},
	{"cleo", "Can use the portal, but has no GoodData account", localidp.Claims{"name": "Cleo Sample"}, false},
	{"dev", "Has an unverified address, and is refused", localidp.Claims{"name": "Dev Sample", "email_verified": false}, false},
}

// Run prints the address to open, and serves until ctx ends.
func Run(ctx context.Context, o Options) error {
	st := &stage{Cloud: o.Cloud, ClientSecret: rand.Text(), SessionSecret: rand.Text() + rand.Text()}
	defer func() {
		for _, s := range st.servers {
			_ = s.Close()
		}
	}()
	dir, err := os.MkdirTemp("", "embedgate-demo-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if err := st.setUp(o, dir); err != nil {
		return err
	}
	config := filepath.Join(dir, "config.yaml")
	s, err := server.Open(server.Options{ConfigPath: config, Stderr: o.Stderr, Ready: func() {
		_, _ = fmt.Fprintf(o.Stdout, "\nOpen %[1]s/_gateway/portal\n\n"+
			"  sample intranet     %[1]s/\n  another site        %[4]s\n  GoodData simulator  %[2]s\n"+
			"  its outage switch   %[1]s%[5]s\n  config              %[3]s (edits apply at once)\n\n"+
			"A dashboard's session is renewed every 30 seconds: watch its time left. Ctrl-C stops the demo.\n\n",
			st.PublicURL, st.GoodData, config, st.OtherSite, outagePath)
	}})
	if err != nil {
		return err
	}
	return errors.Join(s.Serve(ctx), s.Close())
}

func (st *stage) setUp(o Options, dir string) (err error) {
	port, err := choosePort(o.Port)
	if err != nil {
		return err
	}
	// On one site with the portal, like a white-label host, the simulator's
	// cookies are not third-party. First-party mode and Cloud have no need of that.
	simulatorHost := "localhost"
	st.Listen, st.PublicURL = "127.0.0.1:"+port, "http://localhost:"+port
	if o.FirstParty || o.Cloud {
		simulatorHost = "127.0.0.1"
	}
	if o.FirstParty {
		st.PublicURL, st.FirstPartyURL = "http://portal.embedgate.localhost:"+port, "http://analytics.embedgate.localhost:"+port
	}
	if err := st.makeKeys(); err != nil {
		return err
	}
	err = errors.Join(
		st.serve("localhost", &st.Provider, st.provider),
		st.serve("wiki.elsewhere.localhost", &st.OtherSite, func() (http.Handler, error) { return otherSite(st.PublicURL), nil }),
		st.serve(simulatorHost, &st.GoodData, st.simulator),
		st.serve("127.0.0.1", &st.Intranet, func() (http.Handler, error) { return intranet(st), nil }),
	)
	var config bytes.Buffer
	if err = errors.Join(err, template.Must(template.New("").Parse(configTemplate)).Execute(&config, st)); err != nil {
		return err
	}
	site := scaffold.At(filepath.Join(dir, "config.yaml"))
	if st.Cloud {
		site = site.ForCloud()
	}
	return scaffold.Create(
		scaffold.File{Path: site.Config, Content: config.Bytes(), Secret: true},
		scaffold.File{Path: site.SigningKey, Content: st.ours.Private, Secret: true},
		scaffold.File{Path: site.GoodDataKey, Content: st.theirs.Public},
	)
}

func (st *stage) makeKeys() (err error) {
	if st.Cloud {
		st.ours, err = scaffold.NewJWTKey(2048)
	} else if st.ours, err = keygen.New(keygen.Options{Name: "embedgate demo", Bits: 2048}); err == nil {
		st.theirs, err = keygen.New(keygen.Options{Name: "GoodData simulator", Bits: 2048})
	}
	return err
}

func choosePort(wanted int) (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(cmp.Or(wanted, 8080)))
	if err != nil && wanted == 0 {
		l, err = net.Listen("tcp", "127.0.0.1:0")
	}
	if err != nil {
		return "", fmt.Errorf("%w; choose another with --port", err)
	}
	return portOf(l), l.Close()
}

func portOf(l net.Listener) string { return strconv.Itoa(l.Addr().(*net.TCPAddr).Port) }

// serve sets address before it calls build, which may need it.
func (st *stage) serve(host string, address *string, build func() (http.Handler, error)) error {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	*address = "http://" + host + ":" + portOf(l)
	handler, err := build()
	if err != nil {
		return errors.Join(err, l.Close())
	}
	s := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second}
	st.servers = append(st.servers, s)
	go func() { _ = s.Serve(l) }()
	return nil
}

func (st *stage) provider() (http.Handler, error) {
	p, err := localidp.New(localidp.Options{Issuer: st.Provider, ClientID: "portal", ClientSecret: st.ClientSecret, RedirectPrefix: st.PublicURL + "/"})
	if err != nil {
		return nil, err
	}
	for _, a := range accounts {
		claims := localidp.Claims{"email": a.name + "@example.com"}
		maps.Copy(claims, a.claims)
		p.SetAccount(a.name, a.note, claims)
	}
	return p, nil
}

func (st *stage) simulator() (http.Handler, error) {
	sim, err := simulator.New(simulator.Options{Cloud: st.Cloud, Key: st.theirs.Private, AllowGET: true})
	if err != nil {
		return nil, err
	}
	st.sim = sim
	for _, a := range accounts {
		switch email := a.name + "@example.com"; {
		case a.inGoodData && st.Cloud:
			sim.Cloud.AddUser(simulator.CloudUser{ID: address.IDOf(email), Email: email})
		case a.inGoodData:
			sim.AddUser(simulator.User{Login: email, Provider: "example.com"})
		}
	}
	if st.Cloud {
		sim.Cloud.SetFrameAncestors(st.PublicURL, st.OtherSite)
		return sim, sim.Cloud.AddKey(st.ours.Public)
	}
	return sim, sim.AddProvider("example.com", st.ours.Public)
}
