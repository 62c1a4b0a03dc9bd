package cli

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/embedgate/embedgate/internal/cli/scaffold"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/keygen"
)

func (a *app) keygenCommand() *cobra.Command {
	var o keygen.Options
	var out, passphraseFile, product string
	var days uint16
	var cmd *cobra.Command
	cmd = a.command("keygen", "Make a key pair that GoodData accepts", func(context.Context) error {
		forCloud, err := isCloud(product)
		if forCloud && !cmd.Flags().Changed("out") {
			out = "jwt.pem"
		}
		public := strings.TrimSuffix(out, filepath.Ext(out)) + ".pub"
		switch {
		case err != nil:
			return err
		case !slices.Contains([]int{2048, 3072, 4096}, o.Bits):
			return wrongUsage("--bits takes 2048, 3072 or 4096")
		case days > 36500:
			return wrongUsage("--days takes up to 36500, or 0 for never")
		case public == out:
			return wrongUsage("--out names the private key; the public key goes beside it, as .pub")
		}
		if err := scaffold.Absent(out, public); err != nil {
			return err
		}
		if forCloud {
			if err := refuseFlags(cmd, "name", "email", "days", "passphrase-file"); err != nil {
				return err
			}
			return a.writeJWTKey(out, public, o.Bits)
		}
		if passphraseFile != "" {
			passphrase, err := config.ReadSecretLine(passphraseFile)
			if err != nil {
				return err
			}
			o.Passphrase = []byte(passphrase)
		}
		o.Lifetime = time.Duration(days) * 24 * time.Hour
		pair, err := keygen.New(o)
		if err != nil {
			return err
		}
		if err := scaffold.Create(scaffold.File{Path: out, Content: pair.Private, Secret: true}, scaffold.File{Path: public, Content: pair.Public}); err != nil {
			return err
		}
		a.printf("fingerprint  %s\nprivate key  %s (for gooddata.signing_key_file; it can sign in as anyone)\npublic key   %s (for GoodData)\n",
			pair.Fingerprint, out, public)
		return nil
	})
	cmd.Example = "  embedgate keygen --out signing-2.asc\n  embedgate keygen --product cloud --out jwt-2.pem"
	f := cmd.Flags()
	f.StringVar(&product, "product", "platform", "platform for a PGP key, or cloud for an RSA key in PEM (jwt.pem)")
	f.StringVarP(&out, "out", "o", "signing.asc", "the private key's `file`; the public key goes beside it, as .pub")
	f.StringVar(&o.Name, "name", "embedgate SSO", "the name in the key's user id")
	f.StringVar(&o.Email, "email", "", "the email in the key's user id")
	f.IntVar(&o.Bits, "bits", scaffold.KeyBits, "2048, 3072 or 4096")
	f.Uint16Var(&days, "days", scaffold.KeyDays, "days until the key expires; 0 is never")
	f.StringVar(&passphraseFile, "passphrase-file", "", "lock the key with the passphrase in this `file`")
	return cmd
}

func (a *app) writeJWTKey(out, public string, bits int) error {
	pair, err := scaffold.NewJWTKey(bits)
	if err == nil {
		err = scaffold.Create(scaffold.File{Path: out, Content: pair.Private, Secret: true}, scaffold.File{Path: public, Content: pair.Public})
	}
	if err == nil {
		a.printf("key id       %s\nprivate key  %s (for gooddata.jwt_key_file; it can sign in as anyone)\npublic key   %s (a JWK, for GoodData)\n", pair.Fingerprint, out, public)
	}
	return err
}
