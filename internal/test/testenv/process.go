package testenv

import (
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"
)

// Process is a program that a test started. It is stopped when the test ends.
type Process struct {
	Output *Buffer
	cmd    *exec.Cmd
	done   chan struct{}
}

// Start runs cmd and waits until it listens at addr.
func Start(t testing.TB, addr string, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{Output: &Buffer{}, cmd: cmd, done: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = p.Output, p.Output, time.Second
	Check(t, cmd.Start())
	go func() {
		_ = cmd.Wait()
		close(p.done)
	}()
	t.Cleanup(func() {
		p.Stop()
		if out := p.Output.String(); t.Failed() {
			t.Logf("the end of %s's output:\n%s", cmd.Path, out[max(0, len(out)-3000):])
		}
	})
	Eventually(t, cmd.Path+" to listen", func() bool {
		select {
		case <-p.done:
			t.Fatalf("%s ended early", cmd.Path)
		default:
		}
		return Listening(addr)
	})
	return p
}

// PID returns the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal sends a signal.
func (p *Process) Signal(sig os.Signal) { _ = p.cmd.Process.Signal(sig) }

// Kill ends the process as kill -9 does.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill()
	<-p.done
}

// Stop asks the process to end, kills it if it will not, and returns its exit code.
func (p *Process) Stop() int {
	terminate(p.cmd.Process)
	return p.Wait()
}

// Wait returns the exit code. It kills a process that does not end.
func (p *Process) Wait() int {
	select {
	case <-p.done:
	case <-time.After(30 * time.Second):
		p.Kill()
	}
	return p.cmd.ProcessState.ExitCode()
}

func terminate(p *os.Process) {
	if p.Signal(syscall.SIGTERM) != nil {
		_ = p.Kill() // Windows has no SIGTERM
	}
}
