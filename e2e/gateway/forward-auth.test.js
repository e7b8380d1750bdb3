// What people and apps see through the proxies' files in deploy/, on the real servers.

import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import { after, test } from "node:test";
import { generateKeyPair, generateProof } from "dpop";
import { decodeJwt } from "jose";
import { press, signIn } from "../browser/forms.js";
import { startChromium } from "../harness/chromium.js";
import { echoedOn } from "../harness/echo-app.js";
import { PASSWORD, SECRET } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { startRedis } from "../harness/redis.js";
import { connectHttp2, open, openSocket, PAGE_LOAD, roundTrip, send } from "../harness/wire.js";
import { CLIENT, PROXIES, startProxy, startSite, tls } from "./proxies.js";

const chromium = await startChromium({ after }, { trust: [tls.pem.cert] });
const PARTNER = "https://partner.test";
const handlers = {
  "/apps-own-401": (_, response) => response.writeHead(401).end("the app's"),
  "/logo": (_, response) => response.writeHead(200, { "cache-control": "max-age=600" }).end(),
  // A browser keeps such a page for a tenth of its age, unless it is told otherwise.
  "/report": (_, response) =>
    response
      .writeHead(200, { "content-type": "text/html", "last-modified": new Date(0).toUTCString() })
      .end("<h1>Report</h1>"),
};

/** Stands between a proxy and Hallpass, and counts the connections. */
async function startCounter(t, port) {
  const counter = { connections: 0 };
  const server = net.createServer((proxy) => {
    counter.connections++;
    const hallpass = net.connect(port, "127.0.0.1").on("error", () => {});
    proxy
      .on("error", () => {})
      .pipe(hallpass)
      .pipe(proxy);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return Object.assign(counter, { port: server.address().port });
}

for (const proxy of PROXIES) {
  test(`behind ${proxy}`, async (t) => {
    const config = { trusted_origins: [PARTNER] };
    const { app, server, url, cookie, ask } = await startSite(t, proxy, { config, handlers });

    await t.test(
      "a person signs in, comes back to where they were going, and signs out",
      async (t) => {
        const user = await server.addUser({ roles: ["staff"] });
        const page = await (await chromium.profile(t)).newPage();
        const target = "/notes/a%20b?q=1%262&tags=x+y&roles=admin";
        await page.goto(url + target);
        await signIn(page, user.email);
        assert.equal(page.url(), url + target);
        const { headers, url: path } = await echoedOn(page);
        assert.deepEqual(
          [path, headers["x-auth-user"], headers["x-auth-roles"]],
          [target, user.id, "staff"],
        );
        assert.equal(decodeJwt(headers.authorization.slice("Bearer ".length)).sub, user.id);
        const post = () =>
          fetch("/notes", { method: "POST", body: "x" }).then(({ status }) => status);
        assert.equal(await page.evaluate(post), 200);

        await page.goto(`${url}/report`);
        await page.goto(`${url}/auth/logout`);
        await press(page, "Sign out");
        for (const path of ["/report", target]) {
          await page.goto(url + path);
          assert.match(page.url(), /\/auth\/login\?return_to=/);
        }
      },
    );

    await t.test("a page load is redirected, and a background request gets 401", async () => {
      const page = await ask("/a?b=c", { cookie: "", ...PAGE_LOAD });
      assert.deepEqual(
        [page.status, page.headers.location],
        [303, "/auth/login?return_to=%2Fa%3Fb%3Dc"],
      );
      const background = await ask("/a", { cookie: "" });
      assert.equal(background.status, 401);
      assert.match(background.headers["www-authenticate"], /^Bearer/);
      for (const method of ["HEAD", "POST", "DELETE"]) {
        assert.equal((await ask("/a", { cookie: "" }, { method })).status, 401, method);
      }
      assert.equal((await ask("/apps-own-401", PAGE_LOAD)).text, "the app's");
    });

    await t.test("caches must ask again, unless the app says otherwise", async () => {
      const { headers } = await ask("/report");
      if (proxy === "Traefik") assert.equal(headers.expires, "0");
      else assert.equal(headers["cache-control"], "private, no-cache");
      assert.equal((await ask("/logo")).headers["cache-control"], "max-age=600");
    });

    await t.test("the app gets the path and the query as they were sent", async () => {
      for (const target of ["/files/group%2Fproject", "/a%20b/%C3%A9%3F?q=%2F%26&e=", "/?"]) {
        assert.equal((await ask(target)).body.url, target);
      }
    });

    await t.test("a good cookie counts beside the app's own bearer token", async () => {
      const { headers } = (await ask("/", { authorization: "Bearer x" })).body;
      assert.equal(decodeJwt(headers.authorization.slice(7)).sub, "pat");
    });

    await t.test("a trusted origin's preflight reaches the app, as nobody's", async () => {
      const preflight = { origin: PARTNER, "access-control-request-method": "PUT" };
      const options = { method: "OPTIONS" };
      const forged = { "x-auth-user": "forged", authorization: "Bearer forged" };
      const { method, headers } = (await ask("/notes", { ...preflight, ...forged }, options)).body;
      assert.equal(method, "OPTIONS");
      for (const name of ["x-auth-user", "x-auth-email", "authorization", "cookie"]) {
        assert.equal(headers[name] ?? "", "", name);
      }
      const foreign = { ...preflight, cookie: "", origin: "https://other.test" };
      assert.equal((await ask("/notes", foreign, options)).status, 401);
    });

    await t.test("the app gets its own cookies, and none of Hallpass's", async () => {
      const theirs = `ui={"n":2}; big=${"a".repeat(4000)}; more=${"b".repeat(3000)}`;
      const seen = await ask("/", { cookie: `first=1; ${cookie}; ${theirs}` });
      assert.equal(seen.body.headers.cookie, `first=1; ${theirs}`);
      assert.equal((await ask("/")).body.headers.cookie ?? "", "");
    });

    await t.test("many cookies, each in its own HTTP/2 field, all arrive", async (t) => {
      const theirs = [..."abcdef"].map((name) => `${name}=${name.repeat(4000)}`);
      const headers = { cookie: [...theirs, ...cookie.split("; ")] };
      const seen = await connectHttp2(t, url, CLIENT).send("/", { headers });
      assert.equal(seen.status, 200);
      assert.equal(seen.body.headers.cookie, theirs.join("; "));
    });

    await t.test("another site's POST is refused, and the app's own arrives whole", async () => {
      const post = { method: "POST", body: "x".repeat(2_000_000) };
      const foreign = { origin: "https://other.test", "x-forwarded-method": "GET" };
      assert.equal((await ask("/notes", foreign, { ...post, body: "x" })).status, 403);
      for (const framing of [{}, { "transfer-encoding": "chunked" }]) {
        assert.equal((await ask("/notes", { origin: url, ...framing }, post)).body.body, post.body);
      }
    });

    await t.test("Hallpass's API is public", async () => {
      assert.equal((await ask("/api/auth/me")).body.id, "pat");
      assert.equal((await ask("/api/sessions")).body.sessions.length, 1);
      assert.ok((await ask("/.well-known/jwks.json", { cookie: "" })).body.keys.length);
    });

    await t.test("a DPoP proof is compared with the public method and URL", async () => {
      const [{ email }, key] = [await server.addUser(), await generateKeyPair("ES256")];
      const login = await ask(
        "/api/auth/login",
        { dpop: await generateProof(key, `${url}/api/auth/login`, "POST") },
        { method: "POST", body: JSON.stringify({ email, password: PASSWORD }) },
      );
      const token = login.body.access_token;
      const put = async (path) => {
        const dpop = await generateProof(key, `${url}/notes`, "PUT", undefined, token);
        return (await ask(path, { authorization: `DPoP ${token}`, dpop }, { method: "PUT" }))
          .status;
      };
      assert.deepEqual([await put("/notes?v=1"), await put("/other")], [200, 401]);
    });

    await t.test(
      "WebSockets and event streams work, and another site's socket is refused",
      async (t) => {
        const options = { ...CLIENT, headers: { cookie } };
        const socket = await openSocket(t, `${url}/live`, { ...options, origin: url });
        assert.equal(await roundTrip(socket, "ping"), "ping");
        assert.equal(app.requests.at(-1).headers["x-auth-user"], "pat");
        await assert.rejects(
          openSocket(t, url, { ...options, origin: "https://other.test" }),
          /403/,
        );
        const stream = await open(url, "/events", options);
        assert.match(String(await once(stream, "data")), /hello/);
        stream.destroy();
      },
    );

    await t.test("connections to Hallpass are reused", async (t) => {
      const counter = await startCounter(t, server.port);
      const url = await startProxy(t, proxy, { hallpassPort: counter.port, appPort: app.port });
      for (let i = 0; i < 20; i++) {
        assert.equal((await send(url, "/", { ...CLIENT, headers: { cookie } })).status, 200);
      }
      assert.ok(counter.connections <= 3, `${counter.connections} connections`);
    });

    await t.test("nothing reaches the app while Hallpass is down", async () => {
      await server.stop("SIGKILL");
      const before = app.requests.length;
      assert.equal((await ask("/")).status, { Caddy: 502, Traefik: 500 }[proxy] ?? 503);
      assert.equal(app.requests.length, before);
    });
  });

  test(`behind ${proxy}, a store outage is a 503 and signs nobody out`, async (t) => {
    const redis = await startRedis(t);
    const config = { session_store: redis.url, secret: SECRET, revocation: { lease: "2s" } };
    const { ask } = await startSite(t, proxy, { config });
    await eventually("a first answer", async () => (await ask("/")).status === 200);
    redis.pause();
    await eventually("the lease to end", async () => (await ask("/")).status !== 200);
    for (const { status, headers } of [await ask("/"), await ask("/", PAGE_LOAD)]) {
      assert.equal(status, 503);
      assert.ok(headers["retry-after"]);
    }
    redis.resume();
    await eventually("the session to work again", async () => (await ask("/")).status === 200);
  });
}
