import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { wrongClock } from "../harness/clock.js";
import { LEASE_MS, readiness, SESSION_STORES, startStores } from "../harness/cluster.js";
import { allAnswer } from "../harness/examples.js";
import { eventually } from "../harness/processes.js";
import {
  assertAnswersUntil,
  assertLogoutWithin,
  assertSignedIn,
  assertSignedOut,
} from "./outcomes.js";
import { ALL_STORES, manualFollower, startOn, startPair } from "./setups.js";

const [MINUTE, DAY] = [60, 24 * 3600];
/** A node looks for expired rows every ten seconds. */
const SWEEP_MS = 12_000;

describe("nobody is signed out by a clock that is 8 days fast", { concurrency: true }, () => {
  for (const kind of SESSION_STORES) {
    test(`on one of two nodes with ${kind}, which goes by the store's time`, async (t) => {
      const { config } = await startStores(t, kind);
      const clock = wrongClock(t);
      const [right, wrong] = await startPair(t, config, clock);
      const [idle, busy] = [await right.openSession("pat"), await right.openSession("sam")];

      clock.set(8 * DAY);
      await sleep(SWEEP_MS);
      await assertSignedIn(right, await right.openSession("kim"));
      const { access_token } = await assertSignedIn(wrong, busy);
      await allAnswer(200, [right], access_token);
      assert.ok(decodeJwt(access_token).iat < Date.now() / 1000 + MINUTE);
      assert.match(wrong.log(), /WARN.*clock/);

      clock.set(0);
      await allAnswer(200, [right, wrong], idle.access_token);
      await assertSignedIn(wrong, await assertSignedIn(right, idle));
    });
  }

  for (const kind of ALL_STORES) {
    // Redis expires keys by its own clock, so that one stays right.
    const isShared = kind !== "Redis";
    test(`on the only node, ${isShared ? "and on its" : "with"} ${kind}`, async (t) => {
      const clock = wrongClock(t);
      const { node } = await startOn(t, kind, {}, { ...clock, storesToo: isShared });
      const [ended, live] = [await node.openSession("pat"), await node.openSession("sam")];
      await node.logout(ended);

      clock.set(8 * DAY);
      await sleep(SWEEP_MS);
      clock.set(0);
      await assertSignedIn(node, live);
      await assertSignedOut(node, ended);
    });
  }
});

describe("after a clock 20 minutes fast is corrected", { concurrency: true }, () => {
  for (const kind of ALL_STORES) {
    test(`a logout on ${kind} waits one lease at most, also after a restart`, async (t) => {
      const clock = wrongClock(t, 20 * MINUTE);
      const { node } = await startOn(t, kind, {}, clock);
      const poll = await manualFollower(node);
      await eventually("a follower's last lease", async () => (await poll()).lease_ms > 0);

      clock.set(0);
      for (const restart of [false, true]) {
        if (restart) await node.stop("SIGKILL").then(node.start);
        const session = await eventually("a sign-in", () => node.openSession("pat"));
        // The rest allows for a busy machine.
        await assertLogoutWithin(4 * LEASE_MS, node, session);
        await assertSignedOut(node, session);
      }
    });
  }
});

describe("a session that ends after the clock went back 10 minutes", { concurrency: true }, () => {
  const cases = [...ALL_STORES.map((kind) => [kind, false]), ["SQLite", true]];
  for (const [kind, restart] of cases) {
    const where = restart ? `${kind}, across a restart` : kind;
    test(`is still ended 18 minutes later, on ${where}`, async (t) => {
      const clock = wrongClock(t);
      const { node } = await startOn(t, kind, {}, clock);
      const poll = await manualFollower(node);
      const [ended, live] = [await node.openSession("pat"), await node.openSession("sam")];

      if (restart) await node.stop();
      clock.set(-10 * MINUTE);
      if (restart) await node.start();
      await readiness(200, [node]);
      await assertLogoutWithin(4 * LEASE_MS, node, ended);
      const entry = (await poll()).entries.find(({ sid }) => sid === ended.session_id);

      clock.set(8 * MINUTE);
      await assertAnswersUntil(sleep(SWEEP_MS), [401, 503], [node], ended.access_token);
      await allAnswer(200, [node], live.access_token);
      await assertSignedOut(node, ended);
      // Verifiers forget an entry by their own clocks.
      assert.ok(entry.until > decodeJwt(ended.access_token).exp * 1000);
    });
  }
});
