import assert from "node:assert/strict";
import { test } from "node:test";
import { ADMIN_TOKEN } from "../harness/hallpass.js";
import { DELIVERIES, newDevice, randomId } from "./device.js";
import { STORES, startOn } from "./stores.js";

/** How many entries of each type a new verifier has to load. */
async function snapshot(server) {
  const poll = { version: 1, follower: randomId(), cursor: 0, wait_ms: 0 };
  const send = (json) => server.call("/api/auth/feed", { token: ADMIN_TOKEN, json });
  const { entries, log, cursor } = (await send(poll)).body;
  // Or the next revocation would wait for this follower's lease.
  await send({ ...poll, log, cursor, release: true });
  const count = (type) => entries.filter((entry) => entry.type === type).length;
  return { token: count("token"), session: count("session"), user: count("user") };
}

for (const store of STORES) {
  test(`${store}: one user's revoked tokens all fail, and take a bounded room`, async (t) => {
    const server = await startOn(t, store);
    const open = (user) => newDevice(server, "bearer").open(user);
    const [busy, bystander] = [await open("busy"), await open("bystander")];
    const revoked = [];
    async function revoke({ tokens: { access_token: token } }) {
      await server.expect(200, "/api/auth/oauth/revoke", { form: { token } });
      assert.equal((await server.check(token)).status, 401, `token ${revoked.push(token)}`);
    }
    while (revoked.length < 60) {
      await revoke(busy);
      assert.equal(await busy.lastingStatus(), 200);
    }

    assert.deepEqual(await snapshot(server), { token: 50, session: 0, user: 1 });
    for (const token of revoked) assert.equal((await server.check(token)).status, 401);
    assert.deepEqual([await busy.status(), await bystander.status()], [200, 200]);
    await revoke(bystander);
    assert.deepEqual(await snapshot(server), { token: 51, session: 0, user: 1 });
  });

  test(`${store}: one user's logouts take a bounded room, and none is refused`, async (t) => {
    const server = await startOn(t, store, { rate_limits: { enabled: true } });
    const open = (delivery) => newDevice(server, delivery).open("busy");
    const staying = [await open("session"), await open("bearer")];
    const comeAndGo = async () => (await open("session")).logout();
    for (let round = 0; round < 21; round++)
      await Promise.all(Array.from({ length: 10 }, comeAndGo));
    const full = await snapshot(server);
    assert.deepEqual(full, { token: 0, session: 200, user: 1 });

    for (const delivery of DELIVERIES) {
      const device = await open(delivery);
      const copy = device.copy();
      assert.equal(await copy.status(), 200);
      await device.logout();
      assert.deepEqual([await copy.status(), await copy.lastingStatus()], [401, 401], delivery);
    }
    assert.deepEqual(await snapshot(server), full);
    for (const device of staying) {
      assert.deepEqual([await device.lastingStatus(), await device.status()], [200, 200]);
    }

    const gone = await open("bearer");
    await gone.logout();
    await staying[1].refresh();
    await gone.logout();
    assert.equal(await staying[1].status(), 200, "a repeated logout stops no other token");
  });
}
