package ssotoken_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	. "github.com/embedgate/embedgate/internal/test/testenv"
	"github.com/embedgate/embedgate/ssotoken"
)

// GoodData's Java sample is built on Bouncy Castle, whose example programs are strict readers.
func TestBouncyCastleReadsTokens(t *testing.T) {
	const library = "/usr/share/java/bcpg.jar"
	java := Tool(t, "java")
	if _, err := os.Stat(library); err != nil {
		Skip(t, "libbcpg-java is not installed")
	}
	type pair struct{ private, public []byte }
	fromGnuPG := func(primary, subkey string) func(*testing.T) [2]pair {
		return func(t *testing.T) (pairs [2]pair) {
			gpg := NewGPG(t)
			for i, owner := range []string{"ours", "theirs"} {
				id := gpg.Generate(owner, primary, "sign", "never")
				gpg.AddSubkey(id, subkey, "encr", "never")
				pairs[i] = pair{gpg.Output("--export-secret-keys", id), gpg.Output("--export", id)}
			}
			return pairs
		}
	}
	for name, makeKeys := range map[string]func(*testing.T) [2]pair{
		"RSA": fromGnuPG("rsa2048", "rsa2048"), "DSA and ElGamal": fromGnuPG("dsa2048", "elg2048"),
		"keygen": func(*testing.T) [2]pair {
			return [2]pair{{OurKey().Private, OurKey().Public}, {GoodDataKey().Private, GoodDataKey().Public}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			keys, dir := makeKeys(t), t.TempDir()
			example := func(args ...string) string {
				args[0] = "org.bouncycastle.openpgp.examples." + args[0]
				cmd := exec.Command(java, append([]string{"-cp", library + ":/usr/share/java/bcprov.jar"}, args...)...)
				cmd.Dir = dir
				output, _ := cmd.CombinedOutput() // it says what went wrong
				return string(output)
			}
			token := Must(newMinter(keys[0].private, keys[1].public, nil).Mint(ada, time.Hour))
			WriteFile(t, dir, "token.asc", token.Armored())
			Contains(t, example("KeyBasedFileProcessor", "-d", "token.asc", WriteFile(t, dir, "theirs", keys[1].private), ""), "integrity check passed")
			Contains(t, example("SignedFileProcessor", "-v", "token.asc.out", WriteFile(t, dir, "ours", keys[0].public)), "signature verified")
			var claims ssotoken.Claims
			Check(t, json.Unmarshal(Must(os.ReadFile(filepath.Join(dir, "claims.json"))), &claims))
			Equal(t, "claims", claims, token.Claims)
		})
	}
}
