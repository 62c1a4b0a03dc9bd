// A portal that renegotiates TLS before each reply, as IIS does to ask for a client certificate.
// Usage: node renegotiate.js HOST:PORT CERT_FILE KEY_FILE
import { readFileSync } from "node:fs";
import { createServer } from "node:https";

const [address, cert, key] = process.argv.slice(2);
const [host, port] = address.split(":");

createServer({ cert: readFileSync(cert), key: readFileSync(key), maxVersion: "TLSv1.2" }, (request, reply) => {
  const socket = /** @type {import("node:tls").TLSSocket} */ (request.socket);
  socket.renegotiate({ requestCert: true, rejectUnauthorized: false }, (error) => reply.end(error ? "failed" : "renegotiated"));
}).listen(Number(port), host);
