// The address, name and user name that apps are told, and how a change reaches them.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { decodeJwt } from "jose";
import { cookieSession } from "../harness/cookie-session.js";
import { ADMIN_TOKEN, PASSWORD, startHallpass } from "../harness/hallpass.js";
import { postgres, STORES, startOn } from "./stores.js";

const ADA = { email: "Ada@example.test", name: "Ada Łovelace", username: "Ada" };
const ALL_CLAIMS = { tokens: { profile_claims: ["email", "name", "preferred_username"] } };
const utf8 = (text) => Buffer.from(text, "latin1").toString();
const patch = (server, { id }, json, status = 200) =>
  server.expect(status, `/api/auth/admin/users/${id}`, {
    method: "PATCH",
    token: ADMIN_TOKEN,
    json,
  });

async function told(server, options) {
  const { status, headers } = await server.call("/api/auth/check", options);
  assert.equal(status, 200);
  return ["email", "name", "username"].map((name) => utf8(headers.get(`x-auth-${name}`)));
}

async function apiToken(server, { id }) {
  const request = { token: ADMIN_TOKEN, json: { name: "test" } };
  return (await server.expect(201, `/api/auth/admin/tokens?user_id=${id}`, request)).token;
}

for (const store of STORES) {
  test(`${store}: every credential tells the profile, and a change reaches all nodes at once`, async (t) => {
    const server = await startOn(t, store);
    const other = await server.startAnotherNode();
    const user = await server.addUser(ADA);
    let tokens = await server.login("ADA");
    const { cookie } = await cookieSession(server, user.id, { roles: ["own"] });
    const lasting = [{ headers: { cookie } }, { token: await apiToken(server, user) }];

    let expected = ["", ADA.name, "Ada"];
    for (const [change, profile] of [
      [{ email_verified: true }, [ADA.email, ADA.name, "Ada"]],
      [{ name: "Countess", username: "ada.l" }, [ADA.email, "Countess", "ada.l"]],
      [{ email_verified: false }, ["", "Countess", "ada.l"]],
      [{ name: null, username: "" }, ["", "", ""]],
    ]) {
      for (const credential of [...lasting, { token: tokens.access_token }]) {
        assert.deepEqual(await told(other, credential), expected);
      }
      await patch(server, user, change);
      assert.equal((await other.check(tokens.access_token)).status, 401);
      tokens = (await other.refresh(tokens)).body;
      expected = profile;
    }
    for (const credential of [...lasting, { token: tokens.access_token }]) {
      assert.deepEqual(await told(other, credential), expected);
    }
  });

  test(`${store}: of many who are given one user name, one gets it`, async (t) => {
    const server = await startOn(t, store);
    const users = await Promise.all([1, 2, 3, 4].map(() => server.addUser({ password: null })));
    const give = ({ id }, username) =>
      server.call(`/api/auth/admin/users/${id}`, {
        method: "PATCH",
        token: ADMIN_TOKEN,
        json: { username },
      });
    const spellings = ["pat", "Pat", "PAT", "ｐａｔ"];
    const replies = await Promise.all(users.map((user, index) => give(user, spellings[index])));
    assert.deepEqual(replies.map(({ status }) => status).sort(), [200, 409, 409, 409]);
    const json = { email: "late@example.test", username: "pAt" };
    const late = await server.expect(409, "/api/auth/admin/users", { token: ADMIN_TOKEN, json });
    assert.equal(late.error, "username_taken");
  });
}

test("a token that no node has seen tells the profile with no read of the accounts", async (t) => {
  const server = await startOn(t, "Redis");
  await server.addUser({ ...ADA, email_verified: true });
  const tokens = await server.login("ada");
  await postgres.sql("ALTER TABLE hp_accounts RENAME TO gone", server.database);
  const { access_token: token } = (await server.refresh(tokens)).body;
  assert.deepEqual(await told(server, { token }), [ADA.email, ADA.name, "Ada"]);
  assert.doesNotMatch(JSON.stringify(decodeJwt(token)), /example\.test|ovelace/);
});

test("profile_claims puts it into every JWT, but for an address that is not verified", async (t) => {
  const server = await startHallpass(t, ALL_CLAIMS);
  const user = await server.addUser({ ...ADA, claims: { org: "acme" } });
  const { cookie } = await cookieSession(server, user.id);
  const credentials = [{ headers: { cookie } }, { token: await apiToken(server, user) }];
  async function claims() {
    const minted = await Promise.all(credentials.map((one) => server.call("/api/auth/check", one)));
    const jwts = minted.map(({ headers }) => headers.get("authorization").slice(7));
    return [(await server.login("ada")).access_token, ...jwts].map((jwt) => {
      const { email, email_verified, name, preferred_username, org } = decodeJwt(jwt);
      return [email, email_verified, name, preferred_username, org];
    });
  }
  assert.deepEqual(await claims(), Array(3).fill([undefined, undefined, ADA.name, "Ada", "acme"]));
  await patch(server, user, { email_verified: true });
  assert.deepEqual(await claims(), Array(3).fill([ADA.email, true, ADA.name, "Ada", "acme"]));
});

test("verifying an address leaves a bearer client's token alone, and its next one has it", async (t) => {
  const server = await startHallpass(t);
  const user = await server.addUser();
  const tokens = await server.login(user.email);
  await patch(server, user, { email_verified: true });
  assert.deepEqual(await told(server, { token: tokens.access_token }), ["", "", ""]);
  const { access_token: token } = (await server.refresh(tokens)).body;
  assert.deepEqual(await told(server, { token }), [user.email, "", ""]);
});

test("a session with no copy of the profile, as the release before makes them, gets it too", async (t) => {
  const server = await startOn(t, "PostgreSQL");
  const user = await server.addUser({ ...ADA, email_verified: true });
  const [tokens, { cookie }] = [await server.login("ada"), await cookieSession(server, user.id)];
  await postgres.sql(
    "UPDATE hp_sessions SET profile = NULL, profile_revision = 0",
    server.database,
  );
  const { access_token: token } = (await server.refresh(tokens)).body;
  for (const credential of [{ token }, { headers: { cookie } }]) {
    assert.deepEqual(await told(server, credential), [ADA.email, ADA.name, "Ada"]);
  }
});

test("users choose their name, and never their user name", async (t) => {
  const server = await startHallpass(t);
  const json = { email: "eve@example.test", password: PASSWORD, username: "root" };
  const { id } = await server.expect(201, "/api/auth/register", { json });
  const { cookie, csrf } = await cookieSession(server, id);
  const change = (status, json, options = { headers: { cookie, "x-csrf-token": csrf } }) =>
    server.expect(status, "/api/auth/me", { method: "PATCH", json, ...options });
  await change(400, { username: "root" });
  for (const name of ["a\r\nX-Auth-User: root", "a\u0085b", "\u202eevil", "x".repeat(201)]) {
    assert.match((await change(400, { name })).error_description, /the name must be/);
  }
  await change(403, { name: "Eve" }, { token: await apiToken(server, { id }) });
  const me = await change(200, { name: '  Eve "李", <x>  ' });
  assert.deepEqual([me.name, me.username], ['Eve "李", <x>', null]);
  assert.deepEqual(await told(server, { headers: { cookie } }), ["", 'Eve "李", <x>', ""]);
  for (const username of ["boss@example.test", "two words", "a,b", "x".repeat(65)]) {
    await patch(server, { id }, { username }, 400);
  }
});

test("wrong passwords by user name and by address count against one limit", async (t) => {
  const server = await startHallpass(t, { rate_limits: { failures_per_account: 2 } });
  await server.addUser(ADA);
  const attempt = async (json) =>
    (await server.call("/api/auth/login", { json: { ...json, password: "wrong password" } }))
      .status;
  const names = [{ username: "ada" }, { email: ADA.email }, { email: "ADA" }, { email: "nobody" }];
  const statuses = [];
  for (const name of names) statuses.push(await attempt(name));
  assert.deepEqual(statuses, [401, 401, 429, 401]);
});

test("the commands set, find, export and import names", async (t) => {
  const [server, next] = [await startHallpass(t), await startHallpass(t)];
  await server.cli("user", "add", ADA.email, "--no-password", "--username", "ada");
  await server.cli("user", "set-name", "ada", "=Ada, Countess");
  await server.cli("user", "set-username", ADA.email, "lovelace");
  assert.match(await server.cli("user", "list", "--search", "countess"), /Ada@example/);

  const rows = [
    await server.cli("user", "export"),
    "ben@example.test,,,,,,,,Ben,LOVELACE",
    "cy@example.test,,,,,,,,Cy,cy@example.test",
  ];
  writeFileSync(join(next.folder, "users.csv"), rows.join("\n"));
  const report = await next.cli("user", "import", "users.csv");
  assert.match(report, /line 3: added: a name was left out: an account has this user name/);
  assert.match(report, /line 4: added: a name was left out: the user name must be/);
  const users = JSON.parse(await next.cli("user", "list", "--json"));
  assert.deepEqual(users.map(({ name, username }) => [name, username]).sort(), [
    ["=Ada, Countess", "lovelace"],
    ["Ben", null],
    ["Cy", null],
  ]);
});

test("a user name cannot pass for another's name or id, nor a custom claim for the address", async (t) => {
  const own = await startHallpass(t, { tokens: { profile_claims: ["email"] } });
  const { id, email } = await own.addUser({ claims: { email: "boss@example.test" } });
  for (const name of ["\u0430da", id]) {
    assert.match((await own.run(["user", "set-username", email, name])).stderr, /must not/);
  }
  await own.cli("user", "set-username", email, "ада");
  assert.equal(decodeJwt((await own.login("АДА")).access_token).email, undefined);
});
