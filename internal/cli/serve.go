package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/control"
	"github.com/embedgate/embedgate/internal/server"
)

func (a *app) serveCommand() *cobra.Command {
	cmd := a.configured("serve", "Run the gateway", func(ctx context.Context) error {
		if err := errors.Join(os.Unsetenv(adminPasswordVariable), os.Unsetenv(adminTokenVariable)); err != nil { // they are provision's alone
			return err
		}
		tuneCollector()
		hangup := make(chan os.Signal, 1)
		signal.Notify(hangup, syscall.SIGHUP)
		s, err := server.Open(server.Options{ConfigPath: a.configPath, Environ: os.Environ(), Stderr: os.Stderr, Hangup: hangup})
		if err != nil {
			return err
		}
		return errors.Join(s.Serve(ctx), s.Close())
	})
	cmd.Long = "Run the gateway until SIGTERM or Ctrl-C.\n\n" +
		"It reloads on SIGHUP, and when the config or a file that it names changes."
	return cmd
}

var ballast []byte //nolint:unused // it only has to be reachable

// tuneCollector lets the heap grow by 70%, since doubling wastes much with many sessions.
// The ballast keeps a small heap from being collected 30 times a second, which costs 7% of the CPU.
func tuneCollector() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(70)
		ballast = make([]byte, 5<<20)
	}
}

func (a *app) healthCommand() *cobra.Command {
	var ready bool
	cmd := a.configured("health", "Ask the gateway on this machine whether it is alive", func(ctx context.Context) error {
		// Problems elsewhere in the file do not matter: the gateway may be running on the last good one.
		cfg, err := config.Load(a.configPath, os.Environ())
		if err != nil {
			return err
		}
		route := "healthz"
		if ready {
			route = "readyz"
		}
		if err := control.Health(ctx, cfg, route); err != nil {
			return err
		}
		a.printf("ok\n")
		return nil
	})
	cmd.Flags().BoolVar(&ready, "ready", false, "also require a working session store")
	return cmd
}
