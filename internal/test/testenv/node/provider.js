// The certified npm oidc-provider, with one client and accounts in a file.
// Usage: node provider.js ISSUER CLIENT_SECRET PUBLIC_URL ACCOUNTS_FILE
// A certificate in place of the secret makes the client one that signs in with private_key_jwt.
import { createPublicKey, generateKeyPairSync, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import Provider from "oidc-provider";

const [issuer, secret, gateway, accountsFile] = process.argv.slice(2);

const provider = new Provider(issuer, {
  clients: [{
    client_id: "portal",
    ...(secret.includes("BEGIN CERTIFICATE")
      ? { token_endpoint_auth_method: "private_key_jwt", jwks: { keys: [createPublicKey(secret).export({ format: "jwk" })] } }
      : { client_secret: secret }),
    grant_types: ["authorization_code", "refresh_token"],
    redirect_uris: [`${gateway}/_gateway/callback`],
    post_logout_redirect_uris: [`${gateway}/_gateway/signed-out`],
    backchannel_logout_uri: `${gateway}/_gateway/backchannel-logout`,
    backchannel_logout_session_required: true,
  }],
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  cookies: { keys: [randomUUID()] },
  claims: { email: ["email", "email_verified"], profile: ["name", "groups"] },
  features: { backchannelLogout: { enabled: true }, revocation: { enabled: true } },
  pkce: { required: () => true },
  issueRefreshToken: () => true,
  rotateRefreshToken: true,
  // The library's own client refuses loopback, where the test's gateway is.
  fetch: (/** @type {string | URL} */ url, /** @type {RequestInit} */ { method, headers, body }) =>
    String(url).startsWith(`${gateway}/`) ? fetch(url, { method, headers, body }) : Promise.reject(new Error("not the gateway")),
  findAccount(/** @type {unknown} */ _, /** @type {string} */ sub) {
    const claims = JSON.parse(readFileSync(accountsFile, "utf8"))[sub];
    return claims && { accountId: sub, claims: () => ({ sub, ...claims }) };
  },
});

for (const event of ["grant.success", "grant.error", "backchannel.success", "backchannel.error", "end_session.success", "refresh_token.destroyed"]) {
  provider.on(event, (/** @type {any} */ ctx, /** @type {any} */ error) =>
    console.log("event", event, ctx.oidc?.params?.grant_type ?? "", error?.message ?? ""));
}
provider.listen(Number(new URL(issuer).port), "127.0.0.1");
