// A client's session is a child of the browser's: what ends it, what it follows, and what it cannot do.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { decodeJwt } from "jose";
import { wrongClock } from "../harness/clock.js";
import { SESSION_STORES, startCluster, startStores } from "../harness/cluster.js";
import {
  accepting,
  allAnswer,
  startExample,
  startVerifiers,
  VERIFIERS,
} from "../harness/examples.js";
import { ADMIN_TOKEN, PASSWORD } from "../harness/hallpass.js";
import { ROOT } from "../harness/processes.js";
import { releasedExamples } from "../harness/released.js";
import { asProvider, BILLING, MOBILE, ok, refusal, startProvider, WIKI } from "./provider.js";

const STAFF = { ...WIKI, id: "staff", any_roles: ["staff", "owner"] };
const CONSOLE = { ...WIKI, id: "console", scopes: ["admin"] };
const clients = [WIKI, MOBILE, BILLING, STAFF, CONSOLE];
const provider = await startProvider({ after }, { clients, sessions: { max_per_user: 2 } });

const asAdmin = (status, method, path, json) =>
  provider.expect(status, `/api/auth/admin/${path}`, { token: ADMIN_TOKEN, method, json });
const asUser = ({ session: { cookie, csrf } }, status, method, path, json) =>
  provider.expect(status, path, { method, json, headers: { cookie, "x-csrf-token": csrf } });

async function rounds(server, verifiers, count) {
  async function ofUser(_, user) {
    for (let round = 0; round < count / 4; round++) {
      const browser = await server.browserOf(`user${user}`);
      const { access_token } = await server.authorize(browser, MOBILE);
      // This puts the token into their caches.
      await allAnswer(200, verifiers, access_token);
      await browser.session.logout();
      assert.deepEqual(await accepting(verifiers, access_token), [], `round ${round}`);
    }
  }
  await Promise.all(Array.from({ length: 4 }, ofUser));
}

test("in 1,000 rounds no verifier accepts a client's token once the browser's logout has returned", async (t) => {
  const [server, commands] = [await startProvider(t), await releasedExamples()];
  const released = VERIFIERS.map((name) =>
    startExample(t, name, server, { command: commands[name] }),
  );
  const verifiers = [...(await startVerifiers(t, server)), ...(await Promise.all(released))];
  await rounds(server, [server, ...verifiers], 1000);
});

for (const store of SESSION_STORES) {
  test(`nor does any node of a cluster on ${store}, whichever the code went to`, async (t) => {
    const { config } = await startStores(t, store);
    const { balancer, nodes } = await startCluster(t, { ...config, clients }, 2);
    const server = await asProvider(balancer);
    await rounds(server, nodes, 60);

    for (let round = 0; round < 40; round++) {
      const [browser, request] = [await server.browserOf("racer"), server.request(MOBILE)];
      const back = await browser.visit(request.url);
      const [reply] = await Promise.all([request.exchange(back), browser.session.logout()]);
      if (reply.status !== 200) assert.equal(refusal(reply), "400 invalid_grant");
      else assert.deepEqual(await accepting(nodes, reply.body.access_token), []);
    }
  });
}

describe("a client's session ends with", () => {
  for (const [what, end] of Object.entries({
    "a logout": (browser) => browser.session.logout(),
    "its browser's session, when an administrator ends that": ({ session }) =>
      asAdmin(204, "DELETE", `sessions/${session.id}`),
    "its browser's session, when that makes room": async (_, user) => {
      for (const _ of [1, 2]) await provider.login(user.email);
    },
    "a sign-out of all other devices": (browser) =>
      asUser(browser, 204, "DELETE", "/api/sessions?keep_current=true"),
    "a new password": (browser) =>
      asUser(browser, 204, "POST", "/api/auth/password", {
        current_password: PASSWORD,
        new_password: `another ${PASSWORD}`,
      }),
    "a disabled account": (_, user) =>
      asAdmin(200, "PATCH", `users/${user.id}`, { disabled: true }),
    "a hold on its browser's session": async ({ session: { cookie } }) => {
      const headers = { cookie, "x-csrf-token": "wrong" };
      for (let n = 0; n < 20; n++)
        await provider.call("/api/auth/me", { method: "PATCH", headers });
    },
    "another user's sign-in in its browser": async (browser) =>
      browser.signIn(await browser.visit(`${provider.url}/auth/login`), await provider.addUser()),
  })) {
    test(what, async () => {
      const user = await provider.addUser();
      const browser = await provider.browserOf(user);
      const tokens = await provider.authorize(browser, WIKI);
      await end(browser, user);
      assert.deepEqual(await provider.works(tokens), [false]);
      assert.equal(refusal(await provider.renew(WIKI, tokens)), "400 invalid_grant");
    });
  }
});

test("a code that a copy of the cookie has got is void once the owner signs the others out", async () => {
  const [browser, request] = [await provider.browserOf("robbed"), provider.request(MOBILE)];
  const back = await browser.visit(request.url);
  const { device_code, verification_uri_complete } = ok(
    await provider.post("device_authorization", MOBILE, {}),
  );
  await browser.submit(await browser.visit(verification_uri_complete), { decision: "allow" });
  await asUser(browser, 204, "DELETE", "/api/sessions?keep_current=true");
  assert.equal(refusal(await request.exchange(back)), "400 invalid_grant");
  assert.equal(
    refusal(await provider.post("token", MOBILE, { grant_type: "device_code", device_code })),
    "400 invalid_grant",
  );
});

test("ending a child leaves its parent and its siblings, and children take no place", async () => {
  const [browser, other] = [await provider.browserOf("lee"), await provider.browserOf("lee")];
  const all = [];
  for (const from of [browser, browser, browser, other])
    all.push(await provider.authorize(from, MOBILE));
  await provider.logout(all[0]);
  ok(await provider.post("revocation", MOBILE, { token: all[1].refresh_token }));
  assert.deepEqual(await provider.works(...all), [false, false, true, true]);
  const { sessions } = await asUser(browser, 200, "GET", "/api/sessions");
  assert.deepEqual(
    sessions.map(({ id }) => id),
    [browser.session.id, other.session.id],
  );
  const child = await asAdmin(200, "GET", `sessions/${all[2].session_id}`);
  assert.deepEqual([child.parent_id, child.client_id], [browser.session.id, MOBILE.id]);
});

test("an app that signs in again and again pushes out only its own oldest sessions", async () => {
  const browser = await provider.browserOf("busy");
  const [other, oldest] = [
    await provider.authorize(browser, MOBILE),
    await provider.authorize(browser, WIKI),
  ];
  const later = [];
  for (let n = 0; n < 50; n++) later.push(await provider.authorize(browser, WIKI));
  assert.deepEqual(await provider.works(other, oldest, later[0]), [true, false, true]);
});

for (const prompt of ["login", "select_account"]) {
  test(`prompt=${prompt} signs no other app out, and the next logout still does`, async () => {
    const user = await provider.addUser();
    const browser = await provider.browserOf(user);
    const earlier = await provider.authorize(browser, MOBILE);
    const request = provider.request(WIKI, { prompt });
    const later = ok(
      await request.exchange(await browser.signIn(await browser.visit(request.url), user)),
    );
    const renewed = ok(await provider.renew(MOBILE, earlier));
    assert.deepEqual(await provider.works(earlier, later), [true, true]);
    await browser.submit(await browser.visit(`${provider.url}/auth/logout`));
    assert.deepEqual(await provider.works(renewed, later), [false, false]);
  });
}

test("a child keeps its parent from going idle, and ends at the parent's hard end", async (t) => {
  const clock = wrongClock(t);
  const own = await startProvider(
    t,
    { sessions: { idle_ttl: "1h", max_ttl: "150m" } },
    { env: clock.env },
  );
  const [kept, ended] = [await own.browserOf("pat"), await own.browserOf("sam")];
  let all = [await own.authorize(kept, WIKI), await own.authorize(ended, WIKI)];
  for (const minutes of [50, 100, 140]) {
    await clock.pass(own, minutes * 60);
    all = await Promise.all(all.map(async (tokens) => ok(await own.renew(WIKI, tokens))));
  }
  await ended.session.logout();
  assert.deepEqual(await own.works(...all), [true, false]);
  await clock.pass(own, 151 * 60);
  assert.equal(refusal(await own.renew(WIKI, all[0])), "400 invalid_grant");
});

test("a child follows the account's roles, and never gains a scope", async () => {
  const user = await provider.addUser({ roles: ["staff"], scopes: ["orders:read"] });
  const browser = await provider.browserOf(user);
  const scope = "openid orders:read orders:write";
  const [mobile, staff] = [
    await provider.authorize(browser, MOBILE, { scope }),
    await provider.authorize(browser, STAFF),
  ];
  assert.deepEqual(decodeJwt(staff.id_token).groups, ["staff"]);
  await asAdmin(200, "PATCH", `users/${user.id}`, {
    roles: ["guest"],
    scopes: ["admin", "orders:write"],
  });
  assert.deepEqual(await provider.works(mobile, staff), [false, false]);
  const claims = decodeJwt(ok(await provider.renew(MOBILE, mobile)).access_token);
  assert.deepEqual([claims.roles, claims.scope], [["guest"], "openid"]);
  assert.equal(refusal(await provider.renew(STAFF, staff)), "400 invalid_grant");
  assert.equal((await browser.visit(provider.request(STAFF).url)).params.error, "access_denied");
  assert.match(await provider.cli("audit", "--user", user.id), /app_refused/);
});

test("a child of a narrow session is as narrow", async () => {
  const user = await provider.addUser({
    roles: ["owner"],
    scopes: ["orders:read"],
    claims: { org: "acme" },
  });
  const browser = await provider.browserOf(user, { roles: [], scopes: [], claims: {} });
  const tokens = await provider.authorize(browser, MOBILE, { scope: "openid orders:read" });
  assert.deepEqual(ok(await provider.userinfo(tokens)), { sub: user.id, roles: [], groups: [] });
  assert.equal(tokens.scope, "openid");
});

test("a client learns the address only with its scope, and whether it is verified", async (t) => {
  const own = await startProvider(t, { tokens: { profile_claims: ["email", "name"] } });
  const claims = { email: "ceo@example.test", nonce: "planted", org: "acme" };
  const users = [
    await own.addUser({ name: "Pat", claims }),
    await own.addUser({ name: "Sam", email_verified: true }),
  ];
  const unverified = await own.authorize(await own.browserOf(users[0]), WIKI, {
    scope: "openid email",
  });
  const { email, email_verified, nonce, org, name } = decodeJwt(unverified.id_token);
  assert.deepEqual(
    [email, email_verified, nonce, org, name],
    [users[0].email, false, undefined, "acme", undefined],
  );
  const bare = await own.authorize(await own.browserOf(users[1]), WIKI);
  for (const jwt of [bare.access_token, bare.id_token]) {
    assert.doesNotMatch(JSON.stringify(decodeJwt(jwt)), /example\.test|"Sam"/);
  }
  assert.notEqual(decodeJwt(bare.access_token).aud, decodeJwt(bare.id_token).aud);
  const named = await own.authorize(await own.browserOf(users[1]), MOBILE, { scope: "profile" });
  const { headers } = await own.check(named.access_token);
  assert.deepEqual([headers.get("x-auth-name"), headers.get("x-auth-email")], ["Sam", ""]);
});

test("a client's token opens no route of the account or of the admin API", async () => {
  const user = await provider.addUser({ scopes: ["admin"] });
  const browser = await provider.browserOf(user);
  const tokens = await provider.authorize(browser, MOBILE, { scope: "openid email admin" });
  const service = ok(await provider.post("token", BILLING, { grant_type: "client_credentials" }));
  const routes = Object.entries(JSON.parse(readFileSync(join(ROOT, "docs/openapi.json"))).paths)
    .filter(([path]) => !/check|logout|userinfo|csrf/.test(path))
    .flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, { security }]) => ({
        method: method.toUpperCase(),
        path,
        security,
      })),
    )
    .filter(({ security }) => security.length > 0);
  assert.ok(routes.length > 50);
  // Some routes read their body first.
  const bodies = {
    "POST /api/auth/password": {
      json: { current_password: PASSWORD, new_password: `new ${PASSWORD}` },
    },
    "POST /api/auth/reauthenticate": { json: { password: PASSWORD } },
    "POST /api/auth/email/change": { json: { email: "new@example.test" } },
    "POST /api/auth/totp/confirm": { json: { code: "123456" } },
    "POST /api/auth/tokens": { json: { name: "x" } },
    "POST /api/auth/passkeys": { json: { passkey: { challenge_token: "x", credential: {} } } },
    "PATCH /api/auth/passkeys/{id}": { json: { name: "x" } },
    "POST /api/auth/oauth/introspect": { form: { token: "x" } },
  };
  for (const token of [tokens.access_token, service.access_token]) {
    assert.equal((await provider.check(token)).status, 200);
    for (const { method, path } of routes) {
      const request = { method, token, ...bodies[`${method} ${path}`] };
      const reply = await provider.call(path.replace("{id}", browser.session.id), request);
      assert.equal(reply.status, 403, `${method} ${path}: ${reply.text}`);
    }
    assert.equal((await provider.call("/auth/account", { token })).status, 403);
  }
  const json = { refresh_token: tokens.refresh_token, password: PASSWORD };
  await provider.expect(403, "/api/auth/reauthenticate", { json });
});

test("it opens the admin API if the client may have that scope, and the user has it", async () => {
  const open = async (scopes, scope) => {
    const browser = await provider.browserOf(await provider.addUser({ scopes }));
    const { access_token: token } = await provider.authorize(browser, CONSOLE, { scope });
    const ask = async (path) => (await provider.call(`/api/auth/${path}`, { token })).status;
    return [await ask("admin/users"), await ask("me"), await ask("check")];
  };
  assert.deepEqual(await open(["admin"], "openid admin"), [200, 403, 401]);
  assert.deepEqual(await open([], "openid admin"), [403, 403, 401]);
  assert.deepEqual(await open(["admin"], "openid"), [403, 403, 401]);
});

test("only a session cookie makes children", async () => {
  const child = await provider.authorize(await provider.browserOf("kim"), MOBILE);
  const own = await provider.openSession("kim");
  for (const { access_token, refresh_token } of [child, own]) {
    const cookie = `hallpass_access=${access_token}; hallpass_refresh=${refresh_token}; hallpass_session=${refresh_token}`;
    const headers = { authorization: `Bearer ${access_token}` };
    const { url } = provider.request(WIKI, { prompt: "none" });
    const back = await provider.agent().plant(provider.url, cookie).visit(url, { headers });
    assert.equal(back.params.error, "login_required");
  }
});

test("the account lists its apps, and cuts one off on every device", async () => {
  const browsers = [await provider.browserOf("ada"), await provider.browserOf("ada")];
  const wikis = await Promise.all(browsers.map((browser) => provider.authorize(browser, WIKI)));
  const mobile = await provider.authorize(browsers[0], MOBILE);
  const strangers = await provider.authorize(await provider.browserOf("bob"), WIKI);
  const { apps } = await asUser(browsers[0], 200, "GET", "/api/auth/apps");
  assert.deepEqual(
    apps.map(({ name, sessions }) => [name, sessions]),
    [
      ["mobile", 1],
      ["The wiki", 2],
    ],
  );
  await asUser(browsers[0], 204, "DELETE", "/api/auth/apps/wiki");
  assert.deepEqual(await provider.works(...wikis, mobile, strangers), [false, false, true, true]);
  await asUser(browsers[0], 404, "DELETE", "/api/auth/apps/wiki");
});
