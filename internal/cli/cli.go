// Package cli is the embedgate command. Results go to stdout, and logs and
// errors to stderr.
package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/version"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

// errReported is a failure that the command's output has already described.
var errReported = errors.New("see above")

type usageError struct{ error }

func wrongUsage(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// app is one run of the command.
type app struct {
	configPath string
	asJSON     bool
	// running is set once the arguments have been accepted.
	running bool
	// failedWrite keeps a full disk or a closed pipe from passing for success.
	failedWrite error
}

// Main runs the command and returns its exit code.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	defer stop()

	a := &app{}
	root := &cobra.Command{
		Use:   "embedgate",
		Short: "Sign people in with OIDC, and keep their embedded GoodData dashboards signed in",
		Long: "embedgate stands in front of an intranet portal. It signs people in with your OIDC provider,\n" +
			"and keeps their embedded GoodData dashboards signed in.\n\nStart with: embedgate init",
		Version: version.String(), SilenceErrors: true, SilenceUsage: true,
	}
	root.AddCommand(
		a.initCommand(), a.keygenCommand(), a.checkCommand(), a.explainCommand(), a.serveCommand(),
		a.mintCommand(), a.provisionCommand(), a.sessionsCommand(), a.revokeCommand(), a.healthCommand(),
		a.command("version", "Print the version", func(context.Context) error {
			a.printf("embedgate %s (%s %s/%s)\n", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return nil
		}),
	)
	needsSubcommand(root)
	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		needsSubcommand(completion)
	}

	cmd, err := root.ExecuteContextC(ctx)
	_, misused := errors.AsType[usageError](err)
	switch err = cmp.Or(err, a.failedWrite); {
	case err == nil:
		return 0
	case misused || !a.running:
		fmt.Fprintf(os.Stderr, "embedgate: %v\n  hint: see %s --help\n", err, cmd.CommandPath())
		return exitUsage
	case !errors.Is(err, errReported):
		for _, p := range problem.All(err) {
			fmt.Fprintf(os.Stderr, "embedgate: %v\n", p)
		}
	}
	return exitFailure
}

// needsSubcommand makes a group's bare name wrong usage; cobra would exit 0.
func needsSubcommand(cmd *cobra.Command) {
	cmd.Args, cmd.SuggestionsMinimumDistance = cobra.ArbitraryArgs, 2
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			fmt.Fprintln(os.Stderr, cmd.UsageString())
			return wrongUsage("name a command")
		}
		if meant := cmd.SuggestionsFor(args[0]); len(meant) > 0 {
			return wrongUsage("unknown command %q; did you mean %s?", args[0], meant[0])
		}
		return wrongUsage("unknown command %q", args[0])
	}
}

func (a *app) command(name, short string, run func(context.Context) error) *cobra.Command {
	return &cobra.Command{
		Use: name, Short: short, Args: cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			a.running = true
			return run(cmd.Context())
		},
	}
}

// configured is a command that takes --config.
func (a *app) configured(name, short string, run func(context.Context) error) *cobra.Command {
	cmd := a.command(name, short, run)
	cmd.Flags().StringVarP(&a.configPath, "config", "c", cmp.Or(os.Getenv("EMBEDGATE_CONFIG"), "config.yaml"), "the config `file`; EMBEDGATE_CONFIG sets the default")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml")
	return cmd
}

func (a *app) offerJSON(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&a.asJSON, "json", false, "print JSON")
}

func require(cmd *cobra.Command, flags ...string) {
	for _, name := range flags {
		_ = cmd.MarkFlagRequired(name) // fails only for a flag that does not exist
	}
}

// isCloud reads a --product flag.
func isCloud(product string) (bool, error) {
	if product != "platform" && product != "cloud" {
		return false, wrongUsage("--product takes platform or cloud, not %q", product)
	}
	return product == "cloud", nil
}

// refuseFlags is for flags that only the GoodData Platform has.
func refuseFlags(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		if cmd.Flags().Changed(name) {
			return wrongUsage("--%s is for the GoodData Platform, and this is for GoodData Cloud", name)
		}
	}
	return nil
}

func (a *app) load() (*bundle.Bundle, error) { return bundle.Load(a.configPath, os.Environ()) }

// Write is stdout.
func (a *app) Write(p []byte) (int, error) {
	n, err := os.Stdout.Write(p)
	a.failedWrite = cmp.Or(a.failedWrite, err)
	return n, err
}

func (a *app) printf(format string, args ...any) { _, _ = fmt.Fprintf(a, format, args...) }

func (a *app) printJSON(v any) {
	e := json.NewEncoder(a)
	e.SetIndent("", "  ")
	e.SetEscapeHTML(false)
	a.failedWrite = cmp.Or(a.failedWrite, e.Encode(v))
}
