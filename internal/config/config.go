// Package config reads and validates embedgate's YAML file and its environment
// overrides.
//
// The field comments in this file become the descriptions in
// docs/config.schema.json; see schema_test.go.
package config

import (
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/address"
)

// Config is embedgate's configuration.
type Config struct {
	// The address to listen on.
	Listen string `yaml:"listen"`
	// An address for plain HTTP, such as ":80", which is sent on to public_url. It also answers ACME's HTTP challenge.
	RedirectListen string `yaml:"redirect_listen"`
	// The address that people use, with a base path if there is one.
	PublicURL string `yaml:"public_url"`
	// Serve HTTPS and HTTP/2. Leave it out behind a load balancer that does.
	TLS TLS `yaml:"tls" envPrefix:"tls_"`
	// Addresses or CIDR ranges whose X-Forwarded-For and forward-auth headers are believed.
	TrustedProxies []string `yaml:"trusted_proxies"`
	// PEM certificates that are added to the system's roots for every outbound call.
	CAFile string `yaml:"ca_file"`
	// How long running requests get to finish at shutdown.
	ShutdownTimeout time.Duration `yaml:"shutdown_timeout"`
	// How long readyz fails before the listener closes, so that a balancer stops sending first. Absent: no delay.
	ShutdownDelay time.Duration `yaml:"shutdown_delay" zero:"true"`
	// Who may sign in at all. Absent: anyone whom the provider signs in.
	Allow Allow `yaml:"allow" envPrefix:"allow_"`
	// The company's OpenID Connect provider.
	OIDC OIDC `yaml:"oidc" envPrefix:"oidc_"`
	// Where sessions are kept, and for how long.
	Session Session `yaml:"session" envPrefix:"session_"`
	// How a person's claims become a GoodData email.
	Identity Identity `yaml:"identity" envPrefix:"identity_"`
	// GoodData's product and address, the keys, and the length of a GoodData session.
	GoodData GoodData `yaml:"gooddata" envPrefix:"gooddata_"`
	// Dashboards, by the name that pages use.
	Embeds map[string]Embed `yaml:"embeds"`
	// Other origins whose pages may hold embeds: exact ones, or https://*.example.com for your own domain.
	EmbedOrigins []string `yaml:"embed_origins"`
	// The look of the built-in portal and of error pages.
	Portal Portal `yaml:"portal" envPrefix:"portal_"`
	// The sites behind the gateway. The longest path wins.
	Upstreams []Upstream `yaml:"upstreams"`
	// Who may open which paths. The longest path wins. No match: anyone signed in.
	Rules []Rule `yaml:"rules"`
	// The program, audit and access logs.
	Log Log `yaml:"log" envPrefix:"log_"`
	// Prometheus metrics.
	Metrics Metrics `yaml:"metrics" envPrefix:"metrics_"`
	// Rates and caps.
	Limits Limits `yaml:"limits" envPrefix:"limits_"`

	// Derived holds what Load worked out from the settings.
	Derived Derived

	source source
}

// Derived values are set once the setting behind them has proved valid.
type Derived struct {
	Origin     string // of public_url
	Base       string // the path of public_url, with no final slash
	Secure     bool   // whether public_url is https
	FirstParty *url.URL
	Proxies    []netip.Prefix
	EmbedOrder []string // as in the file
	PageOrder  []string
	// EmbedsShowing has the embeds' names by each key that gooddata.ObjectsIn gives their targets. Package bundle sets it.
	EmbedsShowing map[string][]string
}

// TLS names the server's certificate.
type TLS struct {
	// The PEM certificate chain. It is read again when it changes.
	CertFile string `yaml:"cert_file"`
	// The certificate's PEM private key.
	KeyFile string `yaml:"key_file"`
	// A .pfx or .p12 file with the certificate and its key, in place of those two. It is read again when it changes.
	PFXFile string `yaml:"pfx_file"`
	// A file that holds the password of pfx_file, if it has one.
	PFXPasswordFile string `yaml:"pfx_password_file"`
	// Get and renew certificates from a CA, in place of files.
	ACME ACME `yaml:"acme" envPrefix:"acme_"`
	// Tell browsers to use only https at this hostname for so long, such as 8760h. It works behind a balancer too. Absent: off.
	HSTS time.Duration `yaml:"hsts" zero:"true"`
}

// ACME describes the account at a CA. Setting it accepts that CA's terms of service.
type ACME struct {
	// Whom the CA may write to.
	Email string `yaml:"email"`
	// The CA's directory. Absent: Let's Encrypt's.
	DirectoryURL string `yaml:"directory_url"`
}

// UsesACME reports whether certificates come from a CA.
func (t TLS) UsesACME() bool { return t.ACME != ACME{} }

// Files lists those that the certificate is read from.
func (t TLS) Files() []string {
	return slices.DeleteFunc([]string{t.CertFile, t.KeyFile, t.PFXFile, t.PFXPasswordFile}, func(path string) bool { return path == "" })
}

// IsOn reports whether the gateway itself serves HTTPS.
func (t TLS) IsOn() bool { return t.UsesACME() || len(t.Files()) > 0 }

// Allow admits a person who matches any one entry.
type Allow struct {
	// Group names, compared exactly.
	Groups []string `yaml:"groups"`
	// Email addresses, in any case.
	Emails []string `yaml:"emails"`
	// Email domains, in any case. Subdomains are not included.
	Domains []string `yaml:"domains"`
}

// IsZero reports whether nothing is listed, which admits anyone signed in.
func (a Allow) IsZero() bool { return len(a.Groups)+len(a.Emails)+len(a.Domains) == 0 }

// OIDC describes the provider and our client there.
type OIDC struct {
	// The issuer, exactly as the provider writes it, final slash included.
	Issuer string `yaml:"issuer"`
	// The client's id at the provider.
	ClientID string `yaml:"client_id"`
	// The client's secret.
	ClientSecret string `yaml:"client_secret"`
	// A file that holds client_secret.
	ClientSecretFile string `yaml:"client_secret_file"`
	// An RSA or EC private key, with which the client signs in (private_key_jwt) in place of a secret.
	ClientKeyFile string `yaml:"client_key_file"`
	// That key's certificate, by whose thumbprint Entra ID and ADFS find it.
	ClientCertificateFile string `yaml:"client_certificate_file"`
	// The scopes to ask for. Most providers give a refresh token only for offline_access.
	Scopes []string `yaml:"scopes"`
	// Extra parameters for the authorization request.
	AuthParams map[string]string `yaml:"auth_params"`
	// How the client secret is sent. auto follows the provider's discovery document.
	TokenAuth string `yaml:"token_auth" enum:"auto,basic,post"`
	// Whether signing out also ends the session at the provider.
	ProviderLogout bool `yaml:"provider_logout"`
	// Replaces the provider's end_session_endpoint. {id_token}, {client_id} and {return_url} are filled in.
	LogoutURL string `yaml:"logout_url"`
}

// Session configures sessions and their store.
type Session struct {
	// 32 or more random characters. It encrypts sessions and signs the identity assertion.
	Secret string `yaml:"secret"`
	// A file that holds secret.
	SecretFile string `yaml:"secret_file"`
	// Earlier secrets that are still accepted, so that a change signs nobody out.
	OldSecrets []string `yaml:"old_secrets"`
	// A file that holds old_secrets, one on each line.
	OldSecretsFile string `yaml:"old_secrets_file"`
	// file survives a restart, memory does not, and redis is for replicas.
	Store string `yaml:"store" enum:"file,memory,redis"`
	// The session file.
	Path string `yaml:"path"`
	// redis:// or, for TLS, rediss://. Name further Sentinels or Cluster nodes with ?addr=host:port.
	RedisURL string `yaml:"redis_url"`
	// A file that holds redis_url.
	RedisURLFile string `yaml:"redis_url_file"`
	// The Redis password, if it is not in redis_url.
	RedisPassword string `yaml:"redis_password"`
	// A file that holds redis_password.
	RedisPasswordFile string `yaml:"redis_password_file"`
	// What redis_url points at. sentinel needs ?master_name= in the URL.
	RedisMode string `yaml:"redis_mode" enum:"single,sentinel,cluster"`
	// Put before every Redis key, so that two gateways can share one Redis.
	RedisPrefix string `yaml:"redis_prefix"`
	// A session ends after this long without a request. An open dashboard counts as use.
	IdleTimeout time.Duration `yaml:"idle_timeout"`
	// A session ends this long after sign-in, whatever happens.
	AbsoluteTimeout time.Duration `yaml:"absolute_timeout"`
	// How often claims are read again, given a refresh token. Shorter means more calls to the provider.
	RefreshInterval time.Duration `yaml:"refresh_interval"`
	// How long a session lasts while the provider cannot be reached to refresh it.
	RefreshGrace time.Duration `yaml:"refresh_grace"`
}

// Identity configures the step from claims to a GoodData email.
type Identity struct {
	// The claim that names a person, or several to try in order. Choose one that users cannot edit.
	Claim []string `yaml:"claim"`
	// Admit an address that the provider calls unverified. Only for a directory whose addresses people cannot set themselves.
	AcceptUnverifiedEmail bool `yaml:"accept_unverified_email"`
	// The claim that lists groups. A dotted path reaches a nested claim.
	GroupsClaim string `yaml:"groups_claim"`
	// Whether GoodData emails are lower-cased, as GoodData does when it creates a user.
	Lowercase bool `yaml:"lowercase"`
	// GoodData emails by identity. The value none means no GoodData account.
	Map map[string]string `yaml:"map"`
	// A CSV file with the columns identity and gooddata_email, and for Cloud perhaps gooddata_user_id.
	MapFile string `yaml:"map_file"`
	// Which columns of a directory's export stand for identity, gooddata_email and gooddata_user_id. Unusable rows are then only a warning.
	MapColumns map[string]string `yaml:"map_columns"`
	// Tried in order for people who are not in the map.
	Rules []MapRule `yaml:"rules"`
	// Only people in the map get a GoodData email.
	Strict bool `yaml:"strict"`
}

// MapRule has up to two conditions and exactly one result.
type MapRule struct {
	// Condition: the identity is an email in this domain.
	Domain string `yaml:"domain"`
	// Condition: the person is in this group.
	Group string `yaml:"group"`
	// Result: the same name in this domain.
	ToDomain string `yaml:"to_domain"`
	// Result: text with claims in braces, such as {employee_id}@example.com.
	Template string `yaml:"template"`
	// Result: this one GoodData email.
	Account string `yaml:"account"`
}

// GoodData configures single sign-on.
type GoodData struct {
	// Which of GoodData's products you have. Cloud takes none of the PGP settings, and no first_party_url.
	Product string `yaml:"product" enum:"platform,cloud"`
	// GoodData's address, or your white-label host. Cloud has no default.
	URL string `yaml:"url"`
	// The name under which GoodData holds your public key.
	SSOProvider string `yaml:"sso_provider"`
	// Your armored private PGP key. It can sign in as any of your users.
	SigningKey string `yaml:"signing_key" multiline:"true"`
	// A file that holds signing_key, armored or binary.
	SigningKeyFile string `yaml:"signing_key_file"`
	// The signing key's passphrase, if it is locked.
	SigningKeyPassphrase string `yaml:"signing_key_passphrase"`
	// A file that holds signing_key_passphrase.
	SigningKeyPassphraseFile string `yaml:"signing_key_passphrase_file"`
	// GoodData's public SSO key, armored or binary.
	PublicKeyFile string `yaml:"public_key_file"`
	// GoodData has retired get. Use it only with a host that still takes it.
	LoginMethod string `yaml:"login_method" enum:"post,get"`
	// The length of a GoodData session, from 10m (on Cloud, less) to 36h. In direct mode it can outlast a logout by this much.
	Validity time.Duration `yaml:"validity"`
	// How long before its end a GoodData session is replaced. A background tab may wake only once a minute.
	RenewBefore time.Duration `yaml:"renew_before"`
	// A second hostname on the portal's site, on which the gateway serves GoodData. It turns first-party mode on.
	FirstPartyURL string `yaml:"first_party_url"`
	// Cloud: your RSA private key in PEM, PKCS #1 or #8. It can sign in as any of your users.
	JWTKeyFile string `yaml:"jwt_key_file"`
	// Cloud: a person's user id, as text with claims in braces. The map's gooddata_user_id comes first. Absent: from the GoodData email.
	UserID string `yaml:"user_id"`
	// Cloud: GoodData's group ids by the provider's groups, for users that it creates at their first login. Absent: no group is sent.
	UserGroups map[string]string `yaml:"user_groups"`
}

// IsCloud reports whether the product is GoodData Cloud.
func (g GoodData) IsCloud() bool { return g.Product == "cloud" }

// Embed is one dashboard.
type Embed struct {
	// Shown in the portal and read by screen readers. Absent: the embed's name.
	Title Text `yaml:"title"`
	// A line under the title in the portal.
	Description Text `yaml:"description"`
	// The heading that it is listed under in the portal.
	Section Text `yaml:"section"`
	// The dashboard's full GoodData URL, or its path.
	Target string `yaml:"target"`
	// The URL filters and options that a page may set, such as label.city or tab.
	Params []string `yaml:"params"`
	// Who is handed this embed. Absent: anyone signed in.
	Allow Allow `yaml:"allow"`
}

// Portal configures the built-in pages.
type Portal struct {
	// The name in the header.
	Title Text `yaml:"title"`
	// A PNG, JPEG, WebP, GIF or SVG image for the header.
	LogoFile string `yaml:"logo_file"`
	// The accent colour, such as "#2456c4". It needs quotes.
	Color string `yaml:"color"`
	// Whom error pages tell people to ask. A web or email address in it becomes a link.
	Contact Text `yaml:"contact"`
	// One language for everyone, such as de. Absent: each browser's own.
	Language string `yaml:"language"`
	// A folder whose files replace built-in templates and messages.
	TemplatesDir string `yaml:"templates_dir"`
	// Pages that show several embeds, by name.
	Pages map[string]Page `yaml:"pages"`
}

// Page shows several embeds.
type Page struct {
	// Absent: the page's name.
	Title Text `yaml:"title"`
	// A line under the title in the portal.
	Description Text `yaml:"description"`
	// The embeds' names. Each person sees those that they are allowed.
	Embeds []string `yaml:"embeds"`
}

// Upstream is a site behind the gateway.
type Upstream struct {
	// The path that it serves, under that of public_url. Absent: /.
	Path string `yaml:"path"`
	// Its address. A path here is put before the request's.
	URL string `yaml:"url"`
	// The Host header that it gets: public (the default), upstream, or a host name.
	Host string `yaml:"host"`
	// Remove path, and that of public_url, from requests.
	StripPrefix bool `yaml:"strip_prefix"`
	// Turn GoodData iframes in its HTML into self-renewing embeds.
	RewriteEmbeds bool `yaml:"rewrite_embeds"`
	// How long to wait for a reply's headers. Absent: 60s. Bodies have no limit.
	Timeout time.Duration `yaml:"timeout"`
	// How long to wait for a connection. Absent: 10s.
	ConnectTimeout time.Duration `yaml:"connect_timeout"`
	// PEM certificates that are trusted for this upstream alone.
	CAFile string `yaml:"ca_file"`
	// The aud claim of its assertion. Absent: url.
	Audience string `yaml:"audience"`
	// Names of its cookies that stay when another person signs in at a browser, such as a language. Never a login's.
	KeepCookies []string `yaml:"keep_cookies"`
	// More headers that say who is asking, as text with claims in braces. One whose claim is missing is not sent.
	Headers map[string]string `yaml:"headers"`
}

// Rule guards a path and all below it.
type Rule struct {
	// Matched by whole segments, under the path of public_url: /hr/ covers /hr.
	Path string `yaml:"path"`
	// No sign-in is needed.
	Public bool `yaml:"public"`
	// Who may open it. Absent: anyone signed in.
	Allow Allow `yaml:"allow"`
	// Pass browsers' CORS preflights on, with no identity, so that pages on other origins can call it.
	Preflight bool `yaml:"preflight"`
	// Also admit a request that has a JWT from the provider in place of a session.
	Bearer Bearer `yaml:"bearer"`
}

// Bearer says which of the provider's tokens a rule takes.
type Bearer struct {
	// What the token's aud claim must hold: the API's own id at the provider.
	Audience string `yaml:"audience"`
}

// Log configures logging.
type Log struct {
	// The least severe level in the program log.
	Level string `yaml:"level" enum:"debug,info,warn,error"`
	// The program log's format. The audit log is always JSON.
	Format string `yaml:"format" enum:"text,json"`
	// Log every request. It costs CPU.
	Access bool `yaml:"access"`
	// Append the audit log to this file. Absent: stderr.
	AuditFile string `yaml:"audit_file"`
}

// Metrics configures the metrics listener.
type Metrics struct {
	// The address for /metrics, which has no login. Absent: no metrics.
	Listen string `yaml:"listen"`
}

// Limits are the caps that a site may need to move.
type Limits struct {
	// Sign-ins from one address. A whole office may share it.
	LoginsPerMinute int `yaml:"logins_per_minute"`
	// GoodData logins by one person. Each embed on a page is one.
	MintsPerMinute int `yaml:"mints_per_minute"`
	// Open client connections.
	Connections int `yaml:"connections"`
	// How long a client may stall while it sends a body or reads a reply.
	ClientTimeout time.Duration `yaml:"client_timeout"`
	// How long an unused client connection stays open. Keep it above a balancer's own, so that the balancer closes first.
	IdleConnection time.Duration `yaml:"idle_connection"`
}

// Defaults returns the configuration of an empty file.
func Defaults() *Config {
	return &Config{
		Listen:          "127.0.0.1:8080",
		ShutdownTimeout: 20 * time.Second,
		OIDC:            OIDC{Scopes: []string{"openid", "email", "profile"}, TokenAuth: "auto", ProviderLogout: true},
		Session: Session{
			Store: "file", Path: "sessions.db", RedisMode: "single", RedisPrefix: "embedgate:",
			IdleTimeout: 2 * time.Hour, AbsoluteTimeout: 12 * time.Hour,
			RefreshInterval: 5 * time.Minute, RefreshGrace: time.Hour,
		},
		Identity: Identity{Claim: []string{"email"}, GroupsClaim: "groups", Lowercase: true},
		GoodData: GoodData{
			Product: "platform", URL: "https://secure.gooddata.com", LoginMethod: "post",
			Validity: 15 * time.Minute, RenewBefore: 3 * time.Minute,
		},
		Portal: Portal{Title: Text{"": "Analytics"}, Color: "#2456c4", Contact: Text{"": DefaultContact}},
		Log:    Log{Level: "info", Format: "text"},
		Limits: Limits{LoginsPerMinute: 3000, MintsPerMinute: 240, Connections: 20000, ClientTimeout: time.Minute, IdleConnection: 2 * time.Minute},
	}
}

// Hostnames lists those that the gateway is reached at: the portal's, and perhaps first-party mode's.
func (c *Config) Hostnames() []string {
	var names []string
	for _, address := range []string{c.Derived.Origin, c.GoodData.FirstPartyURL} {
		if u, err := url.Parse(address); err == nil && u.Hostname() != "" {
			names = append(names, u.Hostname())
		}
	}
	return names
}

// GroupsInUse lists the groups that any setting names, in no order.
func (c *Config) GroupsInUse() []string {
	groups := append([]string(nil), c.Allow.Groups...)
	for _, e := range c.Embeds {
		groups = append(groups, e.Allow.Groups...)
	}
	for _, r := range c.Rules {
		groups = append(groups, r.Allow.Groups...)
	}
	for _, r := range c.Identity.Rules {
		if r.Group != "" {
			groups = append(groups, r.Group)
		}
	}
	return slices.AppendSeq(groups, maps.Keys(c.GoodData.UserGroups))
}

// GoodDataEmail applies identity.lowercase. Only ASCII is folded, so that what
// is not an address does not become one.
func (c *Config) GoodDataEmail(email string) string {
	if !c.Identity.Lowercase || address.CheckEmail(email) != nil {
		return email
	}
	return strings.ToLower(email)
}
