package testenv

import (
	"os/exec"
	"testing"
)

// Nginx returns a command that runs nginx with that http block, in a folder of its own.
func Nginx(t testing.TB, http string) *exec.Cmd {
	dir, conf := t.TempDir(), "daemon off; master_process off; pid nginx.pid; events {} http { access_log off;"
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		conf += kind + "_temp_path " + kind + ";"
	}
	return exec.Command(Tool(t, "nginx"), "-p", dir, "-e", "stderr", "-c", WriteFile(t, dir, "nginx.conf", conf+http+"}"))
}
