# Every key of commit 7dbd3ba, except the _file twins in secret-files.yaml. Never edit either.
listen: 127.0.0.1:8443
public_url: https://portal.example.com/base
tls: {cert_file: cert.pem, key_file: key.pem}
trusted_proxies: [127.0.0.1]
ca_file: cert.pem
shutdown_timeout: 5s
allow: {groups: [staff], emails: [ada@example.com], domains: [example.com]}
oidc:
  issuer: $IDP
  client_id: portal
  client_secret: $CLIENT_SECRET
  scopes: [openid, email]
  auth_params: {prompt: login}
  token_auth: post
  provider_logout: true
  logout_url: $IDP/logout?client_id={client_id}&to={return_url}&hint={id_token}
session:
  secret: $SESSION_SECRET
  old_secrets: [old-$SESSION_SECRET]
  store: redis
  path: sessions.db
  redis_url: redis://127.0.0.1:1
  redis_password: $CLIENT_SECRET
  redis_mode: single
  redis_prefix: "portal:"
  idle_timeout: 1h
  absolute_timeout: 8h
  refresh_interval: 1m
  refresh_grace: 30m
identity:
  claim: [email, upn]
  groups_claim: roles
  lowercase: true
  map: {ada@corp.example.com: ada@example.com}
  map_file: users.csv
  rules:
    - {domain: corp.example.com, to_domain: example.com}
    - {group: kiosk, account: kiosk@example.com}
    - {template: "{employee_id}@example.com"}
  strict: false
gooddata:
  url: $SIM
  sso_provider: example.com
  signing_key: $SIGNING_KEY
  signing_key_passphrase: $CLIENT_SECRET
  public_key_file: gooddata-sso.pub
  login_method: get
  validity: 20m
  renew_before: 4m
  first_party_url: https://analytics.example.com
embeds:
  sales: {title: Sales, description: Bookings, target: "/dashboard.html#a", allow: {groups: [sales], emails: [ada@example.com], domains: [example.com]}}
portal:
  title: Example
  logo_file: logo.svg
  color: "#0b6e4f"
  contact: the help desk
  templates_dir: look
  pages:
    all: {title: All, description: Everything, embeds: [sales]}
upstreams:
  - {path: /wiki/, url: $UPSTREAM, host: upstream, strip_prefix: true, rewrite_embeds: true, timeout: 5s, connect_timeout: 1s, ca_file: cert.pem, audience: wiki}
rules:
  - {path: /public/, public: true}
  - {path: /hr/, allow: {groups: [hr], emails: [ada@example.com], domains: [example.com]}}
log: {level: warn, format: json, access: true, audit_file: audit.jsonl}
metrics: {listen: 127.0.0.1:9090}
limits: {logins_per_minute: 10, mints_per_minute: 10, connections: 10, client_timeout: 10s}
