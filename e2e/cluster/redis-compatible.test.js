// The main flows, on what people run in place of a plain Redis.

import assert from "node:assert/strict";
import { test } from "node:test";
import { decodeJwt } from "jose";
import { readiness, startCluster, startStores } from "../harness/cluster.js";
import { eventually, findProgram, output } from "../harness/processes.js";
import { startRedis } from "../harness/redis.js";
import { startKeyedScriptsRelay } from "./keyed-scripts-relay.js";

/** Runs two nodes that keep their sessions and their blocklist in `redis`, reached at `url`. */
async function runMainFlows(t, redis, url) {
  const { config } = await startStores(t);
  const revocation = { ...config.revocation, redis_blocklist: url };
  const { nodes } = await startCluster(t, { ...config, session_store: url, revocation }, 2);
  const [one, other] = nodes;
  const { email } = await one.addUser();
  const statuses = ({ access_token }) =>
    Promise.all(nodes.map(async (node) => (await node.check(access_token)).status));

  await t.test("a sign-in on one node is refreshed on the other", async () => {
    const first = await one.login(email);
    assert.equal(await redis.command("EXISTS", `hallpass:session:${first.session_id}`), "1");
    const { status, body: second } = await other.refresh(first);
    assert.equal(status, 200);
    assert.notEqual(second.refresh_token, first.refresh_token);
    assert.deepEqual(await statuses(second), [200, 200]);
  });

  await t.test("the reuse of a refresh token ends its session", async () => {
    const first = await one.login(email);
    const second = (await one.refresh(first)).body;
    const third = (await one.refresh(second)).body;
    assert.deepEqual(await statuses(third), [200, 200]);
    assert.equal((await other.refresh(first)).status, 401);
    assert.deepEqual(await statuses(third), [401, 401]);
    assert.equal((await one.refresh(third)).status, 401);
  });

  await t.test("a logout is seen by the other node, and is in the blocklist", async () => {
    const session = await one.login(email);
    assert.deepEqual(await statuses(session), [200, 200]);
    await one.logout(session);
    assert.deepEqual(await statuses(session), [401, 401]);
    const { jti, sid } = decodeJwt(session.access_token);
    for (const id of [jti, sid])
      assert.equal(await redis.command("GET", `jwt:blacklist:${id}`), "1");
  });

  const restarts = {
    "the store": () => redis.kill().then(() => redis.start()),
    "both nodes": () => Promise.all(nodes.map((node) => node.stop().then(() => node.start()))),
  };
  for (const [what, restart] of Object.entries(restarts)) {
    await t.test(`sessions and logouts outlast a restart of ${what}`, async () => {
      const [ended, live] = [await one.login(email), await one.login(email)];
      await one.logout(ended);
      await restart();
      // A node may not have noticed yet that its connection is gone.
      for (const node of nodes) await eventually("a write", () => node.openSession("sam"));
      await readiness(200, nodes);
      assert.deepEqual(await statuses(ended), [401, 401]);
      assert.deepEqual(await statuses(live), [200, 200]);
      assert.equal((await other.refresh(ended)).body.error, "invalid_grant");
      assert.equal((await other.refresh(live)).status, 200);
    });
  }
}

test("on Valkey", async (t) => {
  const valkey = await startRedis(t, { valkey: true });
  assert.match(await valkey.command("INFO", "server"), /server_name:valkey/);
  await runMainFlows(t, valkey, valkey.url);
});

test("on a Redis that refuses scripts with no keys", async (t) => {
  const redis = await startRedis(t);
  const relay = await startKeyedScriptsRelay(t, redis.port);
  await runMainFlows(t, redis, relay.url);
  assert.ok(relay.passed > 0);
  assert.equal(relay.refused, 0);

  const keyless = ["-p", String(relay.port), "EVAL", "return 1", "0"];
  assert.match(await output(findProgram("redis-cli"), keyless), /a script needs a key/);
});
