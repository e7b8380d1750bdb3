import assert from "node:assert/strict";
import { test } from "node:test";
import { following, inVain, keySet, LEASE, starting, UNTIL } from "./support/feed.js";
import { LOG, NOW, signingKey } from "./support/issuer.js";
import { until } from "./support/until.js";
import { assertVerdict } from "./support/verdict.js";

const ENDED = { type: "session", sid: "session-1", until: UNTIL };
const OPEN = { failOpen: true };

test("polls are as the feed's page specifies", async (t) => {
  const { feed } = await following(t);
  const [{ path, headers, ...first }] = feed.requests;
  assert.deepEqual([path, headers.authorization], ["/api/auth/feed", "Bearer feed-secret"]);
  assert.match(first.follower, /^[\w-]{16,64}$/);
  assert.deepEqual(first, {
    version: 1,
    follower: first.follower,
    cursor: 0,
    wait_ms: 0,
    grace: true,
  });
  const acknowledgement = await feed.revoke({ type: "keys" });
  assert.deepEqual(acknowledgement, {
    ...first,
    log: LOG,
    cursor: 1,
    keys: "key-1",
    wait_ms: 1666,
  });
});

for (const entry of [
  { type: "token", jti: "token-1" },
  { type: "session", sid: "session-1" },
  { type: "user", sub: "pat", ver: 2 },
  { type: "key", kid: "key-1" },
]) {
  test(`a ${entry.type} entry stops a cached token by the time it is acknowledged`, async (t) => {
    const { feed, key, verifier } = await following(t);
    const other = await signingKey("key-2");
    await feed.deliver({ keys: keySet(key, other) });
    const jwt = await key.mint({ jti: "token-1" });
    await verifier.verify(jwt);
    await feed.revoke(entry);
    await assertVerdict(verifier.verify(jwt), `revoked_${entry.type}`);
    await assertVerdict(verifier.verify(await other.mint({ sid: "pat", ver: 2 })), "accepted");
  });
}

test("a repeated user entry never lowers the version", async (t) => {
  const { feed, key, verifier } = await following(t);
  await feed.revoke({ type: "user", sub: "pat", ver: 5 });
  await feed.revoke({ type: "user", sub: "pat", ver: 2 });
  await assertVerdict(verifier.verify(await key.mint({ ver: 4 })), "revoked_user");
});

test("a key rotation fails no request; a replaced key takes its cached tokens along", async (t) => {
  const { feed, key, verifier } = await following(t);
  const [next, jwt] = [await signingKey("key-2"), await key.mint()];
  await verifier.verify(jwt);
  await feed.deliver({ keys: keySet(key, next) });
  await assertVerdict(verifier.verify(jwt), "accepted");
  await assertVerdict(verifier.verify(await next.mint()), "accepted");
  await feed.deliver({ keys: keySet(await signingKey("key-1"), next) });
  await assertVerdict(verifier.verify(jwt), "unknown_key");
});

test("10,000 checks make no network call", async (t) => {
  const { feed, key, verifier } = await following(t);
  const tokens = await Promise.all(Array.from({ length: 200 }, () => key.mint()));
  const stranger = await (await signingKey("made-up")).mint();
  const [polls, fetches] = [feed.requests.length, t.mock.method(globalThis, "fetch")];
  for (let i = 0; i < 10_000; i++) await verifier.verify(tokens[i % tokens.length]);
  await assertVerdict(verifier.verify(stranger), "unknown_key");
  assert.deepEqual([fetches.mock.callCount(), feed.requests.length], [0, polls]);
});

test("a lease counts from the request, so a delayed reply earns none", async (t) => {
  const { feed, key, clock, verifier } = await following(t);
  const jwt = await key.mint();
  clock.jump(LEASE - 1);
  await feed.deliver();
  await assertVerdict(verifier.verify(jwt), "accepted");
  clock.jump(1);
  await assertVerdict(inVain(clock, verifier.verify(jwt)), "unavailable");
});

test("the lease ends on either clock", async (t) => {
  for (const which of ["wall", "monotonic"]) {
    const { key, clock, verifier } = await following(t);
    clock[which] += LEASE;
    await assertVerdict(inVain(clock, verifier.verify(await key.mint())), "unavailable", which);
    assert.equal(verifier.isReady, false);
  }
});

test("a lease that ends during the signature check is noticed", async (t) => {
  const { key, clock, verifier } = await following(t);
  const checking = verifier.verify(await key.mint());
  clock.jump(LEASE);
  await assertVerdict(inVain(clock, checking), "unavailable");
});

test("failing open trusts signature and expiry, and what is already known", async (t) => {
  for (const [options, requirements] of [[OPEN], [{}, OPEN]]) {
    const { feed, key, clock, verifier } = await following(t, options);
    await feed.revoke(ENDED);
    clock.jump(LEASE);
    const check = async (minting) => verifier.verify(await minting, requirements);
    await assertVerdict(check(key.mint({ sid: "live" })), "accepted");
    await assertVerdict(check(key.mint()), "revoked_session");
    await assertVerdict(check(key.mint({ sid: "live", exp: NOW - 9 })), "expired");
    await assertVerdict(inVain(clock, check(key.mint({}, { kid: "newer" }))), "unavailable");
    await assertVerdict(check(key.mint({ log: "newer" })), "unavailable");
  }
});

test("a half-loaded snapshot is not trusted, even to fail open", async (t) => {
  const { feed, key, verifier } = await starting(t);
  const jwt = await key.mint();
  await feed.deliver({ keys: keySet(key), entries: [{ ...ENDED, sid: "other" }], lease_ms: 0 });
  await assertVerdict(verifier.verify(jwt, OPEN), "unavailable");
  await feed.deliver({ entries: [ENDED] });
  await assertVerdict(verifier.verify(jwt, OPEN), "revoked_session");
});

for (const reply of [{ reset: true }, { log: "log-2" }, { cursor: 0 }]) {
  test(`a reply with ${JSON.stringify(reply)} starts a new replica`, async (t) => {
    const { feed, key, clock, verifier } = await following(t);
    const before = await feed.revoke({ type: "keys" });
    const after = await feed.deliver(reply);
    assert.notEqual(after.follower, before.follower);
    assert.deepEqual([after.cursor, after.log, after.keys], [0, undefined, undefined]);
    await assertVerdict(inVain(clock, verifier.verify(await key.mint())), "unavailable");
    await feed.deliver({ log: "log-2", keys: keySet(key) });
    await assertVerdict(verifier.verify(await key.mint()), "revoked_log");
    await assertVerdict(verifier.verify(await key.mint({ log: "log-2" })), "accepted");
  });
}

test("unusable replies change nothing, and are retried after a growing pause", async (t) => {
  const { feed, clock, logged } = await following(t);
  const failures = [
    [25, { entries: [ENDED, { type: "device", until: UNTIL }] }],
    [50, { entries: [{ type: "session", until: UNTIL }] }],
    [100, { cursor: 9, lease_ms: "5000" }],
    [200, { cursor: 9, version: 2 }],
    [400, { cursor: 9, issuer: "https://other.example.test" }],
    [800, { cursor: 9 }, 503],
    [1000, { cursor: 9 }, 401],
    [1000, { cursor: 9, grace_ms: -1 }],
    [1000, { cursor: 9, forgotten: "never" }],
  ];
  for (const [pause, reply, status] of failures) {
    await feed.answer(reply, status);
    await until(() => clock.timers[0] === pause);
    clock.advance(pause);
    assert.equal((await feed.poll()).cursor, 0);
  }
  await feed.deliver();
  assert.equal(logged.length, 2);
  assert.match(logged.join("\n"), /could not be reached.*\n.*has its server again/);
});

test("a server that gives neither entries nor a lease is not polled in a tight loop", async (t) => {
  const { feed, clock } = await starting(t);
  await feed.deliver({ lease_ms: 0 });
  await feed.answer({ lease_ms: 0 });
  await until(() => clock.timers[0] === 25);
  assert.equal(feed.requests.length, 2);
});

test("a dead connection is given up in time to keep the lease", async (t) => {
  const { feed, clock, verifier } = await following(t);
  feed.forgetPolls();
  clock.advance(LEASE * 0.75);
  await until(() => clock.timers[0] === 25);
  clock.advance(25);
  await feed.deliver();
  clock.jump(LEASE / 2);
  assert.equal(verifier.isReady, true);
});

test("entries swept by a wrong clock are fetched again once it is put right", async (t) => {
  const { feed, key, clock, verifier } = await following(t);
  await feed.revoke(ENDED);
  clock.wall += 86_400_000;
  await feed.deliver({ cursor: 2 });
  for (let shard = 0; shard < 64; shard++) await feed.deliver();
  clock.wall -= 86_400_000;
  await assertVerdict(inVain(clock, verifier.verify(await key.mint())), "unavailable");
  assert.equal((await feed.deliver()).cursor, 0);
  await feed.deliver({ keys: keySet(key), entries: [ENDED] });
  await assertVerdict(verifier.verify(await key.mint()), "revoked_session");
});

test("a token that the server's log has outlived is expired, whatever the clock says", async (t) => {
  const { feed, key, clock, verifier } = await following(t);
  const [outlived, later] = [
    await key.mint({ exp: NOW + 900 }),
    await key.mint({ exp: NOW + 901 }),
  ];
  await verifier.verify(outlived);
  await feed.deliver({ forgotten: (NOW + 960) * 1000, lease_ms: 0, cursor: 1 });
  await assertVerdict(verifier.verify(outlived), "expired");
  for (const reply of [{ forgotten: 1 }, {}]) await feed.deliver(reply);
  await assert.rejects(verifier.verify(outlived), { message: /^the token expired \d/ });
  await assertVerdict(verifier.verify(later), "accepted");
  clock.jump(LEASE);
  await assertVerdict(verifier.verify(outlived, OPEN), "expired");
});

test("what one log has forgotten does not count against the next", async (t) => {
  const { feed, key, verifier } = await following(t);
  await feed.deliver({ forgotten: UNTIL });
  await assertVerdict(verifier.verify(await key.mint()), "expired");
  await feed.deliver({ reset: true });
  await feed.deliver({ log: "log-2", keys: keySet(key) });
  await assertVerdict(verifier.verify(await key.mint({ log: "log-2" })), "accepted");
});

for (const lease of [30_000, 300_000]) {
  test(`a lease of ${lease} ms lasts through an outage, and no longer`, async (t) => {
    const { feed, key, clock, verifier } = await following(t);
    assert.equal((await feed.deliver({ lease_ms: lease })).wait_ms, lease / 3);
    assert.deepEqual(clock.timers, [lease * 0.75, lease]);
    await feed.answer({}, 503);
    await until(() => clock.timers[0] === 25);
    clock.advance(lease - 1);
    await assertVerdict(verifier.verify(await key.mint()), "accepted");
    clock.advance(1);
    assert.equal(verifier.isReady, false);
  });
}

test("a short lease replaces a parting lease that had longer to run", async (t) => {
  const { feed, clock, verifier } = await following(t);
  await feed.deliver({ lease_ms: 30_000 });
  await feed.deliver();
  clock.jump(LEASE);
  assert.equal(verifier.isReady, false);
});

test("close stops accepting, then gives the lease back, and leaves no timer", async (t) => {
  const { feed, clock, verifier } = await following(t);
  const closing = verifier.close();
  assert.equal(verifier.isReady, false);
  await Promise.all([closing, verifier.close()]);
  const releases = feed.requests.filter((request) => request.release);
  assert.deepEqual(
    releases.map(({ follower }) => follower),
    [feed.requests[0].follower],
  );
  assert.deepEqual(clock.timers, []);
});
