import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { systemClock } from "../dist/verify/clock.js";
import { following, inVain, LEASE } from "./support/feed.js";
import { until } from "./support/until.js";
import { assertVerdict } from "./support/verdict.js";

const GRACE = 60_000;

/** A verifier whose lease came with a grace. */
async function graced(t) {
  const world = await following(t);
  await world.feed.deliver({ grace_ms: GRACE });
  return world;
}

for (const which of ["wall", "monotonic"]) {
  test(`checks go on after the lease until the grace ends on the ${which} clock`, async (t) => {
    const { key, clock, verifier } = await graced(t);
    clock[which] += LEASE + GRACE - 1;
    assert.equal(verifier.isReady, true);
    await assertVerdict(verifier.verify(await key.mint()), "accepted");
    clock[which] += 1;
    assert.equal(verifier.isReady, false);
    await assertVerdict(inVain(clock, verifier.verify(await key.mint())), "unavailable");
  });
}

test("in the grace, entries count, and a key or log that may be new gets 503", async (t) => {
  const { feed, key, clock, verifier } = await graced(t);
  const entries = [{ type: "session", sid: "ended", until: clock.wall + 1_000_000 }];
  await feed.deliver({ entries, lease_ms: 0 });
  clock.jump(LEASE);
  assert.equal(verifier.isReady, true);
  await assertVerdict(verifier.verify(await key.mint({ sid: "ended" })), "revoked_session");
  await assertVerdict(verifier.verify(await key.mint({}, { kid: "newer" })), "unavailable");
  await assertVerdict(verifier.verify(await key.mint({ log: "newer" })), "unavailable");
});

test("the grace counts from the request, as the lease does", async (t) => {
  const { feed, clock, verifier } = await following(t);
  clock.jump(LEASE + GRACE - 1);
  await feed.deliver({ grace_ms: GRACE });
  assert.equal(verifier.isReady, true);
  clock.jump(1);
  assert.equal(verifier.isReady, false);
});

test("each lease replaces the grace of the one before", async (t) => {
  const { feed, clock, verifier } = await graced(t);
  await feed.deliver({ grace_ms: 10 });
  clock.jump(LEASE + 9);
  assert.equal(verifier.isReady, true);
  await feed.deliver();
  assert.equal(verifier.isReady, false);
});

test("a grace that comes with no lease is worth nothing", async (t) => {
  const { feed, clock, verifier } = await following(t);
  await feed.deliver({ lease_ms: 0, cursor: 1, grace_ms: GRACE });
  clock.jump(LEASE);
  assert.equal(verifier.isReady, false);
});

for (const [cause, end] of Object.entries({
  "a reset": ({ feed }) => feed.deliver({ reset: true }),
  closing: ({ verifier }) => verifier.close(),
  async "a clock that goes back past swept entries"({ feed, clock }) {
    await feed.revoke({ type: "session", sid: "ended" });
    clock.wall += 86_400_000;
    for (let shard = 0; shard <= 64; shard++) await feed.deliver({ grace_ms: GRACE });
    clock.wall -= 86_400_000;
  },
})) {
  test(`${cause} ends the grace`, async (t) => {
    const world = await graced(t);
    world.clock.jump(LEASE);
    assert.equal(world.verifier.isReady, true);
    await end(world);
    assert.equal(world.verifier.isReady, false);
  });
}

test("polls are timed by the lease alone", async (t) => {
  const { feed, clock } = await graced(t);
  assert.equal((await feed.poll()).wait_ms, 1666);
  assert.deepEqual(clock.timers, [LEASE * 0.75, LEASE + GRACE]);
  feed.forgetPolls();
  clock.advance(LEASE);
  await until(() => clock.timers[0] === 25);
  clock.advance(25);
  assert.equal((await feed.poll()).wait_ms, 0);
});

test("a stream lasts until the grace ends", async (t) => {
  const { key, clock, verifier } = await graced(t);
  const token = await verifier.verify(await key.mint());
  const revoked = verifier.revoked(token, new AbortController().signal);
  clock.advance(LEASE + GRACE - 1);
  assert.equal(await Promise.race([revoked, setImmediate("open")]), "open");
  clock.advance(1);
  assert.equal((await revoked).reason, "unavailable");
});

test("the timer of a grace that is too long for setTimeout does not fire at once", async (t) => {
  const task = t.mock.fn();
  t.after(systemClock.after(2 ** 31, task));
  await sleep(10);
  assert.equal(task.mock.callCount(), 0);
});
