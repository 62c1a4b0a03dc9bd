package cli_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/embedgate/embedgate/internal/cli"
	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/keygen"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"embedgate": func() { os.Exit(cli.Main()) }})
}

// Each script has a working config in $CONFIG, with its stand-ins running. For those named cloud, that is for GoodData Cloud.
func TestScripts(t *testing.T) {
	expired := Must(keygen.New(keygen.Options{Name: "old", Bits: 2048, Created: time.Date(2020, 5, 19, 12, 0, 0, 0, time.UTC), Lifetime: 24 * time.Hour}))
	testscript.Run(t, testscript.Params{
		Dir: "testdata", RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			product := ""
			if strings.HasPrefix(filepath.Base(env.WorkDir), "script-cloud") {
				product = rig.Cloud
			}
			r := rig.Prepare(env.T().(testing.TB), rig.Options{}, product, rig.Proxied, "rules: [{path: /public, public: true}, {path: /hr, allow: {groups: [hr]}}]")
			if c := r.Sim.Cloud; c != nil {
				c.AddWorkspace("W")
				c.SetFrameAncestors("https://wiki.example.com")
				c.AddUser(simulator.CloudUser{ID: "admin", APIToken: "s3same", Manager: true})
				c.AddUser(simulator.CloudUser{ID: "legacy-7", Email: "Old@example.com", APIToken: "plain"})
			}
			r.Write("expired.pub", string(expired.Public))
			r.Sim.AddWorkspace("W", "refused@example.com")
			r.Sim.AddWorkspace("X")
			for _, u := range []simulator.User{
				{Login: "admin@example.com", Password: "s3same", Admin: true}, {Login: "plain@example.com", Password: "s3same"},
				{Login: "theirs@example.com", Provider: "other.example"},
			} {
				u.Domain, u.FirstName, u.LastName = "acme", "First", "Last"
				r.Sim.AddUser(u)
			}
			for name, value := range r.Vars {
				env.Setenv(name, value)
			}
			env.Setenv("CONFIG", r.ConfigPath)
			env.Setenv("DIR", r.Dir)
			env.Setenv("TAKEN", strings.TrimPrefix(r.SimServer.URL, "http://"))
			env.Setenv("NOBODY", "http://"+FreeAddr())
			env.Setenv("EMBEDGATE_GOODDATA_URL", r.SimServer.URL)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			env.Values["rig"] = r
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "mode": mode, "gpg-import": gpgImport, "skew": skew,
			"frame-ancestors": func(ts *testscript.TestScript, _ bool, _ []string) {
				Must(fmt.Fprintln(ts.Stdout(), rigOf(ts).Sim.Cloud.FrameAncestors()))
			},
			"sign-in": func(ts *testscript.TestScript, _ bool, args []string) {
				r := rigOf(ts)
				Eventually(r.T, "the gateway", func() bool { return Listening(r.Addr) })
				r.SignedIn(args[0])
			},
		},
	})
}

func rigOf(ts *testscript.TestScript) *rig.Rig { return ts.Value("rig").(*rig.Rig) }

// exits CODE PROGRAM ARGS... is exec with an exact exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if failure, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(failure.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit code %s", err, args[0])
	}
}

// mode PERMISSIONS FILES...
func mode(ts *testscript.TestScript, _ bool, args []string) {
	for _, name := range args[1:] {
		info, err := os.Stat(ts.MkAbs(name))
		if ts.Check(err); info.Mode().String() != args[0] {
			ts.Fatalf("%s has mode %s", name, info.Mode())
		}
	}
}

// gpg-import FILE prints the key as GnuPG lists it.
func gpgImport(ts *testscript.TestScript, _ bool, args []string) {
	gpg := NewGPG(rigOf(ts).T)
	gpg.Run([]byte(ts.ReadFile(args[0])), "--import")
	Must(ts.Stdout().Write(gpg.Output("--with-colons", "--list-secret-keys")))
}

// skew DURATION moves the Date header of the provider and the simulator.
func skew(ts *testscript.TestScript, _ bool, args []string) {
	r, by := rigOf(ts), Must(time.ParseDuration(args[0]))
	date := func(w http.ResponseWriter, _ *http.Request) bool {
		w.Header().Set("Date", time.Now().Add(by).UTC().Format(http.TimeFormat))
		return false
	}
	r.Provider.SetQuirks(localidp.Quirks{Intercept: date})
	r.Sim.Intercept(date)
}
