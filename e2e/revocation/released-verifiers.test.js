// Services are upgraded later than their server, so the verifiers of 0.1.0 must keep the promise.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { LEASE_MS } from "../harness/cluster.js";
import { allAnswer, startExample, VERIFIERS } from "../harness/examples.js";
import { startHallpass } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { startRelay } from "../harness/relay.js";
import { releasedExamples } from "../harness/released.js";

const [USERS, ROUNDS_EACH] = [4, 100];
const RESTART_GRACE_MS = LEASE_MS * 6;
const SHORT = { lease: `${LEASE_MS}ms`, restart_grace: `${RESTART_GRACE_MS}ms` };

const commands = await releasedExamples();

/** A server, and both released verifiers, each of which follows it through a relay of its own. */
async function startWithReleased(t, revocation = {}) {
  const server = await startHallpass(t, { revocation });
  const verifiers = await Promise.all(
    VERIFIERS.map(async (name) => {
      const relay = await startRelay(t, server.port);
      const options = { command: commands[name], feedUrl: relay.reroute(server.direct) };
      return { ...(await startExample(t, name, server, options)), relay };
    }),
  );
  /** A session whose token is in their caches. */
  async function acceptedSession(user) {
    const session = await server.openSession(user);
    await allAnswer(200, verifiers, session.access_token);
    return session;
  }
  return { server, verifiers, acceptedSession };
}

/** Each of `verifiers` must answer `status` at the first asking. */
async function assertAnswer(status, verifiers, { access_token }) {
  const replies = await Promise.all(verifiers.map((verifier) => verifier.check(access_token)));
  for (const [index, reply] of replies.entries()) {
    assert.equal(reply.status, status, `${verifiers[index].name}: ${reply.status} ${reply.text}`);
  }
}

/** Logs out, which must get 204, and returns how long that took. */
async function timedLogout(server, session) {
  const began = performance.now();
  await server.logout(session);
  return performance.now() - began;
}

test("in 400 rounds no released verifier accepts a token after its logout", async (t) => {
  const { server, verifiers, acceptedSession } = await startWithReleased(t);
  async function rounds(_, user) {
    for (let round = 0; round < ROUNDS_EACH; round++) {
      const session = await acceptedSession(`user${user}`);
      await server.logout(session);
      await assertAnswer(401, verifiers, session);
    }
  }
  await Promise.all(Array.from({ length: USERS }, rounds));
});

for (const outage_grace of ["0s", "1m"]) {
  test(`with an outage_grace of ${outage_grace}, one that is cut off has only its lease`, async (t) => {
    const world = await startWithReleased(t, { ...SHORT, outage_grace });
    const { server, verifiers, acceptedSession } = world;
    for (const cutOff of verifiers) {
      const [session, bystander] = [await acceptedSession("pat"), await acceptedSession("sam")];
      cutOff.relay.cut();
      const took = await timedLogout(server, session);
      await assertAnswer(503, [cutOff], session);
      await assertAnswer(503, [cutOff], bystander);
      const connected = verifiers.filter((verifier) => verifier !== cutOff);
      await assertAnswer(401, connected, session);
      // Part of the lease had passed at the cut, and the machine may be busy.
      assert.ok(took > LEASE_MS / 4 && took < LEASE_MS * 3, `the logout took ${took} ms`);

      cutOff.relay.mend();
      await allAnswer(200, [cutOff], bystander.access_token);
      await assertAnswer(401, [cutOff], session);
    }
  });
}

test("they answer throughout a restart that lasts longer than a lease", async (t) => {
  const { server, verifiers, acceptedSession } = await startWithReleased(t, SHORT);
  const session = await acceptedSession("pat");
  let restarting = true;
  async function restart() {
    assert.equal(await server.stop(), 0);
    await sleep(LEASE_MS * 1.5);
    await server.start();
    // They are back on ordinary leases by then.
    await sleep(LEASE_MS * 1.5);
  }
  const restarted = restart().finally(() => {
    restarting = false;
  });
  async function keepChecking() {
    for (; restarting; await sleep(20)) await assertAnswer(200, verifiers, session);
  }
  await Promise.all([keepChecking(), restarted]).finally(() => restarted);

  const took = await timedLogout(server, session);
  await assertAnswer(401, verifiers, session);
  assert.ok(took < LEASE_MS, `the logout waited ${took} ms for verifiers that were back`);
});

for (const [trouble, afterRestart] of Object.entries({
  "are cut off": async () => {},
  // The server grants ordinary leases, which would end sooner, and they never learn of them.
  async "get no replies"(relay) {
    relay.holdReplies();
    await eventually("a reply to hold", relay.isHoldingReply);
  },
})) {
  test(`a logout after a restart outlasts the parting leases of those that ${trouble}`, async (t) => {
    const { server, verifiers, acceptedSession } = await startWithReleased(t, SHORT);
    const session = await acceptedSession("pat");
    assert.equal(await server.stop(), 0);
    for (const { relay } of verifiers) relay.cut();
    await sleep(LEASE_MS);
    await server.start();
    await Promise.all(verifiers.map(({ relay }) => afterRestart(relay)));
    // Only a parting lease lasts until now.
    await assertAnswer(200, verifiers, session);

    const took = await timedLogout(server, session);
    await assertAnswer(503, verifiers, session);
    assert.ok(took < RESTART_GRACE_MS + LEASE_MS, `the logout took ${took} ms`);
    for (const { relay } of verifiers) relay.mend();
    await allAnswer(401, verifiers, session.access_token);
  });
}
