package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/embedgate/embedgate/internal/keygen"
)

// OurKey and GoodDataKey are made once for each test binary.
var (
	OurKey      = lazyKey("Portal")
	GoodDataKey = lazyKey("GoodData simulator")
)

func lazyKey(name string) func() keygen.Pair {
	return sync.OnceValue(func() keygen.Pair {
		return Must(keygen.New(keygen.Options{Name: name, Email: "sso@example.com", Bits: 2048}))
	})
}

// GPG is GnuPG with a keyring of its own.
type GPG struct {
	t          testing.TB
	path, home string
}

// NewGPG skips the test if GnuPG is absent.
func NewGPG(t testing.TB) *GPG {
	t.Helper()
	// Not t.TempDir: the agent's socket needs a short path.
	g := &GPG{t, Tool(t, "gpg"), Must(os.MkdirTemp("", "gpg"))}
	t.Cleanup(func() {
		_ = exec.Command("gpgconf", "--homedir", g.home, "--kill", "all").Run()
		_ = os.RemoveAll(g.home)
	})
	return g
}

// Run gives gpg the input and returns its output and its status lines.
func (g *GPG) Run(input []byte, args ...string) (output []byte, status string) {
	g.t.Helper()
	cmd := exec.Command(g.path, append([]string{
		"--homedir", g.home, "--batch", "--yes", "--no-tty", "--status-fd", "2",
		"--pinentry-mode", "loopback", "--trust-model", "always", "--s2k-count", "65536",
	}, args...)...)
	var stderr strings.Builder
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &stderr
	output, err := cmd.Output()
	if err != nil {
		g.t.Fatalf("gpg %s: %v\n%s", strings.Join(args, " "), err, &stderr)
	}
	return output, stderr.String()
}

// Output is Run without input or status.
func (g *GPG) Output(args ...string) []byte {
	g.t.Helper()
	output, _ := g.Run(nil, args...)
	return output
}

// Generate makes a primary key and returns its fingerprint.
func (g *GPG) Generate(name, algorithm, usage, expiry string, args ...string) string {
	g.t.Helper()
	_, status := g.Run(nil, append(append([]string{"--passphrase", ""}, args...), "--quick-generate-key", name, algorithm, usage, expiry)...)
	_, created, _ := strings.Cut(status, "KEY_CREATED ")
	return strings.Fields(created)[1]
}

// AddSubkey adds a subkey to the key with that fingerprint.
func (g *GPG) AddSubkey(fingerprint, algorithm, usage, expiry string, args ...string) {
	g.t.Helper()
	g.Run(nil, append(append([]string{"--passphrase", ""}, args...), "--quick-add-key", fingerprint, algorithm, usage, expiry)...)
}

// Revoke imports the revocation certificate that gpg made with the key.
func (g *GPG) Revoke(fingerprint string) {
	g.t.Helper()
	certificate := Must(os.ReadFile(g.home + "/openpgp-revocs.d/" + fingerprint + ".rev"))
	g.Run(bytes.Replace(certificate, []byte(":-----BEGIN"), []byte("-----BEGIN"), 1), "--import")
}
