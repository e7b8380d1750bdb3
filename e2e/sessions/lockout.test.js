import assert from "node:assert/strict";
import { after, test } from "node:test";
import { from } from "../accounts/python.js";
import { complaint, heading, press, signedInTab, signIn, submit } from "../browser/forms.js";
import { newProfile } from "../browser/site.js";
import { linkIn } from "../harness/mail.js";
import { eventually } from "../harness/processes.js";
import { asAdmin, eventsOf } from "./admin.js";
import { NEW_PASSWORD, newDevice, signedIn } from "./device.js";
import { startWithMail } from "./mailbox.js";

const [WRONG_CODE, WRONG_RECOVERY_CODE] = ["000000", "aaaa-bbbb-cccc-dddd"];
const limits = { rate_limits: { failures_per_address: 25 } };
const { mail, mailbox, server } = await startWithMail({ after }, limits);

let networks = 0;
const newNetwork = () => from(`198.51.100.${++networks}`);
/** A device that no account knows. Unless told, no other has its address. */
const stranger = (network = newNetwork()) => newDevice(server, "session", network);

/** Makes `allowed` wrong tries, and one more that meets the limit. */
async function useUp(allowed, attempt) {
  const statuses = [];
  while (statuses.length <= allowed) statuses.push((await attempt()).status);
  assert.deepEqual(statuses, [...Array(allowed).fill(401), 429]);
}

const guessPasswords = (device, email) => useUp(10, () => device.tryLogin(email, "a guess at it"));
const guessCodes = (device, email, code = WRONG_CODE) =>
  useUp(5, () => device.tryCode(email, code));

/** An account with a second factor, and the `device` that added it. */
async function withFactor() {
  const user = await signedIn(server);
  return { ...user, app: await user.device.addFactor() };
}

test("the third wrong code mails the owner an alert, and later ones do not", async () => {
  const { id, email } = await withFactor();
  await mail.next(email, /two-step verification is on/);
  const thief = stranger(from("203.0.113.66"));
  const alerts = [];
  while (alerts.length < 5) {
    assert.equal((await thief.tryCode(email, WRONG_CODE)).status, 401);
    alerts.push((await eventsOf(server, id, "second_factor_failed")).length);
  }
  assert.deepEqual(alerts, [0, 0, 1, 1, 1]);
  const alert = await mail.next(email);
  assert.match(alert.text, /code.*203\.0\.113\.66/s);
  assert.match(linkIn(alert), /not-me/);
});

test("a stranger's wrong codes do not keep a known device out", async () => {
  const { email, device, app } = await withFactor();
  await guessCodes(stranger(), email);
  assert.equal((await stranger().tryCode(email, app.nextCode())).status, 429);
  assert.equal((await device.tryCode(email, app.nextCode())).status, 200);
});

test("nor do they keep the owner from a step-up", async () => {
  const { email, device, app } = await withFactor();
  await guessCodes(stranger(), email);
  assert.equal(await (await device.stepUp(app.nextCode())).status("?mfa=true"), 200);
});

test("known devices share one allowance for codes, so many of them buy no more", async () => {
  const { email, device: laptop } = await signedIn(server);
  const phone = await newDevice(server, "bearer").login(email);
  const app = await laptop.addFactor();
  await guessCodes(laptop, email);
  assert.equal((await phone.tryCode(email, app.nextCode())).status, 429);
});

test("a recovery code works on a new device after a stranger's wrong codes", async () => {
  const { email, app } = await withFactor();
  await guessCodes(stranger(), email);
  assert.equal((await stranger().tryCode(email, app.recoveryCodes[0])).status, 200);
});

test("wrong recovery codes meet a limit too, which leaves the app's codes alone", async () => {
  const { email, app } = await withFactor();
  await guessCodes(stranger(), email, WRONG_RECOVERY_CODE);
  assert.equal((await stranger().tryCode(email, app.nextCode())).status, 200);
});

test("a user who has locked their own browser out gets in after a reset", async (t) => {
  const { email } = await server.addUser();
  const tab = await signedInTab(await newProfile(t), server.url, email);
  await press(tab, "Sign out");
  for (let tries = 0; tries < 11; tries++) await signIn(tab, email, "was it this one");
  assert.match(await complaint(tab), /too many/i);

  await press(tab, "Forgot your password?");
  await submit(tab, { Email: email }, "Send the link");
  await tab.goto(linkIn(await mail.next(email, /^Reset/)));
  await submit(tab, { "New password": NEW_PASSWORD }, "Change password");
  await signIn(tab, email, NEW_PASSWORD);
  assert.equal(await heading(tab), "Your account");
});

const NEW_PASSWORDS = {
  "a reset on another device": ({ email }) => mailbox.reset(stranger(), email),
  "a password set through the API": ({ id }) =>
    asAdmin(server, "PATCH", `/users/${id}`, { password: NEW_PASSWORD }),
  "`user set-password`": ({ id }) =>
    server.run(["user", "set-password", id], { input: NEW_PASSWORD }),
};
for (const [name, setPassword] of Object.entries(NEW_PASSWORDS)) {
  test(`${name} starts the count of wrong passwords anew`, async () => {
    const user = await server.addUser();
    await guessPasswords(stranger(), user.email);
    await setPassword(user);
    await stranger().login(user.email, NEW_PASSWORD);
    await guessPasswords(stranger(), user.email);
  });
}

test("asking for a reset, which anyone can do, lifts no limit", async () => {
  const { email } = await server.addUser();
  await guessPasswords(stranger(), email);
  await stranger().expect(202, "/api/auth/password/forgot", { json: { email } });
  assert.equal((await stranger().tryLogin(email)).status, 429);
});

test("a reset gives the mailbox's reader no more tries at the second factor", async () => {
  const { email } = await withFactor();
  await guessCodes(stranger(), email);
  await mailbox.reset(stranger(), email);
  assert.equal((await stranger().tryCode(email, WRONG_CODE, NEW_PASSWORD)).status, 429);
});

test("a reset spares its network the limit by address, for that account alone", async () => {
  const [pat, sam, office] = [await server.addUser(), await server.addUser(), newNetwork()];
  let typos = 0;
  await useUp(25, () => stranger(office).tryLogin(`typo${++typos}@example.test`));
  await mailbox.reset(stranger(office), pat.email);

  await stranger(office).login(pat.email, NEW_PASSWORD);
  assert.equal((await stranger(office).tryLogin(sam.email)).status, 429);
  await guessPasswords(stranger(office), pat.email);
});

const UNLOCKS = {
  "`user unlock`": ({ email }) => server.cli("user", "unlock", email),
  async "the API's unlock"({ id }) {
    assert.equal((await asAdmin(server, "POST", `/users/${id}/unlock`)).status, 204);
  },
};
for (const [name, unlock] of Object.entries(UNLOCKS)) {
  test(`${name} lifts the limits on passwords and codes, and ends no session`, async () => {
    const user = await withFactor();
    const { email, device, app } = user;
    for (const guesser of [stranger(), Object.assign(device.copy(), { headers: newNetwork() })]) {
      for (let tries = 0; tries < 5; tries++) await guesser.tryCode(email, WRONG_CODE);
      assert.equal((await guesser.tryCode(email, app.nextCode())).status, 429);
      await guessPasswords(guesser, email);
    }

    await unlock(user);
    assert.equal(await device.status(), 200);
    // A node remembers a refusal for a few seconds, and a command cannot reach into its memory.
    const answers = (status, tryCode) =>
      eventually(`a ${status}`, async () => (await tryCode()).status === status);
    await answers(401, () => device.tryCode(email, WRONG_CODE));
    await answers(200, () => stranger().tryCode(email, app.nextCode()));
  });
}

test("only an administrator can unlock, and only an account that exists", async () => {
  const { id, device } = await signedIn(server, "bearer");
  await device.expect(403, `/api/auth/admin/users/${id}/unlock`, { method: "POST" });
  assert.equal((await asAdmin(server, "POST", "/users/nobody/unlock")).status, 404);
  assert.equal((await server.run(["user", "unlock", "nobody@example.test"])).code, 1);
});
