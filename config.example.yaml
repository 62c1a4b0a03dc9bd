# A configuration for embedgate. "embedgate init" writes a smaller one, with keys.
# Only the settings marked * are required; the others show their defaults, or an
# example behind a #. docs/configuration.md describes them all.
#
# Relative paths start at this file's folder. A variable such as
# EMBEDGATE_OIDC_CLIENT_ID overrides a setting.
#
# yaml-language-server: $schema=docs/config.schema.json

listen: 127.0.0.1:8080
public_url: https://portal.example.com # * with a base path, if there is one

# tls: {cert_file: cert.pem, key_file: key.pem} # or pfx_file, or acme: see docs/https.md
# redirect_listen: ":80"                        # sends plain http to public_url
# trusted_proxies: [10.0.0.0/8]                 # whose X-Forwarded-For is believed
# ca_file: corp-ca.pem                          # added to the system's roots
# allow: {domains: [example.com]}               # who may sign in at all

oidc:
  issuer: https://login.example.com # * exactly as the provider writes it
  client_id: portal                 # *
  client_secret_file: client-secret # * or client_secret, or client_key_file
  scopes: [openid, email, profile]  # most providers need offline_access for a refresh token

session:
  secret_file: session-secret # * or secret: 32 or more random characters
  store: file                 # file, memory, or redis for replicas
  path: sessions.db
  # redis_url: rediss://redis.example.com:6379
  idle_timeout: 2h
  absolute_timeout: 12h
  refresh_interval: 5m # someone disabled at the provider loses access within this

identity:
  claim: email # or a list, tried in order; use one that people cannot edit
  groups_claim: groups
  # map_file: users.csv # with the columns identity and gooddata_email, or else map_columns
  # rules:
  #   - {domain: corp.example.com, to_domain: example.com}

gooddata:
  product: platform                 # for cloud, see docs/cloud.md
  url: https://secure.gooddata.com  # or your white-label host
  sso_provider: example.com         # * the name that GoodData has for your key
  signing_key_file: signing.asc     # * your private key: it can sign in as anyone
  public_key_file: gooddata-sso.pub # * GoodData's key
  # signing_key_passphrase_file: passphrase
  login_method: post
  validity: 15m    # 10m to 36h
  renew_before: 3m
  # first_party_url: https://analytics.example.com # see docs/cookies.md

# Open one at /_gateway/embed/NAME, or place it with <gooddata-embed name="NAME">.
embeds:
  sales:
    title: Sales
    target: "/dashboards/embedded/#/project/WORKSPACE/dashboard/ID" # or the full URL
    # section: Customers # its heading in the built-in portal
    # params: [label.city, tab] # the URL filters and options that a page may set
    allow: {groups: [sales]} # also emails and domains; absent: anyone signed in

# embed_origins: [https://acme.sharepoint.com] # other sites that may hold embeds

portal:
  title: Analytics
  color: "#2456c4"
  contact: IT # whom error pages tell people to ask; an address becomes a link

# With no upstream for /, the home page is the built-in portal.
upstreams:
  - path: /
    url: http://127.0.0.1:3000
    rewrite_embeds: true # make its GoodData iframes self-renewing
    # headers: {X-WEBAUTH-USER: "{preferred_username}"} # for a portal that trusts a header
    # keep_cookies: [language] # its other cookies go when another person signs in

# The longest match wins, by whole segments. No match: anyone signed in.
rules:
  - {path: /public/, public: true}
  - {path: /hr/, allow: {groups: [hr]}}

log:
  level: info
  # audit_file: audit.jsonl # absent: stderr
# metrics: {listen: 127.0.0.1:9090}
