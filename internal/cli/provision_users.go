package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/embedgate/embedgate/internal/cli/provision"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/table"
)

func (a *app) usersCommand(o *administration) *cobra.Command {
	var file provision.File
	var takeOver bool
	var cmd *cobra.Command
	cmd = a.configured("users", "Create users, set their SSO provider and add them to workspaces", func(ctx context.Context) error {
		b, configErr := a.load()
		if err := o.check(cmd, b); err != nil {
			return err
		}
		rows, fileErr := readPeople(file, b.Config)
		if problems := append(problem.All(configErr), problem.All(fileErr)...); len(problems) > 0 {
			return problems
		}
		if b.Config.GoodData.IsCloud() {
			api, err := cloudAdmin(ctx, b)
			if err != nil {
				return err
			}
			return a.runJob(ctx, &provision.CloudJob{API: api, IDOf: b.Resolver.CloudID}, rows, o.apply)
		}
		return o.asAdmin(ctx, b, func(session *gooddata.Session) error {
			return a.runJob(ctx, &provision.PlatformJob{Session: session, Domain: o.domain, Provider: b.Config.GoodData.SSOProvider, TakeOver: takeOver}, rows, o.apply)
		})
	})
	cmd.Long = "Create missing users as SSO-only, set up for SSO those who are not, and add them to\n" +
		"workspaces. Nobody is deleted. A second run does only what is left.\n\n" +
		"The CSV file has the columns gooddata_email, first_name and last_name, and may have workspace and role.\n" +
		"On Cloud a role is VIEW, ANALYZE, EXPORT or MANAGE, no right is taken away, and it may have gooddata_user_id."
	cmd.Example = "  embedgate provision users --domain acme --admin admin@example.com --file users.csv --apply"
	cmd.Flags().StringVar(&file.Path, "file", "", "the CSV `file`")
	cmd.Flags().StringToStringVar(&file.Columns, "map-columns", nil, "a directory export's own `names`, as gooddata_email=mail,last_name=sn; unusable rows are then skipped")
	cmd.Flags().BoolVar(&takeOver, "take-over", false, "also move users who belong to another SSO provider, which ends their logins through it")
	require(cmd, "file")
	return cmd
}

// readPeople takes the export that the map comes from as it is, by identity.map_columns.
func readPeople(file provision.File, cfg *config.Config) ([]provision.Row, error) {
	file.ForCloud = cfg.GoodData.IsCloud()
	rows, warnings, err := file.Read()
	if errors.Is(err, table.ErrNoHeader) && file.Columns == nil && cfg.Identity.MapColumns["gooddata_email"] != "" {
		file.Columns = maps.Clone(cfg.Identity.MapColumns)
		maps.DeleteFunc(file.Columns, func(name, _ string) bool { return name == "identity" || name == "gooddata_user_id" && !file.ForCloud })
		rows, warnings, err = file.Read()
	}
	for _, w := range warnings {
		fmt.Fprintf(os.Stderr, "embedgate: warning: %s\n", printable(w.Error()))
	}
	return rows, err
}

func (a *app) runJob(ctx context.Context, job provision.Job, rows []provision.Row, apply bool) error {
	// show keeps one line of progress on a terminal.
	show := func(string, ...any) {}
	if isTerminal(os.Stderr) {
		show = func(format string, args ...any) { fmt.Fprintf(os.Stderr, "\r%-40s\r", fmt.Sprintf(format, args...)) }
	}
	show("reading GoodData's users")
	results, err := job.Plan(ctx, rows)
	planned := err == nil
	if planned && apply {
		err = provision.Apply(ctx, job, results, func(done, total int) { show("%d of %d rows", done, total) })
	}
	show("")
	if ctx.Err() != nil {
		err = problem.New("interrupted").Fix("run the same command again: it does only what is left")
	}
	if planned && a.printUsers(results, apply, job.Reminder()) && err == nil {
		return errReported
	}
	return err
}

// printUsers reports whether any row failed.
func (a *app) printUsers(results []*provision.Result, applied bool, reminder string) (failed bool) {
	counts := map[string]int{"rows": len(results)}
	for _, name := range []string{
		provision.Create, provision.SetProvider, provision.AllowSSO, provision.AddToWorkspace, provision.ChangeRole,
		provision.Done, provision.Unchanged, provision.OtherProvider, provision.Failed, provision.Pending,
	} {
		counts[name] = 0
	}
	var notes []string
	for _, r := range results {
		counts[r.Status]++
		if r.Reason != "" {
			notes = append(notes, printable(fmt.Sprintf("%s: line %d: %s: %s", strings.ReplaceAll(r.Status, "_", " "), r.Line, r.Email, r.Reason)))
		}
		if len(r.Steps) == 0 || applied && r.Status == provision.Pending {
			continue
		}
		for _, step := range r.Steps {
			counts[step]++
		}
		if !a.asJSON {
			a.printf("line %d: %s: %s\n", r.Line, r.Email, describe(r))
		}
	}
	if a.asJSON {
		a.printJSON(map[string]any{"applied": applied, "counts": counts, "rows": append([]*provision.Result{}, results...)})
		return counts[provision.Failed] > 0
	}
	heading := "planned"
	if applied {
		heading = "done"
	}
	a.printf("\n%s: create %d, set provider %d, add to workspace %d, change role %d", heading,
		counts[provision.Create], counts[provision.SetProvider], counts[provision.AddToWorkspace], counts[provision.ChangeRole])
	if counts[provision.AllowSSO] > 0 {
		a.printf(", allow SSO %d", counts[provision.AllowSSO])
	}
	a.printf("\n")
	a.printf("%s: %d done, %d to do, %d unchanged, %d with another provider, %d failed\n", count(len(results), "row"),
		counts[provision.Done], counts[provision.Pending], counts[provision.Unchanged], counts[provision.OtherProvider], counts[provision.Failed])
	for _, note := range notes {
		a.printf("%s\n", note)
	}
	if reminder != "" && counts[provision.AddToWorkspace] > 0 {
		a.printf("%s\n", reminder)
	}
	if !applied {
		a.printf("This was a dry run. Add --apply to make these changes.\n")
	}
	return counts[provision.Failed] > 0
}

func describe(r *provision.Result) string {
	return strings.NewReplacer(
		provision.SetProvider, "set the SSO provider",
		provision.AllowSSO, "add SSO to the authentication modes",
		provision.AddToWorkspace, "add to "+r.Workspace+" as "+r.Role,
		provision.ChangeRole, "change the role in "+r.Workspace+" to "+r.Role,
	).Replace(strings.Join(r.Steps, ", "))
}
