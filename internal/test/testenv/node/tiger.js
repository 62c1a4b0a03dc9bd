// Authenticates to GoodData Cloud with its own client, and renews when that reminds it to.
// Usage: node tiger.js GOODDATA_URL EMBED_URL < the session's cookie
import { readFileSync } from "node:fs";
import tigerFactory, { TigerJwtAuthProvider } from "@gooddata/sdk-backend-tiger";

const [hostname, embed] = process.argv.slice(2);
const cookie = readFileSync(0, "utf8");
const nextToken = async () => (await (await fetch(embed, { method: "POST", headers: { cookie } })).json()).token;

let renewals = 0;
/** @param {(jwt: string) => void} setJwt */
async function remind(setJwt) {
  setJwt(await nextToken());
  console.log("renewed as", (await backend.authenticate(true)).userId);
  if (++renewals === 2) process.exit(0);
}
const backend = tigerFactory({ hostname }).withAuthentication(new TigerJwtAuthProvider(await nextToken(), undefined, remind, 60));
console.log("authenticated as", (await backend.authenticate(true)).userId);
