package cli

import (
	"cmp"
	"context"
	"html/template"
	"slices"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"

	"github.com/spf13/cobra"

	"github.com/embedgate/embedgate/ssotoken"
)

var (
	mintFormats = []string{"token", "url", "form", "json"}
	loginForm   = template.Must(template.New("").Parse(`<!doctype html>
<meta charset="utf-8">
<title>Log in to GoodData</title>
<form method="post" action="{{.Action}}">
{{- range $name, $values := .Fields}}
<input type="hidden" name="{{$name}}" value="{{index $values 0}}">
{{- end}}
<button>Log in to GoodData</button>
</form>
`))
)

func (a *app) mintCommand() *cobra.Command {
	var email, embed, target, format string
	cmd := a.configured("mint", "Print a GoodData login for one person", func(context.Context) error {
		if !slices.Contains(mintFormats, format) {
			return wrongUsage("--format takes %s, not %q", strings.Join(mintFormats, ", "), format)
		}
		b, err := a.load()
		if err != nil {
			return err
		}
		cfg := b.Config
		if e, ok := cfg.Embeds[embed]; ok {
			target = e.Target
		} else if embed != "" {
			return cfg.NoSuchEmbed(embed)
		}
		if cfg.GoodData.IsCloud() {
			return a.mintJWT(b, email, target, format)
		}
		if target, err = b.ParseTarget(cmp.Or(target, "/")); err != nil {
			return err
		}
		minter, err := b.Minter(time.Now)
		if err != nil {
			return err
		}
		token, err := minter.Mint(cfg.GoodDataEmail(email), cfg.GoodData.Validity)
		if err != nil {
			return err
		}
		return a.printToken(token, target, format)
	})
	cmd.Long = "Print a GoodData login for one person, without using the network.\n\n" +
		"Anyone who holds the output can log in as that person for the next two minutes,\nor on GoodData Cloud for gooddata.validity.\n" +
		"No mapping or allow rule is applied, and no audit line is written."
	cmd.Example = "  embedgate mint --email ada@example.com --embed sales --format form > login.html"
	f := cmd.Flags()
	f.StringVar(&email, "email", "", "the GoodData `email` to log in as; on Cloud, or the user's id")
	f.StringVar(&embed, "embed", "", "open the embed with this `name`")
	f.StringVar(&target, "target", "", "open this GoodData `URL` or path")
	f.StringVar(&format, "format", "token", "token, url (the retired GET login), form (an HTML page) or json (a POST body); Cloud has token and json")
	require(cmd, "email")
	cmd.MarkFlagsMutuallyExclusive("embed", "target")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(mintFormats, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (a *app) printToken(token ssotoken.Token, target, format string) (err error) {
	text := strings.TrimSpace(token.Armored())
	switch format {
	case "url":
		text, err = token.URL(target)
	case "json":
		var body []byte
		body, err = token.JSON(target)
		text = string(body)
	case "form":
		fields, err := token.Form(target)
		if err != nil {
			return err
		}
		return loginForm.Execute(a, map[string]any{"Action": token.Action(), "Fields": fields})
	}
	if err == nil {
		a.printf("%s\n", text)
	}
	return err
}

// mintJWT sends no name, so that a mistyped email cannot have Cloud create a user.
func (a *app) mintJWT(b *bundle.Bundle, user, target, format string) (err error) {
	if format == "url" || format == "form" {
		return wrongUsage("--format %s is for the GoodData Platform: Cloud takes its token as a header or a message", format)
	}
	out := map[string]any{}
	if target != "" {
		if target, err = b.ParseTarget(target); err != nil {
			return err
		}
		out["url"] = b.Config.GoodData.URL + target
	}
	id, err := b.Resolver.CloudID(user)
	if err != nil {
		return err
	}
	now := time.Now()
	token, err := b.JWTKey.Mint(cloud.Claims{UserID: id}, now, now.Add(b.Config.GoodData.Validity))
	if err != nil {
		return err
	}
	if format == "json" {
		out["token"], out["user_id"], out["expires"] = token.JWT, id, token.Expires.UTC()
		a.printJSON(out)
	} else {
		a.printf("%s\n", token.JWT)
	}
	return nil
}
