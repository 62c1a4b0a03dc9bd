package bench

import (
	"bytes"
	"crypto/rand"
	"flag"
	"fmt"
	"net/http/cookiejar"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/cookie"
	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

var (
	rounds   = flag.Int("rounds", 7, "how many times each proxy is loaded")
	duration = flag.Duration("duration", 2*time.Second, "the length of each load")
	crowd    = flag.Int("sessions", 100_000, "the size of the large crowd")
	commits  = flag.String("commits", "", "other commits to measure in the same run, separated by commas")
)

// lab is a provider, and nginx serving a 4 KB page.
type lab struct {
	*rig.Rig
	b           *testing.B
	bin         string
	certificate Certificate
	// program is the binary that the embedgate method runs.
	program string
}

func newLab(b *testing.B) *lab {
	l := &lab{Rig: rig.Prepare(b, rig.Options{}, "{log: null, session: {store: null}}"), b: b, bin: b.TempDir()}
	l.certificate, l.program = NewCertificate("lab"), l.bin+"/embedgate"
	build := exec.Command("go", "build", "-o", l.bin, "./cmd/embedgate", "./internal/test/bench/bare")
	build.Dir, build.Env = Root(), append(build.Environ(), "CGO_ENABLED=0")
	Check(b, build.Run())
	l.Write("www/page.html", strings.Repeat("<p>Some text on an intranet page.", 125)[:4096])
	l.Vars["ORIGIN"] = strings.TrimPrefix(l.nginx("origin", "server { listen $ADDR; root "+l.Dir+"/www; }").url, "http://")
	l.Configure("upstreams: [{url: 'http://$ORIGIN'}]")
	return l
}

// signIn goes through the real flow, and returns the proxy's cookies.
func (l *lab) signIn(c *rig.Client, account string) string {
	l.Provider.SetAccount(account, "", localidp.Claims{
		"email": account + "@example.com", "email_verified": true, "name": "Sample " + account, "groups": []string{"staff", "sales", "europe"},
	})
	c.Jar, c.Received = Must(cookiejar.New(nil)), &Buffer{}
	c.Open(c.Choose(c.Open("/page.html").Want(302).To(), account)).Want(302)
	return cookie.Without([]string{c.Cookie("/page.html")}, func(pair string) bool { return cookie.HasPrefix(pair, "localidp") })
}

// embedgate runs with default settings but for env, and signs in that many people.
func (l *lab) embedgate(name string, people int, env ...string) *subject {
	var serve *exec.Cmd
	s := l.peer(name, false, func(expand func(string) string) *exec.Cmd {
		serve = exec.Command(l.program, "serve", "--config", l.Write(rand.Text()+".yaml", string(Must(os.ReadFile(l.ConfigPath))))) // a copy, which later settings do not reload
		dir := l.b.TempDir()
		for _, variable := range append([]string{"LISTEN=$ADDR", "PUBLIC_URL=http://$ADDR", "LOG_AUDIT_FILE=" + dir + "/audit",
			"SESSION_PATH=" + dir + "/sessions.db", "LIMITS_LOGINS_PER_MINUTE=10000000"}, env...) {
			serve.Env = append(serve.Env, expand("EMBEDGATE_"+variable))
		}
		return serve
	})
	for _, variable := range serve.Env {
		if url, ok := strings.CutPrefix(variable, "EMBEDGATE_PUBLIC_URL="); ok {
			s.url = url
		}
	}
	s.cookies = make([]string, people)
	each := func(what string, work func(c *rig.Client, i int)) {
		var next atomic.Int64
		before := s.cpu()
		rig.Together(16, func(int) {
			for c := rig.NewClient(l.b, s.url, l.certificate.Roots); ; {
				i := int(next.Add(1)) - 1
				if i >= people {
					return
				}
				work(c, i)
			}
		})
		if people >= 1000 {
			fmt.Printf("%s: %d µs of CPU for %s\n", name, (s.cpu()-before).Microseconds()/int64(people), what)
		}
	}
	each("a sign-in", func(c *rig.Client, i int) { s.cookies[i] = l.signIn(c, fmt.Sprint("person", i)) })
	each("a session's first request", func(c *rig.Client, i int) {
		c.Received = &Buffer{}
		c.Get("/page.html", "Cookie", s.cookies[i]).Want(200)
	})
	s.list = exec.Command(serve.Path, "sessions", "--config", serve.Args[3])
	s.list.Env = serve.Env
	return s
}

func onRedis(r *Redis) []string {
	return []string{"SESSION_STORE=redis", "SESSION_REDIS_URL=redis://" + r.Addr}
}

func BenchmarkPeers(b *testing.B) {
	l := newLab(b)
	subjects := []*subject{
		l.bare(), l.embedgate("**embedgate**, file store", 1), l.embedgate("**embedgate**, Redis", 1, onRedis(StartRedis(b))...), l.apacheWithOIDC(),
	}
	if path, err := exec.LookPath("oauth2-proxy"); err == nil {
		subjects = append(subjects, l.oauth2Proxy(path))
	} else {
		fmt.Println("oauth2-proxy is not on PATH, and is left out")
	}
	compare(b, append(subjects, l.nginx("nginx, no login", `upstream origin { server $ORIGIN; keepalive 64; keepalive_requests 100000000; }
		server { listen $ADDR; location / { proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection ""; } }`))...)
}

// Each rule has a group of its own, and the last one guards the page.
func BenchmarkRules(b *testing.B) {
	l := newLab(b)
	var subjects []*subject
	for _, count := range []int{10, 10_000} {
		var rules strings.Builder
		for i := range count - 1 {
			fmt.Fprintf(&rules, "{path: /team-%d/pages, allow: {groups: [team-%[1]d]}}, ", i)
		}
		l.Configure("rules: [" + rules.String() + "{path: /page.html, allow: {groups: [staff]}}]")
		subjects = append(subjects, l.embedgate(fmt.Sprint(count, " rules"), 1))
	}
	compare(b, subjects...)
}

// Refreshes are put off, so that the provider's work does not crowd the two cores.
func BenchmarkSessions(b *testing.B) {
	for _, store := range []string{"file", "Redis"} {
		b.Run(store, func(b *testing.B) {
			l := newLab(b)
			env := []string{"SESSION_REFRESH_INTERVAL=1h"}
			var redis *Redis
			if store == "Redis" {
				redis = StartRedis(b)
				redis.CLI("config", "set", "appendonly", "no")
				env = append(env, onRedis(redis)...)
			}
			many := l.embedgate(fmt.Sprintf("%d sessions, %s", *crowd, store), *crowd, env...)
			compare(b, l.embedgate("100 sessions, "+store, 100, env...), many)
			start := time.Now()
			listed := bytes.Count(Must(many.list.Output()), []byte("\nperson"))
			Equal(b, "everyone is listed", listed >= *crowd, true) // on Redis, with the other hundred
			fmt.Printf("embedgate sessions listed %d in %.1f s\n", listed, time.Since(start).Seconds())
			if redis != nil {
				fmt.Println("Redis's", regexp.MustCompile(`used_memory_human:\S+`).FindString(redis.CLI("info", "memory")))
			}
		})
	}
}
