import assert from "node:assert/strict";
import { after, test } from "node:test";
import { authenticator } from "../accounts/authenticator.js";
import { heading, press, signedInTab, submit } from "../browser/forms.js";
import { newProfile } from "../browser/site.js";
import { startHallpass } from "../harness/hallpass.js";
import { DELIVERIES, newDevice, signedIn } from "./device.js";

const server = await startHallpass({ after });
const keyFor = async (device) => (await device.beginFactor()).secret;

test("the key that was scanned still works after its page is reloaded", async (t) => {
  const { email } = await server.addUser();
  const tab = await signedInTab(await newProfile(t), server.url, email);
  await press(tab, "Set up two-step verification");
  await press(tab, "Set it up");
  const shown = async () => (await tab.locator(".secret").innerText()).replaceAll(" ", "");
  const scanned = await shown();

  await tab.reload();
  assert.equal(await shown(), scanned);
  const app = authenticator(`otpauth://totp/typed?secret=${scanned}`);
  await submit(tab, { Code: app.code() }, "Turn it on");
  assert.equal(await heading(tab), "Save your recovery codes");
});

for (const delivery of DELIVERIES) {
  test(`${delivery}: a device that begins again gets the same key, in any session`, async () => {
    const { email, device } = await signedIn(server, delivery);
    const key = await keyFor(device);
    assert.equal(await keyFor(device), key);
    assert.equal(await keyFor(await device.stepUp()), key);
    assert.equal(await keyFor(await device.login(email)), key);
  });
}

test("a session with no device id gets the same key again, and another such does not", async () => {
  const { email } = await server.addUser();
  const login = () => Object.assign(newDevice(server, "bearer"), { headers: {} }).login(email);
  const [first, second] = [await login(), await login()];
  const key = await keyFor(first);
  assert.equal(await keyFor(first), key);
  assert.notEqual(await keyFor(second), key);
});

test("the owner is never given a key that an intruder has seen", async () => {
  const { email, device: owner } = await signedIn(server);
  const seen = await keyFor(await newDevice(server).login(email));
  assert.notEqual(await keyFor(owner), seen);
});

test("a move to another app gets a new key", async () => {
  const { device } = await signedIn(server);
  const app = await device.addFactor();
  assert.notEqual(await keyFor(await device.stepUp(app.nextCode())), app.totp.secret.base32);
});
