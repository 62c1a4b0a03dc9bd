public_url: https://portal.example.com
oidc: {issuer: $IDP, client_id: portal, client_secret_file: secret}
session: {secret_file: secret, old_secrets_file: secret, store: redis, redis_url_file: redis-url, redis_password_file: secret}
gooddata: {url: $SIM, sso_provider: example.com, signing_key_file: signing.asc, signing_key_passphrase_file: secret, public_key_file: gooddata-sso.pub}
