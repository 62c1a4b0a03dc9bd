package config

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/problem"
)

var (
	entraMultiTenant = regexp.MustCompile(`(?i)^https://login\.(microsoftonline\.(com|us)|windows\.net)/(common|organizations|consumers)(/|$)`)
	// Anyone can get an account at these issuers. The GUID is Microsoft's tenant for personal accounts.
	openToThePublic = regexp.MustCompile(`(?i)^https://(accounts\.google\.com|appleid\.apple\.com|gitlab\.com|slack\.com|` +
		`api\.login\.yahoo\.com|www\.(linkedin|facebook)\.com|login\.(live|salesforce)\.com|` +
		`login\.microsoftonline\.com/9188040d-6c67-4c5b-b112-36a304b66dad)(/|$)`)
	ownAuthParams = []string{"client_id", "redirect_uri", "response_type", "scope", "state", "nonce", "code_challenge", "code_challenge_method"}

	// Placeholder matches a {name} in a template or in oidc.logout_url.
	Placeholder = regexp.MustCompile(`\{[^{}]+\}`)
)

// ErrOpenIssuer is the problem of a public issuer with no allow list.
var ErrOpenIssuer = errors.New("anyone in the world can sign in at this issuer")

func (c *Config) validateOIDC() {
	o := &c.OIDC
	if c.required("oidc.issuer", o.Issuer, "your provider's issuer URL (docs/providers.md)") {
		c.secureURL("oidc.issuer", o.Issuer)
	}
	switch issuer, isDocument := strings.CutSuffix(o.Issuer, "/.well-known/openid-configuration"); {
	case entraMultiTenant.MatchString(o.Issuer):
		c.Report("oidc.issuer", problem.New("this Entra ID address serves every tenant, and is not an issuer").
			Fix("use your tenant's URL: https://login.microsoftonline.com/TENANT-ID/v2.0"))
	case isDocument:
		c.Report("oidc.issuer", problem.New("this is the discovery document, not the issuer").Fix("use %s", issuer))
	case openToThePublic.MatchString(o.Issuer) && c.Allow.IsZero():
		c.Report("oidc.issuer", problem.New("%w", ErrOpenIssuer).
			Fix("say who may, at the top level of the config: allow: {domains: [example.com]}"))
	}
	c.required("oidc.client_id", o.ClientID, "the id of the application that you registered at the provider")
	switch {
	case o.ClientKeyFile+o.ClientCertificateFile == "":
		if c.required("oidc.client_secret", o.ClientSecret, "that application's secret, or name a file in oidc.client_secret_file, or a key in oidc.client_key_file") {
			c.Report(c.SecretKey(), checkSample(o.ClientSecret))
		}
	case !c.required("oidc.client_key_file", o.ClientKeyFile, "the private key of oidc.client_certificate_file"):
	case o.ClientSecret+o.ClientSecretFile != "":
		c.Report("oidc.client_key_file", problem.New("%s is set too", c.SecretKey()).Fix("keep the key or the secret"))
	case o.TokenAuth != "auto":
		c.Report("oidc.token_auth", problem.New("this says how a secret is sent, and the client has a key").Fix("remove it"))
	}
	o.Scopes = strings.FieldsFunc(strings.Join(o.Scopes, " "), func(r rune) bool { return r == ' ' || r == ',' })
	if !slices.Contains(o.Scopes, "openid") {
		o.Scopes = append([]string{"openid"}, o.Scopes...)
	}
	for name := range o.AuthParams {
		if slices.Contains(ownAuthParams, name) {
			c.Report("oidc.auth_params."+name, problem.New("the gateway sets this parameter itself").Fix("remove it"))
		}
	}
	if mode, set := o.AuthParams["response_mode"]; set && mode != "query" && mode != "form_post" {
		c.Report("oidc.auth_params.response_mode", problem.New("the gateway cannot read an answer sent as %q", mode).Fix("use query or form_post"))
	}
	if maxAge, set := o.AuthParams["max_age"]; set {
		if _, err := strconv.Atoi(maxAge); err != nil {
			c.Warn("oidc.auth_params.max_age", problem.New("%q is not a number of seconds, so it is not enforced", maxAge).Fix("write digits alone, such as 3600"))
		}
	}
	if o.LogoutURL != "" {
		endpoint, _, _ := strings.Cut(o.LogoutURL, "?")
		c.secureURL("oidc.logout_url", endpoint)
	}
	for _, name := range Placeholder.FindAllString(o.LogoutURL, -1) {
		if name != "{id_token}" && name != "{client_id}" && name != "{return_url}" {
			c.Report("oidc.logout_url", problem.New("%s is not known", name).Fix("use {id_token}, {client_id} or {return_url}"))
		}
	}
}

// SecretKey returns the setting that has the client's secret.
func (c *Config) SecretKey() string { return c.twin("oidc.client_secret", c.OIDC.ClientSecretFile) }

// twin returns the key that a secret was really set by.
func (c *Config) twin(key, path string) string {
	if path != "" {
		return key + "_file"
	}
	return key
}

func (c *Config) validateSession() {
	s := &c.Session
	if c.required("session.secret", s.Secret, "32 or more random characters, or name a file in session.secret_file") {
		c.Report(c.twin("session.secret", s.SecretFile), checkSessionSecret(s.Secret))
	}
	for _, old := range s.OldSecrets {
		c.Report(c.twin("session.old_secrets", s.OldSecretsFile), checkSessionSecret(old))
	}
	if s.Store == "redis" {
		c.required("session.redis_url", s.RedisURL, "Redis's address, such as redis://127.0.0.1:6379")
	}
	if s.Store == "file" {
		c.required("session.path", s.Path, "a file that the gateway may create")
	}
	if min(s.IdleTimeout, s.AbsoluteTimeout) < time.Second {
		c.Report("session", problem.New("a session would end within a second").Fix("raise idle_timeout and absolute_timeout"))
	}
}

func (c *Config) validateIdentity() {
	id := &c.Identity
	if len(id.Claim) == 0 || slices.Contains(id.Claim, "") {
		c.Report("identity.claim", problem.New("no claim is named").Fix("name one, such as email"))
	}
	if id.Strict && len(id.Map) == 0 && id.MapFile == "" {
		c.Report("identity.strict", problem.New("nobody is listed, so nobody would get a dashboard").Fix("add identity.map or identity.map_file"))
	}
	for column, header := range id.MapColumns {
		key := "identity.map_columns." + column
		if !slices.Contains([]string{"identity", "gooddata_email", "gooddata_user_id"}, column) {
			c.Report(key, problem.New("the map has no such column").Fix("write it as {identity: userPrincipalName, gooddata_email: mail}"))
		}
		c.required(key, header, "the column's name in your export")
	}
	if len(id.MapColumns) > 0 {
		c.required("identity.map_file", id.MapFile, "the export that identity.map_columns describes")
	}
	if id.Strict && len(id.Rules) > 0 {
		c.Warn("identity.rules", problem.New("rules are not used while identity.strict is on").Fix("remove one of the two"))
	}
	for i := range id.Rules {
		c.validateMapRule(index("identity.rules", i), &id.Rules[i])
	}
}

func (c *Config) validateMapRule(key string, r *MapRule) {
	c.warnOfList(key+".group", r.Group)
	if r.Domain != "" {
		c.validateDomain(key+".domain", &r.Domain)
	}
	switch results := r.ToDomain + r.Template + r.Account; {
	case c.failedUnder(key):
	case results == "" || results != cmp.Or(r.ToDomain, r.Template, r.Account):
		c.Report(key, problem.New("a rule needs exactly one result").Fix("give it one of to_domain, template and account"))
	case r.ToDomain != "":
		c.validateDomain(key+".to_domain", &r.ToDomain)
		c.required(key+".domain", r.Domain, "the domain to rewrite; otherwise ada@a.com and ada@b.com would be one login")
	case r.Account != "":
		c.validateEmail(key+".account", r.Account)
		c.required(key+".group", r.Group+r.Domain, "the group that shares this account")
	case !Placeholder.MatchString(r.Template) || strings.ContainsAny(Placeholder.ReplaceAllString(r.Template, ""), "{} "):
		c.Report(key+".template", problem.New("%q is not a template over claims", r.Template).Fix(`write it as "{employee_id}@example.com"`))
	}
}
