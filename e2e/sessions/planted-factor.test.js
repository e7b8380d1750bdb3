import assert from "node:assert/strict";
import { after, test } from "node:test";
import { wrongClock } from "../harness/clock.js";
import { PASSWORD } from "../harness/hallpass.js";
import { eventsOf } from "./admin.js";
import { NEW_PASSWORD, newDevice, randomId, signedIn } from "./device.js";
import { startWithMail } from "./mailbox.js";

const [NEW_DEVICE, FACTOR_ON] = [/new device/, /two-step verification is on/];
const DAY = 86_400;

/** The steps of the stories below, on a server of their own. */
async function startStage(t, options) {
  const { mailbox, server } = await startWithMail(t, {}, options);
  return {
    mailbox,
    server,
    /** An account that `device` has signed up for, and is signed in to. */
    async signUp() {
      const [device, email] = [newDevice(server), `${randomId().toLowerCase()}@example.test`];
      await device.expect(201, "/api/auth/register", { json: { email, password: PASSWORD } });
      return { email, device: await device.login(email) };
    },
    /** Has `asker`, which is signed in, send the link, and opens it on `reader`. */
    async verify(email, asker, reader) {
      await asker.expect(202, "/api/auth/email/send", { method: "POST" });
      await mailbox.verify(reader, email);
    },
    async disownAndReset(device, email, alert) {
      await mailbox.disown(device, email, alert);
      await mailbox.followReset(device, email);
    },
    /** Whether the password that a reset has set is all that a sign-in needs. */
    async factor(email) {
      const { status, body, text } = await newDevice(server).tryLogin(email, NEW_PASSWORD);
      if (status === 200) return "gone";
      assert.equal(body.error, "mfa_required", text);
      return "kept";
    },
  };
}

/** A stage on which days can pass. The server is stopped meanwhile, so its clock never steps. */
async function startStageWithClock(t) {
  const clock = wrongClock(t);
  const stage = await startStage(t, { env: clock.env });
  async function goToDay(day) {
    await stage.server.stop();
    clock.set(day * DAY);
    await stage.server.start();
  }
  return { ...stage, goToDay };
}

const { mailbox, server, signUp, verify, disownAndReset, factor } = await startStage({ after });

for (const [name, alert] of Object.entries({ "sign-in": NEW_DEVICE, factor: FACTOR_ON })) {
  for (const delivery of ["session", "bearer"]) {
    test(`${delivery}: a thief's factor goes when the owner disowns the ${name} and resets`, async () => {
      const { id, email, device: owner } = await signedIn(server);
      await (await newDevice(server, delivery).login(email)).addFactor();
      await disownAndReset(owner, email, alert);
      assert.equal(await factor(email), "gone");
      assert.equal((await eventsOf(server, id, "factor_removed")).length, 1);
    });
  }
}

test("a thief who sends no device id is known by the session that added the factor", async () => {
  const { email, device: owner } = await signedIn(server);
  const thief = Object.assign(newDevice(server, "bearer"), { headers: {} });
  await (await thief.login(email)).addFactor();
  await disownAndReset(owner, email, NEW_DEVICE);
  assert.equal(await factor(email), "gone");
});

test("a password change does not make a thief's device an old one", async () => {
  const { email, device: owner } = await signedIn(server);
  const thief = await newDevice(server, "bearer").login(email);
  thief.headers["x-device-id"] = randomId();
  const json = { current_password: PASSWORD, new_password: "the thief's own password" };
  await thief.expect(204, "/api/auth/password", { json });
  await thief.addFactor();
  await disownAndReset(owner, email, FACTOR_ON);
  assert.equal(await factor(email), "gone");
});

test("a thief who signs in twice is known by the device that added the factor", async () => {
  const { email, device: owner } = await signedIn(server);
  const thief = await newDevice(server).login(email);
  await thief.logout();
  await (await thief.login(email)).addFactor();
  await disownAndReset(owner, email, NEW_DEVICE);
  assert.equal(await factor(email), "gone");
});

test("a squatter's factor goes when the address's owner resets", async () => {
  const { email, device: squatter } = await signUp();
  await squatter.addFactor();
  await mailbox.reset(newDevice(server), email);
  assert.equal(await factor(email), "gone");
});

test("a squatter's factor goes when the owner verifies the address, and then resets", async () => {
  const [{ email, device: squatter }, owner] = [await signUp(), newDevice(server)];
  await squatter.addFactor();
  await verify(email, squatter, owner);
  await mailbox.reset(owner, email);
  assert.equal(await factor(email), "gone");
});

test("a factor stays through a reset alone, though the address was never verified", async () => {
  const { email, device } = await signedIn(server);
  await device.addFactor();
  await mailbox.reset(newDevice(server), email);
  assert.equal(await factor(email), "kept");
});

test("a factor stays if the alert that is disowned is about another device", async () => {
  const { email, device: laptop } = await signedIn(server);
  await newDevice(server).login(email);
  await laptop.addFactor();
  await disownAndReset(newDevice(server), email, NEW_DEVICE);
  assert.equal(await factor(email), "kept");
});

test("a factor stays through a reset on the device that added it", async () => {
  for (const { email, device } of [await signedIn(server), await signUp()]) {
    await device.addFactor();
    await disownAndReset(device, email, FACTOR_ON);
    assert.equal(await factor(email), "kept");
  }
});

/** The ways in which an owner's device is established, and then adds a factor. */
const OWNERS_FACTORS = {
  async "signed up, and verified afterwards"() {
    const { email, device } = await signUp();
    await device.addFactor();
    await verify(email, device, device);
    return email;
  },
  async "signed up, and had another verify first"() {
    const { email, device } = await signUp();
    await verify(email, device, newDevice(server));
    await device.addFactor();
    return email;
  },
  async "verified the address"() {
    const { email, device } = await signedIn(server);
    await verify(email, device, device);
    await device.addFactor();
    return email;
  },
  async "reset the password"() {
    const [{ email }, device] = [await server.addUser(), newDevice(server)];
    await mailbox.reset(device, email);
    await (await device.login(email, NEW_PASSWORD)).addFactor();
    return email;
  },
};
for (const [deed, addFactor] of Object.entries(OWNERS_FACTORS)) {
  test(`mail cannot undo a factor from the device that ${deed}`, async () => {
    const [email, intruder] = [await addFactor(), newDevice(server)];
    await disownAndReset(intruder, email, FACTOR_ON);
    assert.equal(await factor(email), "kept");
    // The first round made the server forget the owner's devices, and mailed another alert.
    await disownAndReset(intruder, email, /password was changed/);
    assert.equal(await factor(email), "kept");
  });
}

test("mail cannot undo a factor from a device that has been known for a week", async (t) => {
  const { server, goToDay, disownAndReset, factor } = await startStageWithClock(t);
  const { email, device } = await signedIn(server);
  await goToDay(8);
  await (await device.login(email)).addFactor(8 * DAY);
  await disownAndReset(newDevice(server), email, FACTOR_ON);
  assert.equal(await factor(email), "kept");
});

test("after a week, a factor stays though an alert about its device is disowned", async (t) => {
  const { server, goToDay, disownAndReset, factor } = await startStageWithClock(t);
  const { email } = await signedIn(server);
  const phone = await newDevice(server, "bearer").login(email);
  const { totp } = await phone.addFactor();
  await goToDay(8);
  const code = totp.generate({ timestamp: Date.now() + 8 * DAY * 1000 });
  assert.equal((await phone.tryCode(email, code)).status, 200);
  await phone.expect(200, "/api/auth/totp/recovery-codes", { method: "POST" });
  await disownAndReset(newDevice(server), email, /new recovery codes/);
  assert.equal(await factor(email), "kept");
});

test("a week after the verification, mail no longer undoes a factor from before it", async (t) => {
  const { mailbox, server, signUp, verify, goToDay, factor } = await startStageWithClock(t);
  const users = [await signUp(), await signUp()];
  for (const { email, device } of users) {
    await device.addFactor();
    await verify(email, device, newDevice(server));
  }
  const outcomes = [];
  for (const day of [6, 8]) {
    const { email } = users.pop();
    await goToDay(day);
    await mailbox.reset(newDevice(server), email);
    outcomes.push(await factor(email));
  }
  assert.deepEqual(outcomes, ["gone", "kept"]);
});
