// Chromium's way through a provider to the app.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { decodeJwt, generateKeyPair } from "jose";
import { startChromium } from "../harness/chromium.js";
import { cookieSession } from "../harness/cookie-session.js";
import { echoedOn } from "../harness/echo-app.js";
import { call } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { enterAtProvider, startSite } from "./site.js";

const chromium = await startChromium({ after });

test("a person signs in at the provider and reaches the page that they asked for", async (t) => {
  const site = await startSite(t, chromium);
  const pat = await site.signIn("pat", "/notes/a%20b?q=1%262");
  assert.equal(pat.page.url(), `${site.url}/notes/a%20b?q=1%262`);
  const me = (await pat.call("/api/auth/me")).body;
  assert.equal(me.email, "pat@example.test");
  const { iss, sub, amr } = decodeJwt((await pat.seen()).authorization.slice("Bearer ".length));
  assert.deepEqual([iss, sub, amr], [site.url, me.id, ["fed"]]);
});

test("the provider's tokens reach neither the browser, nor the disk or log in clear", async (t) => {
  const { url, idp, server } = await startSite(t, chromium, {
    config: { log: { level: "debug" } },
  });
  const page = await (await chromium.profile(t)).newPage();
  const heard = [];
  page.on("response", (response) => heard.push(response.url(), response.allHeaders()));
  await page.goto(url);
  await enterAtProvider(page, "pat");
  for (const path of ["/auth/account", "/api/auth/me", "/api/sessions", "/api/auth/check"]) {
    const response = await page.request.get(url + path);
    assert.equal(response.status(), 200);
    heard.push(response.headers(), response.text());
  }
  const data = join(server.folder, "hallpass-data");
  const files = readdirSync(data, { withFileTypes: true }).filter((entry) => entry.isFile());
  const disk = files.map(({ name }) => readFileSync(join(data, name), "latin1")).join();
  assert.match(disk, /pat@example\.test/);

  const everything = JSON.stringify(await Promise.all(heard)) + disk + server.log();
  for (const kind of ["access_token", "refresh_token", "id_token"]) {
    assert.ok(idp.grants[0][kind] && !everything.includes(idp.grants[0][kind]), kind);
  }
});

test('forward = "provider" gives the app a token that the provider honours', async (t) => {
  const site = await startSite(t, chromium);
  const { authorization } = await (await site.signIn("pat", "/theirs")).seen();
  assert.equal(
    (await call(`${site.idp.issuer}/me`, { headers: { authorization } })).body.sub,
    "pat",
  );
  const { cookie } = await cookieSession(site.server, "local");
  await site.server.expect(403, "/theirs", { headers: { cookie } });
});

test("two sign-ins finish in reverse order while a third tab polls", async (t) => {
  const { url } = await startSite(t, chromium);
  const profile = await chromium.profile(t);
  const [first, second, third] = await Promise.all([1, 2, 3].map(() => profile.newPage()));
  await third.goto(`${url}/healthz`);
  await first.goto(`${url}/first`);
  await second.goto(`${url}/second`);

  const pending = async () =>
    (await profile.cookies(url)).map(({ name }) => name).filter((name) => name.includes("login"));
  const poll = () => third.evaluate(async () => (await fetch("/poll")).status);
  const before = await pending();
  assert.equal(before.length, 1);
  for (let i = 0; i < 10; i++) assert.equal(await poll(), 401);
  assert.deepEqual(await pending(), before);

  await enterAtProvider(second, "pat");
  assert.equal(await poll(), 200);
  await enterAtProvider(first, "pat");
  assert.deepEqual(
    [(await echoedOn(first)).url, (await echoedOn(second)).url],
    ["/first", "/second"],
  );
  assert.equal(await poll(), 200);
});

test("the way back from the provider works once, in the browser that set out", async (t) => {
  const { url, server } = await startSite(t, chromium);
  const page = await (await chromium.profile(t)).newPage();
  await page.goto(url);
  const [back] = await Promise.all([page.waitForRequest(/callback/), enterAtProvider(page, "pat")]);
  const path = back.url().slice(url.length);
  const { cookie } = await back.allHeaders();
  for (const headers of [{}, { cookie }]) {
    const reply = await server.call(path, { headers });
    assert.equal(reply.status, 400);
    assert.doesNotMatch(reply.headers.get("set-cookie") ?? "", /hallpass_session/);
  }
});

test("sign-ins that are begun and left do not pile up in the browser", async (t) => {
  const { url } = await startSite(t, chromium);
  const page = await (await chromium.profile(t)).newPage();
  for (let i = 0; i < 8; i++) await page.goto(`${url}/${i}`);
  assert.equal(
    (await page.context().cookies(url)).filter(({ name }) => /login/.test(name)).length,
    1,
  );
  await enterAtProvider(page, "pat");
  assert.equal((await echoedOn(page)).url, "/7");
});

test("twelve tabs that are restored together each come back to their own page", async (t) => {
  const { url } = await startSite(t, chromium);
  const profile = await chromium.profile(t);
  const tabs = await Promise.all(Array.from({ length: 12 }, () => profile.newPage()));
  await Promise.all(tabs.map((tab, index) => tab.goto(`${url}/tab/${index}`)));
  for (const [index, tab] of tabs.entries()) {
    assert.equal(await enterAtProvider(tab, "pat"), 200);
    assert.equal((await echoedOn(tab)).url, `/tab/${index}`);
  }
  const { sessions } = await (await profile.request.get(`${url}/api/sessions`)).json();
  assert.equal(sessions.length, 1);
});

test("going back to a used callback leads on to the page, and spends no code twice", async (t) => {
  const { url, idp } = await startSite(t, chromium);
  const page = await (await chromium.profile(t)).newPage();
  await page.goto(`${url}/notes`);
  const [back] = await Promise.all([page.waitForRequest(/callback/), enterAtProvider(page, "pat")]);
  await page.goto(back.url());
  assert.equal((await echoedOn(page)).url, "/notes");
  assert.equal(idp.grants.length, 1);
});

test("a deep link of any form comes back whole", async (t) => {
  const site = await startSite(t, chromium);
  for (const link of [
    "/search?q=a+b%20c&next=https://other.test/?x=1&y=%25",
    "/wiki/Stra%C3%9Fe?filter={%22a%22:[1,2]}|b",
    `/${"a".repeat(2499)}`,
    `/report?state=${"b".repeat(5000)}`,
  ]) {
    assert.equal((await site.signIn("pat", link)).page.url(), site.url + link);
  }
});

test("a link too long to be kept loses its query, and not the sign-in", async (t) => {
  const site = await startSite(t, chromium);
  const pat = await site.signIn("pat", `/report?state=${"b".repeat(7000)}`);
  assert.equal(pat.page.url(), `${site.url}/report`);
});

test("routes that want a recent sign-in or a second factor step up at the provider", async (t) => {
  const site = await startSite(t, chromium);
  const pat = await site.signIn("pat");
  const stepUp = async (path) => {
    await pat.page.goto(site.url + path);
    await pat.page.getByRole("link", { name: "Sign in again" }).click();
    await enterAtProvider(pat.page, "pat");
    return new URL(pat.page.url()).pathname;
  };
  await eventually("the sign-in to age", async () => (await pat.call("/recent")).status === 401);
  assert.equal(await stepUp("/recent"), "/recent");
  assert.equal(await stepUp("/vault"), "/auth/reauthenticate", "one factor again is not enough");
  site.people.pat.amr = ["pwd", "otp"];
  assert.equal(await stepUp("/vault"), "/vault");
  const { sessions } = await (await pat.page.request.get(`${site.url}/api/sessions`)).json();
  assert.equal(sessions.length, 1);
});

test('with same_site = "strict" the person still arrives signed in', async (t) => {
  const site = await startSite(t, chromium, { config: { cookies: { same_site: "strict" } } });
  const page = await (await chromium.profile(t)).newPage();
  await page.goto(`${site.url}/notes?a=1;b=2`);
  await enterAtProvider(page, "pat");
  assert.equal((await echoedOn(page)).url, "/notes?a=1;b=2");
  const cookies = await page.context().cookies(site.url);
  assert.equal(cookies.find(({ name }) => name === "hallpass_session").sameSite, "Strict");
});

test("a provider's outage at sign-in is a 502, with its cause in the log", async (t) => {
  const site = await startSite(t, chromium);
  site.idp.outage = 503;
  assert.equal((await site.signIn("pat")).status, 502);
  await site.server.process.printed(/provider corp: \/token answered 503/);
});

test("an ID token that is not for this sign-in starts no session", async (t) => {
  const site = await startSite(t, chromium);
  const signInWith = (changes, key) => {
    site.idp.alterIdTokens(changes, key);
    return site.signIn("pat");
  };
  assert.equal((await signInWith({})).status, 200);
  for (const fault of [
    [{ nonce: "another" }],
    [{ aud: "another" }],
    [{ iss: "https://other.test" }],
    [{ exp: 1_000_000_000 }],
    [{}, (await generateKeyPair("RS256")).privateKey],
  ]) {
    const { status, call } = await signInWith(...fault);
    assert.deepEqual([status, (await call("/")).status], [502, 401], JSON.stringify(fault[0]));
  }
});

test("a provider's reply may take 1 MiB", async (t) => {
  const site = await startSite(t, chromium);
  for (const [size, status] of [
    [2 ** 20, 200],
    [2 ** 20 + 1, 502],
  ]) {
    site.idp.alterReply = (reply) => {
      reply.pad = "a".repeat(size - JSON.stringify({ ...reply, pad: "" }).length);
    };
    assert.equal((await site.signIn("pat")).status, status);
  }
});

test("a sign-in of unknown age is not recent, unless the operator says so", async (t) => {
  for (const [assume_fresh_sign_in, status] of [
    [false, 401],
    [true, 200],
  ]) {
    const site = await startSite(t, chromium, {
      keys: { allow_everyone: true, assume_fresh_sign_in },
    });
    site.idp.alterIdTokens({ auth_time: undefined });
    const pat = await site.signIn("pat");
    assert.equal((await pat.call("/api/auth/check?max_auth_age=1h")).status, status);
  }
});
