import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { LEASE_MS, readiness, startCluster, startStores } from "../harness/cluster.js";
import { accepting, allAnswer } from "../harness/examples.js";
import { startHallpass } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { startReplica } from "../harness/redis.js";
import { startRelay } from "../harness/relay.js";
import { startSentinelGroup } from "../harness/sentinel.js";

const tryLogout = async (node, { access_token }) =>
  (await node.call("/api/auth/logout", { method: "POST", token: access_token })).status;

async function assertNoLogout(node, session) {
  for (const end = Date.now() + 2 * LEASE_MS; Date.now() < end; await sleep(100)) {
    assert.equal(await tryLogout(node, session), 503);
  }
}

test("two nodes whose Redis is watched by Sentinel", async (t) => {
  const { config } = await startStores(t);
  const group = await startSentinelGroup(t, { replicas: 1 });
  const { nodes } = await startCluster(t, { ...config, session_store: group.url }, 2);

  await t.test("acknowledge no logout that the replica lacks", async () => {
    const session = await nodes[0].openSession("pat");
    const replica = group.servers[1];
    replica.pause();
    const status = await tryLogout(nodes[0], session).finally(replica.resume);
    assert.equal(status, 503);
    await group.settled();
    await readiness(200, nodes);
  });

  await t.test("find the new primary when the old one answers READONLY", async () => {
    const open = (user) => eventually("a sign-in", () => nodes[0].openSession(user));
    const [before, during, live] = [await open("pat"), await open("sam"), await open("kim")];
    await nodes[0].logout(before);

    const old = await group.forceFailover();
    // Sentinel would get round to this in some ten seconds.
    await old.command("REPLICAOF", "127.0.0.1", (await group.primary()).port);
    assert.match(await old.command("SET", "key", "value"), /^READONLY/);
    await eventually("a logout", async () => (await tryLogout(nodes[1], during)) === 204);

    await allAnswer(200, nodes, live.access_token);
    for (const ended of [before, during]) {
      assert.deepEqual(await accepting(nodes, ended.access_token), []);
      assert.equal((await nodes[0].refresh(ended)).status, 401);
    }
    await eventually("a refresh", async () => (await nodes[0].refresh(live)).status === 200);
  });
});

test("a node whose killed Redis primary comes back", async (t) => {
  const { config } = await startStores(t);
  const group = await startSentinelGroup(t);
  const node = await startHallpass(t, { ...config, session_store: group.url });
  const [old] = group.servers;
  await old.kill();
  await group.replaced(old);
  await eventually("a sign-in", () => node.openSession("pat"));
  await old.start();
  await eventually("Sentinel to see it", async () => {
    const replicas = await group.sentinel.command("SENTINEL", "replicas", "hallpass");
    return /role-reported\nmaster/.test(replicas) && !/disconnected|down$/m.test(replicas);
  });

  async function serveFor(duration) {
    for (const end = Date.now() + duration; Date.now() < end; ) {
      await node.logout(await node.openSession("pat"));
    }
  }

  await t.test("goes on serving while that one still takes itself for a primary", () =>
    serveFor(LEASE_MS),
  );

  // Sentinel learns only seconds later that it is a replica now, and may promote either meanwhile.
  const primary = await group.primary();
  const other = group.servers.find((server) => server !== old && server !== primary);
  for (const [name, promoted] of Object.entries({ "that one": old, "the other replica": other })) {
    await t.test(`acknowledges no logout once ${name} is promoted`, async () => {
      await old.command("REPLICAOF", "127.0.0.1", primary.port);
      await group.settled();
      const session = await eventually("a sign-in", () => node.openSession("sam"));
      await serveFor(1000);

      // The first step of a failover, of which nodes hear a moment later.
      await promoted.command("REPLICAOF", "NO", "ONE");
      assert.equal(await tryLogout(node, session), 503);
    });
  }
});

test("a node waits for a replica that Sentinel has lost touch with, as in a promotion", async (t) => {
  const { config } = await startStores(t);
  const group = await startSentinelGroup(t);
  const node = await startHallpass(t, { ...config, session_store: group.url });
  const session = await eventually("a sign-in", () => node.openSession("pat"));
  const replicas = () => group.sentinel.command("SENTINEL", "replicas", "hallpass");
  const downAfter = (ms) =>
    group.sentinel.command("SENTINEL", "SET", "hallpass", "down-after-milliseconds", ms);

  // A promotion closes Sentinel's connections to the replica for a moment. Here the moment lasts.
  await downAfter(60_000);
  await group.servers[2].kill();
  await eventually("Sentinel to notice", async () => /disconnected/.test(await replicas()));
  await assertNoLogout(node, session);

  await downAfter(1000);
  await eventually("a logout", async () => (await tryLogout(node, session)) === 204);
  assert.match(await replicas(), /s_down/);
});

test("a node that is cut off with the primary, a replica and one Sentinel of three", async (t) => {
  const { config } = await startStores(t);
  const group = await startSentinelGroup(t, { watchers: 3 });
  const node = await startHallpass(t, { ...config, session_store: group.url });
  const session = await eventually("a sign-in", () => node.openSession("pat"));
  const [, ...others] = group.sentinels;
  for (const far of [...others, group.servers[2]]) await far.kill();
  await eventually("its Sentinel to give the far replica up", async () =>
    /s_down/.test(await group.sentinel.command("SENTINEL", "replicas", "hallpass")),
  );

  await t.test("acknowledges no logout, as the others may have failed over", () =>
    assertNoLogout(node, session),
  );

  await t.test("goes on without that replica once a second Sentinel calls it down", async () => {
    await others[0].start();
    await eventually("a logout", async () => (await tryLogout(node, session)) === 204);
  });
});

test("a node that is still on a replaced primary signs nobody out", async (t) => {
  const { redis: old, config } = await startStores(t, "Redis");
  const promoted = await startReplica(t, old);
  const revocation = { lease: "5s" };
  const session_store = `${old.url}?replicas=1`;
  const behind = await startHallpass(t, { ...config, session_store, revocation });
  const live = await behind.openSession("kim");
  await behind.logout(await behind.openSession("pat"));
  const log = await old.command("HGET", "hallpass:log", "id");

  const address = await startRelay(t, old.port);
  const own = { public_url: behind.url, session_store: address.reroute(old.url) };
  const ahead = await startHallpass(t, { ...config, ...own });

  await promoted.command("REPLICAOF", "NO", "ONE");
  address.retarget(promoted.port);
  address.cut();
  address.mend();
  const session = await eventually("a sign-in", () => ahead.openSession("sam"));
  assert.equal((await behind.refresh(session)).status, 503);
  await ahead.logout(await ahead.openSession("pat"));
  await eventually("it to compare", () => /watching the session store failed/.test(behind.log()));
  assert.equal(await old.command("HGET", "hallpass:log", "id"), log);
  // A 401 would make a client drop its session, and a 503 does not.
  await allAnswer(503, [behind], live.access_token);
  for (const kept of [live, session]) {
    assert.equal((await behind.refresh(kept)).status, 503);
    assert.equal((await ahead.check(kept.access_token)).status, 200);
    assert.equal((await ahead.refresh(kept)).status, 200);
  }
});

test("a node that wrote to a replaced primary misses no logout on the new one", async (t) => {
  const { redis: old, config } = await startStores(t, "Redis");
  const promoted = await startReplica(t, old);
  const address = await startRelay(t, old.port);
  const session_store = `${address.reroute(old.url)}?replicas=1`;
  // For a fifth of a lease after a logout, a node reads the log without writing first.
  const node = await startHallpass(t, { ...config, session_store, revocation: { lease: "5s" } });
  const [earlier, lost, later] = await Promise.all(["a", "b", "c"].map((u) => node.openSession(u)));
  const commands = [];
  async function revokeOnPromoted({ session_id }) {
    const env = { HALLPASS_SESSION_STORE: promoted.url };
    commands.push(node.run(["session", "revoke", session_id], { env }));
    const exists = () => promoted.command("EXISTS", `hallpass:session:${session_id}`);
    await eventually("the session to go", async () => (await exists()) === "0");
  }

  await node.logout(await node.openSession("pat"));
  await promoted.command("REPLICAOF", "NO", "ONE");
  await revokeOnPromoted(earlier);
  assert.equal(await tryLogout(node, lost), 503);
  await revokeOnPromoted(later);
  address.retarget(promoted.port);
  await old.command("REPLICAOF", "127.0.0.1", promoted.port);

  for (const { code, stderr } of await Promise.all(commands)) assert.equal(code, 0, stderr);
  await allAnswer(401, [node], later.access_token);
  assert.deepEqual(await accepting([node], earlier.access_token), []);
  await allAnswer(200, [node], lost.access_token);
});

test("a node with no Sentinel reconnects to its address when Redis answers READONLY", async (t) => {
  const { redis: old, config } = await startStores(t, "Redis");
  const promoted = await startReplica(t, old);
  // As with a managed Redis, one address leads to the primary, and open connections stay put.
  const address = await startRelay(t, old.port);
  const session_store = `${address.reroute(old.url)}?replicas=1`;
  const node = await startHallpass(t, { ...config, session_store });
  const [ended, live] = [await node.openSession("pat"), await node.openSession("sam")];

  await old.command("FAILOVER");
  await eventually("the handover", async () => /^master/.test(await promoted.command("ROLE")));
  assert.equal(await tryLogout(node, ended), 503);
  address.retarget(promoted.port);

  await eventually("a logout", async () => (await tryLogout(node, ended)) === 204);
  assert.equal(await promoted.command("EXISTS", `hallpass:session:${ended.session_id}`), "0");
  await allAnswer(401, [node], ended.access_token);
  assert.equal((await node.refresh(live)).status, 200);
});
