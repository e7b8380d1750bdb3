import assert from "node:assert/strict";
import { test } from "node:test";
import { following, inVain, keySet, LEASE, LEASE_WAIT, starting } from "./support/feed.js";
import { until } from "./support/until.js";
import { assertVerdict, verdictNow } from "./support/verdict.js";

/** A verifier that has checked one token. `retry` lets it ask again after a poll that failed. */
async function checking(t) {
  const world = await following(t);
  const { clock, feed, verifier } = world;
  const jwt = await world.key.mint();
  await verifier.verify(jwt);
  async function retry(pause = 25) {
    await until(() => clock.timers.includes(pause));
    clock.advance(pause);
    await feed.poll();
  }
  return { ...world, retry, check: (requirements) => verifier.verify(jwt, requirements) };
}

/** The same, woken from a long pause: its poll has timed out, and the next is under way. */
async function woken(t) {
  const world = await checking(t);
  world.feed.forgetPolls();
  world.clock.advance(10 * LEASE);
  await world.retry();
  return world;
}

test("the first checks after a pause wait for the new lease, and succeed", async (t) => {
  const { feed, check } = await woken(t);
  const checks = [check(), check()];
  for (const waiting of checks) assert.equal(await verdictNow(waiting), "waiting");
  await feed.deliver();
  for (const waiting of checks) assert.equal(await verdictNow(waiting), "accepted");
});

test("a check that waits sees what was revoked during the pause", async (t) => {
  const { feed, clock, check } = await checking(t);
  clock.jump(LEASE);
  // The reply that lay in the socket during the pause.
  await feed.deliver();
  const waiting = check();
  assert.equal(await verdictNow(waiting), "waiting");
  await feed.deliver({ lease_ms: 0, cursor: 1 });
  assert.equal(await verdictNow(waiting), "waiting");
  await feed.revoke({ type: "session", sid: "session-1" });
  await assertVerdict(waiting, "revoked_session");
});

test("a machine that wakes from sleep does not wait for the poll from before", async (t) => {
  const { feed, clock, check, retry } = await checking(t);
  feed.forgetPolls();
  clock.wall += 10 * LEASE;
  const waiting = check();
  assert.equal(await verdictNow(waiting), "waiting");
  await retry();
  await feed.deliver();
  await assertVerdict(waiting, "accepted");
});

test("the wait ends a second after the first check, for all, once in each lapse", async (t) => {
  const { feed, clock, check } = await woken(t);
  clock.advance(500);
  const first = check();
  assert.equal(await verdictNow(first), "waiting");
  clock.advance(LEASE_WAIT - 1);
  const second = check();
  for (const waiting of [first, second]) assert.equal(await verdictNow(waiting), "waiting");
  clock.advance(1);
  for (const late of [first, second, check()]) assert.equal(await verdictNow(late), "unavailable");

  await feed.deliver();
  clock.jump(LEASE);
  await assertVerdict(inVain(clock, check()), "unavailable");
});

test("nobody waits once two polls in a row have failed, until one succeeds", async (t) => {
  const { feed, clock, check, retry } = await woken(t);
  const waiting = check();
  assert.equal(await verdictNow(waiting), "waiting");
  await feed.answer({}, 503);
  await assertVerdict(waiting, "unavailable");
  assert.equal(await verdictNow(check()), "unavailable");
  await retry(50);
  await feed.deliver();
  clock.jump(LEASE);
  await assertVerdict(inVain(clock, check()), "unavailable");
});

test("two failed polls with a reply between them are no outage", async (t) => {
  const { feed, check, retry } = await woken(t);
  await feed.deliver({ lease_ms: 0, cursor: 1 });
  await feed.answer({}, 503);
  await retry(50);
  assert.equal(await verdictNow(check()), "waiting");
});

test("a check waits through a reset for the new replica", async (t) => {
  const { feed, key, check } = await checking(t);
  await feed.deliver({ reset: true });
  const waiting = check();
  await feed.deliver({ keys: keySet(key) });
  await assertVerdict(waiting, "accepted");
});

test("a check that can fail open does not wait", async (t) => {
  const { check } = await woken(t);
  assert.equal(await verdictNow(check({ failOpen: true })), "accepted");
});

test("a verifier that has never had a lease does not wait", async (t) => {
  const { key, verifier } = await starting(t);
  assert.equal(await verdictNow(verifier.verify(await key.mint())), "unavailable");
});

test("closing ends the wait, and leaves no timer", async (t) => {
  const { clock, verifier, check } = await woken(t);
  const waiting = check();
  assert.equal(await verdictNow(waiting), "waiting");
  await verifier.close();
  for (const late of [waiting, check()]) assert.equal(await verdictNow(late), "unavailable");
  assert.deepEqual(clock.timers, []);
});
