import assert from "node:assert/strict";
import { after, test } from "node:test";
import { ADMIN_TOKEN, PASSWORD } from "../harness/hallpass.js";
import { codeIn, startMailServer, tokenIn } from "../harness/mail.js";
import { NEW_PASSWORD, newDevice, signedIn } from "../sessions/device.js";
import { startWithMail } from "../sessions/mailbox.js";
import { startOn } from "../sessions/stores.js";
import { addPasskey, tryPasskey } from "./passkey.js";

const site = await startWithMail({ after }, { accounts: { email_login: true } });
const { server, mail, mailbox } = site;
const verified = () => signedIn(server, "session", { email_verified: true });
const spend = (route, token, on = server) =>
  on.call(`/api/auth/email/${route}`, { json: { token } });
const addressOf = async ({ id }) =>
  JSON.parse(await server.cli("user", "show", "--json", id)).email;

async function ask(device, email, { mail } = site) {
  await device.expect(202, "/api/auth/email/change", { json: { email } });
  return tokenIn(await mail.next(email, /^Confirm your new/));
}

/** Changes the address, and gives the token with which the old one can undo that. */
async function move(device, from, to) {
  assert.equal((await spend("confirm", await ask(device, to))).status, 204);
  const told = await mail.next(from, /address was changed/);
  assert.ok(told.text.includes(to));
  return tokenIn(told);
}

/** Has a reset and a sign-in mailed to `email`, and gives a check that neither works. */
async function mailLinks(email) {
  await server.expect(202, "/api/auth/password/forgot", { json: { email } });
  const { login_token } = await server.expect(202, "/api/auth/login/email", { json: { email } });
  const [token, code] = [
    tokenIn(await mail.next(email, /^Reset/)),
    codeIn(await mail.next(email, /^Sign in/)),
  ];
  return async () => {
    await server.expect(400, "/api/auth/password/reset", {
      json: { token, new_password: NEW_PASSWORD },
    });
    await server.expect(401, "/api/auth/login/email/verify", { json: { login_token, code } });
  };
}

test("the address changes when the new one confirms, and the old one's links die", async () => {
  const pat = await verified();
  const assertDead = await mailLinks(pat.email);
  const [stale, token] = [
    await ask(pat.device, "typo@example.test"),
    await ask(pat.device, "new@example.test"),
  ];
  assert.equal((await server.call(`/auth/email/confirm?token=${token}`)).status, 200);
  assert.equal(await addressOf(pat), pat.email);
  assert.equal((await spend("confirm", stale)).status, 400);
  assert.deepEqual(
    [(await spend("confirm", token)).status, (await spend("confirm", token)).status],
    [204, 400],
  );
  assert.equal(
    (await pat.device.call("/api/auth/check")).headers.get("x-auth-email"),
    "new@example.test",
  );
  await assertDead();
  await newDevice(server).login("new@example.test");
  assert.equal((await newDevice(server).tryLogin(pat.email)).status, 401);
});

test("a taken address is answered as a free one is, and only its own mail says so", async () => {
  const [pat, sam] = [await verified(), await verified()];
  await pat.device.expect(202, "/api/auth/email/change", { json: { email: sam.email } });
  assert.doesNotMatch((await mail.next(sam.email, /account already/)).text, /http/);
});

test("it needs the second factor, and a new password ends a change that is under way", async () => {
  const [pat, sam] = [await verified(), await verified()];
  await pat.device.addFactor();
  await pat.device.expect(401, "/api/auth/email/change", { json: { email: "x@example.test" } });
  const token = await ask(sam.device, "intruder@example.test");
  await mailbox.reset(newDevice(server), sam.email);
  assert.equal((await spend("confirm", token)).status, 400);
});

test("the owner undoes it, though the intruder moved on, undid that, and took the old address", async () => {
  const pat = await verified();
  const intruder = await newDevice(server).login(pat.email);
  const owners = await move(intruder, pat.email, "first@evil.test");
  const second = await move(intruder, "first@evil.test", "second@evil.test");
  assert.equal((await spend("undo", second)).status, 204);
  await mailbox.followReset(intruder, "first@evil.test");
  await intruder.login("first@evil.test", NEW_PASSWORD);
  const third = await move(intruder, "first@evil.test", "third@evil.test");
  const assertDead = await mailLinks("third@evil.test");
  await intruder.addFactor();
  await server.expect(201, "/api/auth/register", {
    json: { email: pat.email, password: "the squatter's own" },
  });

  assert.equal((await spend("undo", owners)).status, 204);
  assert.deepEqual([await addressOf(pat), await intruder.status()], [pat.email, 401]);
  assert.equal((await spend("undo", third)).status, 400);
  await assertDead();
  await mailbox.followReset(newDevice(server), pat.email);
  const owner = await newDevice(server).login(pat.email, NEW_PASSWORD);
  assert.equal((await owner.expect(200, "/api/auth/me")).id, pat.id);
});

test("a round trip leaves the addresses on the way no link", async () => {
  const pat = await verified();
  await move(pat.device, pat.email, "away@evil.test");
  const kept = await move(pat.device, "away@evil.test", "further@evil.test");
  assert.equal((await spend("confirm", await ask(pat.device, pat.email))).status, 204);
  assert.doesNotMatch((await mail.next("further@evil.test", /address was changed/)).text, /http/);
  assert.equal((await spend("undo", kept)).status, 400);
});

test("an undo and a reset remove what an intruder or a squatter added, on whatever device", async () => {
  for (const email_verified of [true, false]) {
    const email = `victim-${email_verified}@example.test`;
    await server.expect(201, "/api/auth/register", { json: { email, password: PASSWORD } });
    if (email_verified) await server.cli("user", "set-email", email, email, "--verified");
    const key = await addPasskey(await newDevice(server).login(email));
    const second = newDevice(server);
    await tryPasskey(second, key);
    const undo = await move(second, email, `${email_verified}@evil.test`);

    assert.equal((await spend("undo", undo)).status, 204);
    assert.equal((await newDevice(server).tryLogin(email)).body.error, "invalid_credentials");
    assert.equal((await tryPasskey(newDevice(server), key)).status, 401);
    await mailbox.followReset(newDevice(server), email);
    await newDevice(server).login(email, NEW_PASSWORD);
  }
});

test("a second factor that the owner set outlasts an undo from a stolen mailbox", async () => {
  const [email, owner] = ["guarded@example.test", newDevice(server)];
  await owner.expect(201, "/api/auth/register", { json: { email, password: PASSWORD } });
  await server.cli("user", "set-email", email, email, "--verified");
  await tryPasskey(owner, await addPasskey(await owner.login(email)));
  assert.equal((await spend("undo", await move(owner, email, "safe@example.test"))).status, 204);
  await mailbox.followReset(newDevice(server), email);
  assert.equal((await newDevice(server).tryLogin(email, NEW_PASSWORD)).body.error, "mfa_required");
});

test("a decoy that the owner has verified by a reset does not block the undo", async () => {
  const pat = await verified();
  const undo = await move(pat.device, pat.email, "decoy@evil.test");
  await server.expect(201, "/api/auth/register", {
    json: { email: pat.email, password: PASSWORD },
  });
  await mailbox.reset(newDevice(server), pat.email);
  assert.equal((await spend("undo", undo)).status, 204);
  assert.equal(await addressOf(pat), pat.email);
});

test("an administrator's change is unverified and final, and the old address is told", async () => {
  const [pat, sam] = [await verified(), await verified()];
  const undo = await move(pat.device, pat.email, "own@example.test");
  const assertDead = await mailLinks("own@example.test");
  const patch = (json) =>
    server.call(`/api/auth/admin/users/${pat.id}`, { method: "PATCH", token: ADMIN_TOKEN, json });
  assert.equal((await patch({ email: sam.email.toUpperCase() })).body.error, "email_taken");
  assert.equal((await patch({ email: "given@example.test" })).body.email_verified, false);
  assert.ok(!(await pat.device.call("/api/auth/check")).headers.get("x-auth-email"));
  assert.doesNotMatch((await mail.next("own@example.test", /address was changed/)).text, /http/);
  assert.equal((await spend("undo", undo)).status, 400);
  await assertDead();
  await server.cli("user", "set-email", "given@example.test", "last@example.test", "--verified");
  assert.equal(
    (await pat.device.call("/api/auth/check")).headers.get("x-auth-email"),
    "last@example.test",
  );
  await newDevice(server).login("last@example.test", PASSWORD);
});

for (const store of ["SQLite", "PostgreSQL"]) {
  test(`of users who race for one address, one gets it, with ${store}`, async (t) => {
    const mail = await startMailServer(t);
    const own = await startOn(t, store, { mail: mail.config });
    const tokens = [];
    for (let n = 0; n < 3; n++)
      tokens.push(await ask((await signedIn(own)).device, "wanted@example.test", { mail }));
    const replies = await Promise.all(tokens.map((token) => spend("confirm", token, own)));
    assert.deepEqual(replies.map(({ status }) => status).sort(), [204, 409, 409]);
  });
}

test("asking to move to someone's address does not use up their resets", async (t) => {
  const own = await startWithMail(t, { rate_limits: { enabled: true } });
  const [pat, sam] = [await signedIn(own.server), await own.server.addUser()];
  const change = () => pat.device.call("/api/auth/email/change", { json: { email: sam.email } });
  for (let n = 0; n < 5; n++) assert.equal((await change()).status, 202);
  assert.equal((await change()).status, 429);
  await own.mailbox.reset(newDevice(own.server), sam.email);
});
