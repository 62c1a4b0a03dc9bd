package e2e

import (
	"bytes"
	"compress/gzip"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/demo/localidp"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
	"github.com/embedgate/embedgate/internal/keygen"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// soakOutage is long enough for a refresh to fall due, and for the gateway to look at its files twice.
const soakOutage = 1200 * time.Millisecond

func (s *soak) faults(round int) {
	for _, fault := range []func(){
		func() {
			s.losingAnswers(func() { s.Restart(&s.ProviderServer, soakOutage) })
			Check(s.t, s.Provider.RotateKey())
		},
		func() { s.providerAnswersAt.Store(new(time.Now().Add(10 * time.Second))); time.Sleep(10 * time.Second) },
		func() { s.userInfoDown.Store(true); time.Sleep(2 * soakOutage); s.userInfoDown.Store(false) },
		func() { s.redis.Kill(); time.Sleep(soakOutage); s.redis.Restart() },
		func() { s.Restart(&s.UpstreamServer, soakOutage) },
		func() { s.Sim.DropSessions(); s.Restart(&s.SimServer, soakOutage) },
		func() { s.reload(func() { s.Configure(fmt.Sprintf("portal: {title: Round %d}", round)) }) },
		s.exportTheMapSlowly,
		s.writeTheConfigSlowly,
		s.stallReaders,
		s.rotateTheGoodDataKey,
		s.rotateTheSessionSecret,
		// The first replica runs throughout, so that a leak would add up.
		func() { Equal(s.t, "the exit code", s.processes[1].Stop(), 0); s.restart(1) },
		func() { s.losingAnswers(func() { s.restart(1) }) },
	} {
		fault()
		s.waitForWork()
	}
}

func (s *soak) waitForWork() {
	before := s.goodDataReplies.Load()
	Eventually(s.t, "work to go on", func() bool { return s.goodDataReplies.Load() > before+2*soakPeople || s.t.Failed() })
}

// setProvider makes a provider that is always a little slow, and that spends a token before its caller has the answer.
func (s *soak) setProvider(allowsReuse bool) {
	s.Provider.SetQuirks(localidp.Quirks{
		ReusableRefreshTokens: allowsReuse,
		IDToken:               func(c localidp.Claims) { delete(c, "groups") },
		Intercept: func(w http.ResponseWriter, r *http.Request) bool {
			if r.PostFormValue("grant_type") == "refresh_token" {
				time.Sleep(max(50*time.Millisecond, time.Until(*s.providerAnswersAt.Load())))
			}
			down := r.URL.Path == "/userinfo" && s.userInfoDown.Load()
			if down {
				w.WriteHeader(http.StatusServiceUnavailable)
			}
			return down
		},
	})
}

// losingAnswers is for the two faults that can lose a refresh's answer for good: a cut connection and a killed
// process. No client survives those with single-use tokens (docs/sessions.md), so the provider allows reuse meanwhile.
func (s *soak) losingAnswers(fault func()) {
	s.setProvider(true)
	defer s.setProvider(false)
	before := s.Provider.Calls("refresh_token")
	Eventually(s.t, "earlier refreshes to be over", func() bool {
		return s.Provider.Calls("refresh_token") > before+2*soakPeople || s.t.Failed()
	})
	fault()
}

// writeSlowly writes a file in place, and pauses at each of the offsets. With reopen, it closes the file during
// each pause, as a script does that appends to it. It returns when both replicas have accepted the whole file.
func (s *soak) writeSlowly(name, content string, reopen bool, offsets ...int) {
	path, written := filepath.Join(s.Dir, name), 0
	f := Must(os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0))
	for _, offset := range offsets {
		written += Must(f.WriteString(content[written:offset]))
		if reopen {
			Check(s.t, f.Close())
		}
		if time.Sleep(soakOutage); reopen {
			f = Must(os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0))
		}
	}
	s.reload(func() {
		Must(f.WriteString(content[written:]))
		Check(s.t, f.Close())
	})
}

func (s *soak) exportTheMapSlowly() {
	content := soakMap()
	afterHeader, insideLastCell := strings.Index(content, "\n")+1, strings.LastIndex(content, ".au")
	for _, reopen := range []bool{false, true} {
		s.writeSlowly("map.csv", content, reopen, afterHeader, insideLastCell)
	}
}

var rulesSection = regexp.MustCompile(`(?m)^rules:\n(?:[ -].*\n)*`)

// writeTheConfigSlowly first moves the rules to the end, so that the config is valid without them.
func (s *soak) writeTheConfigSlowly() {
	old := string(Must(os.ReadFile(s.ConfigPath)))
	content := rulesSection.ReplaceAllString(old, "") + rulesSection.FindString(old)
	s.reload(func() { s.Write("config.yaml", content) })
	for _, reopen := range []bool{false, true} {
		s.writeSlowly("config.yaml", content, reopen, strings.LastIndex(content, "rules:"))
	}
}

// soakReport is a gzipped page with a dashboard. It is new each time, and as large as its address asks.
func (s *soak) soakReport(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/html")
	w.Header().Set("Content-Encoding", "gzip")
	page := Must(gzip.NewWriterLevel(w, gzip.NoCompression))
	_, err := fmt.Fprintf(page, `<p>%s</p><iframe src="%s"></iframe>`, r.Header.Get("X-Forwarded-Email"), s.Vars["SIM"]+rig.SalesTarget)
	if r.URL.Query().Has("huge") {
		for kilobytes := 0; kilobytes < 32<<10 && err == nil; kilobytes += 32 {
			noise := make([]byte, 16<<10)
			_, _ = rand.Read(noise)
			_, err = fmt.Fprintf(page, "%x", noise)
		}
	}
	_ = page.Close()
}

// stallReaders asks the first replica for huge pages, and stops reading them while everyone else works on.
func (s *soak) stallReaders() {
	cookie := s.SignedIn("ben").Cookie("/")
	for range 6 {
		conn := Must(net.Dial("tcp", s.addrs[0]))
		defer func() { _ = conn.Close() }()
		Check(s.t, conn.SetDeadline(time.Now().Add(time.Minute)))
		Must(fmt.Fprintf(conn, "GET /report?huge HTTP/1.1\r\nHost: %s\r\nAccept-Encoding: gzip\r\nCookie: %s\r\n\r\n", s.addrs[0], cookie))
		var start bytes.Buffer
		Must(io.CopyN(&start, conn, 12))
		Equal(s.t, "the start of a stalled reply", start.String(), "HTTP/1.1 200")
	}
	s.waitForWork()
	s.waitForWork()
}

func (s *soak) rotateTheGoodDataKey() {
	if s.Sim.Cloud != nil {
		s.reload(func() { s.UseJWTKey(Must(cloud.GenerateKey(2048))) })
		return
	}
	key := Must(keygen.New(keygen.Options{Name: "next", Bits: 2048}))
	Check(s.t, s.Sim.AddProvider("example.com", key.Public))
	s.reload(func() { s.Write("signing.asc", string(key.Private)) })
}

// rotateTheSessionSecret takes the two steps of docs/operations.md.
func (s *soak) rotateTheSessionSecret() {
	next := rand.Text() + rand.Text()
	s.secrets = append(s.secrets, next)
	s.reload(func() {
		s.Configure("session: {old_secrets: [$SESSION_SECRET, " + strings.Join(s.secrets, ", ") + "]}")
	})
	s.reload(func() { s.Configure("session: {secret: " + next + "}") })
}

// reload makes a change, and waits until both replicas have applied it.
func (s *soak) reload(change func()) {
	var before [2]int
	for i, p := range s.processes {
		before[i] = strings.Count(p.Output.String(), "config reloaded")
	}
	change()
	for i, p := range s.processes {
		waitForLog(s.t, p.Output, "config reloaded", before[i]+1)
	}
}
