// How the Platform's pages get their data: with cookies, and a new TT after a 401.
// The simulator serves cloud-session.js in this file's place when it is Cloud.

/** @param {string} _product */
export async function start(_product) {}

export async function session() {
  const get = () => fetch("/gdc/simulator/session", { cache: "no-store" });
  const response = await get();
  if (response.status !== 401) return response;
  const token = await fetch("/gdc/account/token", { cache: "no-store" });
  return token.ok ? get() : token;
}
