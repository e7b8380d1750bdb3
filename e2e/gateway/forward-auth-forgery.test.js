// What a client must not get past the proxies' files in deploy/, on the real servers.

import assert from "node:assert/strict";
import { test } from "node:test";
import { decodeJwt } from "jose";
import { PASSWORD } from "../harness/hallpass.js";
import { connectHttp2 } from "../harness/wire.js";
import { CLIENT, PROXIES, startSite } from "./proxies.js";

const PARTNER = "https://partner.test";
const words = (text) => text.trim().split(/\s+/);

const OURS = words(`
  X-Auth-User X-Auth-Session X-Auth-Roles X-Auth-Email X-Auth-Name X-Auth-Username Authorization`);
const FORWARDING = words("X-Forwarded-For X-Forwarded-Host X-Forwarded-Proto");
/** What other proxies send, and so what apps have learnt to believe. */
const OTHERS = words(`
  Remote-User Remote-Email Remote-Name Remote-Groups
  X-Remote-User X-Remote-Email X-Remote-Name X-Remote-Group X-Remote-Groups
  X-WebAuth-User X-WebAuth-Email X-WebAuth-Name X-WebAuth-Groups X-WebAuth-Role
  X-Auth-Groups X-Auth-Request-User X-Auth-Request-Email X-Auth-Request-Groups
  X-Auth-Request-Preferred-Username X-Auth-Request-Access-Token
  X-Forwarded-User X-Forwarded-Email X-Forwarded-Groups X-Forwarded-Preferred-Username
  X-Forwarded-Access-Token X-Forwarded-Method X-Forwarded-Uri X-Forwarded-Prefix X-Forwarded-Port
  X-Original-Method X-Original-URI X-Original-URL X-Rewrite-URL
  Forwarded X-Real-IP X-Client-IP True-Client-IP CF-Connecting-IP Proxy`);
const BELIEVED = [...OURS, ...FORWARDING, ...OTHERS];

const SPELLINGS = {
  "as usual": (name) => name,
  "in capitals": (name) => name.toUpperCase(),
  "in lower case": (name) => name.toLowerCase(),
  "with underscores": (name) => name.replaceAll("-", "_"),
  "with one underscore": (name) => name.replace(/-(?=[^-]*$)/, "_"),
  "with dots": (name) => name.replaceAll("-", "."),
  "with one dot": (name) => name.replace("-", "."),
};

const each = (names, value) => Object.fromEntries(names.map((name) => [name, value]));

function assertNoneForged({ status, body }) {
  assert.equal(status, 200);
  assert.deepEqual(
    Object.entries(body.headers).filter(([, value]) => value.includes("forged")),
    [],
  );
  assert.equal(body.headers["x-auth-user"], "pat");
}

for (const proxy of PROXIES) {
  test(`behind ${proxy}`, async (t) => {
    const config = { trusted_origins: [PARTNER] };
    const { app, server, url, cookie, ask } = await startSite(t, proxy, { config });

    // Pat has no account, so most of the check's headers are empty.
    for (const [how, spell] of Object.entries(SPELLINGS)) {
      await t.test(`identity headers spelt ${how} do not reach the app`, async () => {
        assertNoneForged(await ask("/", each(BELIEVED.map(spell), "forged")));
      });
    }

    await t.test("nor do repeated ones", async () => {
      // nginx refuses a request with two of `Authorization`.
      const names = BELIEVED.filter((name) => name !== "Authorization");
      for (const half of [names.slice(0, 25), names.slice(25)]) {
        assertNoneForged(await ask("/", each(half, ["forged", "forged too"])));
      }
    });

    await t.test("nor do those sent over HTTP/2", async (t) => {
      const client = connectHttp2(t, url, CLIENT);
      for (const spell of Object.values(SPELLINGS)) {
        const headers = { cookie, ...each(BELIEVED.map(spell), "forged") };
        assertNoneForged(await client.send("/", { headers }));
      }
    });

    await t.test("naming the proxy's headers in Connection drops none of them", async () => {
      const usual = (await ask("/")).body.headers;
      for (const name of [...OURS, ...FORWARDING, "Sec-Forward-Auth", "X-Forwarded-Method"]) {
        const seen = await ask("/", { connection: `close, ${name}`, [name]: "forged" });
        if (proxy === "Envoy" && FORWARDING.includes(name)) {
          assert.equal(seen.status, 400, name);
          continue;
        }
        assertNoneForged(seen);
        for (const kept of [...OURS, ...FORWARDING, "Cookie"].map((name) => name.toLowerCase())) {
          assert.equal(seen.body.headers[kept], usual[kept], `${kept}, with ${name} named`);
        }
      }
      const foreign = { origin: "https://other.test", connection: "close, X-Forwarded-Method" };
      assert.equal((await ask("/", foreign, { method: "POST" })).status, 403);
    });

    await t.test("apps' own keys pass", async () => {
      const { headers } = (await ask("/", { "x-auth-token": "a", "x-auth-key": "b" })).body;
      assert.deepEqual([headers["x-auth-token"], headers["x-auth-key"]], ["a", "b"]);
    });

    await t.test("the app and Hallpass learn the client's real address", async () => {
      const from = { localAddress: "127.0.0.9" };
      const forged = { "x-forwarded-for": "192.0.2.1" };
      assert.equal((await ask("/", forged, from)).body.headers["x-forwarded-for"], "127.0.0.9");
      const { email } = await server.addUser();
      const login = await ask(
        "/api/auth/login",
        { ...forged, cookie: "", "content-type": "application/json" },
        { ...from, method: "POST", body: JSON.stringify({ email, password: PASSWORD }) },
      );
      const token = login.body.access_token;
      const { sessions } = await server.expect(200, "/api/sessions", { token });
      assert.equal(sessions[0].ip, "127.0.0.9");
    });

    await t.test("a GET cannot pass for a preflight", async () => {
      const before = app.requests.length;
      const preflight = { cookie: "", origin: PARTNER, "access-control-request-method": "GET" };
      for (const name of ["X-Forwarded-Method", "X_Forwarded_Method", "X-Original-Method"]) {
        for (const claim of ["OPTIONS", ["OPTIONS", "OPTIONS"]]) {
          assert.equal((await ask("/", { ...preflight, [name]: claim })).status, 401, name);
        }
      }
      assert.equal(app.requests.length, before);
    });

    await t.test("the client sets no demand, by its query or by a header", async () => {
      const query = "audience=billing&roles=admin&unknown=1";
      const { headers } = (await ask(`/?${query}`, { "sec-forward-auth-query": query })).body;
      assert.deepEqual([decodeJwt(headers.authorization.slice(7)).aud].flat(), ["api"]);
    });

    await t.test("the check cannot be reached, however it is spelt", async () => {
      const paths = words(`
        /api/auth/check /api/auth/check?a /api/auth/check/ /api/auth/check/notes?a
        //api/auth/check /api/auth//check/a /api/auth/%63heck /api/auth/%63heck/a
        /auth/../api/auth/check /auth/../api/auth/check/a /api/auth/check%2Fa
        /api/auth/check/../a /api/auth/check/%2e%2e/a /api/auth/check/..%2Fa
        /api/auth/check/../../../auth/a /api/auth/check;a ${url}/api/auth/check/../a`);
      for (const path of paths) {
        const { status, headers } = await ask(path, { "sec-forward-auth": "1" });
        assert.deepEqual([status, headers.authorization], [404, undefined], path);
      }
    });

    await t.test("an upgrade to h2c, a tunnel past the check, is not passed on", async () => {
      const before = app.requests.length;
      const connection = "Upgrade, HTTP2-Settings";
      for (const upgrade of ["h2c", "h2c, websocket", ["h2c", "websocket"]]) {
        const { status } = await ask("/", { connection, upgrade, "http2-settings": "" });
        // The app answers 400 to an upgrade that is not a WebSocket's.
        assert.ok([200, 403, 404].includes(status), `${upgrade}: ${status}`);
      }
      for (const { headers } of app.requests.slice(before))
        assert.equal(headers.upgrade, undefined);
    });
  });
}
