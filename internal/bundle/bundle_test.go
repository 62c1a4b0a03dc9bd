package bundle_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/keygen"
	"github.com/embedgate/embedgate/internal/problem"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const (
	secret = "Zq3-hunter2-xk7Pw9Lm2Vb5Nc8Rt4Yh6Jd1F"
	// Lines 1 to 4.
	minimal = `public_url: https://portal.example.com
oidc: {issuer: https://login.example.com, client_id: 007, client_secret_file: client-secret}
session: {secret_file: session-secret}
gooddata: {url: "http://127.0.0.1:1", sso_provider: example.com, signing_key_file: signing.asc, public_key_file: gooddata-sso.pub}
`
)

func folder(t *testing.T) string {
	dir := t.TempDir()
	WriteFile(t, dir, "signing.asc", OurKey().Private)
	WriteFile(t, dir, "gooddata-sso.pub", GoodDataKey().Public)
	WriteFile(t, dir, "client-secret", "hunter2\n")
	WriteFile(t, dir, "session-secret", secret+"\n")
	return dir
}

func load[T string | []byte](t *testing.T, dir string, config T, environ ...string) (*bundle.Bundle, error) {
	return bundle.Load(WriteFile(t, dir, "config.yaml", config), environ)
}

func TestTheExampleLoadsAndShowsTheDefaults(t *testing.T) {
	dir, example := folder(t), string(Must(os.ReadFile(filepath.Join(Root(), "config.example.yaml"))))
	got, defaults := Must(load(t, dir, example)).Config, Must(load(t, dir, minimal)).Config
	Equal(t, "defaults", []any{got.Listen, got.Session, got.Identity, got.Portal, got.Log, got.OIDC.Scopes, got.GoodData.Validity, got.GoodData.RenewBefore},
		[]any{defaults.Listen, defaults.Session, defaults.Identity, defaults.Portal, defaults.Log, defaults.OIDC.Scopes, defaults.GoodData.Validity, defaults.GoodData.RenewBefore})

	cert := NewCertificate("example")
	for name, content := range map[string]string{
		"cert.pem": cert.CertPEM, "key.pem": cert.KeyPEM, "corp-ca.pem": cert.CertPEM, "users.csv": "identity,gooddata_email\n", "passphrase": "p",
	} {
		WriteFile(t, dir, name, content)
	}
	uncommented := regexp.MustCompile(`(?m)^( *)# ([a-z_]+:|  - )`).ReplaceAllString(example, "$1$2")
	Equal(t, "with every example turned on", Must(load(t, dir, uncommented)).Config.Derived.FirstParty.Host, "analytics.example.com")
}

func TestFilesReadTheSameHoweverTheyWereSaved(t *testing.T) {
	locked := Must(keygen.New(keygen.Options{Name: "locked", Bits: 2048, Passphrase: []byte("pässe")}))
	config := minimal + "portal:\n\u00a0\u00a0title:\u00a0Café\n"
	for name := range AsSaved("") {
		dir := folder(t)
		WriteFile(t, dir, "signing.asc", locked.Private)
		for file, text := range map[string]string{"client-secret": " s3cret \n\n", "session-secret": secret + "\n", "passphrase": "pässe \n"} {
			WriteFile(t, dir, file, AsSaved(text)[name])
		}
		b, err := load(t, dir, AsSaved(config)[name], "EMBEDGATE_GOODDATA_SIGNING_KEY_PASSPHRASE_FILE=passphrase")
		Check(t, err)
		c := b.Config
		Equal(t, name, []string{c.Portal.Title.String(), c.OIDC.ClientID, c.OIDC.ClientSecret, c.Session.Secret}, []string{"Café", "007", "s3cret", secret})
	}
	Must(load(t, folder(t), minimal+"# caf\xe9\n"))
}

func TestEnvironment(t *testing.T) {
	b, err := load(t, folder(t), minimal+"embeds:\n  b: &shared {target: /a, title: B}\n  a: {<<: *shared, title: A}\n",
		"EMBEDGATE_OIDC_CLIENT_SECRET=from-env\r", "EMBEDGATE_GOODDATA_VALIDITY=1h", "EMBEDGATE_IDENTITY_CLAIM=upn, email", "EMBEDGATE_LOG_ACCESS=yes",
		"EMBEDGATE_ALLOW_DOMAINS=Example.com", "EMBEDGATE_GOODDATA_SIGNING_KEY="+string(OurKey().Private), "EMBEDGATE_LISTEN=",
		"EMBEDGATE_PORT=tcp://service", "EMBEDGATE_SESION_STORE=redis")
	Check(t, err)
	c := b.Config
	Equal(t, "settings", []any{c.OIDC.ClientSecret, c.GoodData.Validity, c.Identity.Claim, c.Log.Access, c.Allow.Domains, c.Listen, c.Derived.EmbedOrder, c.Embeds["a"].Title.String() + c.Embeds["a"].Target},
		[]any{"from-env", time.Hour, []string{"upn", "email"}, true, []string{"example.com"}, "127.0.0.1:8080", []string{"b", "a"}, "A/a"})
	Equal(t, "warnings", c.Warnings().Error(), "EMBEDGATE_SESION_STORE: this variable is not a setting\n  hint: did you mean EMBEDGATE_SESSION_STORE?")
}

func TestADelayMayBeZero(t *testing.T) {
	Must(load(t, folder(t), minimal+"shutdown_delay: 0s"))
	Equal(t, "by a variable", Must(load(t, folder(t), minimal+"shutdown_delay: 5s", "EMBEDGATE_SHUTDOWN_DELAY=0s")).Config.ShutdownDelay, 0)
}

func TestProblems(t *testing.T) {
	dir := folder(t)
	WriteFile(t, dir, "quoted", `"hunter2" `)
	WriteFile(t, dir, "two-lines", "hunter2\nhunter2\n")
	WriteFile(t, dir, "latin1", "hunter2\xe9")
	for _, c := range [][2]string{
		// More YAML, or a variable; and what the one problem must say.
		{"embed: {}", "config.yaml:5: embed: unknown key\n  hint: did you mean embeds?"},
		{"log:\n  Audit-File: a", "config.yaml:6: log.Audit-File: unknown key\n  hint: did you mean audit_file?"},
		{"validity: 1h", "did you mean gooddata.validity? Check the indentation"},
		{"public_url: https://b.example", "config.yaml:5: public_url is set twice, here and on line 1"},
		{"log:\n\tlevel: info", "config.yaml:6: not valid YAML: the line is indented with a tab"},
		{"log: {level:info}", "log.level: there is no space after the colon"},
		{"log:\n  level: \"info\n\nlisten: a", "config.yaml:6: not valid YAML"},
		{`ca_file: "C:\Users\ca.pem"`, "put a Windows path in 'single quotes'"},
		{`ca_file: "C:\new\table.pem"`, "put a Windows path in 'single quotes'"},
		{"ca_file: *hunter2", "a value starts with * or &"},
		{"ca_file: !hunter2", "ca_file: the value starts with !"},
		{"portal: {title: “Hello”}", "curly quotes"},
		{"portal: {title: caf\xe9}", "save it as UTF-8"},
		{"portal:\n  color: #ff0000", "portal.color: the value starts with #"},
		{"portal: {color: red}", "not a colour"},
		{"portal: {logo_file: quoted}", "not an image"},
		{"portal: {pages: {p: {embeds: [none]}}}", `portal.pages.p.embeds[0]: there is no embed named "none"`},
		{"---\nlisten: a", "a second YAML document"},
		{"upstreams: [{url: 'http://a', keep_cookies: ['lang, theme']}]", "upstreams[0].keep_cookies[0]: \"lang, theme\" is not one cookie's name"},
		{"embeds: {a: {target: /a, params: [tab=1]}}", "embeds.a.params[0]: \"tab=1\" is not one parameter's name"},
		{"embeds: {a: {target: /a, params: [view]}}", "view is the gateway's own parameter"},
		{"upstreams: [{url: 'http://a', headers: {X-User: {sub}}}]", "upstreams[0].headers.X-User: this takes a single value"},
		{"upstreams: [{url: 'http://a', headers: {X-User: '{sub'}}]", "not a template over claims"},
		{"upstreams: [{url: 'http://a', headers: {X User: '{sub}'}}]", "cannot be a header's name"},
		{"upstreams: [{url: 'http://a', headers: {X_Forwarded_For: '{sub}'}}]", "a job of its own"},
		{"upstreams: [{url: 'http://a', headers: {X-User: '{sub}', x_user: '{name}'}}]", "many servers read this as X-User"},
		{"rules: [{path: /api, bearer: {}}]", "rules[0].bearer.audience: this setting is required"},
		{"rules: [{path: /api, public: true, bearer: {audience: a}}]", "a public path asks for no token"},
		{"shutdown_timeout: 0s", "above zero"},
		{"shutdown_timeout: 15", "give a unit"},
		{"listen: 8080", "not a host and port"},
		{"allow:", "allow: this lists nobody"},
		{"allow: {group: [a]}", "did you mean groups?"},
		{"allow: {domains: ['*.example.com']}", "not a domain"},
		{"trusted_proxies: [lb.example.com]", "not an IP address"},
		{"tls: {cert_file: quoted}", "tls.key_file: this setting is required"},
		{"tls: {cert_file: quoted, key_file: quoted}", "takes a PEM chain"},
		{"tls: {pfx_file: quoted, acme: {email: it@example.com, directory_url: 'https://127.0.0.1:1'}}", "several sources of a certificate"},
		{"tls: {acme: {directory_url: 'http://ca.example.com'}}", "plain http"},
		{"redirect_listen: 127.0.0.1:8080", "another listener has this address"},
		{"identity: {map_columns: {identity: upn}}", "identity.map_file"},
		{"ca_file: quoted", "holds no certificate"},
		{"embeds:\n  a:\n    target: https://other.example/x", "config.yaml:7: embeds.a.target: the target is not on http://127.0.0.1:1"},
		{"embeds: {a b: {target: /x}}", "cannot be part of a URL"},
		{"embeds: {a: {target: /x, allow: {groups: []}}}", "embeds.a.allow: this lists nobody"},
		{"upstreams: {url: a}", "this takes a list"},
		{"upstreams:\n  - url: portal:3000", "config.yaml:6: upstreams[0].url: "},
		{"upstreams: [{url: 'http://u:hunter2@a'}]", "user name or password"},
		{"rules:\n  - path: /hr\n  - path: /HR/", "config.yaml:7: rules[1].path: this path is already on line 6"},
		{"rules: [{path: /hr/*}]", "no wildcards"},
		{"rules: [{path: /a/../b}]", "not a plain path"},
		{"rules: [{path: /_gateway/embed/a}]", "belongs to the gateway"},
		{"rules: [{path: /a, public: true, allow: {groups: a}}]", "both public and limited"},
		{"identity: {strict: true}", "nobody is listed"},
		{"identity: {rules: [{to_domain: a.example}]}", "identity.rules[0].domain: this setting is required"},
		{"identity: {rules: [{group: a}]}", "exactly one result"},
		{"identity: {rules: [{template: '{{.email}}'}]}", "not a template over claims"},
		{"identity: {map_file: none.csv}", "identity.map_file: cannot read"},
		{"#" + strings.Repeat("x", 4<<20), "larger than the limit"},

		{"EMBEDGATE_PUBLIC_URL=http://portal.example.com", "EMBEDGATE_PUBLIC_URL: public_url: http://portal.example.com uses plain http"},
		{"EMBEDGATE_OIDC_ISSUER=http://localhost.example.com", "plain http"},
		{"EMBEDGATE_OIDC_ISSUER=https://login.microsoftonline.com/common/v2.0", "your tenant's URL"},
		{"EMBEDGATE_OIDC_ISSUER=https://accounts.google.com", "allow: {domains: [example.com]}"},
		{"EMBEDGATE_OIDC_ISSUER=https://a.example/.well-known/openid-configuration", "hint: use https://a.example"},
		{"EMBEDGATE_OIDC_CLIENT_SECRET=CHANGE_ME", "a sample value"},
		{"EMBEDGATE_OIDC_CLIENT_SECRET_FILE=quoted", "is in quotes"},
		{"EMBEDGATE_OIDC_CLIENT_SECRET_FILE=two-lines", "has 2 lines"},
		{"EMBEDGATE_OIDC_CLIENT_SECRET_FILE=latin1", "not UTF-8"},
		{"EMBEDGATE_SESSION_SECRET=hunter2", "has 7 characters and needs 32"},
		{"EMBEDGATE_SESSION_SECRET=" + strings.Repeat("hunter2-x", 5), "too easy to guess"},
		{"EMBEDGATE_SESSION_SECRET=please-change-me-to-32-random-characters", "a sample value"},
		{"EMBEDGATE_SESSION_STORE=disk", "use one of file, memory, redis"},
		{"EMBEDGATE_SESSION_STORE=redis", "config.yaml:3: session.redis_url: this setting is required"},
		{"EMBEDGATE_GOODDATA_VALIDITY=soon", `EMBEDGATE_GOODDATA_VALIDITY: gooddata.validity: "soon" is not a length of time`},
		{"EMBEDGATE_GOODDATA_VALIDITY=37h", "use 10m to 36h"},
		{"EMBEDGATE_GOODDATA_RENEW_BEFORE=15m", "not shorter than the validity"},
		{"EMBEDGATE_GOODDATA_SSO_PROVIDER=Example.com", "lower-case letters"},
		{"EMBEDGATE_GOODDATA_SIGNING_KEY_FILE=gooddata-sso.pub", "not swapped"},
		{"EMBEDGATE_GOODDATA_FIRST_PARTY_URL=https://portal.example.com:8443", "the portal's own hostname"},
		{"EMBEDGATE_GOODDATA_FIRST_PARTY_URL=https://analytics.example.org", "on another site than the portal, so browsers would treat its cookies as third-party\n  hint: use a hostname under example.com"},
		{"EMBEDGATE_GOODDATA_FIRST_PARTY_URL=https://analytics.example.com/gd", "no path"},
	} {
		config, variable := minimal+c[0]+"\n", ""
		if strings.HasPrefix(c[0], "EMBEDGATE_") {
			config, variable = minimal, c[0]
		}
		_, err := load(t, dir, config, variable)
		if problems := problem.All(err); len(problems) != 1 || problems[0].Hint == "" || !strings.Contains(err.Error(), c[1]) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.80q\n got: %v\nwant: one problem, with a hint, no secret, and %q", c[0], err, c[1])
		}
	}
}

func TestAnEmptyFileListsAllThatIsRequired(t *testing.T) {
	_, err := load(t, t.TempDir(), "# nothing yet\n")
	var keys []string
	for _, p := range problem.All(err) {
		keys = append(keys, p.Key)
	}
	Equal(t, "keys", strings.Join(keys, " "),
		"public_url oidc.issuer oidc.client_id oidc.client_secret session.secret gooddata.sso_provider gooddata.signing_key_file gooddata.public_key_file")
}

func TestKeysWarnFromThirtyDaysAhead(t *testing.T) {
	dir, now := folder(t), time.Now()
	key := Must(keygen.New(keygen.Options{Name: "short", Bits: 2048, Created: now, Lifetime: 40 * 24 * time.Hour}))
	WriteFile(t, dir, "gooddata-sso.pub", key.Public)
	b := Must(load(t, dir, minimal))
	Equal(t, "31 days ahead", len(b.KeyWarnings(now.Add(9*24*time.Hour))), 0)
	WantError(t, b.KeyWarnings(now.Add(10*24*time.Hour)).Err(), "config.yaml:4: gooddata.public_key_file: key "+key.Fingerprint+" expires on")
}

func FuzzConfig(f *testing.F) {
	f.Add(minimal + "embeds: {a: &a {target: /x, <<: *a}}\nrules: [{path: /a}]\nupstreams: [{url: 'http://a'}]")
	f.Add("a: &a [*a]\nrules: *a")
	f.Fuzz(func(t *testing.T, text string) {
		// Settings that name files are left out, so that nothing else on this machine is read.
		text = strings.NewReplacer("_file", "", "_dir", "", `\`, "", "\x00", "", "\uFEFF", "").Replace(text)
		if _, err := load(t, t.TempDir(), text); err == nil {
			t.Error("a config with no key was accepted")
		}
	})
}

func TestASecretThatOnlySaysWhereTheSecretIs(t *testing.T) {
	dir := folder(t)
	withSecret := func(value string) string {
		return strings.Replace(minimal, "secret_file: session-secret", "secret: '"+value+"'", 1)
	}
	for _, value := range []string{
		"${EMBEDGATE_PORTAL_SESSION_SECRET}", "prod-${SECRET:-0123456789abcdefghijklmnop}", "$EMBEDGATE_PORTAL_SESSION_SECRET_1", "%SECRET%", "$(SECRET)", "$env:SECRET",
		"{{ .Values.embedgate.sessionSecret }}", "#{Secret}#", "{env.SECRET}", "<the secret>", "__SECRET__",
		"/run/secrets/embedgate-portal-session", `C:\ProgramData\embedgate\session-secret.txt`, "./secrets/session", "file:secret", filepath.Join(dir, "session-secret"),
	} {
		_, err := load(t, dir, withSecret(value))
		WantError(t, err, "config.yaml:3: session.secret: this is a", "EMBEDGATE_SESSION_SECRET", "session.secret_file")
	}
	for _, value := range []string{"/k3Jx+Qp9/Zr7Lm2Vb5Nc8Rt4Yh6Jd1Fw0aB5sD8eGc=", "$k3Jx_Qp9%Zr7Lm2Vb{5Nc8Rt4Yh6}Jd1Fw0aB5sD8eGc"} {
		Must(load(t, dir, withSecret(value)))
	}
	_, err := load(t, dir, minimal, "EMBEDGATE_SESSION_REDIS_PASSWORD=${PASSWORD}")
	WantError(t, err, "session.redis_password_file")
	b := Must(load(t, dir, minimal, "EMBEDGATE_SESSION_OLD_SECRETS=${EMBEDGATE_PORTAL_SESSION_SECRET}"))
	WantError(t, b.Config.Warnings(), "this is a placeholder")
	WriteFile(t, dir, "client-secret", "${CLIENT_SECRET}\n")
	_, err = load(t, dir, minimal)
	WantError(t, err, "oidc.client_secret_file: this is a placeholder", "EMBEDGATE_OIDC_CLIENT_SECRET")
}
