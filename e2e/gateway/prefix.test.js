// With a path in public_url, all of Hallpass lives under it, and every other path is the app's.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { connectVerifier } from "hallpass/verify";
import { decodeJwt } from "jose";
import * as oauth from "oauth4webapi";
import { startChromium } from "../harness/chromium.js";
import { cookieSession } from "../harness/cookie-session.js";
import { echoedOn, startEchoApp } from "../harness/echo-app.js";
import { BINARY, PASSWORD, refusedStart, startHallpass } from "../harness/hallpass.js";
import { linkIn, startMailServer } from "../harness/mail.js";
import { freePort, launch, run } from "../harness/processes.js";
import { PAGE_LOAD, send } from "../harness/wire.js";

const app = await startEchoApp({ after });
const mail = await startMailServer({ after });
const routes = [{ upstream: app.url }];
const port = await freePort();
const public_url = `http://localhost:${port}/sso/_hallpass`;
const server = await startHallpass({ after }, { public_url, routes, mail: mail.config }, { port });
const RELEASED = ["/api/sessions", "/api/auth/csrf", "/api/auth/check", "/auth/login"];

test("the released paths, and near misses of the prefix, are the app's", async () => {
  const { cookie } = await cookieSession(server, "pat");
  const others = ["/metrics", "/healthz", "/.well-known/jwks.json", "/sso", "/sso/_hallpassword"];
  for (const path of [...RELEASED, ...others]) {
    assert.equal((await send(server.origin, path, { headers: { cookie } })).body.url, path);
    assert.equal((await send(server.origin, path)).status, 401, path);
  }
  assert.equal((await server.call("/healthz")).text, "ok");
  assert.equal((await server.call("/nothing", { headers: { cookie } })).status, 404);
  for (const bare of ["", "/"]) {
    assert.equal((await server.call(bare)).headers.get("location"), "/sso/_hallpass/auth/account");
  }
});

test("a browser signs up, visits every page and signs out without leaving the prefix", async (t) => {
  const page = await (await (await startChromium(t)).profile(t)).newPage();
  const before = app.requests.length;
  await page.goto(`${server.origin}/reports?year=2026`);
  await page.getByRole("link", { name: "Create an account" }).click();
  await page.getByLabel("Email").fill("robin@example.test");
  await page.getByLabel("Password").fill(PASSWORD);
  await page.getByRole("button", { name: "Create account" }).click();
  assert.equal((await echoedOn(page)).url, "/reports?year=2026");

  const [waiting, seen] = [[`${public_url}/auth/account`, `${public_url}/auth/login`], new Set()];
  for (const url of waiting) {
    if (seen.has(url)) continue;
    seen.add(url);
    assert.equal((await page.goto(url)).status(), 200, url);
    const named = await page.$$eval("[href], [src]:not([src^=data]), form", (all) =>
      all.map((element) => [element.tagName, element.href ?? element.src ?? element.action]),
    );
    for (const [tag, target] of named) {
      assert.ok(target.startsWith(`${public_url}/`), `${url} names ${target}`);
      if (tag === "A") waiting.push(target);
    }
  }
  assert.ok(seen.size >= 9, [...seen].join(" "));

  await page.goto(`${public_url}/auth/account/name`);
  await page.getByLabel("Name").fill("Robin <b>");
  await page.getByRole("button", { name: "Save" }).click();
  await page.getByText("Robin <b>").waitFor();
  await page.getByRole("button", { name: "Sign out", exact: true }).click();
  await page.getByText("You are signed out.").waitFor();
  const reached = app.requests.slice(before).map(({ url }) => url);
  assert.deepEqual(
    reached.filter((url) => url !== "/favicon.ico"),
    ["/reports?year=2026"],
  );
});

test("the refresh cookie, mailed links and error pages follow it", async () => {
  const { email } = await server.addUser();
  const json = { email, password: PASSWORD, delivery: "split" };
  const lines = (await server.call("/api/auth/login", { json })).headers.getSetCookie();
  assert.match(
    lines.find((line) => line.startsWith("hallpass_refresh")),
    /Path=\/sso\/_hallpass\/api\/auth;/,
  );
  const cookie = lines.map((line) => line.split(";")[0]).join("; ");
  const { csrf_token } = await server.expect(200, "/api/auth/csrf", { headers: { cookie } });
  const headers = { cookie, "x-csrf-token": csrf_token };
  await server.expect(200, "/api/auth/refresh", { method: "POST", headers });

  await server.expect(202, "/api/auth/password/forgot", { json: { email } });
  assert.ok(linkIn(await mail.next(email, /Reset/)).startsWith(`${public_url}/auth/reset?`));
  const stale = await server.call("/auth/reset?token=x");
  assert.match(stale.text, /href="\/sso\/_hallpass\/auth\/forgot"/);
});

test("discovery, OpenAPI and a verifier follow it", async (t) => {
  const issuer = new URL(public_url);
  const options = { algorithm: "oauth2", [oauth.allowInsecureRequests]: true };
  const found = await oauth.processDiscoveryResponse(
    issuer,
    await oauth.discoveryRequest(issuer, options),
  );
  assert.equal(found.jwks_uri, `${public_url}/.well-known/jwks.json`);
  assert.deepEqual(await server.expect(200, "/.well-known/oauth-authorization-server"), found);
  const { servers } = await server.expect(200, "/api/auth/openapi.json");
  assert.deepEqual(servers, [{ url: "/sso/_hallpass" }]);

  const feedToken = await server.serviceToken("feed");
  for (const serverUrl of [undefined, `http://127.0.0.1:${port}`, server.direct]) {
    const verifier = await connectVerifier({ issuer: public_url, feedToken, serverUrl });
    t.after(() => verifier.close());
    const session = await server.openSession("sam");
    assert.equal(decodeJwt(session.access_token).iss, public_url);
    assert.equal((await verifier.verify(session.access_token)).subject, "sam");
    await server.logout(session);
    await assert.rejects(async () => verifier.verify(session.access_token), { status: 401 });
  }
});

test("--prefix is the path of the default URL, and the commands remember it", async (t) => {
  const own = await startHallpass(t, { mail: mail.config });
  await own.stop();
  const flags = ["serve", "--upstream", app.url, "--prefix", "_hallpass/"];
  own.process = launch(BINARY, flags, { cwd: own.folder });
  await own.process.printed(/at http:\/\/localhost:\d+\/_hallpass\/auth\/register\?return_to=\//);
  const refused = await send(own.direct, "/api/sessions", { headers: PAGE_LOAD });
  assert.equal(refused.headers.location, "/_hallpass/auth/login?return_to=%2Fapi%2Fsessions");
  await own.cli("user", "add", "lee@example.test", "--no-password");
  await own.cli("user", "reset-password", "lee@example.test");
  assert.match(linkIn(await mail.next("lee@example.test")), /\/_hallpass\/auth\/reset\?/);

  const env = { HALLPASS_PUBLIC_URL: "https://app.example.test" };
  const both = await run(BINARY, flags, { cwd: own.folder, env });
  assert.equal(both.code, 2);
  assert.match(both.stderr, /end that in \/_hallpass/);
});

test("a prefix that is no plain path, or that hides a route, is refused", async () => {
  for (const path of ["/a b", "/a//b", "/{x}", "/x?y"]) {
    const { stderr } = await refusedStart({ public_url: `http://localhost:1${path}` });
    assert.match(stderr, /`public_url`.* must be like/, path);
  }
  const hidden = { public_url, routes: [{ path: "/sso/_hallpass/x", upstream: app.url }] };
  assert.match((await refusedStart(hidden)).stderr, /lies under the path of `public_url`/);
});

test("with no prefix, a request that looks meant for the app logs the way out, once", async (t) => {
  const plain = await startHallpass(t, { routes });
  const { cookie } = await cookieSession(plain, "pat");
  const ask = (path, options) =>
    send(plain.direct, path, { ...options, headers: { cookie, ...options?.headers } });
  for (const path of ["/api/sessions", "/healthz", "/auth/login", "/auth/theirs?next=/"]) {
    assert.equal((await ask(path)).status, 200, path);
  }
  await ask("/api/sessions", { method: "POST" });
  await ask("/api/sessions", { method: "POST" });
  await ask("/api/auth/csrf", { headers: { referer: `${plain.url}/dashboard` } });
  await plain.process.printed(/--prefix.*\/api\/auth\/csrf/);
  const reported = [...plain.log().matchAll(/meant for the app.*path="(.*)"/g)];
  assert.deepEqual(
    reported.map(([, path]) => path),
    ["/api/sessions", "/api/auth/csrf"],
  );
});
