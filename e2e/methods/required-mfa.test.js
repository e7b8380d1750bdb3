import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { authenticator } from "../accounts/authenticator.js";
import { codeIn } from "../harness/mail.js";
import { newDevice } from "../sessions/device.js";
import { startWithMail } from "../sessions/mailbox.js";
import { newPasskey, tryPasskey } from "./passkey.js";

const ENROLL = "/api/auth/login/enroll";
const { server, mail } = await startWithMail(
  { after },
  { accounts: { require_mfa: true, email_login: true } },
);

async function halfway(email, device = newDevice(server)) {
  const { status, body } = await device.tryLogin(email);
  assert.deepEqual([status, body.error], [401, "mfa_enrollment_required"]);
  assert.equal(await device.status(), 401);
  return { device, mfa_token: body.mfa_token };
}

async function enrolApp({ device, mfa_token }) {
  const app = authenticator(
    (await device.expect(200, `${ENROLL}/totp`, { json: { mfa_token } })).uri,
  );
  await device.expect(401, ENROLL, { json: { mfa_token, code: "12345" } });
  return { app, ...(await device.expect(200, ENROLL, { json: { mfa_token, code: app.code() } })) };
}

test("there is no session until an app is set up, and it cannot be removed again", async () => {
  const { email } = await server.addUser();
  const pending = await halfway(email);
  await server.expect(401, "/api/auth/login/mfa", {
    json: { mfa_token: pending.mfa_token, code: "123456" },
  });
  const { app, recovery_codes } = await enrolApp(pending);
  assert.deepEqual([recovery_codes.length, await pending.device.status("?mfa=true")], [10, 200]);
  await pending.device.expect(409, "/api/auth/totp", { method: "DELETE" });
  assert.equal((await newDevice(server).tryCode(email, app.nextCode())).status, 200);
});

test("a passkey will do", async () => {
  const { device, mfa_token } = await halfway((await server.addUser()).email);
  const key = newPasskey(server.origin);
  const passkey = key.create(
    await device.expect(200, `${ENROLL}/options`, { json: { mfa_token } }),
  );
  await device.expect(200, ENROLL, { json: { mfa_token, passkey } });
  assert.equal(await device.status("?mfa=true"), 200);
  const [{ id }] = (await device.expect(200, "/api/auth/passkeys")).passkeys;
  await device.expect(409, `/api/auth/passkeys/${id}`, { method: "DELETE" });
  assert.equal((await tryPasskey(newDevice(server), key)).status, 200);
});

test("nobody enrols past a factor that the account has", async () => {
  const { email } = await server.addUser();
  const early = await halfway(email);
  const options = await server.expect(200, `${ENROLL}/options`, {
    json: { mfa_token: early.mfa_token },
  });
  await enrolApp(await halfway(email));
  const late = (await newDevice(server).tryLogin(email)).body;
  for (const { mfa_token } of [early, late]) {
    const json = { mfa_token, passkey: newPasskey(server.origin).create(options) };
    for (const route of [`${ENROLL}/totp`, `${ENROLL}/options`, ENROLL]) {
      assert.equal((await server.expect(401, route, { json })).error, "invalid_grant");
    }
  }
});

test("a mailed code and an invitation lead there too", async () => {
  const { email } = await server.addUser();
  const { login_token } = await server.expect(202, "/api/auth/login/email", { json: { email } });
  const token = new URL(await server.cli("user", "invite", "new@example.test")).searchParams.get(
    "token",
  );
  for (const [route, json] of [
    ["login/email/verify", { login_token, code: codeIn(await mail.next(email)) }],
    ["invitations/accept", { token }],
  ]) {
    const { mfa_token } = await server.expect(401, `/api/auth/${route}`, { json });
    assert.ok((await enrolApp({ device: newDevice(server, "bearer"), mfa_token })).access_token);
  }
});

test("a session that has no factor gains no time by stepping up", async (t) => {
  const own = await startWithMail(t, {
    accounts: { require_mfa: true },
    sessions: { idle_ttl: "1d", max_ttl: "1d" },
  });
  const device = newDevice(own.server);
  await device.open((await own.server.addUser()).id);
  const current = async () =>
    (await device.expect(200, "/api/sessions")).sessions.find((one) => one.current);
  const before = await current();
  await sleep(1100);
  await device.stepUp();
  const now = await current();
  assert.notEqual(now.id, before.id);
  assert.equal(now.expires_at, before.expires_at);
});
