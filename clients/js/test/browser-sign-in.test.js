import assert from "node:assert/strict";
import { test } from "node:test";
import { createClient } from "hallpass/browser";
import { API, AUTH, browserProfile, ORDERS, offline } from "./support/browser.js";
import { PASSWORD, refuse } from "./support/hallpass.js";
import { until } from "./support/until.js";

const EMAIL = "pat@example.test";

for (const delivery of ["split", "cookies", "session"]) {
  test(`with ${delivery}: register, sign in, reload, work past expiry, sign out`, async (t) => {
    const browser = browserProfile(t, { delivery });
    const first = browser.openTab();
    assert.deepEqual(await first.resume(), { status: "signed-out", reason: "missing_token" });
    assert.deepEqual(await first.register(EMAIL, PASSWORD), { verificationRequired: false });
    assert.deepEqual(await first.login(EMAIL, PASSWORD), {});
    first.close();

    const tab = browser.openTab();
    const seen = [];
    tab.onChange((state) => seen.push(state.status));
    const { sessionId } = await tab.resume();
    assert.deepEqual(await tab.me(), { id: "pat", email: EMAIL, roles: [], sessionId });
    browser.advance(1_000_000);
    assert.equal((await tab.fetch(ORDERS, { method: "POST" })).status, 200);
    assert.equal(browser.sentTo("/orders").length, 1);
    await tab.logout();
    assert.deepEqual(seen, ["signed-in", "signed-out"]);
    assert.deepEqual([browser.server.sessions.size, browser.storage.size], [0, 0]);
  });

  test(`with ${delivery}: a session ended elsewhere shows in every tab`, async (t) => {
    const browser = browserProfile(t, { delivery });
    const [tab, other] = await browser.signedInTabs(2);
    browser.server.sessions.clear();
    assert.equal((await tab.fetch(ORDERS)).status, 401);
    await until(() => other.state.status === "signed-out");
    assert.deepEqual(tab.state, other.state);
  });
}

test("a second factor is a second step, at sign-in and at step-up", async (t) => {
  const browser = browserProfile(t);
  browser.server.code = "123456";
  const tab = browser.openTab();
  await assert.rejects(tab.login(EMAIL, "wrong"), { code: "invalid_credentials", status: 401 });
  const { mfaToken } = await tab.login(EMAIL, PASSWORD);
  assert.equal(tab.state.status, "unknown");
  await tab.loginMfa(mfaToken, "123456");

  const before = tab.state.sessionId;
  await assert.rejects(tab.reauthenticate("wrong"), { code: "invalid_credentials" });
  await assert.rejects(tab.reauthenticate(PASSWORD), { code: "mfa_required" });
  assert.equal(browser.sentTo("/refresh").length, 0);
  // The token has expired, so this takes the lock twice.
  browser.advance(900_000);
  await tab.reauthenticate(PASSWORD, "123456");
  assert.notEqual(tab.state.sessionId, before);
  assert.equal((await tab.me()).sessionId, tab.state.sessionId);
});

test("a user who has no address is still somebody", async (t) => {
  const browser = browserProfile(t);
  const [tab] = await browser.signedInTabs(1);
  browser.server.email = null;
  const { id, email } = await tab.me();
  assert.deepEqual([id, email], ["pat", null]);
});

test("two tabs that submit the login form together end in one session", async (t) => {
  const browser = browserProfile(t);
  const tabs = [browser.openTab(), browser.openTab()];
  await Promise.all(tabs.map((tab) => tab.login(EMAIL, PASSWORD)));
  await until(() => tabs.every((tab) => tab.state.sessionId === browser.server.cookie.sid));
  assert.equal((await tabs[0].fetch(ORDERS)).status, 200);
});

test("a logout shows in every tab, which then send no token", async (t) => {
  const browser = browserProfile(t);
  const tabs = await browser.signedInTabs(3);
  await tabs[1].logout();
  await until(() => tabs.every((tab) => tab.state.reason === "logout"));
  await tabs[2].fetch(ORDERS);
  assert.equal(browser.requests.at(-1).headers.get("authorization"), null);
});

test("a logout from a tab that never resumed reaches the others too", async (t) => {
  const browser = browserProfile(t);
  const [tab] = await browser.signedInTabs(1);
  await browser.openTab().logout();
  await until(() => tab.state.status === "signed-out");
  assert.equal(browser.server.sessions.size, 0);
});

test("a logout that is answered with 202 has succeeded", async (t) => {
  const browser = browserProfile(t);
  const tabs = await browser.signedInTabs(2);
  browser.once("/logout", async (pass) => {
    await pass();
    return Response.json({ effective_at: "2027-01-15T08:01:00Z" }, { status: 202 });
  });
  await tabs[0].logout();
  await until(() => tabs.every((tab) => tab.state.reason === "logout"));
});

test("a logout that did not reach the server is not passed off as done", async (t) => {
  const browser = browserProfile(t);
  const [tab] = await browser.signedInTabs(1);
  for (const upset of [offline, () => refuse(503, "busy"), () => new Response("Portal")]) {
    browser.once("/logout", upset);
    await assert.rejects(tab.logout(), { name: "HallpassError" });
    assert.equal(tab.state.status, "signed-in");
  }
});

test("the CSRF token comes from its cookie, or from the server when that is stale", async (t) => {
  const browser = browserProfile(t, { delivery: "cookies" });
  (await browser.signedInTabs(1))[0].close();
  const ours = `__Host-hallpass_csrf=csrf-${browser.server.cookie.sid}`;
  globalThis.document = { cookie: `ui={"n":2}; town=Malmö; flag; hallpass_csrf=planted; ${ours}` };
  const tab = browser.openTab();
  await tab.resume();
  assert.equal(browser.sentTo("/csrf").length, 0);

  browser.server.start();
  const response = await tab.fetch(ORDERS, { method: "POST", body: "tea" });
  assert.deepEqual(await response.json(), { received: "tea" });
  assert.equal(browser.sentTo("/csrf").length, 1);
});

test("settings that cannot work are refused", (t) => {
  browserProfile(t);
  for (const options of [
    { delivery: "bearer" },
    { delivery: "cookies", dpop: true },
    { origins: [`${API}/v1`] },
    { origins: ["https://*.example.test"] },
  ]) {
    assert.throws(() => createClient({ url: AUTH, ...options }), TypeError);
  }
});
