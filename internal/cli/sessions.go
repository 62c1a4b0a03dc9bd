package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/control"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/server"
)

func (a *app) revokeCommand() *cobra.Command {
	var person string
	cmd := a.configured("revoke", "End all of one person's sessions", func(ctx context.Context) error {
		b, err := a.load()
		if err != nil {
			return err
		}
		person = strings.TrimSpace(person)
		return a.withSessions(b, func(s sessions) error {
			ended, err := s.Revoke(ctx, person)
			if err != nil {
				return err
			}
			if ended > 0 {
				a.printf("ended %s of %s\n", count(ended, "session"), person)
			} else {
				sayNobody(ctx, s, person)
			}
			return nil
		})
	})
	cmd.Long = "End all of one person's sessions. They can sign in again unless you disable them at the provider.\n\n" +
		"With the file or memory store, run this on the gateway's machine."
	cmd.Example = "  embedgate revoke --config config.yaml --email ada@example.com"
	cmd.Flags().StringVar(&person, "email", "", "the person's `email`, identity claim or sub")
	require(cmd, "email")
	return cmd
}

// sayNobody is no failure, since a script may revoke every leaver, signed in or not.
func sayNobody(ctx context.Context, s sessions, person string) {
	all, _ := s.Sessions(ctx, "") // only for the hint
	var names []string
	for _, session := range all {
		names = append(names, session.Identity, session.Email)
	}
	hint := "embedgate sessions lists who is"
	if meant := problem.Closest(person, names); meant != "" {
		hint = "did you mean " + meant + "?"
	}
	fmt.Fprintf(os.Stderr, "embedgate: warning: nobody is signed in as %s, so no session was ended\n  hint: %s\n", printable(person), hint)
}

func (a *app) sessionsCommand() *cobra.Command {
	var person string
	cmd := a.configured("sessions", "List who is signed in", func(ctx context.Context) error {
		b, err := a.load()
		if err != nil {
			return err
		}
		return a.withSessions(b, func(s sessions) error {
			listed, err := s.Sessions(ctx, strings.TrimSpace(person))
			if err == nil {
				a.printSessions(listed)
			}
			return err
		})
	})
	cmd.Long = "List who is signed in, the last used first. Times are UTC, and a use is recorded up to five minutes late.\n\n" +
		"With the file or memory store, run this on the gateway's machine."
	cmd.Flags().StringVar(&person, "email", "", "only the sessions of this `email`, identity claim or sub")
	a.offerJSON(cmd)
	return cmd
}

func (a *app) printSessions(listed []auth.Listed) {
	if a.asJSON {
		a.printJSON(append([]auth.Listed{}, listed...))
		return
	}
	out := bufio.NewWriter(a)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	const minute = "2006-01-02 15:04"
	_, _ = fmt.Fprintln(table, "PERSON\tGOODDATA EMAIL\tSIGNED IN (UTC)\tLAST USED") // a notes a failed write
	for _, l := range listed {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", l.Identity, cmp.Or(l.GoodDataEmail, "none"), l.SignedIn.Format(minute), l.LastUsed.Format(minute))
	}
	_, _ = table.Flush(), out.Flush()
	a.printf("%s\n", count(len(listed), "session"))
}

// sessions is a gateway: the one that runs here, or one that a command has opened.
type sessions interface {
	Revoke(ctx context.Context, person string) (int, error)
	Sessions(ctx context.Context, person string) ([]auth.Listed, error)
}

// withSessions asks the running gateway, which then writes the audit lines. If that
// fails, as when none runs here, it opens the store itself.
func (a *app) withSessions(b *bundle.Bundle, work func(sessions) error) error {
	err := work(control.Gateway{Config: b.Config})
	settings := b.Config.Session
	if _, missing := os.Stat(settings.Path); err == nil || settings.Store == "memory" || settings.Store == "file" && missing != nil {
		return err
	}
	s, openErr := server.Open(server.Options{ConfigPath: a.configPath, Environ: os.Environ(), Stderr: os.Stderr})
	if errors.Is(openErr, auth.ErrStoreInUse) {
		return err
	} else if openErr != nil {
		return openErr
	}
	return errors.Join(work(s.Gateway), s.Close())
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
