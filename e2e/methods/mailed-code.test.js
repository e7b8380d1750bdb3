// Sign-in by a mailed code or link.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { wrongClock } from "../harness/clock.js";
import { PASSWORD, refusedStart, startHallpass } from "../harness/hallpass.js";
import { codeIn, linkIn, tokenIn } from "../harness/mail.js";
import { DELIVERIES, newDevice, signedIn } from "../sessions/device.js";
import { startWithMail } from "../sessions/mailbox.js";
import { addPasskey, newPasskey, tryPasskey } from "./passkey.js";

const accounts = { email_login: true };
const site = await startWithMail({ after }, { accounts });
const { server } = site;

async function ask(email, { server, mail } = site) {
  const { login_token } = await server.expect(202, "/api/auth/login/email", { json: { email } });
  const message = await mail.next(email, /^Sign in/);
  return { login_token, code: codeIn(message), link: new URL(linkIn(message)) };
}

const enter = (device, { login_token, code }) =>
  device.call("/api/auth/login/email/verify", {
    json: { login_token, code, delivery: device.delivery },
  });
const wrong = (sent) => ({ ...sent, code: sent.code === "000000" ? "000001" : "000000" });

async function follow(device, { link }) {
  const { status, text } = await device.call(link.pathname + link.search);
  if (status !== 200) return { status };
  const form = {
    token: link.searchParams.get("token"),
    _csrf: /name="_csrf" value="(.*?)"/.exec(text)?.[1],
  };
  return device.call(link.pathname, { form });
}

for (const delivery of DELIVERIES) {
  test(`a code signs in once, as one factor, with ${delivery}`, async () => {
    const [sent, device] = [await ask((await server.addUser()).email), newDevice(server, delivery)];
    const typed = ` ${sent.code.slice(0, 3)} ${sent.code.slice(3)}`;
    assert.equal((await enter(device, { ...sent, code: typed })).status, 200);
    assert.deepEqual([await device.status(), await device.status("?mfa=true")], [200, 401]);
    assert.equal((await device.expect(200, "/api/auth/me")).email_verified, true);
    assert.equal((await enter(newDevice(server), sent)).status, 401);
    assert.equal((await follow(newDevice(server), sent)).status, 400);
  });
}

test("a scanner cannot spend the link, which signs in the device that opens it", async () => {
  const sent = await ask((await server.addUser()).email);
  for (const method of ["HEAD", "GET"]) {
    assert.equal(
      (await server.call(sent.link.pathname + sent.link.search, { method })).status,
      200,
    );
  }
  const form = { token: sent.link.searchParams.get("token") };
  assert.equal((await server.call(sent.link.pathname, { form })).status, 403);
  const phone = newDevice(server);
  assert.equal((await follow(phone, sent)).status, 303);
  assert.equal(await phone.status(), 200);
  assert.equal((await enter(newDevice(server), sent)).status, 401);
});

test("a code fits only its own token, and five guesses end it but not its link", async () => {
  const { email } = await server.addUser();
  const [first, second] = [await ask(email), await ask(email)];
  if (first.code !== second.code) {
    assert.equal((await enter(newDevice(server), { ...first, code: second.code })).status, 401);
  }
  await Promise.all(Array.from({ length: 5 }, () => enter(newDevice(server), wrong(second))));
  assert.equal((await enter(newDevice(server), second)).body.error, "invalid_grant");
  assert.equal((await follow(newDevice(server), second)).status, 303);
  assert.equal((await enter(newDevice(server), first)).status, 200);
});

test("new mails buy no more guesses in a day, and a code lasts 15 minutes", async (t) => {
  const clock = wrongClock(t);
  const own = await startWithMail(
    t,
    { accounts, rate_limits: { codes_per_account: 1 } },
    { env: clock.env },
  );
  const { email } = await own.server.addUser();
  const first = await ask(email, own);
  for (let n = 0; n < 4; n++) await enter(newDevice(own.server), wrong(first));
  await clock.pass(own.server, 16 * 60);
  assert.equal((await enter(newDevice(own.server), first)).body.error, "invalid_grant");
  assert.equal((await follow(newDevice(own.server), first)).status, 400);
  const second = await ask(email, own);
  assert.equal((await enter(newDevice(own.server), second)).status, 429);
  assert.equal((await follow(newDevice(own.server), second)).status, 303);
});

test("an unknown and a disabled address are answered as a known one is, and get no mail", async () => {
  const addresses = ["aaa@example.test", "bbb@example.test", "ccc@example.test"];
  for (const email of addresses.slice(1)) await server.addUser({ email });
  await server.cli("user", "disable", addresses[1]);
  const seen = [];
  for (const email of addresses) {
    const { login_token } = await server.expect(202, "/api/auth/login/email", { json: { email } });
    const replies = [login_token.length];
    for (let n = 0; n < 6; n++) {
      replies.push((await enter(newDevice(server), { login_token, code: "x" })).text);
    }
    seen.push(replies);
  }
  assert.deepEqual(seen.slice(1), [seen[0], seen[0]]);
  await site.mail.next(addresses[2]);
  assert.deepEqual(
    addresses.map((email) => site.mail.to(email).length),
    [0, 0, 1],
  );
});

test("it does not get round an app or a passkey, even on an unverified account", async () => {
  const email = "factor@example.test";
  await server.expect(201, "/api/auth/register", { json: { email, password: PASSWORD } });
  const app = await (await newDevice(server).login(email)).addFactor();
  const device = newDevice(server);
  assert.match((await follow(device, await ask(email))).text, /name="mfa_token"/);
  assert.equal(await device.status(), 401);
  const { mfa_token } = (await enter(device, await ask(email))).body;
  await device.expect(200, "/api/auth/login/mfa", { json: { mfa_token, code: app.nextCode() } });
  assert.equal(await device.status("?mfa=true"), 200);

  const pat = await signedIn(server);
  const key = await addPasskey(pat.device);
  const { body } = await enter(newDevice(server), await ask(pat.email));
  assert.equal(body.error, "mfa_required");
  assert.equal(
    (await tryPasskey(newDevice(server), key, { mfa_token: body.mfa_token })).status,
    200,
  );
});

test("whoever signed up with another's address is shut out when its owner signs in by mail", async () => {
  const [squatter, honest] = [newDevice(server), newDevice(server)];
  for (const [device, email] of [
    [squatter, "victim@example.test"],
    [honest, "honest@example.test"],
  ]) {
    await device.expect(201, "/api/auth/register", { json: { email, password: PASSWORD } });
    await device.login(email);
  }
  assert.equal((await enter(newDevice(server), await ask("victim@example.test"))).status, 200);
  assert.equal(await squatter.status(), 401);
  assert.equal((await squatter.tryLogin("victim@example.test")).status, 401);
  assert.equal((await enter(honest, await ask("honest@example.test"))).status, 200);
  await newDevice(server).login("honest@example.test");
});

test("a new password kills the codes that are out", async () => {
  const { email } = await server.addUser();
  const sent = await ask(email);
  await site.mailbox.reset(newDevice(server), email);
  assert.equal((await enter(newDevice(server), sent)).status, 401);
});

test("a user's own code steps them up, and another's does not", async () => {
  const [pat, sam] = [await signedIn(server), await server.addUser()];
  const stepUp = ({ login_token, code }) =>
    pat.device.call("/api/auth/reauthenticate", { json: { login_token, mailed_code: code } });
  assert.equal((await stepUp(await ask(sam.email))).status, 401);
  assert.equal((await stepUp(await ask(pat.email))).status, 200);
  assert.equal((await pat.device.expect(200, "/api/auth/me")).id, pat.id);
});

test("with passwords off and sign-up open, the first code makes the account", async (t) => {
  const own = await startWithMail(t, { accounts: { ...accounts, password_login: false } });
  const [sent, device] = [await ask("new@example.test", own), newDevice(own.server)];
  assert.equal(await own.server.cli("user", "list", "--json"), "[]");
  assert.equal((await enter(device, sent)).status, 200);
  await device.addFactor();
  assert.equal(
    (await enter(newDevice(own.server), await ask("new@example.test", own))).body.error,
    "mfa_required",
  );
});

test("it is off by default, and needs mail", async (t) => {
  await (await startHallpass(t)).expect(403, "/api/auth/login/email", {
    json: { email: "a@example.test" },
  });
  assert.match(
    (await refusedStart({ public_url: "https://auth.example.test", accounts })).stderr,
    /needs mail/,
  );
});

test("an invited address that signs up by mail gets the invitation's roles", async (t) => {
  const own = await startWithMail(t, { accounts: { ...accounts, password_login: false } });
  const [email, device] = ["invited@example.test", newDevice(own.server)];
  const link = new URL(await own.server.cli("user", "invite", email, "--roles", "editor"));
  assert.equal((await enter(device, await ask(email, own))).status, 200);
  assert.equal((await device.call("/api/auth/check")).headers.get("x-auth-roles"), "editor");
  assert.equal((await device.call(link.pathname + link.search)).status, 400);
});

test("where passkeys are the only way in, an administrator's link lets a user add one", async (t) => {
  const own = await startHallpass(t, { accounts: { password_login: false, passkeys: true } });
  const [{ email }, device] = [await own.addUser(), newDevice(own)];
  const given = async () => ({ link: new URL(await own.cli("user", "sign-in-link", email)) });
  const sent = await given();
  assert.equal((await follow(device, sent)).status, 303);
  assert.equal((await tryPasskey(newDevice(own), await addPasskey(device))).status, 200);
  assert.equal((await follow(newDevice(own), sent)).status, 400);
  const other = newDevice(own);
  await follow(other, await given());
  assert.equal(await other.status(), 401);
});

test("a code does not lead an address's owner to verify a squatter's passkey", async (t) => {
  const own = await startWithMail(t, { accounts: { ...accounts, require_verified_email: true } });
  const [email, key] = ["owner@example.test", newPasskey(own.server.origin)];
  const options = await own.server.expect(200, "/api/auth/register/options", { json: { email } });
  const json = { email, passkey: key.create(options) };
  await own.server.expect(202, "/api/auth/register", { json });
  const token = tokenIn(await own.mail.next(email, /^Confirm/));
  const { body } = await enter(newDevice(own.server), await ask(email, own));
  assert.equal(body.error, "email_unverified");
  await own.server.expect(400, "/api/auth/email/verify", { json: { token } });
  await own.mailbox.reset(newDevice(own.server), email);
  assert.equal((await tryPasskey(newDevice(own.server), key)).status, 401);
});

test("disowning kills the codes that were mailed, and a reset removes the intruder's passkey", async () => {
  const { email } = await server.addUser({ email_verified: true, password: undefined });
  await enter(newDevice(server), await ask(email));
  const intruder = newDevice(server);
  await enter(intruder, await ask(email));
  await addPasskey(intruder);
  const kept = await ask(email);
  await site.mailbox.disown(newDevice(server), email, /passkey/i);
  assert.equal((await enter(intruder, kept)).body.error, "invalid_credentials");
  await site.mailbox.followReset(newDevice(server), email);
  assert.equal((await enter(newDevice(server), await ask(email))).status, 200);
});
