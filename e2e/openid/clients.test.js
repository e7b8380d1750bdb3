// Registering clients, the tokens of services, and the keys for ID tokens.

import assert from "node:assert/strict";
import { test } from "node:test";
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from "jose";
import { startCluster, startStores } from "../harness/cluster.js";
import { accepting, startVerifiers } from "../harness/examples.js";
import { ADMIN_TOKEN, refusedStart } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import {
  asProvider,
  BILLING,
  MOBILE,
  ORDERS,
  ok,
  refusal,
  startProvider,
  WIKI,
} from "./provider.js";

const AS_SERVICE = { grant_type: "client_credentials" };
const [CALLBACK] = WIKI.redirect_uris;
const jwks = (server) => server.expect(200, "/.well-known/jwks.json");

test("a service gets a token of its own, within its scopes and audiences", async (t) => {
  const provider = await startProvider(t);
  const ask = (more) => provider.post("token", BILLING, { ...AS_SERVICE, ...more });
  const whole = ok(await ask());
  assert.deepEqual(Object.keys(whole).sort(), [
    "access_token",
    "expires_in",
    "scope",
    "token_type",
  ]);
  assert.equal(whole.scope, "orders:read orders:write");
  const { sub, client_id, aud, scope } = decodeJwt(
    ok(await ask({ scope: "orders:read", resource: ORDERS })).access_token,
  );
  assert.deepEqual(
    [sub, client_id, aud, scope],
    ["service:billing", "billing", ORDERS, "orders:read"],
  );
  assert.equal(refusal(await ask({ scope: "admin" })), "400 invalid_scope");
  assert.equal(refusal(await ask({ resource: provider.url })), "400 invalid_target");
  assert.equal((await provider.userinfo(whole)).status, 403);

  const [verifiers, other] = [await startVerifiers(t, provider), ok(await ask())];
  ok(await provider.post("revocation", BILLING, { token: whole.access_token }));
  assert.deepEqual(await accepting(verifiers, whole.access_token), []);
  assert.equal((await accepting(verifiers, other.access_token)).length, 2);
});

test("a client introspects its own tokens and those that are for it, and others by the scope", async (t) => {
  const auditor = { ...BILLING, id: "auditor", scopes: ["introspect"] };
  const provider = await startProvider(t, {
    clients: [WIKI, { ...MOBILE, audiences: ["billing"] }, BILLING, auditor],
  });
  const browser = await provider.browserOf("pat");
  const all = [
    await provider.authorize(browser, WIKI),
    await provider.authorize(browser, MOBILE),
    await provider.openSession("pat"),
  ];
  const seenBy = (client) =>
    Promise.all(
      all.map(
        async ({ access_token: token }) =>
          ok(await provider.post("introspection", client, { token })).active,
      ),
    );
  assert.deepEqual(await seenBy(WIKI), [true, false, false]);
  assert.deepEqual(await seenBy(BILLING), [false, true, false]);
  assert.deepEqual(await seenBy(auditor), [true, true, true]);
  assert.deepEqual(
    await seenBy({ id: WIKI.id, secret: await provider.serviceToken("introspect") }),
    [true, true, true],
  );
  for (const client of [MOBILE, { ...WIKI, secret: "wrong" }]) {
    assert.equal(
      (await provider.post("introspection", client, { token: all[0].access_token })).status,
      401,
    );
  }
});

test("the command line adds, lists, rotates and removes, and every node has that at once", async (t) => {
  const { config } = await startStores(t, "Redis");
  const { balancer, nodes } = await startCluster(t, { ...config, clients: [MOBILE] }, 2);
  const [provider, { cli, run }] = [await asProvider(balancer), nodes[0]];
  const grants = "authorization_code,refresh_token,client_credentials";
  const flags = ["--redirect-uri", CALLBACK, "--grant-type", grants, "--audience", "api"];
  const add = async () => ({ ...WIKI, secret: await cli("client", "add", "wiki", ...flags) });
  const wiki = await add();
  assert.match(wiki.secret, /^hpc_/);
  const browser = await provider.browserOf("pat");
  const [users, own] = [
    await provider.authorize(browser, wiki),
    ok(await provider.post("token", wiki, AS_SERVICE)),
  ];
  assert.match(
    await cli("client", "list"),
    /mobile .* public .* configuration .*\nwiki .* confidential/,
  );
  assert.doesNotMatch(await cli("client", "list", "--json"), /secret|hpc_/);

  const rotated = { ...wiki, secret: await cli("client", "rotate-secret", "wiki") };
  for (const _ of nodes)
    assert.equal(refusal(await provider.renew(wiki, users)), "401 invalid_client");
  assert.deepEqual(await accepting(nodes, own.access_token), []);
  const later = [
    ok(await provider.renew(rotated, users)),
    ok(await provider.post("token", rotated, AS_SERVICE)),
  ];
  for (const { access_token } of later)
    assert.equal((await accepting(nodes, access_token)).length, 2);

  await cli("client", "remove", "wiki");
  for (const { access_token } of later) assert.deepEqual(await accepting(nodes, access_token), []);
  assert.equal(refusal(await provider.renew(await add(), later[0])), "400 invalid_grant");
  assert.match(
    await cli("audit"),
    /client_added.*client_removed.*client_secret_rotated.*client_added/s,
  );
  for (const [args, why] of [
    [["add", "wiki", ...flags], /has this id already/],
    [["add", "mobile", ...flags], /in the configuration/],
    [["remove", "mobile"], /in the configuration/],
    [["remove", "nobody"], /no such client/],
    [["add", "bare"], /redirect_uris/],
  ]) {
    const { code, stderr } = await run(["client", ...args]);
    assert.ok(code !== 0 && why.test(stderr), stderr);
  }
});

test("the admin API adds a client, whose users' consents a later one with its id does not inherit", async (t) => {
  const provider = await startProvider(t, { clients: [] });
  const admin = (status, method, path, json) =>
    provider.expect(status, `/api/auth/admin/clients${path}`, { method, json, token: ADMIN_TOKEN });
  const browser = await provider.browserOf("pat");
  for (const _ of [1, 2]) {
    const spa = await admin(201, "POST", "", {
      id: "spa",
      public: true,
      consent: true,
      redirect_uris: [CALLBACK],
    });
    assert.deepEqual([spa.secret, await admin(200, "GET", "/spa")], [undefined, spa]);
    const request = provider.request(spa);
    ok(
      await request.exchange(
        await browser.submit(await browser.visit(request.url), { decision: "allow" }),
      ),
    );
    await admin(409, "POST", "/spa/rotate-secret");
    await admin(204, "DELETE", "/spa");
  }
  assert.deepEqual(await admin(200, "GET", ""), { clients: [] });
});

test("a stored client's settings can be replaced, and its secret and sessions stay", async (t) => {
  const provider = await startProvider(t, { clients: [] });
  const client = {
    ...WIKI,
    secret: await provider.cli("client", "add", "wiki", "--redirect-uri", CALLBACK),
  };
  const browser = await provider.browserOf("pat");
  const tokens = await provider.authorize(browser, client);
  const replace = ["client", "add", "wiki", "--replace", "--redirect-uri", `${CALLBACK}2`];
  assert.equal(await provider.cli(...replace), "");
  ok(await provider.renew(client, tokens));
  await provider.authorize(browser, client, { redirect_uri: `${CALLBACK}2` });
  assert.equal((await browser.visit(provider.request(client).url)).status, 400);
  await provider.process.printed(
    /not among the client's `redirect_uris`.*wiki.example.test\/callback/,
  );
  assert.match((await provider.run([...replace, "--public"])).stderr, /cannot become public/);
});

test("a new client gets nothing of an earlier one with its id, and no login keeps its name", async (t) => {
  const provider = await startProvider(t, { clients: [WIKI] });
  const old = await provider.authorize(await provider.browserOf("pat"), WIKI);
  const early = await provider.openSession("pat", { client_id: "payroll" });
  await provider.stop();
  provider.configure({ clients: [] });
  await provider.start();
  for (const id of ["wiki", "payroll"])
    await provider.cli("client", "add", id, "--public", "--redirect-uri", CALLBACK);
  assert.equal(refusal(await provider.renew({ id: "wiki" }, old)), "400 invalid_grant");
  assert.equal(
    decodeJwt(ok(await provider.renew({ id: "payroll" }, early)).access_token).client_id,
    "hallpass",
  );
});

test("a reload takes up the clients, and what one has lost its sessions lose", async (t) => {
  const provider = await startProvider(t, { clients: [MOBILE] });
  const browser = await provider.browserOf("pat", { scopes: ["orders:read"] });
  const before = await provider.authorize(browser, MOBILE, { scope: "openid orders:read" });
  async function reload(clients) {
    const count = () => provider.log().split("was reloaded").length;
    const reloads = count();
    provider.configure({ clients });
    provider.process.child.kill("SIGHUP");
    await eventually("the reload", () => count() > reloads);
  }
  await reload([
    { ...MOBILE, scopes: [], audiences: [ORDERS] },
    { ...WIKI, id_token_algorithm: "EdDSA" },
  ]);
  assert.equal(
    decodeProtectedHeader((await provider.authorize(browser, WIKI)).id_token).alg,
    "EdDSA",
  );
  const narrowed = ok(await provider.renew(MOBILE, before));
  assert.deepEqual([narrowed.scope, decodeJwt(narrowed.access_token).aud], ["openid", ORDERS]);
  await reload([]);
  assert.equal(refusal(await provider.renew(MOBILE, narrowed)), "400 invalid_grant");
  await provider.cli("client", "remove", MOBILE.id);
  assert.deepEqual(await provider.works(narrowed), [false]);
});

test("a client that is unsafe or cannot work stops the start, with the reason", async () => {
  for (const [changes, why] of [
    [{ secret: "too short" }, /`secret` must be 16 to/],
    [{ id: "api" }, /must differ from `tokens.audience`/],
    [{ id: "a b" }, /`id` must be/],
    [{ id: MOBILE.id }, /another client has this `id`/],
    [{ any_roles: [] }, /would let nobody in/],
    [{ id_token_algorithm: "HS256" }, /id_token_algorithm.*RS256/],
    [{ grant_types: ["refresh_token"] }, /must have authorization_code/],
    [{ secret: undefined, grant_types: ["client_credentials"] }, /needs a secret/],
    [{ secret: undefined, backchannel_logout_uri: "http://wiki/logout" }, /must be https/],
  ]) {
    const { code, stderr } = await refusedStart({ clients: [MOBILE, { ...WIKI, ...changes }] });
    assert.equal(code, 2);
    assert.match(stderr, why);
    assert.match(stderr, /`clients(\[1\]|\.)/);
    assert.doesNotMatch(stderr, /too short|wiki\+secret/);
  }
});

test("ID tokens have keys of their own, made when needed, which can be withdrawn", async (t) => {
  const provider = await startProvider(t, { clients: [BILLING], tokens: { algorithm: "HS256" } });
  assert.deepEqual((await jwks(provider)).keys, []);
  const browser = await provider.browserOf("pat");
  const verified = async (tokens) =>
    (await jwtVerify(tokens.id_token, createLocalJWKSet(await jwks(provider)))).protectedHeader;
  for (const alg of ["RS256", "ES256", "EdDSA"]) {
    const flags = ["--public", "--redirect-uri", CALLBACK, "--id-token-algorithm", alg];
    await provider.cli("client", "add", alg, ...flags);
    const client = { id: alg, redirect_uris: [CALLBACK] };
    const tokens = await provider.authorize(browser, client);
    const header = await verified(tokens);
    assert.equal(header.alg, alg);
    assert.match(await provider.cli("key", "list"), new RegExp(`${header.kid} .* id_tokens`));
    await provider.cli("key", "withdraw", header.kid);
    await assert.rejects(verified(tokens));
    assert.notEqual((await verified(ok(await provider.renew(client, tokens)))).kid, header.kid);
  }
  await provider.stop();
  await provider.cli("secret", "rotate");
  await provider.start();
  assert.equal((await jwks(provider)).keys.length, 3);
});

test("those keys rotate on schedule, and an old ID token still serves as a hint", async (t) => {
  const provider = await startProvider(t, { tokens: { key_rotation: "2s", access_ttl: "1s" } });
  const browser = await provider.browserOf("pat");
  const { id_token } = await provider.authorize(browser, WIKI);
  const kid = async () =>
    decodeProtectedHeader((await provider.authorize(browser, WIKI)).id_token).kid;
  await eventually(
    "another key",
    async () => (await kid()) !== decodeProtectedHeader(id_token).kid,
  );
  const page = await browser.visit(
    `${provider.metadata.end_session_endpoint}?id_token_hint=${id_token}`,
  );
  assert.equal(page.url.search, "?done=signed-out");
});
