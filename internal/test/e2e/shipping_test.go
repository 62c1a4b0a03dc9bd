package e2e

import (
	"debug/elf"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func shell(t *testing.T, dir, script string, env ...string) *exec.Cmd {
	cmd := exec.Command(Tool(t, "bash"), "-euc", script)
	cmd.Dir, cmd.Env = dir, cleanEnv(env...)
	return cmd
}

// mainJob signs in at a gateway, and logs in to its simulator through an embed.
func mainJob(t *testing.T, url string) {
	t.Helper()
	c := rig.NewClient(t, url, nil)
	c.SignIn("ada").Want(302)
	wantDashboard(c, rig.Ada)
}

func wantDashboard(c *rig.Client, email string) {
	login := c.Submit(c.Open("/_gateway/embed/sales").Want(200)).Want(302)
	c.Get(strings.Replace(login.Request.URL.String(), "account/customerlogin", "simulator/session", 1)).Want(200, email)
}

func TestInstalledOutsideTheCheckout(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]string{
		"from an archive": `"$CHECKOUT/scripts/release" v1.2.3 dist; cd dist; shasum -a 256 -c ./*SUMS; tar -xzf ./*.tar.gz; mv embedgate_*/ ../bin
			../bin/embedgate version | grep "embedgate v1.2.3"`,
		"from a git URL": `git clone -q "file://$CHECKOUT" clone; GOBIN=$PWD/bin go install -C clone ./cmd/...; rm -rf clone`,
	} {
		t.Run(name, func(t *testing.T) {
			if _, err := os.Stat(filepath.Join(Root(), ".git")); err != nil && strings.Contains(script, "git clone") {
				Skip(t, "this is not a git checkout")
			}
			dir := t.TempDir()
			run(t, 0, shell(t, dir, script, "CHECKOUT="+Root(), "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH))
			url, _ := startDemo(t, filepath.Join(dir, "bin", "embedgate-demo"))
			mainJob(t, url)
			r := rig.Prepare(t, rig.Options{})
			startGateway(t, r, r.Addr, shell(t, r.Dir, "exec "+filepath.Join(dir, "bin", "embedgate")+" serve"))
			mainJob(t, r.URL)
		})
	}
}

func TestTheProductLinksNoDemoOrTestCode(t *testing.T) {
	t.Parallel()
	Lacks(t, run(t, 0, shell(t, Root(), "go list -deps ./cmd/embedgate")), "simulator", "localidp", "internal/demo", "testenv", "internal/test/rig", "chromedp")
	Lacks(t, run(t, 0, shell(t, Root(), "go list -deps ./auth")), "openpgp")
	Lacks(t, run(t, 0, shell(t, Root(), "go list -deps ./ssotoken")), "net/http\n", "internal/config")
}

// With no Docker here, this runs what the Dockerfile says, under a scratch folder.
func TestTheDockerfilesCommands(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{}, "session: {store: file}")
	dockerfile := string(Must(os.ReadFile(filepath.Join(Root(), "Dockerfile"))))
	state := t.TempDir()
	dockerfile = strings.NewReplacer(
		"/out/embedgate", state+"/embedgate", `"/embedgate"`, `"`+state+`/embedgate"`,
		"=/etc/embedgate", "="+r.Dir, "=/var/lib/embedgate", "="+state, "=:8080", "="+r.Addr,
	).Replace(dockerfile)
	lines := func(pattern string) (found []string) {
		for _, match := range regexp.MustCompile(`(?m)^`+pattern+`$`).FindAllStringSubmatch(dockerfile, -1) {
			found = append(found, match[1])
		}
		return found
	}
	command := func(patterns ...string) *exec.Cmd {
		var args []string
		for _, pattern := range patterns {
			var more []string
			Check(t, json.Unmarshal([]byte(lines(pattern)[0]), &more))
			args = append(args, more...)
		}
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Env, cmd.Dir = lines(`ENV (.*)`), "/"
		return cmd
	}
	run(t, 0, shell(t, Root(), lines(`RUN (.* go build .*)`)[0], "VERSION=v1.2.3"))
	if program, err := elf.Open(state + "/embedgate"); err == nil {
		Equal(t, "shared libraries", len(Must(program.ImportedLibraries())), 0)
		Check(t, program.Close())
	}
	run(t, 1, command(`HEALTHCHECK .* CMD (.*)`))
	gateway := startGateway(t, r, r.Addr, command(`ENTRYPOINT (.*)`, `CMD (.*)`))
	run(t, 0, command(`HEALTHCHECK .* CMD (.*)`))
	mainJob(t, r.URL)
	Contains(t, gateway.Output.String(), "version=v1.2.3")
	Must(os.Stat(state + "/sessions.db"))
}

func TestTheKubernetesConfigLoads(t *testing.T) {
	r := rig.Prepare(t, rig.Options{})
	for _, name := range []string{"client-secret", "session-secret", "redis-password"} {
		r.Write(name, r.Vars["SESSION_SECRET"])
	}
	var kinds []string
	for d := yaml.NewDecoder(strings.NewReader(deployFile("kubernetes.yaml"))); ; {
		var manifest struct {
			Kind string
			Data map[string]string
		}
		err := d.Decode(&manifest)
		if errors.Is(err, io.EOF) {
			break
		}
		Check(t, err)
		if kinds = append(kinds, manifest.Kind); manifest.Kind == "ConfigMap" {
			b := Must(bundle.Load(r.Write("config.yaml", manifest.Data["config.yaml"]), []string{"EMBEDGATE_GOODDATA_URL=" + r.SimServer.URL}))
			Equal(t, "store", b.Config.Session.Store, "redis")
		}
	}
	Equal(t, "kinds", strings.Join(kinds, " "), "ConfigMap Deployment Service PodDisruptionBudget StatefulSet Service")
}

func deployFile(name string) string {
	return string(Must(os.ReadFile(filepath.Join(Root(), "docs", "deploy", name))))
}
