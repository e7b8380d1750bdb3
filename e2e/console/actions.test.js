// What the console's forms do, and what its pages then say.

import assert from "node:assert/strict";
import { generateKeyPairSync, randomBytes } from "node:crypto";
import { test } from "node:test";
import { enrol } from "../accounts/authenticator.js";
import { serve } from "../browser/site.js";
import { accepting, allAnswer, startVerifiers } from "../harness/examples.js";
import { ADMIN_TOKEN, PASSWORD, startHallpass } from "../harness/hallpass.js";
import { startMailServer } from "../harness/mail.js";
import { eventually } from "../harness/processes.js";
import { MOBILE, startProvider } from "../openid/provider.js";
import { administrator, inConsole, textOf, userPath } from "./staff.js";

const admin = (server, path, options) =>
  server.expect(200, `/api/auth/admin/${path}`, { token: ADMIN_TOKEN, ...options });
const shows = (staff, path, pattern) =>
  eventually(`${path} to show ${pattern}`, async () => pattern.test(await staff.read(path)));

test("a revocation says who confirmed it, and who was waited for", async (t) => {
  const server = await startHallpass(t, { revocation: { lease: "4s" } });
  const [boss, verifiers] = [await administrator(server), await startVerifiers(t, server)];
  const [laptop, phone] = [await server.openSession("pat"), await server.openSession("pat")];
  await allAnswer(200, verifiers, laptop.access_token);
  assert.equal(
    (await boss.read("")).match(/test \(\w{16}\) \S+ Up to date \d\.\d s left/g).length,
    2,
  );

  const end = ({ session_id }) => boss.act(`/users/pat/end-session?session=${session_id}`);
  assert.match(
    await end(laptop),
    /signed out\. 2 verifiers and 1 server confirmed it within [\d,]+ milliseconds?\./,
  );
  assert.deepEqual(await accepting(verifiers, laptop.access_token), []);
  assert.equal((await accepting(verifiers, phone.access_token)).length, 2);
  assert.match(await end(laptop), /had ended already/);
  assert.equal((await boss.post(`/users/sam/end-session?session=${phone.session_id}`)).status, 404);

  verifiers[0].process.child.kill("SIGSTOP");
  const waiting = end(phone);
  await shows(boss, "", /test \(\w{16}\) \S+ \d\.\d s Behind/);
  assert.match(
    await waiting,
    /1 verifier and 1 server confirmed it\. No answer was seen from 1: test \(\w{16}\)/,
  );
});

test("each action on a user does what the command line does, under the administrator's name", async (t) => {
  const mail = await startMailServer(t);
  const server = await startProvider(t, { clients: [MOBILE], mail: mail.config });
  const boss = await administrator(server);
  await boss.act("/new-user", {
    id: "pat",
    email: "pat@example.test",
    password: PASSWORD,
    roles: "a, b",
  });
  const [act, pat] = [
    (action, form) => boss.act(`/users/pat/${action}`, form),
    () => admin(server, "users/pat"),
  ];
  const login = async (email, password) =>
    (await server.call("/api/auth/login", { json: { email, password } })).status;
  assert.deepEqual((await pat()).roles, ["a", "b"]);

  await enrol(server, "pat@example.test");
  assert.match(await boss.read("/users/pat"), /Authenticator app Set .* 10 left/);
  await act("remove-totp");
  await act("verify-email");
  assert.equal((await pat()).email_verified, true);
  await act("email", { email: "sam@example.test" });
  await act("names", { name: "Sam Å", username: "sam" });
  await act("access", { roles: "", scopes: "orders:read", claims: '{"org": 7}' });
  const { totp, email, email_verified, name, username, roles, scopes, claims } = await pat();
  assert.deepEqual(
    [totp, email, email_verified, name, username, roles, scopes, claims],
    [false, "sam@example.test", false, "Sam Å", "sam", [], ["orders:read"], { org: 7 }],
  );
  await act("password", { password: " another password " });
  await act("disable");
  assert.equal(await login("sam", " another password "), 403);
  await act("enable");
  await act("unlock");
  assert.equal(await login("sam", " another password "), 200);
  await act("mail-reset");
  await mail.next("sam@example.test", /^Reset/);
  assert.match(await act("sign-in-link"), /\/auth\/login\/link\?token=/);

  const wide = await boss.post("/users/pat/new-token", { name: "ci", scopes: "admin" });
  assert.match(textOf(wide.text), /cannot have admin, which its owner lacks/);
  const [token] = /hpk_\S+/.exec(await act("new-token", { name: "ci", scopes: "orders:read" }));
  assert.equal((await server.check(token)).status, 200);
  await act(`revoke-token?id=${(await admin(server, "tokens")).tokens[0].id}`);
  assert.equal((await server.check(token)).status, 401);

  const tokens = await server.authorize(await server.browserOf("pat"), MOBILE);
  assert.match(await boss.read("/users/pat"), /With mobile .* Apps .* mobile 1 session/);
  await act("revoke-app?client=mobile");
  assert.deepEqual(await server.works(tokens), [false]);
  assert.match(await act("end-sessions"), /2 sessions ended.*not signed in anywhere/);
  assert.match(await act("delete"), /has no account here/);
  const [last] = (await admin(server, "audit?user_id=pat")).events;
  assert.deepEqual([last.kind, last.actor], ["user_deleted", boss.user.id]);
});

test("clients, service tokens, keys and invitations are managed in the console", async (t) => {
  const server = await startProvider(t, { clients: [MOBILE] });
  const boss = await administrator(server);
  const form = {
    id: "billing",
    client_credentials: "on",
    scopes: "a",
    id_token_algorithm: "RS256",
  };
  const grants = async (secret) =>
    (await server.post("token", { id: "billing", secret }, { grant_type: "client_credentials" }))
      .status;
  const [first] = /hpc_\S+/.exec(await boss.act("/new-client", form));
  assert.equal(await grants(first), 200);
  assert.doesNotMatch((await boss.get("/clients/billing/edit")).text, /oauth\/userinfo/);
  await boss.act("/clients/billing/edit", { ...form, name: "Billing" });
  const [second] = /hpc_\S+/.exec(await boss.act("/clients/billing/rotate-secret"));
  assert.deepEqual([await grants(first), await grants(second)], [401, 200]);
  assert.match(await boss.read("/clients"), /In the configuration .* Billing billing/);
  await boss.act("/clients/billing/remove");
  assert.equal(await grants(second), 401);

  const [token] = /hpk_\S+/.exec(
    await boss.act("/tokens/new-token", { name: "orders", scopes: "feed" }),
  );
  assert.ok(!(await boss.read("/tokens")).includes(token));
  await boss.act(`/tokens/revoke-token?id=${(await admin(server, "tokens")).tokens[0].id}`);
  assert.equal((await server.check(token)).status, 401);

  const { access_token } = await server.openSession("pat");
  const old = (await admin(server, "keys")).keys[0].kid;
  assert.match(await boss.act("/keys/rotate", { algorithm: "EdDSA" }), /is published/);
  const key = generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" });
  const refused = await boss.post("/keys/import", { key, kid: "two words" });
  assert.ok(refused.status === 400 && !refused.text.includes("PRIVATE KEY"));
  assert.match(
    await boss.act("/keys/import", { key: key.replaceAll("\n", "\r\n"), kid: "own", now: "on" }),
    /own signs now/,
  );
  await boss.act(`/keys/${old}/withdraw`);
  assert.equal((await server.check(access_token)).status, 401);

  const opens = async (page) => (await server.call(/\/auth\/invitation\S+/.exec(page)[0])).status;
  const sent = await boss.act("/invite", { email: "new@example.test" });
  const { id } = (await admin(server, "invitations")).invitations[0];
  const again = await boss.act(`/invitations/${id}/resend`);
  assert.deepEqual([await opens(sent), await opens(again)], [400, 200]);
  await boss.act(`/invitations/${id}/withdraw`);
  assert.equal(await opens(again), 400);

  await boss.post("/sessions/end");
  assert.equal((await boss.get("")).status, 303);
});

test("a form acts once, however often it is sent, and says when it has not acted", async (t) => {
  const server = await startHallpass(t);
  const boss = await administrator(server);
  const { text } = await boss.get("/tokens/new-token?unsent=true");
  assert.match(text, /Nothing was done/);
  const form = { _form: /name="_form" value="([^"]+)"/.exec(text)[1], name: "orders" };
  const pages = await Promise.all([1, 2, 3].map(() => boss.act("/tokens/new-token", form)));
  assert.equal(pages.filter((page) => /was sent already/.test(page)).length, 2);
  assert.equal((await admin(server, "tokens")).tokens.length, 1);
});

test("a user whose id is dots can be managed", async (t) => {
  const boss = await administrator(await startHallpass(t));
  for (const id of [".", ".."]) {
    const email = `dots${id.length}@example.test`;
    assert.match(await boss.act("/new-user", { id, email }), new RegExp(`${email} .* Devices`));
    assert.match(await boss.act(`/users/${id}%20/disable`), /This account is disabled/);
  }
});

test("the last administrator cannot lock everyone out, even in a race", async (t) => {
  const server = await startHallpass(t);
  const first = await administrator(server);
  // None of these could let anyone back in.
  await server.addUser({ scopes: ["admin"], password: undefined });
  await server.addUser({ roles: ["admin"], scopes: ["other"], claims: { level: "admin" } });
  await first.act(`${userPath(await server.addUser({ scopes: ["admin"] }))}/disable`);
  for (const [action, form] of [
    ["disable"],
    ["delete"],
    ["remove-passkeys"],
    ["access", { scopes: "console_read" }],
    ["email", { email: "typo@example.test" }],
  ]) {
    const { status, text } = await first.post(`${userPath(first.user)}/${action}`, form);
    assert.equal(status, 409, action);
    assert.match(text, /last administrator/);
  }
  const headers = { cookie: first.session.cookie, "x-csrf-token": first.session.csrf };
  await server.expect(409, "/api/auth/me", { method: "DELETE", headers });
  await first.act(`${userPath(first.user)}/access`, { scopes: "admin more" });

  let staying = first;
  for (let round = 0; round < 10; round++) {
    const pair = [staying, await administrator(server)];
    await Promise.all(
      pair.map((one, index) => one.post(`${userPath(pair[1 - index].user)}/disable`)),
    );
    const replies = await Promise.all(pair.map((one) => one.get("")));
    const left = pair.filter((_, index) => replies[index].status === 200);
    assert.equal(left.length, 1);
    [staying] = left;
  }
});

test("the overview counts events and sessions, and says why a delivery fails", async (t) => {
  const refuse = (_address, _session, done) =>
    done(Object.assign(new Error("5.1.1 no such mailbox"), { responseCode: 550 }));
  const mail = await startMailServer(t, { onRcptTo: refuse });
  const port = await serve(t, "http", (_, response) => response.writeHead(503).end());
  const hook = {
    url: `http://127.0.0.1:${port}/secret-path`,
    secret: `whsec_${randomBytes(32).toString("base64")}`,
    events: ["token_reused"],
  };
  const server = await startHallpass(t, { mail: mail.config, webhooks: [hook] });
  const [boss, user] = [await administrator(server), await server.addUser()];
  const stolen = await server.login(user.email);
  await server.refresh((await server.refresh(stolen)).body);
  await server.refresh(stolen);
  for (const _ of [1, 2, 3])
    await server.call("/api/auth/login", {
      json: { email: user.email, password: "not the password" },
    });

  for (const period of ["day", "week", "month"]) {
    assert.match(
      await boss.read(`?period=${period}`),
      /1 live session\..* Sign-ins 2 .* Failed sign-ins 3 .* Theft alarms 1 /,
    );
  }
  await shows(boss, "", new RegExp(`127.0.0.1:${port} a webhook \\d .* the receiver answered 503`));
  assert.doesNotMatch(await boss.read(""), /secret-path/);
  await shows(boss, "/audit?kind=delivery_failed", /no such mailbox/);
});

test("the audit log is filtered and paged, and its CSV is whole", async (t) => {
  const server = await startHallpass(t);
  const support = await inConsole(server, "support", { scopes: ["console_read"] });
  const user = await server.addUser();
  for (let batch = 0; batch < 21; batch++) {
    await Promise.all(
      Array.from({ length: 50 }, (_, n) => server.openSession(`user-${batch}-${n}`)),
    );
  }
  const count = async (query) =>
    (await support.get(`/audit.csv?${query}`)).text.trim().split("\n").length - 1;
  const day = (offset) => new Date(Date.now() + offset * 86_400_000).toISOString().slice(0, 10);
  assert.equal(await count(`kind=sign_in&from=${day(-1)}&to=${day(0)}`), 1051);
  assert.equal(await count(`user=${user.email}`), 1);
  assert.deepEqual([await count(`from=${day(1)}`), await count(`to=${day(-2)}`)], [0, 0]);
  const [, older] = /href="\/auth\/admin([^"]+)">Older/.exec(
    (await support.get("/audit?kind=sign_in")).text,
  );
  assert.match(older, /kind=sign_in.*before=/);
  for (const query of [
    "from=yesterday",
    "kind=nothing",
    "user=%00",
    "from=2030-01-02&to=2030-01-01",
  ]) {
    assert.equal((await support.get(`/audit?${query}`)).status, 400, query);
  }
  assert.equal((await support.get("/audit?user=nobody")).status, 404);
  assert.match(await support.read("/users?search=user-3-4"), /user-3-4 No account/);
});
