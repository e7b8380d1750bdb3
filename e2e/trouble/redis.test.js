import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startStores } from "../harness/cluster.js";
import { startHallpass } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { startReplica } from "../harness/redis.js";
import { askLogout, assertAnswersUntil, assertSignedIn } from "./outcomes.js";
import { startOn } from "./setups.js";

test("deleting the counters in Redis lifts a 429, and signs nobody out", async (t) => {
  const { redis, node } = await startOn(t, "Redis", { rate_limits: { failures_per_account: 2 } });
  const { email } = await node.addUser();
  const live = await node.openSession("sam");
  await node.logout(await node.openSession("pat"));
  const guess = async () =>
    (await node.call("/api/auth/login", { json: { email, password: "a wrong guess" } })).status;
  assert.deepEqual([await guess(), await guess(), await guess()], [401, 401, 429]);

  const counters = await redis.command("KEYS", "hallpass:counter:*");
  await redis.command("DEL", ...counters.split("\n"));
  // Nodes compare the two stores once a second.
  await assertAnswersUntil(sleep(4000), [200, 503], [node], live.access_token);
  await assertSignedIn(node, live);
  // A node remembers a refusal for a few seconds.
  await eventually("the limit to lift", () => node.login(email), 10_000);
});

test("the logout of a session that is gone waits for Redis's replicas once", async (t) => {
  const LOGOUTS = 100;
  const { redis, config } = await startStores(t, "Redis");
  await startReplica(t, redis);
  // Renewing the lease waits for them too, but only once a second.
  const changes = { session_store: `${redis.url}?replicas=1`, revocation: { lease: "5s" } };
  const node = await startHallpass(t, { ...config, ...changes });
  const session = await node.openSession("pat");
  await node.logout(session);

  await redis.command("CONFIG", "RESETSTAT");
  for (let count = 0; count < LOGOUTS; count++) {
    assert.equal((await askLogout(node, session)).status, 204);
  }
  const [, waits] = /cmdstat_wait:calls=(\d+)/.exec(await redis.command("INFO", "commandstats"));
  assert.equal(Math.round(waits / LOGOUTS), 1, `${waits} waits for ${LOGOUTS} logouts`);
});
