package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const adminPassword = "EMBEDGATE_ADMIN_PASSWORD=s3same"

func withAdmin(r *rig.Rig, workspace string) *rig.Rig {
	r.Sim.AddUser(simulator.User{Login: "admin@example.com", Password: "s3same", Domain: "acme", Admin: true})
	r.Sim.AddWorkspace(workspace)
	return r
}

func provisionUsers(t *testing.T, r *rig.Rig, file string, flags ...string) *exec.Cmd {
	cmd := embedgate(t, r, append([]string{"provision", "users", "--domain", "acme", "--admin", "admin@example.com", "--file", file}, flags...)...)
	cmd.Env = cleanEnv(adminPassword)
	return cmd
}

func TestSomeoneRefusedGetsTheirDashboardAfterProvisioning(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, allowThirdParty)
	r := withAdmin(rig.Start(t), "W")
	r.Provider.SetAccount("new", "", localidp.Claims{"email": "New+x@example.com"})
	b.signIn(r.URL+"/_gateway/portal/sales", "new").waitForText("no such user")
	run(t, 0, provisionUsers(t, r, r.Write("users.csv", "gooddata_email,first_name,last_name,workspace\nNew+x@example.com,New,Person,W\n"), "--apply"))
	b.click("Try again")
	b.waitForDashboards("new+x@example.com All")
	user := r.Sim.Users()[3]
	Equal(t, "the user", []any{user.Modes, user.Provider, len(user.Password) > 20, r.Sim.Members("W")},
		[]any{[]string{"SSO"}, "example.com", true, map[string]string{"new+x@example.com": "readOnlyUserRole"}})
}

func TestFiveThousandUsersThroughTrouble(t *testing.T) {
	t.Parallel()
	const total = 5000
	r := withAdmin(rig.Prepare(t, rig.Options{}), "W")
	var csv strings.Builder
	csv.WriteString("gooddata_email;first_name;last_name;workspace;role\n")
	for i := range total {
		fmt.Fprintf(&csv, "user+%d@example.com;Zoë;Number %[1]d;W;editorRole\n", i)
	}
	file := r.Write("users.csv", string(AsSaved(csv.String())["UTF-16LE"]))

	var calls, busy, lost, created, added, taken atomic.Int64
	r.Sim.Intercept(func(w http.ResponseWriter, req *http.Request) bool {
		if req.Header.Get("Seen") != "" {
			return false
		}
		n := calls.Add(1)
		if n%23 == 0 {
			busy.Add(1)
			w.Header().Set("Retry-After", "0")
			w.WriteHeader(http.StatusTooManyRequests)
			return true
		}
		if n%1000 == 0 {
			r.Advance(11 * time.Minute) // past the TT
		}
		reply := httptest.NewRecorder()
		req.Header.Set("Seen", "yes")
		r.Sim.ServeHTTP(reply, req)
		switch {
		case strings.Contains(reply.Body.String(), "AlreadyRegistered"):
			taken.Add(1)
		case strings.Contains(reply.Body.String(), "projectUsersUpdateResult"):
			added.Add(1)
		case reply.Code == http.StatusCreated && created.Add(1)%1200 == 0: // done, but the answer is lost
			lost.Add(1)
			reply.Code = http.StatusServiceUnavailable
		}
		w.WriteHeader(reply.Code)
		_, _ = w.Write(reply.Body.Bytes())
		return true
	})

	for _, stop := range []struct {
		after  int64
		signal os.Signal
	}{{1000, os.Interrupt}, {2000, os.Kill}} {
		output := &Buffer{}
		cmd := provisionUsers(t, r, file, "--apply")
		cmd.Stdout, cmd.Stderr = output, output
		Check(t, cmd.Start())
		Eventually(t, "progress", func() bool { return created.Load() > stop.after })
		Check(t, cmd.Process.Signal(stop.signal))
		WantError(t, cmd.Wait())
		if stop.signal == os.Interrupt {
			Contains(t, output.String(), " to do, 0 unchanged, 0 with another provider, 0 failed", "run the same command again")
		}
	}
	counts := func() map[string]int {
		var report struct{ Counts map[string]int }
		Check(t, json.Unmarshal([]byte(run(t, 0, provisionUsers(t, r, file, "--apply", "--json"))), &report))
		return report.Counts
	}
	if rest := counts(); rest["done"]+rest["unchanged"] != total || rest["unchanged"] < 1990 || rest["done"] == 0 {
		t.Errorf("the third run's counts: %v", rest)
	}
	Equal(t, "created, users and members", []int{int(created.Load()), len(r.Sim.Users()) - 3, len(r.Sim.Members("W"))}, []int{total, total, total})
	if taken.Load() > lost.Load()+4 || added.Load() > total+4 { // up to four calls are under way at a kill
		t.Errorf("work was repeated: %d creations of an existing user, %d additions", taken.Load(), added.Load())
	}
	before := added.Load()
	Equal(t, "a run with nothing left", []int{counts()["unchanged"], int(added.Load() - before)}, []int{total, 0})
	t.Logf("%d calls, %d answered 429, %d answers lost", calls.Load(), busy.Load(), lost.Load())
}

func TestProvisioningAPasswordUserLosesNothing(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{})
	r.Sim.AddUser(simulator.User{Login: "admin@example.com", Password: "s3same", Domain: "acme", Admin: true})
	other := func() object {
		return object{"timezone": "Europe/Prague", "settings": object{"id": json.Number("12345678901234567891")}}
	}
	for login, provider := range map[string]string{"ours": "example.com", "none": "", "theirs": "other.example"} {
		r.Sim.AddUser(simulator.User{
			Login: login + "@example.com", Email: "mail@example.com", FirstName: "First", LastName: "Last", Domain: "acme", Provider: provider,
			Modes: []string{"PASSWORD"}, AllowedIPs: []string{"127.0.0.1"}, Other: other(),
		})
	}
	file := r.Write("people.csv", "gooddata_email,first_name,last_name\nours@example.com,A,B\nnone@example.com,A,B\ntheirs@example.com,A,B\n")
	provision := func(more ...string) string {
		cmd := embedgate(t, r, append([]string{"provision", "users", "--domain", "acme", "--admin", "admin@example.com", "--file", file}, more...)...)
		cmd.Env = cleanEnv("EMBEDGATE_ADMIN_PASSWORD=s3same")
		return run(t, 0, cmd)
	}
	refused := run(t, 1, embedgate(t, r, "check", "--login", "ours@example.com"))
	Contains(t, refused, "authenticationModes without SSO")
	Lacks(t, refused, "allow-list")
	for _, output := range []string{provision(), provision("--apply")} {
		Contains(t, output, "ours@example.com: add SSO to the authentication modes\n", "none@example.com: set the SSO provider, add SSO to", "allow SSO 2")
	}
	Contains(t, provision("--apply"), "2 unchanged, 1 with another provider")
	run(t, 0, embedgate(t, r, "check", "--login", "ours@example.com"))
	for _, u := range r.Sim.Users()[3:] {
		want := []string{"PASSWORD", "SSO"}
		if u.Login == "theirs@example.com" {
			want = want[:1]
		}
		Equal(t, u.Login, []any{u.Modes, u.Email, u.FirstName, u.AllowedIPs, u.Other}, []any{want, "mail@example.com", "First", []string{"127.0.0.1"}, other()})
	}

	r.Sim.AddUser(simulator.User{Login: "office@example.com", Provider: "example.com", AllowedIPs: []string{"127.0.0.9"}})
	r.Configure(rig.FirstParty)
	Contains(t, run(t, 1, embedgate(t, r, "check", "--login", "office@example.com")), "IP allow-list", "the gateway's address")
}
