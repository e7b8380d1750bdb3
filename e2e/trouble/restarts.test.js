import assert from "node:assert/strict";
import { once } from "node:events";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { LEASE_MS, SESSION_STORES, SHORT_LEASE, startStores } from "../harness/cluster.js";
import { accepting, allAnswer, startVerifiers } from "../harness/examples.js";
import { startHallpass } from "../harness/hallpass.js";
import { startRelay } from "../harness/relay.js";
import { connectRaw } from "../harness/wire.js";
import { assertAnswersUntil, assertLogoutWithin, assertSignedIn } from "./outcomes.js";
import { ALL_STORES, startOn, startPair } from "./setups.js";

/** Far more than a lease, and far less than the default `restart_grace`. */
const PROMPT_MS = 12_000;

/** Begins a refresh whose body takes 9 s to come. `reply` gives all that the server sends. */
async function beginSlowRefresh(node, { refresh_token }) {
  const body = JSON.stringify({ refresh_token });
  const { socket, closed } = connectRaw(node.port);
  const head = [
    "POST /api/auth/refresh HTTP/1.1",
    `Host: 127.0.0.1:${node.port}`,
    "Content-Type: application/json",
    `Content-Length: ${body.length}`,
    "Expect: 100-continue",
  ];
  socket.write(`${head.join("\r\n")}\r\n\r\n`);
  setTimeout(() => socket.write(body), 9000);
  await once(socket, "data");
  return { reply: closed };
}

/** Starts verifiers, and waits until they accept the session that it also returns. */
async function followedSession(t, node, options) {
  const verifiers = await startVerifiers(t, node, options);
  const session = await node.openSession("pat");
  await allAnswer(200, verifiers, session.access_token);
  return { verifiers, session, token: session.access_token };
}

describe("a restart of the only node", { concurrency: 3 }, () => {
  for (const kind of ALL_STORES) {
    test(`on ${kind}, with a 9 s request under way, costs no verifier a 503`, async (t) => {
      const { node } = await startOn(t, kind, { revocation: { lease: "4s" } });
      const { verifiers, session, token } = await followedSession(t, node);
      const { reply } = await beginSlowRefresh(node, await node.openSession("sam"));

      const refused = sleep(3000).then(() => node.refresh(session).catch((error) => error));
      async function restart() {
        assert.equal(await node.stop(), 0);
        await sleep(5000);
        await node.start();
        await sleep(2000);
      }
      await assertAnswersUntil(restart(), [200], verifiers, token);
      assert.match(await reply, /HTTP\/1.1 200/);
      assert.equal((await refused).status, 503);

      await assertLogoutWithin(PROMPT_MS, node, session);
      assert.deepEqual(await accepting(verifiers, token), []);
    });
  }

  for (const kind of ALL_STORES) {
    test(`on ${kind} makes a logout wait for the parting lease of a lost verifier`, async (t) => {
      const revocation = { ...SHORT_LEASE.revocation, restart_grace: "12s" };
      const { node } = await startOn(t, kind, { revocation });
      const relay = await startRelay(t, node.port);
      const feedUrl = relay.reroute(node.direct);
      const { verifiers, session, token } = await followedSession(t, node, { feedUrl });

      await node.stop();
      await assertAnswersUntil(sleep(2 * LEASE_MS), [200], verifiers, token);
      relay.cut();
      await node.start();
      await assertLogoutWithin(20_000, node, session);
      assert.deepEqual(await accepting(verifiers, token), []);

      relay.mend();
      await allAnswer(401, verifiers, token);
    });
  }
});

describe("a node that stops grants no parting lease", { concurrency: true }, () => {
  async function stopAndOutlastLease(t, node) {
    const { verifiers, session, token } = await followedSession(t, node);
    await node.stop();
    await sleep(LEASE_MS);
    assert.deepEqual(await accepting(verifiers, token), []);
    return session;
  }

  test("if its store is memory", async (t) => {
    await stopAndOutlastLease(t, await startHallpass(t, { ...SHORT_LEASE, database: "memory" }));
  });

  test("if restart_grace is 0s", async (t) => {
    const revocation = { ...SHORT_LEASE.revocation, restart_grace: "0s" };
    await stopAndOutlastLease(t, await startHallpass(t, { revocation }));
  });

  test("if another node runs", async (t) => {
    const [staying, leaving] = await startPair(t, (await startStores(t)).config);
    await assertLogoutWithin(PROMPT_MS, staying, await stopAndOutlastLease(t, leaving));
  });
});

describe("after both nodes were down for longer than the retry window", { concurrency: 2 }, () => {
  for (const kind of SESSION_STORES) {
    test(`the second to start on ${kind} takes a lost reply's retry for no theft`, async (t) => {
      const nodes = await startPair(t, (await startStores(t, kind)).config);
      const session = await nodes[0].openSession("pat");
      assert.equal((await nodes[0].refresh(session)).status, 200);

      await Promise.all(nodes.map((node) => node.stop("SIGKILL")));
      await sleep(12_000);
      for (const node of nodes) await node.start();
      await assertSignedIn(nodes[1], session);
    });
  }
});
