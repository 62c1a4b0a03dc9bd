package e2e

import (
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// codeBlocks returns a docs page's fenced blocks in one language.
func codeBlocks(page, language string) []string {
	var blocks []string
	text := string(Must(os.ReadFile(filepath.Join(Root(), "docs", page))))
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(text, -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

func TestTheDocumentedForwardAuthSnippets(t *testing.T) {
	t.Parallel()
	languages := map[string]string{"nginx": "nginx", "Caddy": "caddyfile", "Traefik": "yaml"}
	for proxy, command := range map[string]func(t *testing.T, dir, addr, snippet string) *exec.Cmd{
		"nginx": func(t *testing.T, _, addr, snippet string) *exec.Cmd {
			return Nginx(t, "server { listen "+addr+";\n"+snippet+"}")
		},
		"Caddy": func(t *testing.T, dir, addr, snippet string) *exec.Cmd {
			cmd := exec.Command(Tool(t, "caddy"), "run", "--config", WriteFile(t, dir, "Caddyfile", "{\nadmin off\n}\nhttp://"+addr+" {\nbind 127.0.0.1\n"+snippet+"}\n"))
			cmd.Env = []string{"HOME=" + dir}
			return cmd
		},
		"Traefik": func(t *testing.T, dir, addr, snippet string) *exec.Cmd {
			snippet = strings.ReplaceAll(snippet, "portal.example.com", "127.0.0.1")
			return exec.Command(Tool(t, "traefik"), "--global.checkNewVersion=false", "--entryPoints.web.address="+addr,
				"--providers.file.filename="+WriteFile(t, dir, "routes.yaml", snippet))
		},
	} {
		t.Run(proxy, func(t *testing.T) {
			t.Parallel()
			front := FreeAddr()
			r := rig.Start(t, "{public_url: 'http://"+front+"', trusted_proxies: [127.0.0.1], rules: [{path: /public/, public: true}, {path: /hr/, allow: {groups: [finance]}}]}")
			blocks := codeBlocks("forward-auth.md", languages[proxy])
			snippet := strings.NewReplacer("127.0.0.1:8080", r.Addr, "127.0.0.1:3000", r.UpstreamServer.Listener.Addr().String()).Replace(blocks[len(blocks)-1])
			Start(t, front, command(t, t.TempDir(), front, snippet))

			c := r.Client()
			Eventually(t, "the routes to load", func() bool { return c.Get("/_gateway/healthz").StatusCode == 200 })
			forged := []string{"X-Forwarded-Email", "forged", "X-Embedgate-Assertion", "forged"}
			Lacks(t, c.Get("/public/", forged...).Want(200).Text, "forged", "{http.")
			// Either the proxy drops these, or the gateway refuses the request.
			for _, name := range []string{"X_Forwarded_Email", "X-Forwarded_Email", "X.Forwarded.Email"} {
				Lacks(t, c.Get("/public/", name, "forged").Text, "forged")
			}
			c.Get("/public/", "X-Rewrite-Url", "/hr/").Want(401)
			c.Get("/hr/").Want(401)
			c.Get("/hr/", "X-Forwarded-Uri", "/public/").Want(401)
			c.Get("/hr/", "X-Original-Uri", "/public/").Want(403)
			c.Get("/public/..%2Fhr/").Want(401)
			office := c.Get("/hr/", "User-Agent", "Mozilla/4.0 (compatible; ms-office; MSOffice 16)").Want(302)
			Equal(t, "where Word is sent", office.To(), r.URL+"/_gateway/login?rd=%2Fhr%2F")
			c.Post("/hr/", url.Values{"a": {"b"}}, "Accept", "text/html").Want(401, "Sign in")
			Equal(t, "return", c.Open(c.Choose(c.Open("/hr/?a=1&b=%2F").Want(302).To(), "ada")).To(), r.URL+"/hr/?a=1&b=%2F")

			reply := c.Post("/hr/", url.Values{"a": {"b"}}, append(forged, "Cookie", "theirs="+strings.Repeat("x", 5000))...)
			seen := rig.JSON[rig.Seen](reply)
			Equal(t, "at the portal", []string{seen.Body, seen.Header.Get("X-Forwarded-Email"), seen.Header.Get("X-Embedgate-Assertion")[:2]}, []string{"a=b", rig.Ada, "ey"})
			Contains(t, seen.Header.Get("Cookie"), "theirs=xxx")
			Lacks(t, reply.Text, "forged", "embedgate_")
			for _, path := range []string{"/_gateway/auth", "/_gateway/%61uth", "/_gateway//auth", "/_gateway/./auth", "/_gateway/a/../auth"} {
				Equal(t, "cookies shown at "+path, c.Get(path, "X-Forwarded-Uri", "/").Header.Get("Cookie"), "")
			}
			ben := r.SignedIn("ben")
			ben.Open("/hr/").Want(403, "You do not have access to this page")
			ben.Send(ben.Request("MOVE", "/team/a", nil, "Destination", r.URL+"/hr/pay.txt")).Want(403)

			// The same gateway may also stand before another site itself.
			r.Reload("upstreams: [{path: /other/, url: $UPSTREAM}]")
			c.Get("/hr/", "Cookie", "theirs=1", "Sec-Fetch-Dest", "empty").Want(200, "theirs=1", `"X-Embedgate-Assertion":["ey`)

			b := newBrowser(t, allowThirdParty)
			scene{r, b}.portal(`<iframe src="/_gateway/embed/sales"></iframe>`)
			b.signIn(r.URL+"/p?q=1#/tab", "ada").waitForDashboards(rig.Ada + " All")
			Equal(t, "the address", b.eval("location.href"), r.URL+"/p?q=1#/tab")
		})
	}
}
