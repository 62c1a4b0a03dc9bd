package gateway_test

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// testdata/released is what a site could have written for commit 7dbd3ba. It must keep working as it is.

func TestAConfigWithEveryReleasedKeyLoads(t *testing.T) {
	r, cert := rig.Prepare(t, rig.Options{}), NewCertificate("released")
	r.Vars["SIGNING_KEY"] = strconv.Quote(string(OurKey().Private))
	Check(t, os.CopyFS(filepath.Join(r.Dir, "look"), os.DirFS("testdata/released/look")))
	for name, content := range map[string]string{
		"cert.pem": cert.CertPEM, "key.pem": cert.KeyPEM, "users.csv": "identity,gooddata_email\na,a@example.com\n", "logo.svg": "<svg/>",
		"secret": r.Vars["SESSION_SECRET"], "redis-url": "redis://127.0.0.1:1",
	} {
		r.Write(name, content)
	}
	for _, name := range []string{"config.yaml", "secret-files.yaml"} {
		b, err := bundle.Load(r.Write(name, r.Expand(string(Must(os.ReadFile("testdata/released/"+name))))), nil)
		Check(t, err)
		Equal(t, name+": warnings", b.Config.Warnings().Error(), "")
	}
}

func TestReleasedTemplatesRender(t *testing.T) {
	r := rig.Start(t, "portal: {pages: {all: {title: All, description: Everything, embeds: [sales]}}, templates_dir: '"+Must(filepath.Abs("testdata/released/look"))+"'}")
	c := r.SignedIn("ben")
	c.Open("/").Want(200, "<footer>Analytics||/|/_gateway|false||Ben Sample ben@example.com ben@example.com|all All Everything /_gateway/portal/pages/all|sales Sales  /_gateway/portal/sales;|")
	c.Open("/_gateway/portal/pages/all").Want(200, `<gooddata-embed name="sales"`, "/_gateway/embed.js?v=")
	c.Open("/_gateway/portal/finance").Want(403, "It is limited to certain people.", "embed_denied 0 Go to the home page / false false</footer>")
}
