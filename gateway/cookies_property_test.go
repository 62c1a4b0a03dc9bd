package gateway_test

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// Three people share a model browser before the real gateway, and do things in a random order. Two properties must hold:
//
//   - The portal never gets one person's cookie with another's identity, or with none.
//   - While nobody else signs in, the portal gets all of a person's cookies, and the gateway deletes none.
//
// Every exception to the first has a comment that says "limit", and is listed in docs/proxy.md.
// For a long run, add -rapid.checks=5000 -rapid.steps=60 -rapid.seed=1.
func TestNobodyGetsAnothersCookie(t *testing.T) {
	Seed(t)
	for mode, settings := range map[string]string{"proxy": rig.Proxied, "forward-auth": "trusted_proxies: [127.0.0.1]"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			site := &modelSite{forwardAuth: mode == "forward-auth", arrived: make(chan portalCall), Rig: rig.Start(t, settings, `
public_url: http://portal.corp.localhost:$PORT
log: {level: error, access: false}
limits: {logins_per_minute: 1000000}
rules: [{path: /public/, public: true}, {path: /apps/, bearer: {audience: portal-api}}]`)}
			site.client = site.Client()
			site.client.Jar = nil
			site.Upstream(site.servePortal)
			rapid.Check(t, func(t *rapid.T) {
				b := newSharedBrowser(site)
				defer b.releaseAll()
				b.signIn(t)
				t.Repeat(map[string]func(*rapid.T){
					"sign in": b.signIn, "go on with a hand-over": b.resume, "sign out": b.signOut, "expire": b.expire,
					"request 1": b.request, "request 2": b.request, "request 3": b.request, "script": b.runScript,
					"release": b.release, "deliver": b.deliver,
				})
				b.lookEverywhere(t)
			})
		})
	}
}

var (
	modelPaths       = []string{"/", "/login", "/apps/wiki", "/apps/wiki/a/b/c", "/apps/hr/pay", "/public/form"}
	modelCookiePaths = []string{"", "/", "/apps", "/apps/wiki", "/apps/wiki/a/b/", "/apps/hr/", "/public"}
	modelDomains     = []string{"", "", "", "portal.corp.localhost", "corp.localhost"}
)

// modelSite is the gateway and the portal, which all runs share.
type modelSite struct {
	*rig.Rig
	client      *rig.Client
	forwardAuth bool
	runs        int
	arrived     chan portalCall
}

// portalCall is a request that has reached the portal. answer sets cookies, and returns those that the gateway lets through.
type portalCall struct {
	user, cookies string
	answer        func(lines []string) []string
	lines         chan []string
}

func (s *modelSite) servePortal(w http.ResponseWriter, r *http.Request) {
	call := portalCall{user: r.Header.Get("X-Forwarded-User"), cookies: r.Header.Get("Cookie"), lines: make(chan []string)}
	s.arrived <- call
	w.Header()["Set-Cookie"] = <-call.lines
}

// reachPortal reports false if the gateway refuses the request.
func (s *modelSite) reachPortal(path string, headers []string) (portalCall, bool) {
	if s.forwardAuth {
		reply := s.client.Get("/_gateway/auth", append(headers, "X-Forwarded-Uri", path)...)
		unchanged := func(lines []string) []string { return lines }
		return portalCall{user: reply.Header.Get("X-Forwarded-User"), cookies: reply.Header.Get("Cookie"), answer: unchanged},
			reply.StatusCode == http.StatusOK
	}
	replied := make(chan []string, 1)
	go func() {
		reply := Must(s.client.Do(s.client.Request(http.MethodGet, path, nil, headers...)))
		_ = reply.Body.Close()
		replied <- reply.Header["Set-Cookie"]
	}()
	select {
	case <-replied:
		return portalCall{}, false
	case call := <-s.arrived:
		call.answer = func(lines []string) []string {
			call.lines <- lines
			return <-replied
		}
		return call, true
	}
}

// cookieFacts is what the model knows of one cookie value.
type cookieFacts struct {
	person string // "" for a guest's, until the portal gets it with an identity
	// unseen means that the gateway did not see it being set for that person, and shown that a request of theirs carried it since.
	unseen, shown bool
	excused       bool
}

// slowReply is a reply that the portal still holds, or that is on the wire.
type slowReply struct {
	path, person string // person is whom it signs in, or whom the portal answers
	lines        []string
	answer       func([]string) []string // set while the portal holds it
	isHandOver   bool
	// crossed means that it was under way during a step of another person's sign-in.
	crossed bool
	// mayOvertake are the replies to other people's sign-ins that left the gateway before this one.
	mayOvertake []*slowReply
}

type sharedBrowser struct {
	*modelSite
	jar    modelJar
	people []string
	facts  map[string]*cookieFacts // by value
	// portalSet has "person name" for each cookie that the gateway has seen the portal set, even if it then dropped it.
	portalSet  map[string]bool
	held, wire []*slowReply
	// sessions has the person of each session cookie's value.
	sessions map[string]string
	// alone is who has finished signing in with nothing of anyone else's under way, or "".
	alone string
}

func newSharedBrowser(site *modelSite) *sharedBrowser {
	b := &sharedBrowser{modelSite: site, facts: map[string]*cookieFacts{}, portalSet: map[string]bool{}, sessions: map[string]string{}}
	site.runs++
	for _, name := range []string{"ada", "ben", "cy"} {
		name += fmt.Sprint(site.runs) // new people, so that no run finds the records of another
		site.Provider.SetAccount(name, "", claims{"email": name + "@example.com"})
		b.people = append(b.people, name)
	}
	return b
}

func (b *sharedBrowser) headers(path string, more ...string) []string {
	return append(more, "User-Agent", "Mozilla/5.0", "Cookie", b.jar.header(path))
}

// signedIn returns whose session cookie the browser has.
func (b *sharedBrowser) signedIn() string {
	if i := slices.IndexFunc(b.jar.cookies, func(c modelCookie) bool { return c.name == "embedgate_session" }); i >= 0 {
		return b.sessions[b.jar.cookies[i].value]
	}
	return ""
}

func (b *sharedBrowser) signIn(t *rapid.T) {
	person := rapid.SampledFrom(b.people).Draw(t, "person")
	start := b.client.Get("/_gateway/login?switch&via=page", b.headers("/_gateway/login")...).Want(302)
	b.jar.store("/_gateway/login", start.Header["Set-Cookie"])
	b.handOver(t, person, b.client.Choose(start.To(), person))
}

func (b *sharedBrowser) resume(t *rapid.T) {
	if person := b.signedIn(); person != "" {
		b.handOver(t, person, "/_gateway/login")
	}
}

// handOver follows the gateway's redirects, and may be interrupted at any of them.
func (b *sharedBrowser) handOver(t *rapid.T, person, address string) {
	if b.alone != person {
		b.alone = ""
	}
	steps := rapid.SampledFrom([]int{100, 100, 100, 0, 1, 2}).Draw(t, "steps before an interruption")
	for step := 0; strings.Contains(address, "/_gateway/"); step++ {
		for _, other := range slices.Concat(b.held, b.wire) {
			other.crossed = other.crossed || other.person != person
		}
		got := b.client.Get(address, b.headers("/_gateway/login")...)
		for _, c := range got.Cookies() {
			if c.Name == "embedgate_session" {
				b.sessions[c.Value] = person
			}
		}
		reply := &slowReply{path: "/_gateway/login", person: person, lines: got.Header["Set-Cookie"], isHandOver: true}
		if step == steps {
			if rapid.Bool().Draw(t, "arrives late") {
				b.wire = append(b.wire, reply)
			}
			return
		}
		b.receive(t, reply)
		if address = "/_gateway/login"; got.StatusCode != http.StatusOK { // 200 is the page that breaks a long chain of redirects
			address = got.Want(302).To()
		}
		if step == 99 {
			t.Fatal("the hand-over does not end")
		}
	}
	isOthers := func(r *slowReply) bool { return r.person != person }
	if address == b.URL+"/" && !slices.ContainsFunc(slices.Concat(b.held, b.wire), isOthers) {
		b.alone = person
	}
}

func (b *sharedBrowser) signOut(t *rapid.T) {
	got := b.client.Post("/_gateway/logout", url.Values{}, b.headers("/_gateway/logout")...)
	b.receive(t, &slowReply{path: "/_gateway/logout", lines: got.Header["Set-Cookie"]})
}

func (b *sharedBrowser) expire(*rapid.T) { b.Advance(3 * time.Hour) }

// newCookie returns a Set-Cookie line with a value that no other cookie has.
func (b *sharedBrowser) newCookie(t *rapid.T, name string, facts cookieFacts) string {
	value := fmt.Sprintf("%s-%d", facts.person, len(b.facts))
	b.facts[value] = &facts
	line := name + "=" + value
	if path := rapid.SampledFrom(modelCookiePaths).Draw(t, "cookie path"); path != "" {
		line += "; Path=" + path
	}
	if domain := rapid.SampledFrom(modelDomains).Draw(t, "domain"); domain != "" {
		line += "; Domain=" + domain
	}
	if rapid.IntRange(0, 5).Draw(t, "deletes if 5") == 5 {
		line += "; Max-Age=0"
	}
	return line
}

func (b *sharedBrowser) runScript(t *rapid.T) {
	if b.alone != "" && b.alone == b.signedIn() { // only then can one of their pages be open
		line := b.newCookie(t, rapid.SampledFrom([]string{"id", "script"}).Draw(t, "name"), cookieFacts{person: b.alone, unseen: true})
		b.jar.store(rapid.SampledFrom(modelPaths).Draw(t, "page"), []string{line})
	}
}

func (b *sharedBrowser) request(t *rapid.T) {
	path, bearer := rapid.SampledFrom(modelPaths).Draw(t, "path"), ""
	if strings.HasPrefix(path, "/apps/") && rapid.IntRange(0, 3).Draw(t, "bearer if 3") == 3 {
		bearer = rapid.SampledFrom(b.people).Draw(t, "bearer")
	}
	call, ok := b.visit(t, path, bearer)
	if !ok {
		return
	}
	reply := &slowReply{path: path, person: call.user, answer: call.answer}
	b.held = append(b.held, reply) // first, so that the portal is released even if a draw ends the run
	reply.crossed = slices.ContainsFunc(b.wire, func(r *slowReply) bool { return r.isHandOver && r.person != call.user })
	facts := cookieFacts{person: call.user, unseen: b.forwardAuth || call.user == ""}
	// A limit: behind forward-auth, the reply to a bearer call sets cookies for whoever owns the browser.
	facts.excused = b.forwardAuth && bearer != "" && bearer != b.alone
	names := [][]string{{"id"}, {"id"}, {"id", "other"}, nil}
	if call.user != "" {
		names = append(names, manyLongNames)
	}
	for _, name := range rapid.SampledFrom(names).Draw(t, "names") {
		reply.lines = append(reply.lines, b.newCookie(t, name, facts))
	}
	if delay := rapid.SampledFrom([]string{"none", "none", "held", "wire"}).Draw(t, "delay"); delay != "held" {
		set := reply.lines
		b.leavePortal(len(b.held) - 1)
		isDropped := func(line string) bool { return !slices.Contains(reply.lines, line) }
		if call.user == b.alone && b.alone != "" && slices.ContainsFunc(set, isDropped) {
			t.Fatalf("%s was not given their own cookie", b.alone)
		}
		if delay == "none" {
			b.receiveFromWire(t, len(b.wire)-1)
		}
	}
}

// manyLongNames take more than one reply to delete.
var manyLongNames = []string{strings.Repeat("a", 400), strings.Repeat("b", 400), strings.Repeat("c", 400)}

// visit sends a request, and checks both properties against what the portal gets.
func (b *sharedBrowser) visit(t *rapid.T, path, bearer string) (call portalCall, ok bool) {
	headers := b.headers(path)
	if bearer != "" {
		headers = append(headers, "Authorization", accessToken(b.Rig, claims{"sub": bearer}))
	}
	if call, ok = b.reachPortal(path, headers); !ok {
		return call, false
	}
	fail := func(format string, args ...any) {
		call.answer(nil)
		t.Fatalf(format+"\nthe browser has %.60q", append(args, b.jar.cookies)...)
	}
	sent := b.jar.sentTo(path)
	for _, c := range sent {
		facts := b.facts[c.value]
		if facts == nil {
			continue // one of the gateway's
		}
		got := slices.Contains(strings.Split(call.cookies, "; "), c.name+"="+c.value)
		if got && facts.person == "" && call.user != "" {
			facts.person, facts.excused = call.user, bearer != "" // a limit: a guest's cookie is nobody's until a session uses it
		}
		switch {
		case got && facts.person != call.user && !facts.excused && !isMissed(c, facts):
			fail("%s got %s's cookie %.60q at %s", call.user, facts.person, c, path)
		case !got && facts.person == call.user && call.user == b.alone && b.alone != "":
			fail("%s did not get their own cookie %.60q at %s", call.user, c, path)
		}
		if facts.person == call.user && call.user != "" && (bearer == "" || bearer == b.alone) {
			// A limit: a cookie that the gateway did not see being set can hide behind one of the same name that it did.
			isTwice := slices.ContainsFunc(sent, func(other modelCookie) bool { return other != c && other.name == c.name })
			facts.shown = facts.shown || isTwice || !b.portalSet[call.user+" "+c.name]
		}
	}
	return call, true
}

// isMissed has the limits for a cookie that the gateway did not see being set: one for
// a parent domain, and one below the root that no request of its person has carried.
func isMissed(c modelCookie, facts *cookieFacts) bool {
	return facts.unseen && (c.domain == "corp.localhost" || c.path != "/" && !facts.shown)
}

func (b *sharedBrowser) release(t *rapid.T) {
	if len(b.held) > 0 {
		b.leavePortal(rapid.IntRange(0, len(b.held)-1).Draw(t, "held reply"))
	}
}

func (b *sharedBrowser) leavePortal(i int) {
	reply := b.held[i]
	b.held, b.wire = slices.Delete(b.held, i, i+1), append(b.wire, reply)
	for _, line := range reply.lines {
		if name, _, _ := strings.Cut(line, "="); !b.forwardAuth {
			b.portalSet[reply.person+" "+name] = true
		}
	}
	reply.lines = reply.answer(reply.lines)
	// A limit: a reply that leaves the gateway after the reply to another person's sign-in, and overtakes it.
	reply.mayOvertake = slices.DeleteFunc(slices.Clone(b.wire), func(r *slowReply) bool {
		return !r.isHandOver || r.person == reply.person
	})
}

func (b *sharedBrowser) releaseAll() {
	for len(b.held) > 0 {
		b.leavePortal(0)
	}
}

func (b *sharedBrowser) deliver(t *rapid.T) {
	if len(b.wire) > 0 {
		b.receiveFromWire(t, rapid.IntRange(0, len(b.wire)-1).Draw(t, "reply on the wire"))
	}
}

func (b *sharedBrowser) receiveFromWire(t *rapid.T, i int) {
	reply := b.wire[i]
	b.wire = slices.Delete(b.wire, i, i+1)
	if reply.isHandOver {
		b.alone = "" // the reply may bring back an owner who has been removed since, until the next page
	}
	overtakes := slices.ContainsFunc(reply.mayOvertake, func(r *slowReply) bool { return slices.Contains(b.wire, r) })
	// A limit: behind forward-auth, the gateway knows nothing of a slow reply.
	isExcused := reply.person != "" && (overtakes || b.forwardAuth && reply.crossed)
	for _, line := range reply.lines {
		if c, _ := parseModelCookie(line, reply.path); b.facts[c.value] != nil && isExcused {
			b.facts[c.value].excused = true
		}
	}
	b.receive(t, reply)
}

func (b *sharedBrowser) receive(t *rapid.T, reply *slowReply) {
	before := slices.Clone(b.jar.cookies)
	b.jar.store(reply.path, reply.lines)
	for _, c := range before {
		facts := b.facts[c.value]
		isGateways := strings.HasPrefix(reply.path, "/_gateway/")
		if isGateways && facts != nil && facts.person == b.alone && b.alone != "" && !slices.Contains(b.jar.cookies, c) {
			t.Fatalf("the gateway deleted %s's own cookie %.60q", b.alone, c)
		}
	}
}

// lookEverywhere ends a run. All replies arrive, and then one more person signs in, so that nothing stays hidden.
func (b *sharedBrowser) lookEverywhere(t *rapid.T) {
	look := func() {
		for _, path := range modelPaths {
			if call, ok := b.visit(t, path, ""); ok {
				call.answer(nil)
			}
		}
	}
	for b.releaseAll(); len(b.wire) > 0; {
		b.deliver(t)
	}
	look()
	b.signIn(t)
	look()
}
