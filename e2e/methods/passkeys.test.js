// Passkeys through the API: what is accepted, and each answer that must not be.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt } from "jose";
import { exported, importFile } from "../accounts/transfer.js";
import { wrongClock } from "../harness/clock.js";
import { PASSWORD, refusedStart, startHallpass } from "../harness/hallpass.js";
import { DELIVERIES, NEW_PASSWORD, newDevice, signedIn } from "../sessions/device.js";
import { startWithMail } from "../sessions/mailbox.js";
import { startOn } from "../sessions/stores.js";
import { addPasskey, FLAGS, newPasskey, tryPasskey, tryStepUp } from "./passkey.js";

const { server, mail, mailbox } = await startWithMail({ after });
const stranger = (on = server) => newDevice(on, "bearer");

async function withPasskey(on = server, delivery = "bearer") {
  const user = await signedIn(on, delivery, { email_verified: true });
  return { ...user, key: await addPasskey(user.device, "Laptop") };
}

function assertRefused({ status, body }, why) {
  assert.deepEqual([status, body.error], [401, "invalid_passkey"]);
  assert.match(body.error_description, why);
}

for (const delivery of DELIVERIES) {
  test(`a passkey signs in by itself, and counts as MFA, with ${delivery}`, async () => {
    const { key, device } = await withPasskey(server, delivery);
    assert.deepEqual([await device.status(), await device.status("?mfa=true")], [200, 401]);
    assert.equal((await tryStepUp(device, key)).status, 200);
    assert.equal(await device.status("?mfa=true"), 200);
    const other = newDevice(server, delivery);
    assert.equal((await tryPasskey(other, key)).status, 200);
    assert.equal(await other.status("?mfa=true&max_auth_age=60"), 200);
  });
}

test("after a password it is the second factor, and a recovery code stands in for it", async () => {
  const { email, key } = await withPasskey();
  const { body } = await stranger().tryLogin(email);
  assert.deepEqual([body.error, body.mfa_methods], ["mfa_required", ["passkey", "recovery_code"]]);
  const { access_token } = (await tryPasskey(stranger(), key, { mfa_token: body.mfa_token })).body;
  assert.deepEqual(decodeJwt(access_token).amr, ["pwd", "hwk", "mfa"]);
  assert.equal(
    (await tryPasskey(stranger(), key, { mfa_token: body.mfa_token })).body.error,
    "invalid_grant",
  );
  assert.equal((await stranger().tryCode(email, "123456")).status, 401);
  assert.equal((await stranger().tryCode(email, key.added.recovery_codes[0])).status, 200);
  await mail.next(email, /passkey was added/);
});

test("a wrong origin, a wrong domain and a missing user verification are refused", async () => {
  const { key, device } = await withPasskey();
  await tryStepUp(device, key);
  for (const [twist, why] of [
    [{ origin: "https://evil.test" }, /another site/],
    [{ origin: `http://localhost:${server.port + 1}` }, /another site/],
    [{ origin: `http://app.localhost:${server.port}` }, /another site/],
    [{ domain: "evil.test" }, /another site/],
    [{ flags: FLAGS.present }, /did not ask for your PIN/],
    [{ flags: FLAGS.verified }, /did not ask for your PIN/],
  ]) {
    assertRefused(await tryPasskey(stranger(), key, twist), why);
    const options = await device.expect(200, "/api/auth/passkeys/options", { json: {} });
    const json = { passkey: newPasskey(server.origin).create(options, twist) };
    assertRefused(await device.call("/api/auth/passkeys", { json }), why);
  }
  assert.equal((await device.expect(200, "/api/auth/passkeys")).passkeys.length, 1);
});

test("another user's passkey is no first factor, second factor or step-up", async () => {
  const [pat, sam] = [await withPasskey(), await withPasskey()];
  const posing = { userHandle: pat.key.handle() };
  assertRefused(await tryPasskey(stranger(), sam.key, posing), /does not belong/);
  const { mfa_token } = (await stranger().tryLogin(pat.email)).body;
  for (const twist of [{}, posing]) {
    assertRefused(
      await tryPasskey(stranger(), sam.key, { mfa_token, ...twist }),
      /does not belong/,
    );
  }
  assertRefused(await tryStepUp(pat.device, sam.key), /does not belong/);

  await tryStepUp(pat.device, pat.key);
  await tryStepUp(sam.device, sam.key);
  const options = await sam.device.expect(200, "/api/auth/passkeys/options", { json: {} });
  const json = { passkey: newPasskey(server.origin).create(options) };
  assertRefused(await pat.device.call("/api/auth/passkeys", { json }), /expired or was used/);
  await pat.device.expect(404, `/api/auth/passkeys/${sam.key.added.id}`, { method: "DELETE" });
});

for (const store of ["SQLite", "PostgreSQL", "Redis"]) {
  test(`a challenge works once, across nodes, with ${store}`, async (t) => {
    const first = await startOn(t, store);
    const nodes = [first, store === "SQLite" ? first : await first.startAnotherNode()];
    const { key } = await withPasskey(first);
    const options = await first.expect(200, "/api/auth/login/passkey/options", { json: {} });
    const json = { passkey: key.get(options) };
    const send = (_, n) => nodes[n % 2].call("/api/auth/login/passkey", { json });
    const replies = await Promise.all(Array.from({ length: 6 }, send));
    assert.deepEqual(replies.map(({ status }) => status).sort(), [200, 401, 401, 401, 401, 401]);
  });
}

test("a challenge expires, and adding a passkey needs a recent sign-in", async (t) => {
  const clock = wrongClock(t);
  const own = await startHallpass(t, {}, { env: clock.env });
  const [{ key }, { device }] = [await withPasskey(own), await signedIn(own, "session")];
  const options = await own.expect(200, "/api/auth/login/passkey/options", { json: {} });
  await clock.pass(own, 11 * 60);
  assertRefused(
    await own.call("/api/auth/login/passkey", { json: { passkey: key.get(options) } }),
    /expired/,
  );
  const { error } = await device.expect(401, "/api/auth/passkeys/options", { json: {} });
  assert.equal(error, "insufficient_user_authentication");
});

test("a counter that goes back is refused, and a passkey that begins to sync is not", async () => {
  const { key } = await withPasskey();
  const synced = Object.values(FLAGS).reduce((all, flag) => all | flag);
  const { body } = await tryPasskey(stranger(), key, { counter: 7, flags: synced });
  assert.deepEqual(decodeJwt(body.access_token).amr, ["swk", "mfa"]);
  assertRefused(await tryPasskey(stranger(), key, { counter: 7 }), /copied/);
  assert.equal((await tryPasskey(stranger(), key, { counter: 8 })).status, 200);
});

test("as the only credential it cannot be removed, and the options tell no stranger of an account", async () => {
  const [email, key, device] = ["only@example.test", newPasskey(server.origin), stranger()];
  const ask = () => server.expect(200, "/api/auth/register/options", { json: { email } });
  await server.expect(201, "/api/auth/register", {
    json: { email, passkey: key.create(await ask()) },
  });
  const { publicKey } = await ask();
  assert.deepEqual(publicKey.excludeCredentials, []);
  assert.notEqual(publicKey.user.id, key.handle());

  await tryPasskey(device, key);
  const [{ id }] = (await device.expect(200, "/api/auth/passkeys")).passkeys;
  const remove = { method: "DELETE" };
  assert.match(
    (await device.expect(409, `/api/auth/passkeys/${id}`, remove)).error_description,
    /last way/,
  );
  const second = await addPasskey(device);
  assert.deepEqual([second.added.name, second.added.recovery_codes], ["Firefox (Linux)", []]);
  await device.expect(204, `/api/auth/passkeys/${id}`, remove);
  assertRefused(await tryPasskey(stranger(), key), /has been removed/);
  assert.equal((await tryPasskey(stranger(), second)).status, 200);
});

test("a reset stops a new passkey from signing in alone, and does not get round it", async () => {
  const { email, key } = await withPasskey();
  const intruder = stranger();
  await tryPasskey(intruder, key);
  const planted = await addPasskey(intruder);
  await mailbox.reset(stranger(), email);
  assertRefused(await tryPasskey(stranger(), planted), /was recovered/);

  const { mfa_token } = (await stranger().tryLogin(email, NEW_PASSWORD)).body;
  assert.equal((await tryPasskey(stranger(), key, { mfa_token })).status, 200);
  assert.equal((await tryPasskey(stranger(), key)).status, 200);
  assertRefused(await tryPasskey(stranger(), planted), /was recovered/);
});

test("a squatter's passkey goes when the address's owner resets", async () => {
  const [email, key] = ["squatted@example.test", newPasskey(server.origin)];
  const options = await server.expect(200, "/api/auth/register/options", { json: { email } });
  await stranger().expect(201, "/api/auth/register", {
    json: { email, passkey: key.create(options) },
  });
  await mailbox.reset(stranger(), email);
  await stranger().login(email, NEW_PASSWORD);
  assertRefused(await tryPasskey(stranger(), key), /has been removed/);
});

test("an administrator disables, removes and deletes", async () => {
  const [pat, sam] = [await withPasskey(), await withPasskey()];
  await server.cli("user", "disable", pat.email);
  assert.equal((await tryPasskey(stranger(), pat.key)).body.error, "account_disabled");
  await server.cli("user", "delete", pat.email);
  assertRefused(await tryPasskey(stranger(), pat.key), /has been removed/);
  await server.cli("user", "remove-passkeys", sam.email);
  assert.equal(await sam.device.status(), 401);
  await stranger().login(sam.email, PASSWORD);
});

test("passkeys and languages come through a backup, and through an export in each format", async (t) => {
  const old = await startHallpass(t);
  const { email } = await old.addUser();
  const key = await addPasskey(
    await newDevice(old, "bearer", { "accept-language": "de" }).login(email),
    '=1+1, "x"',
  );
  await old.cli("backup", "copy.db");
  for (const format of ["csv", "jsonl"]) {
    const next = await startHallpass(t, { public_url: old.url });
    assert.equal(
      (await importFile(next, await old.cli("user", "export", "--format", format))).code,
      0,
    );
    assert.deepEqual(await exported(next), await exported(old));
    assert.equal((await exported(next))[0].language, "de");
    assert.equal((await tryPasskey(stranger(next), key)).status, 200);
  }
  await old.stop();
  await old.cli("restore", "copy.db");
  await old.start();
  assert.equal((await tryPasskey(stranger(old), key)).status, 200);
});

test("with passkeys off, none signs in, and an account that has one still needs a second factor", async (t) => {
  const own = await startHallpass(t);
  const { email } = await withPasskey(own);
  await own.stop();
  own.configure({ accounts: { passkeys: false } });
  await own.start();
  await own.expect(403, "/api/auth/login/passkey/options", { json: {} });
  assert.deepEqual((await stranger(own).tryLogin(email)).body.mfa_methods, ["recovery_code"]);
  assert.doesNotMatch((await own.call("/auth/login")).text, /<script|passkey/);
});

test("a domain that browsers would refuse is refused at the start", async () => {
  const public_url = "https://auth.example.test";
  for (const passkey_domain of ["other.test", "test", "ample.test"]) {
    assert.match(
      (await refusedStart({ public_url, accounts: { passkey_domain } })).stderr,
      /passkey_domain/,
    );
  }
  const onAddress = { public_url: "http://127.0.0.1:8700", accounts: { passkeys: true } };
  assert.match((await refusedStart(onAddress)).stderr, /not an IP address/);
});
