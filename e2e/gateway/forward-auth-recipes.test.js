// The changes that docs/forward-auth.md and the files' comments tell people to make.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { signIn } from "../browser/forms.js";
import { startChromium } from "../harness/chromium.js";
import { cookieSession } from "../harness/cookie-session.js";
import { echoedOn, startEchoApp } from "../harness/echo-app.js";
import { ADMIN_TOKEN, startHallpass } from "../harness/hallpass.js";
import { freePort, ROOT } from "../harness/processes.js";
import { PAGE_LOAD, send } from "../harness/wire.js";
import { CLIENT, PROXIES, startProxy, startSite, tls } from "./proxies.js";

const chromium = await startChromium({ after }, { trust: [tls.pem.cert] });
const PAGE = readFileSync(join(ROOT, "docs/forward-auth.md"), "utf8");
const trusted_proxies = ["127.0.0.1"];

const afterRedirect = (query) => [/(?<=check\?redirect=true)$/gm, `&${query}`];
const DEMAND = {
  nginx: (query) => ["/api/auth/check;", `/api/auth/check?${query};`],
  Caddy: afterRedirect,
  Traefik: afterRedirect,
  Envoy: (query) => [
    '# - { key: Sec-Forward-Auth-Query, value: "roles=staff" }',
    `- { key: Sec-Forward-Auth-Query, value: "${query}" }`,
  ],
};

/** Traefik cannot rename a header. */
const REMOTE_USER = {
  nginx: ['Remote-User "";', "Remote-User $check_email;"],
  Caddy: [/# (?=header_up Remote-User)/g, ""],
  Envoy: [/# (?=request_headers_to_add| {2}- header| {4}append_action)/g, ""],
};

/** The line that lists Hallpass's paths. */
const PATHS = {
  nginx: /location ~ \^\/\(auth.*/g,
  Caddy: /@hallpass path .*/g,
  Traefik: /PathRegexp\(`\^\/\(auth.*/g,
  Envoy: /regex: '\/\(auth.*/g,
};

function prefixEdits(proxy) {
  const [, line] = new RegExp(`^# ${proxy}\\n(.*/_hallpass.*)`, "m").exec(PAGE);
  return [
    ["/api/auth/check", "/_hallpass/api/auth/check"],
    [PATHS[proxy], line],
  ];
}

/** Opens `url` in a new browser, signs `user` in, and returns where that was and what the app got. */
async function visit(t, url, user) {
  const page = await (await chromium.profile(t)).newPage();
  await page.goto(url);
  const signInPage = page.url().split("?")[0];
  await signIn(page, user.email);
  assert.equal(page.url(), url);
  return { signInPage, ...(await echoedOn(page)) };
}

for (const proxy of PROXIES) {
  test(`behind ${proxy}, the app learns who the user is`, async (t) => {
    const edits = proxy in REMOTE_USER ? [REMOTE_USER[proxy]] : [];
    const { server, ask } = await startSite(t, proxy, { edits });
    // The proxies' own placeholders must stay text.
    const name = "Zoë 李 {env.HOME} $host %PROTOCOL%";
    const user = await server.addUser({ name, username: "zoe", email_verified: false });
    async function seen() {
      const { cookie } = await cookieSession(server, user.id);
      const forged = { "remote-user": "forged", connection: "close, Remote-User" };
      const plain = (await ask("/", { cookie, "remote-user": "forged" })).body.headers;
      const named = (await ask("/", { cookie, ...forged })).body.headers;
      assert.equal(named["remote-user"], plain["remote-user"]);
      return (header) => Buffer.from(plain[header] ?? "", "latin1").toString();
    }

    let header = await seen();
    assert.deepEqual(
      ["x-auth-name", "x-auth-username", "x-auth-email", "remote-user"].map(header),
      [name, "zoe", "", ""],
    );
    const verify = { method: "PATCH", token: ADMIN_TOKEN, json: { email_verified: true } };
    await server.expect(200, `/api/auth/admin/users/${user.id}`, verify);
    header = await seen();
    assert.equal(header("x-auth-email"), user.email);
    assert.equal(header("remote-user"), proxy in REMOTE_USER ? user.email : "");
  });

  test(`behind ${proxy}, demands are kept`, async (t) => {
    const edits = [DEMAND[proxy]("any_roles=editor,owner&claim=org:acme&basic_auth=true")];
    const { server, ask } = await startSite(t, proxy, { edits });
    const enough = { roles: ["owner"], claims: { org: "acme" } };

    await t.test("whatever the client asks for instead", async () => {
      for (const [grants, status] of [
        [enough, 200],
        [{ ...enough, roles: ["reader"] }, 403],
        [{ ...enough, claims: { org: "other" } }, 403],
      ]) {
        const { cookie } = await cookieSession(server, "sam", grants);
        for (const headers of [
          {},
          PAGE_LOAD,
          { "sec-forward-auth-query": "mfa=false" },
          { connection: "close, Sec-Forward-Auth-Query, Sec-Forward-Auth" },
        ]) {
          assert.equal((await ask("/?any_roles=reader", { cookie, ...headers })).status, status);
        }
      }
    });

    await t.test("and git is asked for a password, which is an API token", async () => {
      const challenge = await ask("/repo.git/info/refs", { cookie: "" });
      assert.equal(challenge.status, 401);
      assert.match(challenge.headers["www-authenticate"], /^Basic /);
      const user = await server.addUser(enough);
      const { access_token } = await server.login(user.email);
      const request = { token: access_token, json: { name: "git", roles: ["owner"] } };
      const { token } = await server.expect(201, "/api/auth/tokens", request);
      const authorization = `Basic ${btoa(`git:${token}`)}`;
      const { headers } = (await ask("/repo.git/info/refs", { cookie: "", authorization })).body;
      assert.equal(headers["x-auth-user"], user.id);
      assert.match(headers.authorization, /^Bearer eyJ/);
    });
  });

  test(`behind ${proxy}, with a prefix, every other path is the app's`, async (t) => {
    const [app, port] = [await startEchoApp(t), await freePort()];
    const public_url = `https://localhost:${port}/_hallpass`;
    const server = await startHallpass(t, { public_url, trusted_proxies });
    const upstreams = { hallpassPort: server.port, appPort: app.port };
    const url = await startProxy(t, proxy, { port, edits: prefixEdits(proxy), ...upstreams });
    const user = await server.addUser();

    const { signInPage, headers } = await visit(t, `${url}/notes?a=b`, user);
    assert.deepEqual([signInPage, headers["x-auth-user"]], [`${public_url}/auth/login`, user.id]);

    const { authorization } = headers;
    const ask = (path) => send(url, path, { ...CLIENT, headers: { authorization } });
    for (const path of ["/api/sessions", "/auth/login", "/api/auth/check", "/metrics"]) {
      assert.equal((await ask(path)).body.url, path);
    }
    const metadata = (await ask("/.well-known/oauth-authorization-server/_hallpass")).body;
    assert.equal(metadata.issuer, public_url);
    assert.ok((await ask(new URL(metadata.jwks_uri).pathname)).body.keys.length);
    for (const path of ["check", "check/notes", "check/../a"]) {
      assert.equal((await ask(`/_hallpass/api/auth/${path}`)).status, 404, path);
    }
  });

  test(`behind ${proxy}, a sign-in on one host leads back to another`, async (t) => {
    const [app, port] = [await startEchoApp(t), await freePort()];
    const [host, cookies] = ["login.example.test", { domain: "example.test" }];
    const public_url = `https://${host}:${port}`;
    const server = await startHallpass(t, { public_url, trusted_proxies, cookies });
    const upstreams = { hallpassPort: server.port, appPort: app.port };
    await startProxy(t, proxy, { host, port, ...upstreams });
    const url = await startProxy(t, proxy, { host: "app.example.test", ...upstreams });
    const user = await server.addUser();

    const { signInPage, headers } = await visit(t, `${url}/notes?a=b`, user);
    assert.deepEqual([signInPage, headers["x-auth-user"]], [`${public_url}/auth/login`, user.id]);
  });
}
