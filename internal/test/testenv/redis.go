package testenv

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// Redis is a real redis-server, which keeps its data across a restart.
type Redis struct {
	*Process
	Addr string

	t    testing.TB
	path string
	conf string
}

// StartRedis takes more lines for redis.conf, in which $PORT is the server's
// port. It skips the test if Redis is absent.
func StartRedis(t testing.TB, lines ...string) *Redis {
	t.Helper()
	r := &Redis{Addr: FreeAddr(), t: t, path: Tool(t, "redis-server")}
	dir := t.TempDir()
	conf := "bind 127.0.0.1\nport $PORT\ndir \"" + dir + "\"\n" + strings.Join(lines, "\n") + "\n"
	if !strings.Contains(conf, "sentinel monitor") {
		conf += "appendonly yes\nappendfsync always\nrepl-diskless-sync-delay 0\n"
	}
	r.conf = WriteFile(t, dir, "redis.conf", strings.ReplaceAll(conf, "$PORT", r.Port()))
	r.Restart()
	return r
}

// Port returns the server's port.
func (r *Redis) Port() string { return PortOf(r.Addr) }

// Restart starts the server again after Kill or Stop.
func (r *Redis) Restart() {
	r.t.Helper()
	args := []string{r.conf}
	if strings.Contains(string(Must(os.ReadFile(r.conf))), "sentinel monitor") {
		args = append(args, "--sentinel")
	}
	r.Process = Start(r.t, r.Addr, exec.Command(r.path, args...))
}

// CLI returns redis-cli's output, whatever its exit code.
func (r *Redis) CLI(args ...string) string {
	output, _ := exec.Command(Tool(r.t, "redis-cli"), append([]string{"-h", "127.0.0.1", "-p", r.Port()}, args...)...).CombinedOutput()
	return string(output)
}
