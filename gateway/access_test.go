package gateway_test

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const someRules = `rules:
  - {path: /public/, public: true}
  - {path: /public/pay, allow: {groups: [finance]}}
  - {path: /hr/, allow: {emails: [ada@example.com]}}
  - {path: /hr/news/}
  - {path: /partners, allow: {domains: ["@Example.com"]}}
  - {path: "/año fiscal/", allow: {groups: [finance]}}`

func TestRules(t *testing.T) {
	r := rig.Start(t, rig.Proxied, someRules)
	r.Provider.SetAccount("guest", "", claims{"email": "ada@sub.example.com", "groups": "Finance"})
	clients := []*rig.Client{r.Client(), r.SignedIn("guest"), r.SignedIn("ben"), r.SignedIn("ada")}
	for path, want := range map[string][]int{
		"/public":               {200, 200, 200, 200},
		"/public/a%2Fb;c=../x.": {200, 200, 200, 200},
		"/publicity":            {401, 200, 200, 200},
		"/PUBLIC/":              {401, 200, 200, 200},
		"/x?/public/":           {401, 200, 200, 200},
		"/public/pay/1":         {401, 403, 403, 200},
		"/public/PAY":           {401, 403, 403, 200},
		"/hr":                   {401, 403, 403, 200},
		"/%68R/x":               {401, 403, 403, 200},
		"/hr/news/1":            {401, 200, 200, 200},
		"/partners/":            {401, 403, 200, 200},
		"/a%C3%B1o%20fiscal/":   {401, 403, 403, 200},
		"/an%CC%83o%20fiscal":   {401, 403, 403, 200},
		"/public/../hr/":        {401, 403, 403, 200},
		"/public/..%2fhr/":      {401, 403, 403, 200},
		"/public/..;/hr/":       {401, 403, 403, 200},
		"/public/%252e%252e/x":  {401, 200, 200, 200},
		"//hr/":                 {401, 403, 403, 200},
		"/hr./":                 {401, 403, 403, 200},
		"/hr:pay":               {401, 403, 403, 200},
		"/public:x":             {401, 200, 200, 200},
	} {
		var got []int
		for _, c := range clients {
			got = append(got, c.Get(path).StatusCode)
		}
		Equal(t, path, got, want)
	}
	response, _ := raw(t, r, "http://other.example/hr/", "Cookie: "+clients[2].Cookie("/"))
	Equal(t, "an absolute URL", response.StatusCode, 403)

	r.Reload("allow: {emails: [ada@example.com]}")
	clients[2].Open("/").Want(403, "not among those")
	Equal(t, "a refused person on a public path", rig.JSON[rig.Seen](clients[2].Get("/public")).Header.Get("X-Forwarded-Email"), "")
	r.Client().SignIn("ben").Want(403, "ben@example.com is not among those")
}

func TestForgedHeadersNeverArrive(t *testing.T) {
	r := rig.Start(t, rig.Proxied, someRules)
	var forged []string
	for _, name := range []string{
		"X-Forwarded-User", "x-forwarded-email", "X_Forwarded_Email", "X-Forwarded_Groups", "X.Forwarded.User", "X-EMBEDGATE-ASSERTION", "X_Embedgate_Assertion",
		"X-Forwarded-For", "X_Forwarded_Host", "X-Forwarded-Proto", "X-Forwarded-Prefix", "Forwarded", "X-Real-IP", "X-Original-URL", "X-Rewrite-Url", "Remote_User",
	} {
		forged = append(forged, name+": forged")
	}
	forged = append(forged, "Connection: X-Forwarded-Email, X-Embedgate-Assertion, X-Forwarded-For")
	_, anonymous := raw(t, r, "/public/", forged...)
	Lacks(t, anonymous, "forged", "X-Forwarded-User", "X-Embedgate")
	_, upgraded := raw(t, r, "/public/", "Connection: Upgrade", "Upgrade: h2c")
	Lacks(t, upgraded, "Upgrade")
	cookie := "Cookie: " + r.SignedIn("ada").Cookie("/")
	for _, path := range []string{"/public/", "/hr/"} {
		_, body := raw(t, r, path, append(forged, cookie)...)
		Lacks(t, body, "forged", "embedgate_")
		Contains(t, body, `"X-Forwarded-User":["ada"]`, `"X-Forwarded-Email":["ada@example.com"]`, `"X-Forwarded-Groups":["sales,finance"]`,
			`"X-Embedgate-Assertion":["ey`, `"X-Forwarded-For":["127.0.0.1"]`, `"X-Forwarded-Proto":["http"]`)
	}
}

func TestClaimsStayTextInHeadersAndLogs(t *testing.T) {
	r := rig.Start(t, rig.Proxied)
	r.Provider.SetAccount("é", "", claims{"email": rig.Ada, "groups": []string{"CN=a,OU=b", "x\r\nInjected: 1", "Führung 100%"}})
	c := r.SignedIn("é")
	h := rig.JSON[rig.Seen](c.Get("/%0Alevel=ERROR")).Header
	Equal(t, "headers", []string{h.Get("X-Forwarded-User"), h.Get("X-Forwarded-Groups")}, []string{"%C3%A9", "CN=a%2COU=b,x%0D%0AInjected: 1,F%C3%BChrung 100%25"})
	Lacks(t, r.Log.String(), "\nlevel=ERROR")
}

func TestTrustedProxies(t *testing.T) {
	r := rig.Start(t, rig.Proxied, "trusted_proxies: [127.0.0.1, 127.8.0.0/16]")
	c := r.SignedIn("ada")
	for chain, want := range map[string]string{
		"127.1.1.1":                       "127.1.1.1",
		"127.9.9.9, 127.1.1.1, 127.8.0.3": "127.1.1.1",
		"127.1.1.1:5000":                  "127.1.1.1",
		"127.1.1.1, nonsense":             "127.0.0.1",
	} {
		h := rig.JSON[rig.Seen](c.Get("/", "X-Forwarded-For", chain, "X-Forwarded-Host", "other.example", "X-Forwarded-Email", rig.Ben)).Header
		Equal(t, chain, []string{h.Get("X-Forwarded-For"), h.Get("X-Forwarded-Host"), h.Get("X-Forwarded-Email")}, []string{want, r.Addr, rig.Ada})
	}
}

func TestTheAssertion(t *testing.T) {
	r := rig.Start(t, "upstreams: [{url: $UPSTREAM}, {path: /wiki, url: $UPSTREAM, audience: wiki}]")
	c := r.SignedIn("ada")
	assertion := func(path string) string { return rig.JSON[rig.Seen](c.Get(path)).Header.Get("X-Embedgate-Assertion") }
	verify := func(jwt, audience string) (*oidc.IDToken, error) {
		keys := oidc.NewRemoteKeySet(context.Background(), r.URL+"/_gateway/jwks.json")
		return oidc.NewVerifier(r.URL, keys, &oidc.Config{ClientID: audience, SupportedSigningAlgs: []string{"ES256"}, Now: r.Now}).Verify(t.Context(), jwt)
	}
	first := assertion("/")
	var got struct {
		Sub, Email, Name string
		Groups           []string
	}
	Check(t, Must(verify(first, r.UpstreamServer.URL)).Claims(&got))
	Equal(t, "claims", append([]string{got.Sub, got.Email, got.Name}, got.Groups...), []string{"ada", rig.Ada, "Ada Sample", "sales", "finance"})
	_, err := verify(first, "wiki")
	WantError(t, err, "audience")
	Must(verify(assertion("/wiki"), "wiki"))
	Equal(t, "it is reused", assertion("/other"), first)
	r.Advance(4*time.Minute + time.Second)
	if left := Must(verify(assertion("/"), r.UpstreamServer.URL)).Expiry.Sub(r.Now()); left < 4*time.Minute || left > 5*time.Minute {
		t.Errorf("a renewed assertion lasts %s", left)
	}

	jwks := c.Get("/_gateway/jwks.json").Want(200).Text
	Lacks(t, jwks, `"d"`)
	replica := rig.Start(t, "session: {secret: "+r.Vars["SESSION_SECRET"]+"}")
	Equal(t, "another replica's keys", replica.Client().Get("/_gateway/jwks.json").Text, jwks)
	old := assertion("/")
	r.Reload("session: {secret: new-$SESSION_SECRET, old_secrets: [$SESSION_SECRET]}")
	for _, jwt := range []string{old, assertion("/")} {
		Must(verify(jwt, r.UpstreamServer.URL))
	}
}

func TestForwardAuth(t *testing.T) {
	r := rig.Start(t)
	ada, ben, anonymous := r.SignedIn("ada"), r.SignedIn("ben"), r.Client()
	Equal(t, "with no rules", ada.Get("/_gateway/auth").Want(200).Header.Get("X-Forwarded-Email"), rig.Ada)
	anonymous.Open("/_gateway/auth").Want(401)

	r.Reload(someRules)
	anonymous.Get("/_gateway/auth", "X-Forwarded-Uri", "/public/").Want(403)
	Contains(t, r.Log.String(), "add your proxy's address to trusted_proxies")
	r.Reload("trusted_proxies: [127.0.0.1]")
	ada.Get("/_gateway/auth").Want(403)
	ben.Get("/_gateway/auth", "X-Original-Uri", "/hr/", "X-Forwarded-Uri", "/public/").Want(403)
	ben.Get("/_gateway/auth", "X-Original-Uri", "/hr/?a").Want(403)
	ben.Get("/_gateway/auth", "X-Forwarded-Uri", "/public/../hr/").Want(403)
	Equal(t, "public", anonymous.Get("/_gateway/auth", "X-Forwarded-Uri", "/public/").Want(200).Header["X-Forwarded-Email"], []string{""})
	allowed := ada.Send(ada.Request(http.MethodDelete, "/_gateway/auth", nil, "X-Forwarded-Uri", "/hr/", "Cookie", "theirs=1", "Sec-Fetch-Site", "cross-site")).Want(200)
	Equal(t, "cookies to pass on", slices.DeleteFunc(strings.Split(allowed.Header.Get("Cookie"), "; "), func(c string) bool { return strings.HasPrefix(c, "localidp=") }), []string{"theirs=1"})

	navigation := []string{"X-Forwarded-Uri", "/hr/?a=1&b=2", "Accept", "text/html"}
	anonymous.Get("/_gateway/auth?redirect=true", append(navigation, "X-Forwarded-Method", "POST")...).Want(401)
	anonymous.Get("/_gateway/auth?redirect=true", "X-Forwarded-Uri", "/hr/", "X-Forwarded-Method", "HEAD").Want(401, "signed_out")
	start := anonymous.Get("/_gateway/auth?redirect=true", navigation...).Want(302)
	Equal(t, "return", anonymous.Open(anonymous.Choose(start.To(), "ada")).To(), r.URL+"/hr/?a=1&b=2")
}

func TestForwardAuthJudgesTheHeadersThatItCannotRemove(t *testing.T) {
	r := rig.Start(t, someRules, "trusted_proxies: [127.0.0.1]")
	ada, ben, anonymous := r.SignedIn("ada"), r.SignedIn("ben"), r.Client()
	ask := func(c *rig.Client, headers ...string) rig.Reply {
		return c.Get("/_gateway/auth", append(headers, "X-Forwarded-Uri", "/public/news")...)
	}
	for _, name := range []string{"X_Forwarded_User", "X-Forwarded_Email", "X.Forwarded.Groups", "x_embedgate_assertion"} {
		ask(ben, name, "forged").Want(403)
	}
	Contains(t, r.Log.String(), "take for X-Forwarded-Email")
	ask(ben, "X-Forwarded-Email", "replaced by the reply's", "X_Forwarded_Proto", "https").Want(200)

	for _, name := range []string{"X-Original-URL", "X-Rewrite-URL", "X_Rewrite_URL", "Unencoded-URL", "X-Envoy-Original-Path"} {
		for _, path := range []string{"/hr/", "/hr/?a=/public/", r.URL + "/hr/", "/public/../hr/", "//hr/"} {
			ask(anonymous, name, path).Want(401)
			ask(ben, name, path).Want(403)
			ask(ada, name, path).Want(200)
		}
		ask(ada, name, "hr/").Want(403)
		ask(ada, name, "/public/"+strings.Repeat("a", 8<<10)).Want(403)
		ask(anonymous, name, r.URL+"/public/news?a").Want(200) // as balancers repeat the request's own address
	}
	ask(ben, "X-Forwarded-Method", "DELETE").Want(200)
	ask(ben, "X-Rewrite-URL", "/", "X-Forwarded-Method", "DELETE").Want(403) // which would take /hr/ with it
}
