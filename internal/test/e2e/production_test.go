package e2e

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// machine is this one as root, but what is installed on it is seen by nobody else and does not last.
// It is at the start of docs/production.md: the releases and the files of step 1 are in the working folder.
type machine struct {
	t           *testing.T
	r           *rig.Rig
	dir         string
	pid         int
	certificate Certificate
	// ours puts the stand-ins' addresses in the page's commands.
	ours *strings.Replacer
}

func newMachine(t *testing.T, releases string) *machine {
	r := withAdmin(rig.Prepare(t, rig.Options{}, "public_url: https://"+portalHost+":$PORT"), "WORKSPACE")
	r.Provider.SetAccount("you", "", localidp.Claims{"email": "you@example.com"})
	m := &machine{t: t, r: r, dir: t.TempDir(), certificate: NewCertificateUntil(time.Now().AddDate(1, 0, 0)), ours: strings.NewReplacer(
		"https://portal.example.com", r.URL, "https://login.example.com", r.ProviderServer.URL, "https://secure.gooddata.com", r.SimServer.URL,
		"--sso-provider example.com", "--sso-provider new.example.com", ":443", r.Addr, `":80"`, FreeAddr(), "amd64", runtime.GOARCH)}
	for name, content := range map[string]string{
		"client-secret": r.Vars["CLIENT_SECRET"] + "\n", "gooddata-sso.pub": string(GoodDataKey().Public), "cert.pem": m.certificate.CertPEM, "key.pem": m.certificate.KeyPEM,
	} {
		WriteFile(t, m.dir, name, content)
	}
	boot := exec.Command(Tool(t, "unshare"), "--mount", "--pid", "--fork", "--kill-child", "--mount-proc", "testdata/machine/boot")
	said := &Buffer{}
	boot.Stderr = said
	output := Must(boot.StdoutPipe())
	Check(t, boot.Start())
	t.Cleanup(func() { _, _ = boot.Process.Kill(), boot.Wait() })
	if up, _ := bufio.NewReader(output).ReadString('\n'); up != "up\n" {
		Skip(t, "installing a package needs root, namespaces and overlayfs: "+said.String())
	}
	m.pid = boot.Process.Pid
	t.Cleanup(func() {
		log := m.run("cat /run/embedgate.log || true")
		if r.WantNoSecretsIn("the service's log", log); t.Failed() {
			t.Log(log)
		}
	})
	m.run("ln -s " + releases + "/* .")
	return m
}

func (m *machine) run(script string) string {
	m.t.Helper()
	namespaces := fmt.Sprintf("/proc/%d/ns/", m.pid)
	cmd := exec.Command("nsenter", "--mount="+namespaces+"mnt", "--pid="+namespaces+"pid_for_children", "bash", "-euc", "cd "+m.dir+"\n"+m.ours.Replace(script))
	cmd.Env = []string{adminPassword, "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"}
	return run(m.t, 0, cmd)
}

// follow runs the page's commands that have these words, in order.
func (m *machine) follow(words ...string) (said string) {
	m.t.Helper()
	for _, word := range words {
		for _, block := range codeBlocks("production.md", "sh") {
			if strings.Contains(block, word) {
				said += m.run(block)
				if word == "embedgate init" { // nothing may be sent to the default GoodData host
					m.run(`grep -q 'url: "` + m.r.SimServer.URL + `"' config.yaml`)
				}
				word = ""
				break
			}
		}
		if word != "" {
			m.t.Fatalf("production.md has no command with %q", word)
		}
	}
	return said
}

func (m *machine) signIn() *rig.Client {
	m.t.Helper()
	Eventually(m.t, "the service", func() bool { return Listening(m.r.Addr) })
	c := rig.NewClient(m.t, m.r.URL, m.certificate.Roots)
	c.SignIn("you").Want(302)
	return c
}

// wantServing checks which release runs and as whom, and that c gets a dashboard from it.
func (m *machine) wantServing(c *rig.Client, version, user string) {
	m.t.Helper()
	Eventually(m.t, "the service", func() bool { return Listening(m.r.Addr) })
	Contains(m.t, m.run(`p=/proc/$(cat /run/embedgate.pid); $p/exe version; stat -c 'user %U %u.' $p`), "embedgate "+version, " "+user)
	wantDashboard(c, "you@example.com")
}

func TestGettingToProduction(t *testing.T) {
	t.Parallel()
	Tool(t, "dpkg")
	releases := t.TempDir()
	run(t, 0, shell(t, Root(), "for v in v1.0.0 v1.1.0; do scripts/release $v "+releases+"; done", "PLATFORMS=linux/"+runtime.GOARCH))
	setUp := []string{"embedgate init", "tls:", "provision provider"}
	serve := []string{"check --config", "systemctl enable"}
	Equal(t, "blocks of commands, which the tests below run", len(codeBlocks("production.md", "sh")), 11)

	t.Run("deb", func(t *testing.T) {
		m := newMachine(t, releases)
		m.follow("dpkg -i")
		Contains(t, m.run("cat /usr/share/embedgate/THIRD-PARTY-NOTICES.txt"), "==== Go go1.", "==== github.com/ProtonMail/go-crypto v", "Apache License")
		m.run("bash -n /usr/share/bash-completion/completions/embedgate; test ! -e /run/embedgate.pid")
		printed := regexp.MustCompile(`embedgate provision .*`).FindString(m.follow(setUp...))
		m.run(strings.NewReplacer("YOUR-GOODDATA-DOMAIN", "acme", "ITS-ADMINISTRATOR", "admin@example.com").Replace(printed))
		checked := m.follow(serve...)
		Contains(t, checked, "GoodData opened the profile of you@example.com")
		Lacks(t, checked, "warning")
		c := m.signIn()
		m.wantServing(c, "v1.0.0", "embedgate")

		m.follow("tar -C /etc -cz", "1.1.0")
		m.wantServing(c, "v1.1.0", "embedgate")
		m.run("echo 'a_newer_setting: true' >> /etc/embedgate/config.yaml")
		m.follow("tar -C /etc -xz")
		m.wantServing(c, "v1.0.0", "embedgate")

		m.run("dpkg --purge embedgate; test ! -e /usr/bin/embedgate")
		Equal(t, "serving after the removal", Listening(m.r.Addr), false)
		m.follow("dpkg -i", "systemctl enable")
		m.wantServing(c, "v1.0.0", "embedgate")
	})

	t.Run("rpm", func(t *testing.T) {
		m := newMachine(t, releases)
		rpm := Tool(t, "rpm") + " --dbpath /run/rpm --nodeps "
		m.run(rpm + "--force-debian -i embedgate-1.0.0-*.rpm")
		m.follow(append(setUp, serve...)...)
		c := m.signIn()
		m.run(rpm + "--force-debian -U embedgate-1.1.0-*.rpm")
		m.wantServing(c, "v1.1.0", "embedgate")
		m.run(rpm + "--force-debian -e embedgate; test -s /etc/embedgate/signing.asc -a -s /var/lib/embedgate/sessions.db")
		Equal(t, "serving after the removal", Listening(m.r.Addr), false)
	})

	t.Run("archive", func(t *testing.T) {
		m := newMachine(t, releases)
		m.follow(append(append([]string{"useradd"}, setUp...), serve...)...)
		m.wantServing(m.signIn(), "v1.0.0", "embedgate")
		m.run("test -s embedgate_v1.0.0_linux_amd64/THIRD-PARTY-NOTICES.txt")
	})

	// With no Docker here, the program runs as the image's user, with the folder that Compose mounts.
	t.Run("the files for Docker", func(t *testing.T) {
		var compose struct {
			Services struct{ Embedgate struct{ Volumes []string } }
		}
		Check(t, yaml.Unmarshal([]byte(deployFile("compose.yaml")), &compose))
		mount := strings.Split(compose.Services.Embedgate.Volumes[0], ":")
		user := regexp.MustCompile(`USER (\d+)`).FindStringSubmatch(string(Must(os.ReadFile(filepath.Join(Root(), "Dockerfile")))))[1]
		m := newMachine(t, releases)
		m.follow(append(append([]string{"dpkg -i"}, setUp...), "-o "+user)...)
		m.run(fmt.Sprintf(`mount --bind -o ro %s %s; install -d -o %s /var/lib/embedgate
			sudo -u %[3]s env EMBEDGATE_SESSION_PATH=/var/lib/embedgate/sessions.db embedgate serve --config /etc/embedgate/config.yaml >/run/embedgate.log 2>&1 &
			echo $! >/run/embedgate.pid`, mount[0], mount[1], user))
		m.wantServing(m.signIn(), "v1.0.0", user)
	})
}

func TestTheREADMEsInitLeavesNoSecretForGit(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{})
	steps := codeBlocks("../README.md", "sh")[1]
	steps = regexp.MustCompile(`(?m)^(go install|embedgate check|embedgate serve).*$`).ReplaceAllString(steps, "")
	steps = strings.Replace(steps, "embedgate init", r.Expand("embedgate init --public-url http://$ADDR --issuer $IDP --client-id portal --sso-provider example.com --gooddata-url $SIM"), 1)
	clone := filepath.Join(t.TempDir(), "clone")
	Check(t, os.Mkdir(clone, 0o700))
	said := run(t, 0, shell(t, clone, "{\n"+steps+"} >/dev/null; git init -q; git status --short", "HOME="+t.TempDir(),
		"EMBEDGATE_OIDC_CLIENT_SECRET="+r.Vars["CLIENT_SECRET"], "PATH="+filepath.Dir(binary(t, "embedgate"))+":"+os.Getenv("PATH")))
	Equal(t, "what git would take", strings.Fields(strings.ReplaceAll(said, "??", "")), []string{".gitignore", "config.yaml", "signing.pub"})
	Equal(t, "files in the clone", len(Must(os.ReadDir(clone))), 0)
}
