// One sign-in and one logout for hosts that get none of the sign-in host's cookies.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { enrol } from "../accounts/authenticator.js";
import { heading, press, signIn, submit } from "../browser/forms.js";
import { PROXIES, tls as proxyTls, startProxy } from "../gateway/proxies.js";
import { startChromium } from "../harness/chromium.js";
import { echoedOn, startEchoApp } from "../harness/echo-app.js";
import { ADMIN_TOKEN, PASSWORD, startHallpass } from "../harness/hallpass.js";
import { freePort } from "../harness/processes.js";
import { makeCertificate } from "../harness/tls.js";
import { startProvider, WIKI } from "./provider.js";
import { formOf } from "./user-agent.js";

const tls = await makeCertificate("*.example.test", "wiki.other.test", "shop.third.test");
const chromium = await startChromium({ after }, { trust: [tls.pem.cert, proxyTls.pem.cert] });
const app = await startEchoApp({ after });
const PAT = "pat@example.test";

async function newTab(t, url) {
  const profile = await chromium.profile(t);
  t.after(() => assert.deepEqual(profile.cspViolations, []));
  const tab = await profile.newPage();
  await tab.goto(url);
  return tab;
}

async function arrivesAt(tab, url) {
  await tab.waitForURL(url);
  return (await echoedOn(tab)).headers;
}

for (const [what, cookies, prefix] of [
  ["the defaults", {}, ""],
  ["a cookie domain and a prefix", { domain: "example.test" }, "/_hallpass"],
  ["strict cookies", { same_site: "strict" }, ""],
]) {
  test(`with ${what}, one sign-in opens three domains, and one logout closes them`, async (t) => {
    const port = await freePort();
    const [home, wiki, shop] = ["id.example.test", "wiki.other.test", "shop.third.test"].map(
      (host) => `https://${host}:${port}`,
    );
    const routes = ["wiki.other.test", "*.third.test"].map((host) => ({ host, upstream: app.url }));
    const config = {
      public_url: home + prefix,
      tls: { certificate: tls.certificate, key: tls.key },
      cookies,
      routes,
    };
    const server = await startHallpass(t, config, { port });
    await server.run(["user", "add", PAT], { input: PASSWORD });

    for (const signOutAt of [shop, home]) {
      const tab = await newTab(t, `${wiki}/page?a=1`);
      await tab.waitForURL(`${home}${prefix}/auth/login?*`);
      await signIn(tab, PAT);
      const onWiki = await arrivesAt(tab, `${wiki}/page?a=1`);
      await tab.goto(`${shop}/cart`);
      const onShop = await arrivesAt(tab, `${shop}/cart`);
      assert.deepEqual([onShop["x-auth-user"], onShop.cookie], [onWiki["x-auth-user"], undefined]);

      await tab.goto(`${signOutAt}${prefix}/auth/logout`);
      await press(tab, "Sign out");
      await tab.waitForURL(`${home}${prefix}/auth/login?done=signed-out*`);
      assert.deepEqual(JSON.parse(await server.cli("session", "list", "--json")), []);
      await tab.goto(`${wiki}/page`);
      await tab.waitForURL(`${home}${prefix}/auth/login?*`);
    }
  });
}

for (const proxy of PROXIES) {
  test(`so it is behind ${proxy}, for a host in trusted_origins`, async (t) => {
    const [homePort, port] = [await freePort(), await freePort()];
    const [public_url, other] = [
      `https://localhost:${homePort}`,
      `https://app.example.test:${port}`,
    ];
    const server = await startHallpass(t, {
      public_url,
      trusted_proxies: ["127.0.0.1"],
      trusted_origins: [other],
    });
    const upstreams = { hallpassPort: server.port, appPort: app.port };
    await startProxy(t, proxy, { port: homePort, ...upstreams });
    await startProxy(t, proxy, { host: "app.example.test", port, ...upstreams });
    const user = await server.addUser();

    const tab = await newTab(t, `${other}/notes?a=b#part`);
    assert.ok(tab.url().startsWith(`${public_url}/auth/login`), tab.url());
    await signIn(tab, user.email);
    assert.equal((await arrivesAt(tab, `${other}/notes?a=b#part`))["x-auth-user"], user.id);
    await tab.goto(`${other}/auth/account`);
    assert.equal(tab.url(), `${public_url}/auth/account`);
    await submit(tab, {}, "Sign out everywhere");
    await tab.goto(`${other}/notes`);
    assert.equal(await heading(tab), "Sign in");
  });
}

const port = await freePort();
const [WIKI_HOST, SHOP] = ["wiki.localhost", "shop.localhost"].map(
  (host) => `http://${host}:${port}`,
);
const routes = [
  { host: "*.localhost", upstream: app.url },
  { host: "*.localhost", path: "/pay", upstream: app.url, mfa: true },
  { host: "*.localhost", path: "/keys", upstream: app.url, max_auth_age: "1s" },
];
const provider = await startProvider({ after }, { routes }, { port });
const newAgent = () => provider.agent(WIKI_HOST, SHOP);
const signedIn = async (user, fields) =>
  newAgent().plant(provider.url, (await provider.browserOf(user, fields)).session.cookie);
const opens = async (browser, url) => (await browser.send(url)).status === 200;

/** The next address on a browser's way. */
const hop = async (browser, url) => new URL((await browser.send(url)).headers.location, url);

test("a code works in the browser that set out, on its own host, once", async () => {
  const [attacker, victim] = [await signedIn("attacker"), await signedIn("victim")];
  const start = () => hop(attacker, `${WIKI_HOST}/auth/login?return_to=/page`);

  const planted = await hop(attacker, await start());
  assert.equal((await victim.visit(planted)).status, 403);
  const lured = await hop(victim, await start());
  for (const browser of [victim, attacker]) assert.equal((await browser.visit(lured)).status, 403);
  attacker.plant(SHOP, attacker.cookie(WIKI_HOST));
  const elsewhere = String(await hop(attacker, await start())).replace(WIKI_HOST, SHOP);
  assert.equal((await attacker.visit(elsewhere)).status, 403);
  for (const browser of [victim, attacker])
    assert.doesNotMatch(browser.cookie(WIKI_HOST), /session/);

  const good = await hop(attacker, await start());
  assert.equal((await attacker.visit(good)).body.headers["x-auth-user"], "attacker");
  assert.equal((await attacker.visit(good)).status, 403);
  assert.equal(await opens(attacker, `${WIKI_HOST}/page`), false);
});

test("a host that is not ours gets no code", async () => {
  const browser = await signedIn("pat");
  const headers = { host: `127.0.0.2:${port}` };
  assert.equal((await browser.send(`${WIKI_HOST}/auth/login`, { headers })).heading, "Sign in");
  assert.equal((await browser.send(`${provider.url}/auth/hosts/start?request=x`)).status, 403);
  const back = await browser.visit(`${WIKI_HOST}/auth/login?return_to=https://evil.test/`);
  assert.equal(String(back.url), `${provider.url}/auth/account`);
});

test("a host's cookie works on no other, and makes no children", async () => {
  const browser = await signedIn("pat");
  await browser.visit(`${WIKI_HOST}/page`);
  const stolen = browser.cookie(WIKI_HOST);
  const thief = newAgent().plant(SHOP, stolen).plant(provider.url, stolen);
  assert.equal((await thief.visit(`${SHOP}/page`)).heading, "Sign in");
  assert.equal(
    (await thief.visit(provider.request(WIKI, { prompt: "none" }).url)).params.error,
    "login_required",
  );
});

test("tabs that arrive together share the host's session", async () => {
  const browser = await signedIn("tabs");
  const ways = [];
  for (const path of ["/a", "/b"])
    ways.push(await hop(browser, await hop(browser, `${WIKI_HOST}/auth/login?return_to=${path}`)));
  const [a, b] = [(await browser.visit(ways[0])).body, (await browser.visit(ways[1])).body];
  assert.deepEqual(
    [a.url, b.url, b.headers["x-auth-session"]],
    ["/a", "/b", a.headers["x-auth-session"]],
  );
});

test("a step-up happens on the sign-in host, once for all hosts", async () => {
  const user = await provider.addUser();
  const authenticator = await enrol(provider, user.email);
  const browser = await signedIn(user, { amr: ["pwd"] });
  for (const host of [WIKI_HOST, SHOP]) await browser.visit(`${host}/page`);
  const page = await browser.visit(`${WIKI_HOST}/pay?sum=5`);
  assert.equal(page.url.origin, provider.url);
  const paid = await browser.submit(page, { password: PASSWORD, code: authenticator.nextCode() });
  assert.equal(paid.body.url, "/pay?sum=5");
  assert.equal(await opens(browser, `${SHOP}/page`), true);
  assert.equal((await browser.visit(`${SHOP}/pay`)).body.url, "/pay");
  await sleep(2100);
  assert.match((await browser.visit(`${SHOP}/keys`)).text, /type="password"/);
});

test("an app's logout with the JWT that it got signs the whole browser out", async () => {
  const browser = await signedIn("jwt");
  const { authorization } = (await browser.visit(`${WIKI_HOST}/page`)).body.headers;
  await browser.visit(`${SHOP}/page`);
  await provider.expect(204, "/api/auth/logout", { method: "POST", headers: { authorization } });
  for (const url of [`${SHOP}/page`, `${provider.url}/auth/account`])
    assert.equal(await opens(browser, url), false);
});

test("a host follows role changes, and is one device with its parent", async () => {
  const user = await provider.addUser();
  const browser = await signedIn(user);
  await browser.visit(`${WIKI_HOST}/page`);
  const json = { roles: ["editor"] };
  await provider.expect(200, `/api/auth/admin/users/${user.id}`, {
    method: "PATCH",
    token: ADMIN_TOKEN,
    json,
  });
  assert.equal((await browser.send(`${WIKI_HOST}/page`)).body.headers["x-auth-roles"], "editor");
  const { sessions } = (await browser.send(`${WIKI_HOST}/api/sessions`)).body;
  assert.deepEqual(
    sessions.map(({ current }) => current),
    [true],
  );
});

const fromPage = (browser, host, method, path) =>
  browser.send(host + path, {
    method,
    headers: { "x-csrf-token": /csrf=([^;]+)/.exec(browser.cookie(host))[1] },
  });

test("the account is changed on the sign-in host, and no host's session is left without its parent", async () => {
  const browser = await signedIn(await provider.addUser());
  await browser.visit(`${WIKI_HOST}/page`);
  assert.equal(
    (await browser.visit(`${WIKI_HOST}/auth/account/password`)).url.origin,
    provider.url,
  );
  await fromPage(browser, WIKI_HOST, "DELETE", "/api/sessions?keep_current=true");
  assert.equal((await browser.visit(`${WIKI_HOST}/page`)).heading, "Sign in");
});

test("a host signs the browser out even after its own session has ended", async () => {
  const user = await provider.addUser();
  for (const logOut of [
    (browser) => fromPage(browser, WIKI_HOST, "POST", "/api/auth/logout"),
    async (browser) =>
      browser.submit(await browser.visit(`${WIKI_HOST}/auth/logout?return_to=/page`)),
  ]) {
    const [browser, bystander] = [newAgent(), await signedIn(user)];
    await browser.signIn(await browser.visit(`${WIKI_HOST}/page`), user);
    await provider.cli(
      "session",
      "revoke",
      (await browser.send(`${WIKI_HOST}/page`)).body.headers["x-auth-session"],
    );
    await browser.signIn(await browser.visit(`${provider.url}/auth/reauthenticate`), user);
    await logOut(browser);
    assert.equal((await browser.visit(`${SHOP}/page`)).heading, "Sign in");
    assert.equal(await opens(bystander, `${provider.url}/auth/account`), true);
  }
});

test("a host's logout that races a step-up still ends everything", async () => {
  const user = await provider.addUser();
  for (let round = 0; round < 15; round++) {
    const browser = await signedIn(user);
    const { authorization } = (await browser.visit(`${WIKI_HOST}/page`)).body.headers;
    const { action, fields } = formOf(await browser.visit(`${provider.url}/auth/reauthenticate`));
    await browser.send(action, { form: { ...fields, password: PASSWORD } });
    const account = () => opens(browser, `${provider.url}/auth/account`);
    await Promise.all([
      account(),
      provider.expect(204, "/api/auth/logout", { method: "POST", headers: { authorization } }),
    ]);
    assert.deepEqual([await opens(browser, `${WIKI_HOST}/page`), await account()], [false, false]);
  }
});

test("an app on another host keeps its own discovery document", async () => {
  const path = "/.well-known/openid-configuration";
  assert.equal((await (await signedIn("pat")).visit(WIKI_HOST + path)).body.url, path);
});
