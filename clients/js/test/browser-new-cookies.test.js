// A password change, and the like, gives the session new cookies and refuses the old ones at once.

import assert from "node:assert/strict";
import { test } from "node:test";
import { AUTH, browserProfile, ORDERS } from "./support/browser.js";
import { until } from "./support/until.js";

const CHANGE_PASSWORD = ["POST", "/api/auth/password"];

/** Long enough for a call that nothing holds up to be made. The profile stops the other timers. */
function settle() {
  const end = process.uptime() + 0.03;
  return until(() => process.uptime() > end);
}

/** Makes the call. The server acts on it, and the reply with the cookies waits for `arrive`. */
async function replaceCookies(browser, tab, [method, path]) {
  const held = {};
  browser.once(path, async () => {
    const cookie = browser.server.replaceCredentials();
    await new Promise((release) => Object.assign(held, { release }));
    browser.server.cookie = cookie;
    return new Response(null, { status: 204 });
  });
  const calling = tab.fetch(AUTH + path, { method });
  await until(() => held.release);
  return async function arrive() {
    held.release();
    assert.equal((await calling).status, 204);
  };
}

for (const delivery of ["split", "cookies", "session"]) {
  test(`with ${delivery}: every tab works on after a password change`, async (t) => {
    const browser = browserProfile(t, { delivery });
    const tabs = await browser.signedInTabs(2);
    const { state } = tabs[0];
    const arrive = await replaceCookies(browser, tabs[0], CHANGE_PASSWORD);
    await arrive();
    for (const tab of tabs) {
      assert.equal((await tab.fetch(ORDERS, { method: "POST" })).status, 200);
      assert.deepEqual(tab.state, state);
    }
  });

  for (const call of [
    CHANGE_PASSWORD,
    ["POST", "/api/auth/totp/confirm"],
    ["DELETE", "/api/auth/totp"],
    ["DELETE", "/api/sessions?keep_current=true"],
  ]) {
    test(`with ${delivery}: a 401 during ${call.join(" ")} signs nobody out`, async (t) => {
      const browser = browserProfile(t, { delivery });
      const [tab, other] = await browser.signedInTabs(2);
      const arrive = await replaceCookies(browser, tab, call);
      const working = other.fetch(ORDERS);
      await settle();
      await arrive();
      assert.equal((await working).status, 200);
      assert.deepEqual([tab.state.status, other.state.status], ["signed-in", "signed-in"]);
    });
  }
}

test("a password change that hangs holds a logout up for 15 s at most", async (t) => {
  const browser = browserProfile(t);
  const [tab, other] = await browser.signedInTabs(2);
  await replaceCookies(browser, tab, CHANGE_PASSWORD);
  const leaving = other.logout();
  browser.advance(14_999);
  await settle();
  assert.equal(browser.sentTo("/logout").length, 0);
  browser.advance(1);
  await leaving;
  assert.equal(other.state.reason, "logout");
});
