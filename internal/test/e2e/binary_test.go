package e2e

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

var binaryDir string

func TestMain(m *testing.M) {
	if flag.Parse(); testing.Short() {
		return // every test here starts other programs
	}
	binaryDir = Must(os.MkdirTemp("", "embedgate-bin"))
	code := m.Run()
	_ = os.RemoveAll(binaryDir)
	os.Exit(code)
}

// The binaries are built once, with the race detector if the tests have it.
var build = sync.OnceValues(func() ([]byte, error) {
	args := []string{"build", "-o", binaryDir}
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	cmd := exec.Command("go", append(args, "./cmd/...")...)
	cmd.Dir = Root()
	return cmd.CombinedOutput()
})

func binary(t *testing.T, name string) string {
	t.Helper()
	if output, err := build(); err != nil {
		t.Fatalf("go build: %v\n%s", err, output)
	}
	return filepath.Join(binaryDir, name)
}

// cleanEnv leaves out the developer's own settings.
func cleanEnv(more ...string) []string {
	return append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "EMBEDGATE_") }),
		append(more, "GORACE=atexit_sleep_ms=0")...)
}

// embedgate returns a command with the rig's config.
func embedgate(t *testing.T, r *rig.Rig, args ...string) *exec.Cmd {
	cmd := exec.Command(binary(t, "embedgate"), append(args, "--config", r.ConfigPath)...)
	cmd.Env = cleanEnv()
	return cmd
}

// serve runs the real binary on addr.
func serve(t *testing.T, r *rig.Rig, addr string, env ...string) *Process {
	t.Helper()
	cmd := embedgate(t, r, "serve")
	cmd.Env = cleanEnv(append(env, "EMBEDGATE_LISTEN="+addr)...)
	return startGateway(t, r, addr, cmd)
}

func startGateway(t *testing.T, r *rig.Rig, addr string, cmd *exec.Cmd) *Process {
	t.Helper()
	p := Start(t, addr, cmd)
	t.Cleanup(func() {
		r.WantNoSecretsIn("a gateway's log", p.Output.String())
		Lacks(t, p.Output.String(), "DATA RACE", "panic")
	})
	return p
}

// run returns a command's stdout and stderr together, and checks its exit code.
func run(t *testing.T, wantCode int, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != wantCode {
		t.Fatalf("%s: got %v, want exit code %d\n%.3000s", cmd, err, wantCode, output)
	}
	return string(output)
}

func waitForLog(t *testing.T, log *Buffer, text string, times int) {
	t.Helper()
	Eventually(t, "the log line "+text, func() bool { return strings.Count(log.String(), text) >= times })
}
