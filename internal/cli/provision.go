package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/problem"
)

const (
	adminPasswordVariable = "EMBEDGATE_ADMIN_PASSWORD"
	adminTokenVariable    = "EMBEDGATE_ADMIN_TOKEN"
)

// administration is what the provision commands share.
type administration struct {
	domain, admin string
	apply         bool
}

func (a *app) provisionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "provision", Short: "Register the key and the users at GoodData",
		Long: "Register the key and the users at GoodData, as an administrator. Nothing changes without --apply.\n\n" +
			"The Platform needs --domain and --admin, and a password from " + adminPasswordVariable + " or a prompt.\n" +
			"Cloud needs an API token, from " + adminTokenVariable + " or a prompt.",
	}
	var o administration
	for _, sub := range []*cobra.Command{a.providerCommand(&o), a.usersCommand(&o)} {
		f := sub.Flags()
		f.StringVar(&o.domain, "domain", "", "Platform: your GoodData domain's `name`")
		f.StringVar(&o.admin, "admin", "", "Platform: a domain administrator's `login`; the password comes from "+adminPasswordVariable+" or a prompt")
		f.BoolVar(&o.apply, "apply", false, "make the changes; without it, only print the plan")
		a.offerJSON(sub)
		cmd.AddCommand(sub)
	}
	needsSubcommand(cmd)
	return cmd
}

// check is for the flags that depend on the product, which only the config tells.
func (o *administration) check(cmd *cobra.Command, b *bundle.Bundle) error {
	if b.Config.GoodData.IsCloud() {
		return refuseFlags(cmd, "domain", "admin", "take-over")
	}
	if o.domain == "" || o.admin == "" {
		return wrongUsage("the GoodData Platform needs --domain and --admin")
	}
	return nil
}

// secret reads an administrator's credential from a variable, or asks for it.
func secret(ctx context.Context, variable, what string) (string, error) {
	if value := strings.TrimRight(os.Getenv(variable), "\r\n"); value != "" {
		return value, nil
	}
	if !isTerminal(os.Stdin) {
		return "", problem.New("there is no %s, and no terminal to ask at", what).Fix("set %s", variable)
	}
	return ask(ctx, "GoodData "+what, true)
}

// asAdmin runs work in the administrator's session, and logs out after it.
func (o *administration) asAdmin(ctx context.Context, b *bundle.Bundle, work func(*gooddata.Session) error) error {
	password, err := secret(ctx, adminPasswordVariable, "password of "+o.admin)
	if err != nil {
		return err
	}
	session, err := gooddata.New(b.Config.GoodData.URL, b.Roots, gooddata.Batch).LoginPassword(ctx, o.admin, password)
	if errors.Is(err, gooddata.ErrRefused) {
		return problem.New("%w of %s", err, o.admin).Fix("check the password, and that this account may log in with one")
	} else if err != nil {
		return err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		_ = session.Logout(ctx) // its tokens end with this process in any case
	}()
	return work(session)
}

type providerReport struct {
	Applied     bool   `json:"applied"`
	Provider    string `json:"provider"`
	Domain      string `json:"domain"`
	Fingerprint string `json:"fingerprint"`
	Status      int    `json:"status,omitempty"`
	Reply       string `json:"reply,omitempty"`
}

func (a *app) providerCommand(o *administration) *cobra.Command {
	var cmd *cobra.Command
	cmd = a.configured("provider", "Register the key's public half; on Cloud, also let the portal frame dashboards", func(ctx context.Context) error {
		b, err := a.load()
		if err = cmp.Or(o.check(cmd, b), err); err != nil {
			return err
		}
		if b.Config.GoodData.IsCloud() {
			return a.setUpCloud(ctx, b, o.apply)
		}
		publicKey, err := b.SigningKey.Public()
		if err != nil {
			return err
		}
		report := providerReport{Applied: o.apply, Provider: b.Config.GoodData.SSOProvider, Domain: o.domain, Fingerprint: b.SigningKey.Fingerprint()}
		return o.asAdmin(ctx, b, func(session *gooddata.Session) error {
			if o.apply {
				reply, err := session.RegisterProvider(ctx, o.domain, report.Provider, publicKey)
				if err != nil {
					return err
				}
				report.Status, report.Reply = reply.StatusCode, strings.TrimSpace(string(reply.Data))
			}
			return a.printProvider(report)
		})
	})
	cmd.Example = "  embedgate provision provider --domain acme --admin admin@example.com --apply"
	return cmd
}

func (a *app) printProvider(r providerReport) error {
	switch {
	case a.asJSON:
		a.printJSON(r)
	case !r.Applied:
		a.printf("would register key %s as provider %s in domain %s\nThis was a dry run. Add --apply to do it.\n", r.Fingerprint, r.Provider, r.Domain)
	default:
		a.printf("sent key %s as provider %s in domain %s\nGoodData answered %d:\n%s\n", r.Fingerprint, r.Provider, r.Domain, r.Status, printable(r.Reply))
	}
	if r.Status == http.StatusConflict {
		fmt.Fprintln(os.Stderr, "GoodData seems to have this provider already. Its key was neither compared nor replaced: embedgate check --login tells whether it is this one.")
	} else if r.Applied && r.Status/100 != 2 {
		return problem.New("GoodData did not register the provider").
			Fix("check --domain and --admin; to replace an existing provider's key, ask GoodData's support")
	}
	return nil
}
