// Upstreams with the certificates that people really have.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startEchoApp } from "../harness/echo-app.js";
import { startHallpass } from "../harness/hallpass.js";
import { output, scratchFolder } from "../harness/processes.js";
import { makeCertificate } from "../harness/tls.js";
import { send } from "../harness/wire.js";

const SELF_SIGNED = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem";

async function made(...commands) {
  const cwd = scratchFolder();
  for (const command of commands) await output("openssl", command.split(" "), { cwd });
  const [cert, key] = ["cert.pem", "key.pem"].map((name) => readFileSync(join(cwd, name), "utf8"));
  return { file: join(cwd, "cert.pem"), pem: { cert, key } };
}

async function through(t, tls, route, config) {
  const app = await startEchoApp(t, { tls });
  const routes = [{ upstream: app.url, public: true, ...route }];
  const server = await startHallpass(t, { routes, ...config });
  return { server, status: (await send(server.direct, "/")).status };
}

const ours = await made(`${SELF_SIGNED} -subj /CN=app -addext subjectAltName=IP:127.0.0.1`);
const appliance = await made(`${SELF_SIGNED} -subj /CN=UniFi`);
const ancient = await made(
  "req -new -config /dev/null -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out csr -subj /CN=nas",
  "x509 -req -in csr -signkey key.pem -days 0 -out cert.pem",
);

test("trusted_ca takes a certificate as `openssl req -x509` makes it, if it has the name", async (t) => {
  const listing = ({ file }) => ({ tls: { trusted_ca: file } });
  assert.equal((await through(t, ours.pem, {}, listing(ours))).status, 200);
  assert.equal((await through(t, ours.pem, {}, listing(appliance))).status, 502);
  const { server, status } = await through(t, appliance.pem, {}, listing(appliance));
  assert.equal(status, 502);
  await server.process.printed(/name its file in the route's `upstream_certificate`/);
});

test("upstream_certificate takes that one, whatever its name, version and dates", async (t) => {
  for (const { pem, file } of [appliance, ancient]) {
    for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
      const { status } = await through(t, { ...pem, maxVersion }, { upstream_certificate: file });
      assert.equal(status, 200, maxVersion);
    }
  }
});

test("and no other, though an authority vouches for it or it comes in the chain", async (t) => {
  const { pem, ca } = await makeCertificate();
  const chain = { key: pem.key, cert: pem.cert + appliance.pem.cert };
  const pinned = { upstream_certificate: appliance.file };
  const { server, status } = await through(t, chain, pinned, { tls: { trusted_ca: ca } });
  assert.equal(status, 502);
  await server.process.printed(/not the one in `upstream_certificate`/);
});
