import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startEchoApp } from "../harness/echo-app.js";
import { startHallpass } from "../harness/hallpass.js";
import { send } from "../harness/wire.js";
import { eventsOf } from "./admin.js";
import { FIREFOX, newDevice, randomId, signedIn } from "./device.js";

const CHROME =
  "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0.0.0 Safari/537.36";

const app = await startEchoApp({ after });
const server = await startHallpass(
  { after },
  {
    sessions: { on_device_change: "end" },
    trusted_proxies: ["127.0.0.1"],
    routes: [{ path: "/notes", upstream: app.url, csrf: "token" }],
  },
);

const withToken = (token) => ({ method: "POST", headers: { "x-csrf-token": token } });

for (const [delivery, path] of [
  ["session", "/notes"],
  ["session", "/auth/account/sessions/end"],
  ["cookies", "/notes"],
  ["split", "/api/auth/refresh"],
]) {
  test(`${delivery}: a tab that posts its stale CSRF token to ${path} is only refused`, async () => {
    const { device } = await signedIn(server, delivery);
    const stale = device.tokens.csrf_token;
    assert.equal(await (await device.stepUp()).status(), 200);
    // More than would put the session on hold, and than would end it.
    for (let saves = 0; saves < 55; saves++) await device.expect(403, path, withToken(stale));
    assert.deepEqual([await device.status(), await device.lastingStatus()], [200, 200]);
  });
}

for (const [kind, wrongToken] of Object.entries({
  "other sessions' CSRF tokens": async () => (await newDevice(server).open("42")).tokens.csrf_token,
  "made-up CSRF tokens": randomId,
})) {
  test(`twenty ${kind} still put a session on hold`, async () => {
    const { device } = await signedIn(server);
    for (let tries = 0; tries < 19; tries++) {
      await device.expect(403, "/notes", withToken(await wrongToken()));
    }
    assert.equal(await device.status(), 200);
    await device.expect(401, "/notes", withToken(await wrongToken()));
    assert.equal((await device.expect(401, "/api/auth/me")).error, "reauthentication_required");
  });
}

const sessionCookie = (device) =>
  `hallpass_session=${device.cookies.get("hallpass_session").value}`;
/** With these headers and no others, where fetch would add a user agent. */
const ask = async (path, headers) => (await send(server.direct, path, { headers })).status;

for (const agent of [
  undefined,
  "node",
  "curl/8.5.0",
  "python-requests/2.32",
  "Go-http-client/1.1",
]) {
  test(`a service that passes only cookies to the check is no other device: ${agent ?? "no agent"}`, async () => {
    const { id, device } = await signedIn(server);
    for (const cookie of [device.cookie(), sessionCookie(device)]) {
      const headers = { cookie, ...(agent && { "user-agent": agent }) };
      assert.equal(await ask("/api/auth/check", headers), 200);
    }
    await device.expect(200, "/api/auth/me");
    assert.deepEqual(await eventsOf(server, id, "device_changed"), []);
  });
}

/** The path and headers of a request that has `device`'s session, and comes from elsewhere. */
const OTHER_DEVICES = {
  "another device id at the check": (device) => [
    "/api/auth/check",
    { cookie: `${sessionCookie(device)}; hallpass_device=${randomId()}`, "user-agent": FIREFOX },
  ],
  "another browser at the check": (device) => [
    "/api/auth/check",
    { cookie: device.cookie(), "user-agent": CHROME },
  ],
  "a script behind a trusted proxy that asks": (device) => [
    "/api/auth/check",
    { cookie: sessionCookie(device), "user-agent": "curl/8.5.0", "sec-forward-auth": "1" },
  ],
  "a script at the gateway": (device) => [
    "/notes",
    { cookie: sessionCookie(device), "user-agent": "curl/8.5.0" },
  ],
};
for (const [name, request] of Object.entries(OTHER_DEVICES)) {
  test(`${name} still ends the session`, async () => {
    const { device } = await signedIn(server);
    assert.equal(await ask(...request(device)), 401);
    assert.equal(await device.status(), 401);
  });
}

test("a script that has passed the check as a service is still caught elsewhere", async () => {
  const { device } = await signedIn(server);
  const headers = { cookie: sessionCookie(device), "user-agent": "curl/8.5.0" };
  assert.equal(await ask("/api/auth/check", headers), 200);
  assert.equal(await ask("/api/auth/me", headers), 401);
  assert.equal(await device.status(), 401);
});

test("a device id may match in the header, beside a cookie from another sign-in", async () => {
  const { device: app } = await signedIn(server, "bearer");
  const cookie = `hallpass_device=${randomId()}`;
  assert.equal((await app.refresh({ cookie })).status, 200);
  assert.equal((await app.refresh({ cookie, "x-device-id": randomId() })).status, 401);
  assert.equal(await app.status(), 401);
});

test("a device id may match in the cookie, beside a header of the app's own", async () => {
  const { device } = await signedIn(server);
  await device.expect(200, "/notes", { headers: { "x-device-id": randomId() } });
});
