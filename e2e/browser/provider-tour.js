// A walk past the pages that apps and devices lead their users to.

import assert from "node:assert/strict";
import { MOBILE, ok, startProvider, WIKI } from "../openid/provider.js";
import { heading, press, signedInTab, submit } from "./forms.js";
import { newProfile } from "./site.js";

/** Calls `look(name, tab, server)` on each page. */
export async function providerTour(t, look) {
  const television = { ...MOBILE, name: "Orders for your television" };
  const server = await startProvider(t, { clients: [{ ...WIKI, consent: true }, television] });
  const { email } = await server.addUser({ email: "pat@example.com", scopes: ["orders:read"] });
  const tab = await signedInTab(await newProfile(t), server.url, email);
  async function see(name, title) {
    assert.equal(await heading(tab), title, name);
    await look(name, tab, server);
  }

  await tab.goto(server.request(WIKI, { scope: "openid profile email" }).url);
  await see("consent", "Sign in to The wiki?");
  await tab.goto(server.request(WIKI, { redirect_uri: "https://elsewhere.test/" }).url);
  await see("bad-redirect", "That didn’t work");

  const device = ok(
    await server.post("device_authorization", MOBILE, { scope: "openid email orders:read" }),
  );
  await tab.goto(device.verification_uri);
  await submit(tab, { Code: "BBBB-BBBB" }, "Continue");
  await see("device-wrong-code", "Sign in on a device");
  await submit(tab, { Code: device.user_code }, "Continue");
  await see("device-consent", "Sign in to Orders for your television?");
  await press(tab, "Allow");
  await see("device-allowed", "Your device is signing in");
  ok(
    await server.post("token", MOBILE, {
      grant_type: "device_code",
      device_code: device.device_code,
    }),
  );

  await press(tab, "Go to your account");
  await see("account-with-apps", "Your account");
  await press(tab, `Revoke ${television.name}`);
  assert.equal(await tab.locator("#apps").count(), 0);
  await tab.goto(server.metadata.end_session_endpoint);
  await see("end-session", "Sign out");
}
