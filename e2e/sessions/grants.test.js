import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { PASSWORD, startHallpass } from "../harness/hallpass.js";
import { asAdmin } from "./admin.js";
import { DELIVERIES, newDevice, signedIn } from "./device.js";
import { STORES, startOn } from "./stores.js";

const ALL = {
  roles: ["owner", "viewer"],
  scopes: ["read", "write"],
  claims: { org: "a", tier: 9 },
};
const FEW = { roles: ["viewer"], scopes: ["read"], claims: { org: "a" } };
const server = await startHallpass({ after });

/** The grants that a service is told of, by a `reply` of the check. */
function grantsIn(reply) {
  assert.equal(reply.status, 200, reply.text);
  const { roles = [], scope, org, tier } = decodeJwt(reply.headers.get("authorization").slice(7));
  const claims = { ...(org && { org }), ...(tier && { tier }) };
  return { roles, scopes: scope ? scope.split(" ") : [], claims };
}

const grantsOf = async (device) => grantsIn(await device.call("/api/auth/check"));
const makeToken = (device, grants) =>
  device.call("/api/auth/tokens", { json: { name: "script", ...grants } });

/** A session with few grants, for an account that has all. */
async function narrowSession(delivery) {
  const user = await server.addUser(ALL);
  return { ...user, device: await newDevice(server, delivery).open(user.id, FEW) };
}

/** A session with all grants, whose access token has only the scope `read`. */
async function narrowedAtRefresh() {
  const { device } = await signedIn(server, "bearer", ALL);
  const { refresh_token } = device.tokens;
  const form = { grant_type: "refresh_token", refresh_token, scope: "read" };
  device.tokens = await device.expect(200, "/api/auth/oauth/token", { form, token: undefined });
  return device;
}

for (const store of STORES) {
  test(`${store}: each session of an app's user keeps what a patch does not name`, async (t) => {
    const server = await startOn(t, store);
    const sessions = [];
    for (const [delivery, grants] of [
      ["bearer", { roles: ["viewer"], scopes: ["read"], claims: {} }],
      ["session", { roles: ["editor"], scopes: [], claims: { tier: 1 } }],
      ["bearer", { roles: ["owner"], scopes: ["admin"], claims: { org: "acme" } }],
    ]) {
      sessions.push({ grants, device: await newDevice(server, delivery).open("42", grants) });
    }

    for (const patch of [{ roles: [] }, { claims: { org: "other" } }, { scopes: ["write"] }]) {
      assert.equal((await asAdmin(server, "PATCH", "/users/42", patch)).status, 204);
      for (const { device, grants } of sessions) {
        assert.equal(await device.lastingStatus(), 200);
        assert.deepEqual(await grantsOf(device), Object.assign(grants, patch));
      }
    }
  });
}

for (const delivery of DELIVERIES) {
  test(`${delivery}: an API token gets no role or scope that its session lacks`, async () => {
    const { device } = await narrowSession(delivery);
    assert.equal((await makeToken(device, { roles: ["owner"] })).status, 403);
    assert.equal((await makeToken(device, { scopes: ["write"] })).status, 403);
    assert.deepEqual((await device.expect(200, "/api/auth/tokens")).tokens, []);
  });

  test(`${delivery}: a step-up adds no role, scope or claim`, async () => {
    const { device } = await narrowSession(delivery);
    assert.deepEqual(await grantsOf(await device.stepUp()), FEW);
    assert.equal(await device.lastingStatus(), 200);
    assert.deepEqual(await grantsOf(device), FEW);
  });
}

test("a step-up does not keep a role that is removed while it runs", async () => {
  for (let round = 0; round < 4; round++) {
    const device = await narrowedAtRefresh();
    const user = decodeJwt(device.tokens.access_token).sub;
    const stepUp = device.call("/api/auth/reauthenticate", { json: { password: PASSWORD } });
    await sleep(round * 5);
    assert.equal((await asAdmin(server, "PATCH", `/users/${user}`, { roles: [] })).status, 200);
    await stepUp;
    // If the step-up came first, its session has grants of its own, and the change ends it.
    const status = await device.lastingStatus();
    const outcome = status === 200 ? (await grantsOf(device)).roles.join() : status;
    assert.ok(["", 401].includes(outcome), `the session has ${outcome}`);
  }
});

test("an API token gets no claim that its session lacks", async () => {
  const { device } = await narrowSession("bearer");
  const { body } = await makeToken(device, { roles: ["viewer"], scopes: ["read"] });
  assert.deepEqual(grantsIn(await server.check(body.token)), FEW);
});

test("the page makes no API token with a role that the session lacks", async () => {
  const { device } = await narrowSession("session");
  const submit = (role) =>
    device.call("/auth/account/tokens", { form: { name: "script", days: 7, role } });
  assert.doesNotMatch((await submit("owner")).text, /hpk_/);
  assert.deepEqual((await device.expect(200, "/api/auth/tokens")).tokens, []);

  const [token] = /hpk_[\w-]+/.exec((await submit("viewer")).text);
  assert.deepEqual(grantsIn(await server.check(token)), { ...FEW, scopes: [] });
});

test("a step-up on the page adds no role, scope or claim", async () => {
  const { device } = await narrowSession("session");
  await device.expect(303, "/auth/reauthenticate", { form: { password: PASSWORD } });
  assert.deepEqual(await grantsOf(device), FEW);
});

test("a narrow session that has stepped up gains nothing when its account changes", async () => {
  const { id, device } = await narrowSession("session");
  assert.equal(await (await device.stepUp()).status(), 200);
  await asAdmin(server, "PATCH", `/users/${id}`, { roles: [...ALL.roles, "auditor"] });
  assert.equal(await device.status("?roles=owner"), 401);
});

test("an access token that was narrowed at refresh makes no wider API token", async () => {
  const device = await narrowedAtRefresh();
  assert.equal((await makeToken(device, { scopes: ["write"] })).status, 403);
  assert.equal((await makeToken(device, { scopes: ["read"] })).status, 201);
});

test("an access token that was narrowed at refresh steps up to no wider session", async () => {
  const device = await (await narrowedAtRefresh()).stepUp();
  assert.deepEqual((await grantsOf(device)).scopes, ["read"]);
  assert.equal(await device.lastingStatus(), 200);
  assert.deepEqual((await grantsOf(device)).scopes, ["read"]);
});

test("an ordinary session passes on all that it has, and still follows its account", async () => {
  const { id, device } = await signedIn(server, "session", ALL);
  assert.deepEqual(await grantsOf(await device.stepUp()), ALL);
  const { body } = await makeToken(device, { roles: ALL.roles, scopes: ALL.scopes });
  assert.deepEqual(grantsIn(await server.check(body.token)), ALL);

  await asAdmin(server, "PATCH", `/users/${id}`, { roles: ["auditor"] });
  assert.deepEqual(await grantsOf(device), { ...ALL, roles: ["auditor"] });
});
