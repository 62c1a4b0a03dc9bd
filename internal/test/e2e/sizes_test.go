package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// behindNginx starts a gateway behind an nginx that has its default buffers.
func behindNginx(t *testing.T, settings ...string) *rig.Rig {
	r := rig.Prepare(t, rig.Options{}, rig.Proxied)
	front := FreeAddr()
	Start(t, front, Nginx(t, "server { listen "+front+"; location / { proxy_pass http://"+r.Addr+"; proxy_set_header Host $http_host; } }"))
	r.Vars["PORT"] = PortOf(front)
	r.Configure(append([]string{rig.FirstParty}, settings...)...)
	return r.Run()
}

// noise returns text that does not compress.
func noise(length int, alphabet string) string {
	random, text := rand.New(rand.NewPCG(1, 2)), make([]byte, length)
	for i := range text {
		text[i] = alphabet[random.IntN(len(alphabet))]
	}
	return string(text)
}

const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

func manyGroups(n int) localidp.Claims {
	var groups []string
	for i := range n {
		groups = append(groups, fmt.Sprintf("%08d-aaaa-bbbb-cccc-dddddddddddd", i))
	}
	return localidp.Claims{"email": rig.Ada, "groups": groups}
}

func TestLongLinksAndManyGroupsFitNginxsDefaults(t *testing.T) {
	t.Parallel()
	r := behindNginx(t)
	for _, query := range []string{noise(1950, letters), noise(1950, letters+"&=/+;,:@!$*()"), strings.Repeat("%C3%A9", 320)} {
		c, link := r.Client(), "/search?q="+query
		start := c.Open(link).Want(302)
		if len(start.To()) > 1200 || len(c.Cookie("/")) > 3000 {
			t.Errorf("the provider's address has %d bytes, and the cookies %d", len(start.To()), len(c.Cookie("/")))
		}
		Equal(t, "the return", c.Open(c.Choose(start.To(), "ada")).Want(302).To(), r.URL+link)
	}
	c := r.Client()
	Equal(t, "a link that is too long to keep", c.Open(c.Choose(c.Open("/search?q="+noise(8000, letters)).To(), "ada")).To(), r.URL+"/_gateway/signed-in?shortened=%2Fsearch")

	for _, n := range []int{40, 60, 1000} {
		r.Provider.SetAccount("many", "", manyGroups(n))
		c := r.SignedIn("many")
		c.Get("/").Want(200)
		if status := c.Post("/_gateway/logout", nil, "Accept", "text/html").StatusCode; status != 200 && status != 303 {
			t.Errorf("sign-out with %d groups: %d", n, status)
		}
	}
}

func TestManyTabsFitNginxsDefaults(t *testing.T) {
	t.Parallel()
	r := behindNginx(t)
	c, home := r.Client(), Must(url.Parse(r.URL))
	var starts []string
	for i := range 300 {
		from := c
		if i < 80 { // a restored window: none of these sees another's cookie
			from = r.Client()
		}
		reply := from.Open(fmt.Sprint("/tab?n=", i)).Want(302)
		c.Jar.SetCookies(home, reply.Cookies())
		starts = append(starts, reply.To())
	}
	if size := len(c.Cookie("/")); size > 4096 {
		t.Errorf("the cookies take %d bytes", size)
	}
	for _, i := range []int{79, 0, 299, 150, 40} {
		Equal(t, "the return", c.Open(c.Choose(starts[i], "ada")).Want(302).To(), fmt.Sprint(r.URL, "/tab?n=", i))
	}
}

func TestForwardAuthFitsNginxsDefaults(t *testing.T) {
	t.Parallel()
	front := FreeAddr()
	r := rig.Start(t, "{public_url: 'http://"+front+"', trusted_proxies: [127.0.0.1]}")
	snippet := codeBlocks("forward-auth.md", "nginx")[0]
	snippet = strings.NewReplacer("127.0.0.1:8080", r.Addr, "127.0.0.1:3000", r.UpstreamServer.Listener.Addr().String()).Replace(snippet[strings.Index(snippet, "location"):])
	Start(t, front, Nginx(t, "server { listen "+front+";\n"+snippet+"}"))
	for n, want := range map[int]int{10: 10, 52: 52, 1000: 0} {
		r.Provider.SetAccount("many", "", manyGroups(n))
		Equal(t, "groups at the portal", strings.Count(rig.JSON[rig.Seen](r.SignedIn("many").Get("/")).Header.Get("X-Forwarded-Groups"), "-aaaa-"), want)
	}
}

func TestLongTargetsAndManyFramesFitNginxsDefaults(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, blockThirdParty)
	s := scene{behindNginx(t, rewriting, "embeds: {finance: {params: [label.city]}}"), b}
	filter := "label.city=" + strings.Repeat("%C5%99"+noise(6, letters), 600)
	s.portal(`<iframe src="/_gateway/embed/finance?` + filter + `"></iframe><iframe src="$SIM/reportWidget.html?` + filter + `"></iframe>`)
	link := s.URL + "/page?q=" + strings.Repeat("a=b&", 450) + "#tab"
	s.signIn(link, "ada").waitForDashboards(rig.Ada+" All", rig.Ada+" All")
	Equal(t, "the address", s.eval("location.href"), link)
	Equal(t, "frames with the whole filter", len(s.inFrames("analytics.corp", `location.search.includes("`+filter+`") || ""`)), 2)

	c := s.SignedIn("ben")
	for range 200 { // hand-offs that are never finished
		c.Get(s.Expand("http://analytics.corp.localhost:$PORT/_gateway/start?to=/")).Want(http.StatusFound)
	}
	Equal(t, "cookies on the second host", strings.Count(c.Cookie(s.Expand("http://analytics.corp.localhost:$PORT/")), "="), 1)
}
