package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/embedgate/embedgate/internal/cli/scaffold"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
	"github.com/embedgate/embedgate/ssotoken"
)

func (a *app) initCommand() *cobra.Command {
	answers := scaffold.Answers{GoodDataURL: config.Defaults().GoodData.URL}
	var secretFile, keyFile, product string
	// The address gives the product away, unless it is a host of the company's own.
	forCloud := func() bool {
		return product == "cloud" || product == "" && strings.Contains(strings.ToLower(answers.GoodDataURL), ".cloud.gooddata.com")
	}
	readKey := func(path string) (err error) {
		if answers.GoodDataKey = nil; path != "" {
			answers.GoodDataKey, err = textfile.ReadBytes(path, 1<<20)
		}
		return err
	}
	questions := []question{
		{"public-url", "public_url", "The address that people will open", &answers.PublicURL, true, withScheme("https"), isSecureURL},
		{"issuer", "oidc.issuer", "Your OIDC provider's issuer URL", &answers.Issuer, true, issuerOf, isSecureURL},
		{"client-id", "oidc.client_id", "The client id that you registered there", &answers.ClientID, true, nil, nil},
		{"allow-domain", "allow.domains", "Admit only this email domain (needed for Google)", &answers.AllowDomain, false, nil, nil},
		{"gooddata-url", "gooddata.url", "GoodData's address", &answers.GoodDataURL, false, hostOnly, isSecureURL},
		{"sso-provider", "gooddata.sso_provider", "Your SSO provider name at GoodData, such as example.com", &answers.SSOProvider, true, nil, ssotoken.CheckProvider},
		{"gooddata-key", "gooddata.public_key_file", "The file with GoodData's public SSO key", &keyFile, false, underHome, readKey},
		{"target", "embeds", "The URL of a first dashboard", &answers.Target, false, sourceOf, nil},
		{"upstream", "upstreams", "The address of the portal to stand in front of", &answers.Upstream, false, withScheme("http"), nil},
	}
	var cmd *cobra.Command
	cmd = a.configured("init", "Write a config, a session secret and a key pair", func(ctx context.Context) (err error) {
		if _, err := isCloud(cmp.Or(product, "platform")); err != nil {
			return err
		}
		site := scaffold.At(a.configPath)
		if err := site.Absent(); err != nil {
			return err
		}
		answers.ClientSecret = os.Getenv("EMBEDGATE_OIDC_CLIENT_SECRET")
		if secretFile != "" {
			if answers.ClientSecret, err = config.ReadSecretLine(secretFile); err != nil {
				return err
			}
		}
		applies := func(q question) bool { return !forCloud() || !slices.Contains(platformQuestions, q.flag) }
		asked, err := interview(ctx, questions, applies, &answers.ClientSecret)
		if err != nil {
			return err
		}
		if answers.Cloud = forCloud(); answers.Cloud {
			site = site.ForCloud()
			if err := refuseFlags(cmd, platformQuestions...); err != nil {
				return err
			}
		}
		answers.ClientSecret = strings.TrimSpace(answers.ClientSecret)
		if secretFile == site.ClientSecret {
			answers.ClientSecret = "" // it is in place
		}
		written, fingerprint := []scaffold.File(nil), ""
		for written == nil {
			if err := readKey(keyFile); err != nil {
				return err
			}
			if written, fingerprint, err = site.Write(answers); err != nil && asked {
				written, err = nil, askAgain(ctx, problem.All(err), questions, &answers.ClientSecret)
			}
			if err != nil {
				return byFlag(err, questions)
			}
		}
		for _, f := range written {
			a.printf("wrote %s\n", f.Path)
		}
		if ignore := filepath.Join(filepath.Dir(site.Config), ".gitignore"); !slices.ContainsFunc(written, func(f scaffold.File) bool { return f.Path == ignore }) {
			a.printf("%s was left as it is: have it ignore %s and *-secret\n", ignore, filepath.Base(site.SigningKey))
		}
		a.printNextSteps(site, answers, fingerprint)
		return nil
	})
	cmd.Long = "Write a config, a session secret and a key pair, and print what is left to do. Nothing is overwritten.\n\n" +
		"On a terminal, it asks for what the flags leave out."
	cmd.Example = "  embedgate init --public-url https://portal.example.com --issuer https://login.example.com \\\n" +
		"    --client-id portal --sso-provider example.com"
	for _, q := range questions {
		cmd.Flags().StringVar(q.answer, q.flag, *q.answer, strings.ToLower(q.text[:1])+q.text[1:])
	}
	cmd.Flags().Lookup("gooddata-url").Usage = "GoodData's address, or your white-label host"
	cmd.Flags().StringVar(&secretFile, "client-secret-file", "", "a `file` with the client's secret; or set EMBEDGATE_OIDC_CLIENT_SECRET")
	cmd.Flags().StringVar(&answers.Embed, "embed", "dashboard", "the `name` by which pages place the dashboard of --target")
	cmd.Flags().StringVar(&product, "product", "", "platform or cloud (default: cloud for an address under cloud.gooddata.com)")
	cmd.Flags().StringVar(&answers.Listen, "listen", "", "the `address` to listen on (default 127.0.0.1:8080)")
	return cmd
}

func (a *app) printNextSteps(site scaffold.Site, answers scaffold.Answers, fingerprint string) {
	gateway := strings.TrimRight(answers.PublicURL, "/") + "/_gateway"
	steps := []string{fmt.Sprintf("At your OIDC provider, register for client %q:\n"+
		"     redirect URI              %[2]s/callback\n"+
		"     post-logout redirect URI  %[2]s/signed-out\n"+
		"     back-channel logout URI   %[2]s/backchannel-logout (optional)\n"+
		"     front-channel logout URI  %[2]s/frontchannel-logout (if it has only that)", answers.ClientID, gateway)}
	if scaffold.Absent(site.ClientSecret) == nil {
		steps = append(steps, "Save that client's secret in "+site.ClientSecret+".")
	}
	if answers.Cloud {
		steps = append(steps, "Register the key and this portal at GoodData, with an administrator's API token:\n   embedgate provision provider --config "+site.Config+" --apply")
	} else {
		if scaffold.Absent(site.GoodDataKey) == nil {
			steps = append(steps, "Download GoodData's current public SSO key, and save it as "+site.GoodDataKey+".")
		}
		steps = append(steps, fmt.Sprintf("Give GoodData the provider name %s and the public key %s\n   (%s), or run:\n"+
			"   embedgate provision provider --config %s --domain YOUR-GOODDATA-DOMAIN --admin ITS-ADMINISTRATOR --apply", answers.SSOProvider, site.PublicKey, fingerprint, site.Config))
	}
	steps = append(steps,
		"Run: embedgate check --config "+site.Config+" --login YOUR-GOODDATA-EMAIL",
		"Run: embedgate serve --config "+site.Config)
	a.printf("\nWhat is left:\n")
	for i, step := range steps {
		a.printf("%d. %s\n", i+1, step)
	}
}
