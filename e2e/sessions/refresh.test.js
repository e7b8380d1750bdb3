import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { from } from "../accounts/python.js";
import { startHallpass } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { eventsOf } from "./admin.js";
import { newDevice, randomId, signedIn } from "./device.js";

const LONG_WINDOW = { sessions: { retry_window: "1m" }, trusted_proxies: ["127.0.0.1"] };
const newKey = () => ({ "idempotency-key": randomId() });

/** A refresh as a stock OAuth client makes it. */
function oauthRefresh(device, headers) {
  const form = { grant_type: "refresh_token", refresh_token: device.tokens.refresh_token };
  return device.call("/api/auth/oauth/token", { form, headers, token: undefined });
}

test("a repeat of a refresh that lacks its key is answered, and recorded", async (t) => {
  const server = await startHallpass(t, LONG_WINDOW);
  for (const [delivery, repeat] of [
    ["bearer", (copy) => copy.refresh()],
    ["bearer", (copy) => copy.refresh(newKey())],
    ["bearer", oauthRefresh],
    ["cookies", (copy) => copy.refresh()],
    ["split", (copy) => copy.refresh()],
  ]) {
    const user = randomId();
    const owner = await newDevice(server, delivery).open(user);
    const copy = Object.assign(owner.copy(), {
      headers: { ...owner.headers, ...from("198.51.100.7") },
    });
    assert.equal((await owner.refresh(newKey())).status, 200);
    assert.equal((await repeat(copy)).status, 200);

    const events = await eventsOf(server, user, "refresh_repeated");
    assert.deepEqual(
      events.map(({ session_id, ip }) => [session_id, ip]),
      [[owner.tokens.session_id, "198.51.100.7"]],
    );
    assert.equal(await owner.lastingStatus(), 200);
  }
});

test("an honest retry is not recorded, whether its client uses keys or not", async (t) => {
  const server = await startHallpass(t, LONG_WINDOW);
  const device = await newDevice(server, "bearer").open("42");
  for (const headers of [newKey(), {}]) {
    assert.equal((await device.copy().refresh(headers)).status, 200);
    assert.equal((await device.refresh(headers)).status, 200);
  }
  assert.deepEqual(await eventsOf(server, "42", "refresh_repeated"), []);
});

/** Refreshes a session from a new address. Its `watcher` still has the earlier access token. */
async function watchRefresh(t, retry_window) {
  const server = await startHallpass(t, { ...LONG_WINDOW, sessions: { retry_window } });
  const { device: owner } = await signedIn(server, "bearer");
  const watcher = owner.copy();
  const listed = async () => (await watcher.expect(200, "/api/sessions")).sessions[0];
  const before = await listed();
  // So that the times differ, though they are given in whole seconds.
  await sleep(1100);
  assert.equal((await owner.refresh({ ...newKey(), ...from("192.0.2.9") })).status, 200);
  return { watcher, listed, before };
}

test("the lists of sessions do not show a refresh while it can be repeated", async (t) => {
  const { watcher, listed, before } = await watchRefresh(t, "1m");
  assert.deepEqual(await listed(), before);
  const { text: page } = await watcher.call("/auth/account");
  assert.deepEqual([page.includes(before.ip), page.includes("192.0.2.9")], [true, false]);
});

test("the list shows a refresh once its retry window has closed", async (t) => {
  const { listed, before } = await watchRefresh(t, "1s");
  await eventually("the new address", async () => (await listed()).ip === "192.0.2.9");
  const now = await listed();
  for (const time of ["last_active_at", "expires_at"]) assert.ok(now[time] > before[time], time);
});

test("a session gets 300 refreshes in a minute, and then must wait", async (t) => {
  const config = { rate_limits: { enabled: true }, sessions: { retry_window: "0s" } };
  const server = await startHallpass(t, config);
  const open = () => newDevice(server, "bearer").open("42");
  const [looping, other] = [await open(), await open()];
  let [granted, reply] = [0, await looping.refresh()];
  // Twice the limit, since a minute may end on the way.
  while (reply.status === 200 && ++granted <= 600) reply = await looping.refresh();
  assert.equal(reply.status, 429);
  assert.ok(granted >= 300, `only ${granted}`);
  const wait = Number(reply.headers.get("retry-after"));
  assert.ok(wait >= 1 && wait <= 60, `Retry-After: ${wait}`);
  assert.deepEqual([await looping.status(), await other.lastingStatus()], [200, 200]);

  // With no retry window, a token that the refusal had spent would now count as stolen.
  await server.stop();
  await server.start();
  assert.equal(await looping.lastingStatus(), 200);
});

test("`refreshes_per_session` holds for each way to refresh, and not for a logout", async (t) => {
  const server = await startHallpass(t, { rate_limits: { refreshes_per_session: 3 } });
  for (const delivery of ["bearer", "cookies", "split"]) {
    const device = await newDevice(server, delivery).open("42");
    const statuses = [];
    while (statuses.length < 8 && !statuses.includes(429))
      statuses.push(await device.lastingStatus());
    assert.deepEqual([...statuses.slice(0, 3), statuses.at(-1)], [200, 200, 200, 429], delivery);
    if (delivery === "bearer") assert.equal((await oauthRefresh(device)).status, 429);
    await device.logout();
  }
});
