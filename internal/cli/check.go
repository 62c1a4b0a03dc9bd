package cli

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/embedgate/embedgate/internal/cli/check"
)

func (a *app) checkCommand() *cobra.Command {
	var o check.Options
	cmd := a.configured("check", "List every problem with the config, the keys and the services", func(ctx context.Context) error {
		o.ConfigPath, o.Environ = a.configPath, os.Environ()
		report := check.Run(ctx, o)
		if a.asJSON {
			a.printJSON(report)
		} else {
			a.printReport(report)
		}
		if !report.OK {
			return errReported
		}
		return nil
	})
	cmd.Long = "Check the config and every file that it names, and make a trial token. If those are sound,\n" +
		"try the provider, the session store, the upstreams, GoodData and the clocks."
	cmd.Example = "  embedgate check --config config.yaml --login ada@example.com"
	cmd.Flags().BoolVar(&o.Offline, "offline", false, "use no network, and do not open the session store")
	cmd.Flags().StringVar(&o.Login, "login", "", "really log in to GoodData as this `email` (on Cloud, or user id), and out again")
	cmd.MarkFlagsMutuallyExclusive("offline", "login")
	a.offerJSON(cmd)
	return cmd
}

func (a *app) printReport(report check.Report) {
	problems := 0
	for _, r := range report.Results {
		a.printf("%s\n", strings.TrimSpace(fmt.Sprintf("%-8s %-15s %s", r.Status, r.Name, r.Detail)))
		for _, p := range r.Problems {
			a.printf("  %s\n", strings.ReplaceAll(p.Error(), "\n", "\n  "))
		}
		if r.Status == check.Failed {
			problems += len(r.Problems)
		}
	}
	if problems > 0 {
		a.printf("\n%s found\n", count(problems, "problem"))
	}
}
