package e2e

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/keygen"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestTheSessionFileSurvivesKill9(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{}, "session: {store: file}")
	gateway := serve(t, r, r.Addr)
	Contains(t, run(t, 1, embedgate(t, r, "serve")), "session.path", "in use by another process", "session.store: redis")
	Contains(t, run(t, 0, embedgate(t, r, "check")), "is in use, as it is while the gateway runs")

	people := make([]*rig.Client, 20)
	rig.Together(len(people), func(i int) { people[i] = r.SignedIn([]string{"ada", "ben"}[i%2]) })
	left := people[0].Cookie("/")
	people[0].Post("/_gateway/logout", nil).Want(303)
	gateway.Kill()

	Contains(t, run(t, 0, embedgate(t, r, "revoke", "--email", "BEN@example.com")), "ended 10 sessions") // in the file itself
	serve(t, r, r.Addr)
	r.Client().Get("/_gateway/me", "Cookie", left).Want(401)
	for i, person := range people[1:] {
		Equal(t, fmt.Sprint("session ", i+1), person.Me(), []int{401, 200}[i%2])
	}
	Contains(t, run(t, 0, embedgate(t, r, "revoke", "--email", rig.Ada)), "ended 9 sessions") // through the running gateway
	Equal(t, "a revoked session", people[2].Me(), 401)
}

// A limit on file size stands in for a full disk: the write fails the same way.
func TestAFullDiskDestroysNothing(t *testing.T) {
	t.Parallel()
	metrics := FreeAddr()
	r := rig.Prepare(t, rig.Options{}, "session: {store: file}", "metrics: {listen: '"+metrics+"'}")
	cmd := exec.Command(Tool(t, "sh"), "-c", `ulimit -f 256 && exec "$0" serve --config "$1"`, binary(t, "embedgate"), r.ConfigPath)
	cmd.Env = cleanEnv()
	gateway := startGateway(t, r, r.Addr, cmd)
	r.Client().Get("http://"+metrics+"/metrics").Want(200, "embedgate_store_write_failures_total 0")
	var people []*rig.Client
	for {
		c := r.Client()
		if reply := c.SignIn("ada"); reply.StatusCode != 302 {
			reply.Want(503, "session store")
			break
		}
		if people = append(people, c); len(people) > 1000 {
			t.Fatal("the disk never filled")
		}
	}
	waitForLog(t, gateway.Output, "free some disk space", 1)
	Contains(t, gateway.Output.String(), "no room to write the session file")
	Equal(t, "a session while the disk is full", people[0].Me(), 200)
	r.Client().Get("/_gateway/readyz").Want(200) // or a balancer would turn those people away
	r.Client().Get("http://"+metrics+"/metrics").Want(200, "embedgate_store_write_failures_total 1")
	gateway.Kill()
	serve(t, r, r.Addr)
	for _, c := range append(people, r.SignedIn("ben")) {
		Equal(t, "a session afterwards", c.Me(), 200)
	}
}

func TestABackupCopiedOverTheSessionFileStopsTheGateway(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{}, "session: {store: file, path: sessions.db}")
	gateway, path := serve(t, r, r.Addr), filepath.Join(r.Dir, "sessions.db")
	ada := r.SignedIn("ada")
	backup := Must(os.ReadFile(path))
	ben := r.SignedIn("ben")
	Check(t, os.WriteFile(path, backup, 0o600))
	Equal(t, "the exit code", gateway.Wait(), 1)
	Contains(t, gateway.Output.String(), "was overwritten", "stop the gateway before you restore")
	serve(t, r, r.Addr)
	Equal(t, "the backup's session, and a later one", []int{ada.Me(), ben.Me()}, []int{200, 401})
}

func TestShutdownLetsRequestsFinish(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{}, rig.Proxied, "shutdown_timeout: 1m")
	gateway := serve(t, r, r.Addr)
	c := r.SignedIn("ada")
	r.Upstream(func(w http.ResponseWriter, _ *http.Request) {
		gateway.Signal(syscall.SIGTERM)
		for Listening(r.Addr) {
			time.Sleep(10 * time.Millisecond)
		}
		_, _ = io.WriteString(w, "finished")
	})
	c.Get("/").Want(200, "finished")
	Equal(t, "exit code", gateway.Wait(), 0)
}

// mount lays files out as Kubernetes does: each is a link through ..data,
// which is swapped in one step.
func mount(t *testing.T, dir string, files map[string]string) {
	version := Must(os.MkdirTemp(dir, "..version"))
	for name, content := range files {
		WriteFile(t, version, name, content)
		_ = os.Symlink(filepath.Join("..data", name), filepath.Join(dir, name))
	}
	Check(t, os.Symlink(filepath.Base(version), filepath.Join(dir, "..new")))
	Check(t, os.Rename(filepath.Join(dir, "..new"), filepath.Join(dir, "..data")))
}

func TestReloads(t *testing.T) {
	t.Parallel()
	metrics := FreeAddr()
	r := rig.Prepare(t, rig.Options{}, rig.Proxied, "{identity: {map_file: users.csv}, log: {access: false, audit_file: audit.jsonl}, metrics: {listen: '"+metrics+"'}}")
	mount(t, r.Dir, map[string]string{"users.csv": "identity,gooddata_email\n"})
	gateway := serve(t, r, r.Addr)
	c := r.SignedIn("ada")
	scrape := func() string { return r.Client().Get("http://" + metrics + "/metrics").Want(200).Text }

	var stop atomic.Bool
	var load sync.WaitGroup
	var answered atomic.Int64
	for range 2 {
		load.Go(func() {
			for ; !stop.Load() && answered.Add(1) < 100_000; time.Sleep(time.Millisecond) {
				if status := c.Get("/page").StatusCode; status != 200 {
					t.Errorf("a request during a reload got %d", status)
				}
			}
		})
	}
	defer load.Wait()
	defer stop.Store(true)

	reloads := 0
	reloaded := func() {
		t.Helper()
		reloads++
		waitForLog(t, gateway.Output, "config reloaded", reloads)
	}
	r.Configure("embeds: {new: {target: /new}}")
	reloaded()
	c.Open("/_gateway/embed/new").Want(200)

	mount(t, r.Dir, map[string]string{"users.csv": "identity,gooddata_email\nada@example.com,ben@example.com\n"})
	reloaded()
	c.Get("/_gateway/me").Want(200, `"gooddata_email":"ben@example.com"`)

	r.Configure("{embeds: {new: null}, gooddata: {validty: 1h}}")
	waitForLog(t, gateway.Output, "keeping the old config", 1)
	Contains(t, gateway.Output.String(), "gooddata.validty: unknown key", "did you mean validity?")
	c.Open("/_gateway/embed/new").Want(200)
	Contains(t, scrape(), "embedgate_config_valid 0", `embedgate_reloads_total{result="failed"} 1`)
	Contains(t, run(t, 0, embedgate(t, r, "health", "--ready")), "ok")

	r.Configure("{gooddata: {validty: null}, session: {store: file}}")
	reloaded()
	Contains(t, gateway.Output.String(), "needs a restart", "setting=session.store")
	c.Open("/_gateway/embed/new").Want(404)

	short := Must(keygen.New(keygen.Options{Name: "short", Bits: 2048, Lifetime: 20 * 24 * time.Hour}))
	Check(t, r.Sim.AddProvider("next.example.com", short.Public))
	r.Write("signing.asc", string(short.Private))
	reloaded()
	c.Submit(c.Open("/_gateway/embed/sales"))
	Contains(t, r.Sim.Logins()[0].Refusal, "not signed by this provider's key") // so the new key is in use
	Contains(t, gateway.Output.String(), "a key is about to expire", short.Fingerprint)
	Contains(t, run(t, 0, embedgate(t, r, "check", "--offline")), "warning", short.Fingerprint+" expires on")

	audit := filepath.Join(r.Dir, "audit.jsonl")
	Check(t, os.Rename(audit, audit+".1"))
	gateway.Signal(syscall.SIGHUP)
	reloaded()
	r.SignedIn("ben").Open("/_gateway/embed/finance").Want(403)
	Contains(t, string(Must(os.ReadFile(audit+".1"))), `"event":"login"`, `"event":"mint"`, `"embed":"new"`, `"gooddata_email":"ben@example.com"`)
	Contains(t, string(Must(os.ReadFile(audit))), `"event":"denied"`)
	Lacks(t, gateway.Output.String(), "msg=request ", `"event"`)

	text := scrape()
	Contains(t, text, "embedgate_config_valid 1", `embedgate_reloads_total{result="ok"} 5`, `embedgate_logins_total{result="ok"} 2`,
		`embedgate_mints_total{embed="new"} 2`, `embedgate_failures_total{cause="embed_denied"} 1`, `embedgate_requests_total{route="proxy",status="2xx"}`,
		`embedgate_key_expiry_timestamp_seconds{key="gooddata"} +Inf`, `embedgate_key_expiry_timestamp_seconds{key="signing"} 1.`)
	Contains(t, text, regexp.MustCompile(`embedgate_\w+`).FindAllString(deployFile("alerts.yaml")+deployFile("grafana.json"), -1)...)
	Lacks(t, c.Get("/metrics").Text, "embedgate_requests_total")
}

func TestARenewedCertificateIsServed(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{}, "{public_url: 'https://$ADDR', tls: {cert_file: tls.crt, key_file: tls.key}}")
	first, second := NewCertificate("first"), NewCertificate("second")
	serves := func(cert Certificate) bool {
		conn, err := tls.Dial("tcp", r.Addr, &tls.Config{RootCAs: cert.Roots})
		return err == nil && conn.Close() == nil
	}
	mount(t, r.Dir, map[string]string{"tls.crt": first.CertPEM, "tls.key": first.KeyPEM})
	gateway := serve(t, r, r.Addr)
	Equal(t, "health", strings.TrimSpace(run(t, 0, embedgate(t, r, "health"))), "ok")

	mount(t, r.Dir, map[string]string{"tls.crt": second.CertPEM, "tls.key": first.KeyPEM})
	waitForLog(t, gateway.Output, "keeping the old one", 1)
	Equal(t, "after half a renewal", serves(first), true)
	r.Configure("listen: [broken]") // which must not hold a certificate up
	mount(t, r.Dir, map[string]string{"tls.crt": second.CertPEM, "tls.key": second.KeyPEM})
	Eventually(t, "the new certificate", func() bool { return serves(second) })
}

func TestWhoIsSignedIn(t *testing.T) {
	t.Parallel()
	for _, store := range []string{"memory", "file", "redis"} {
		t.Run(store, func(t *testing.T) {
			metrics := FreeAddr()
			r := rig.Prepare(t, rig.Options{}, "{session: {store: "+store+"}, metrics: {listen: '"+metrics+"'}, identity: {map: {ben@example.com: none}}}")
			if store == "redis" {
				r.Configure("session: {redis_url: 'redis://" + StartRedis(t).Addr + "', redis_prefix: 'a[1]*:'}")
			}
			gateway := serve(t, r, r.Addr)
			ada := r.SignedIn("ada")
			ada.Open("/_gateway/portal/sales").Want(200) // which stores more than the session
			r.SignedIn("ben")
			r.SignedIn("ben").Post("/_gateway/logout", nil).Want(303)
			r.Client().Get("http://"+metrics+"/metrics").Want(200, "\nembedgate_sessions 2\n")
			all := run(t, 0, embedgate(t, r, "sessions"))
			Contains(t, strings.Join(strings.Fields(all), " "), "ada@example.com ada@example.com 20", "ben@example.com none 20", "2 sessions")
			one := run(t, 0, embedgate(t, r, "sessions", "--email", "ADA@example.com", "--json"))
			Contains(t, one, `"gooddata_email": "ada@example.com"`, `"signed_in": "20`, `"last_used": "20`)
			Lacks(t, one, rig.Ben)
			r.WantNoSecretsIn("the list", all+one)
			Equal(t, "anything as long as a session's id", regexp.MustCompile(`[\w-]{24}`).FindString(all+one), "")
			if gateway.Stop(); store != "memory" {
				Contains(t, run(t, 0, embedgate(t, r, "sessions")), "2 sessions")
			}
		})
	}
}
