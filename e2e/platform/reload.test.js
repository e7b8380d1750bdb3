// SIGHUP, and files that are taken up by themselves.

import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import {
  copyFileSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import http from "node:http";
import { dirname, join } from "node:path";
import { after, test } from "node:test";
import tls from "node:tls";
import { ADDRESSES, from, withPlaces } from "../accounts/python.js";
import { cookieSession } from "../harness/cookie-session.js";
import { startEchoApp } from "../harness/echo-app.js";
import { ADMIN_TOKEN, startHallpass } from "../harness/hallpass.js";
import { eventually, scratchFolder } from "../harness/processes.js";
import { makeCertificate } from "../harness/tls.js";
import { openSocket, roundTrip, send } from "../harness/wire.js";

const app = await startEchoApp({ after });
const tagged = (tag) => [{ upstream: app.url, headers: { "X-Tag": tag } }];

/** Sends SIGHUP, and gives what the server then logs. */
function reload({ process: { child } }) {
  return new Promise((resolve) => {
    let log = "";
    child.stderr.on("data", function listen(text) {
      log += text;
      if (!/(was reloaded|reload failed).*\n/.test(log)) return;
      child.stderr.off("data", listen);
      resolve(log);
    });
    child.kill("SIGHUP");
  });
}

test("routes and providers are taken up, and an open socket goes on", async (t) => {
  const server = await startHallpass(t, { routes: tagged("old") });
  const headers = { cookie: (await cookieSession(server, "pat")).cookie };
  const socket = await openSocket(t, server.direct, { headers });
  const provider = { name: "corp", issuer: app.url, client_id: "x", allow_everyone: true };
  server.configure({
    routes: [...tagged("new"), { host: "wiki.test", upstream: app.url, public: true }],
    providers: [provider],
  });
  assert.doesNotMatch(await reload(server), /restart/);
  assert.equal((await send(server.direct, "/", { headers })).body.headers["x-tag"], "new");
  assert.equal((await send(server.direct, "/", { headers: { host: "wiki.test" } })).status, 200);
  assert.match((await server.call("/auth/login")).text, /Continue with corp/);
  assert.equal(await roundTrip(socket, "still here"), "still here");
});

test("a bad file changes nothing and says why; a key that needs a restart says so", async (t) => {
  const server = await startHallpass(t, { routes: tagged("old") });
  const headers = { cookie: (await cookieSession(server, "pat")).cookie };
  const tag = async () => (await send(server.direct, "/", { headers })).body.headers["x-tag"];
  writeFileSync(join(server.folder, "hallpass.toml"), "[[routes]\n");
  assert.match(await reload(server), /old configuration stays.*line 1 of/);
  server.configure({ routes: tagged("new"), geoip: { database: "missing.mmdb" } });
  assert.match(await reload(server), /old configuration stays.*`geoip.database`/);
  assert.equal(await tag(), "old");

  const admin_token = "another-admin-token-0123456789abcdef";
  server.configure({ geoip: {}, admin_token, tokens: { access_ttl: "1m" } });
  const log = await reload(server);
  const keys = [...log.matchAll(/`(.*)` has changed, and needs a restart/g)].map(([, key]) => key);
  assert.deepEqual(keys, ["admin_token", "tokens.access_ttl"]);
  assert.ok(!log.includes(admin_token));
  assert.equal(await tag(), "new");
  assert.equal((await server.openSession("sam")).expires_in, 900);
});

async function serial({ port }) {
  const socket = tls.connect({ port, host: "127.0.0.1", rejectUnauthorized: false });
  await once(socket, "secureConnect");
  const { serialNumber } = socket.getPeerX509Certificate();
  socket.destroy();
  return serialNumber;
}

test("a renewed certificate is taken up by itself, once its key is there too", async (t) => {
  const [first, second, third] = [
    await makeCertificate(),
    await makeCertificate(),
    await makeCertificate(),
  ];
  const serialOf = ({ pem }) => new X509Certificate(pem.cert).serialNumber;
  const live = join(scratchFolder(), "live");
  symlinkSync(dirname(first.key), live);
  const files = { certificate: join(live, "server.pem"), key: join(live, "server.key") };
  const server = await startHallpass(t, { tls: files });

  copyFileSync(second.certificate, files.certificate);
  await server.process.printed(/certificate has changed and cannot be used/);
  assert.equal(await serial(server), serialOf(first));
  copyFileSync(second.key, files.key);
  await eventually("the second", async () => (await serial(server)) === serialOf(second));

  // As Kubernetes and certbot do it.
  symlinkSync(dirname(third.key), `${live}.new`);
  renameSync(`${live}.new`, live);
  await eventually("the third", async () => (await serial(server)) === serialOf(third));
});

test("a GeoIP database is taken up on SIGHUP, and a new file by itself", async (t) => {
  const { geoip, trusted_proxies } = await withPlaces();
  const server = await startHallpass(t, { trusted_proxies });
  const { email } = await server.addUser();
  const json = { email, password: "correct horse battery" };
  const tokens = await server.expect(200, "/api/auth/login", {
    json,
    headers: from(ADDRESSES.porto),
  });
  const city = async () => {
    const path = `/api/auth/admin/sessions/${tokens.session_id}`;
    return (await server.expect(200, path, { token: ADMIN_TOKEN })).location?.city;
  };
  assert.equal(await city(), undefined);
  server.configure({ geoip });
  await reload(server);
  assert.equal(await city(), "Porto");

  const renamed = readFileSync(geoip.database, "latin1").replace("Porto", "Braga");
  writeFileSync(geoip.database, renamed.slice(0, 100), "latin1");
  await server.process.printed(/GeoIP database has changed and cannot be used/);
  assert.equal(await city(), "Porto");
  writeFileSync(geoip.database, renamed, "latin1");
  await eventually("the new file", async () => (await city()) === "Braga");
});

test("a thousand reloads under load lose no request, and leak no memory or socket", async (t) => {
  const server = await startHallpass(t, { routes: tagged("0") });
  const headers = { cookie: (await cookieSession(server, "pat")).cookie };
  const agent = new http.Agent({ keepAlive: true });
  t.after(() => agent.destroy());
  const proc = `/proc/${server.process.child.pid}`;
  const used = () => ({
    kilobytes: Number(/RssAnon:\s*(\d+)/.exec(readFileSync(`${proc}/status`, "utf8"))[1]),
    files: readdirSync(`${proc}/fd`).length,
  });

  let [isDone, answered, warm] = [false, 0];
  const clients = [{ agent }, { agent, method: "POST", body: "x" }, {}].map(async (options) => {
    for (let sent = 0; !isDone && sent < 20_000; sent++, answered++) {
      assert.equal((await send(server.direct, "/", { headers, ...options })).status, 200);
      app.requests.length = 0;
    }
  });
  const reloads = (async () => {
    for (let round = 1; round <= 1000; round++) {
      server.configure({ routes: tagged(String(round)) });
      assert.match(await reload(server), /was reloaded/);
      if (round === 200) warm = used();
    }
  })().finally(() => (isDone = true));
  await Promise.all([reloads, ...clients]);

  assert.ok(answered > 1000, `${answered} requests`);
  assert.equal((await send(server.direct, "/", { headers })).body.headers["x-tag"], "1000");
  // One generation of routes and router takes about 100 KB, so 800 kept ones would show.
  const end = used();
  assert.ok(end.kilobytes - warm.kilobytes < 6000, JSON.stringify([warm, end]));
  assert.ok(end.files - warm.files < 20, JSON.stringify([warm, end]));
});

test("a file that has gone, or is empty, changes nothing", async (t) => {
  const server = await startHallpass(t, { routes: [{ upstream: app.url, public: true }] });
  const file = join(server.folder, "hallpass.toml");
  for (const damage of [() => writeFileSync(file, ""), () => rmSync(file)]) {
    damage();
    assert.match(await reload(server), /reload failed.*hallpass.toml/);
    assert.equal((await server.call("/page")).status, 200);
  }
});
