package templates

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// TestTheStateMachine runs the tests in statetest, which need node and no package.
func TestTheStateMachine(t *testing.T) {
	node := Tool(t, "node")
	// Go caches a test's result until a file or a variable that the test itself has read changes.
	for _, file := range Must(filepath.Glob("statetest/*.js")) {
		Must(os.ReadFile(file))
	}
	_, _ = os.Getenv("EMBEDGATE_HISTORIES"), os.Getenv("EMBEDGATE_SEED")
	for _, file := range Must(filepath.Glob("statetest/*.test.js")) {
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Parallel()
			output, err := exec.Command(node, "--test", "--test-reporter=spec", file).CombinedOutput()
			t.Logf("%s", output)
			Check(t, err)
		})
	}
}
