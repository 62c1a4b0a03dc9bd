// Logs in with GoodData's own client, prints whose profile it got, and logs out.
// Usage: node login-sso.js GOODDATA_URL < the output of "embedgate mint --format json"
import { readFileSync } from "node:fs";
import { getFactory } from "@gooddata/api-client-bear";

const { encryptedClaims, ssoProvider, targetUrl } = JSON.parse(readFileSync(0, "utf8")).pgpLoginRequest;
const sdk = getFactory({ domain: process.argv[2] });
sdk.config.setRequestHeader("User-Agent", "embedgate-test/1");

await sdk.user.loginSso(encryptedClaims, ssoProvider, targetUrl);
console.log("logged in as", (await sdk.user.getCurrentProfile()).login);
await sdk.user.logout();
