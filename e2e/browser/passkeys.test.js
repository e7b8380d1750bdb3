// Passkeys and mailed codes on the pages and in the browser client, with Chromium's virtual authenticator.

import assert from "node:assert/strict";
import { test } from "node:test";
import { PASSWORD, startHallpass } from "../harness/hallpass.js";
import { codeIn, linkIn, startMailServer } from "../harness/mail.js";
import { freePort } from "../harness/processes.js";
import { clientTab, login, MODES, whoAmI } from "./client-tab.js";
import { complaint, heading, notice, press, signedInTab, signIn, submit } from "./forms.js";
import { newProfile, newTab, SCHEMES, startSite } from "./site.js";
import { virtualAuthenticator } from "./virtual-authenticator.js";

const PAT = "pat@example.test";
const statusOf = (tab, path) => tab.evaluate(async (path) => (await fetch(path)).status, path);

async function withPasskey(t, site, options) {
  await site.addUser(PAT);
  const tab = await signedInTab(await newProfile(t), site.auth, PAT);
  const key = await virtualAuthenticator(tab, options);
  await press(tab, "Add a passkey");
  await key.touched(() => submit(tab, { Name: "<b>Laptop</b>" }, "Create a passkey"));
  const codes = await tab.locator(".codes li").allInnerTexts();
  await press(tab, "I have saved them");
  return { tab, key, codes };
}

for (const scheme of SCHEMES) {
  test(`a passkey is added, steps up, signs in, and is the second step, over ${scheme}`, async (t) => {
    const site = await startSite(t, scheme);
    const { tab, key } = await withPasskey(t, site);
    assert.equal(await notice(tab), "Your passkey is added.");
    assert.equal(await tab.locator("script").count(), 0);
    await press(tab, "New token");
    assert.match(await heading(tab), /^Confirm it/);
    await key.touched(() => press(tab, "Use a passkey"));
    assert.equal(await heading(tab), "New API token");

    for (const firstFactor of [() => {}, () => signIn(tab, PAT)]) {
      await tab.context().clearCookies();
      await tab.goto(`${site.auth}/auth/login?return_to=/deep%3Fa=1`);
      await firstFactor();
      await key.touched(() => press(tab, "Use a passkey"));
      assert.equal(tab.url(), `${site.auth}/deep?a=1`);
      assert.equal(await statusOf(tab, "/api/auth/check?mfa=true"), 200);
    }
  });
}

test("the address field's autofill offers it, and the page's fragment is kept", async (t) => {
  const site = await startSite(t, "http");
  const { tab, key } = await withPasskey(t, site, { autofill: true });
  await tab.context().clearCookies();
  await key.touched(async () => {
    await tab.goto(`${site.auth}/auth/login?return_to=/wiki#part`, { waitUntil: "commit" });
    await tab.waitForURL(`${site.auth}/wiki#part`);
  });
  assert.equal(await statusOf(tab, "/api/auth/check"), 200);
});

test("it is not added twice, is renamed and removed, and a failure is explained", async (t) => {
  const site = await startSite(t, "http");
  const { tab, key } = await withPasskey(t, site);
  await press(tab, "Add a passkey");
  await key.touched(() => press(tab, "Use a passkey"));
  await key.touched(async () => {
    await tab.getByLabel("Name").press("Enter");
    assert.match(await complaint(tab), /has a passkey for the account already/);
  });

  await tab.goto(`${site.auth}/auth/reauthenticate`);
  await key.send("setResponseOverrideBits", { isBadUV: true });
  await key.touched(() => press(tab, "Use a passkey"));
  assert.match(await complaint(tab), /did not ask for your PIN/);
  await key.send("setResponseOverrideBits", { isBogusSignature: true });
  await key.touched(() => press(tab, "Use a passkey"));
  assert.match(await complaint(tab), /could not be verified/);

  await tab.goto(`${site.auth}/auth/account`);
  await press(tab, "Rename <b>Laptop</b>");
  await submit(tab, { Name: "Work" }, "Save");
  await press(tab, "Remove Work");
  assert.match(await notice(tab), /passkey is removed/);
  await tab.context().clearCookies();
  await tab.goto(`${site.auth}/auth/login`);
  await signIn(tab, PAT);
  assert.equal(await heading(tab), "Your account");
});

test("with scripts off there is no passkey button, and a recovery code gets in", async (t) => {
  const site = await startSite(t, "http");
  const { codes } = await withPasskey(t, site);
  const tab = await signedInTab(await newProfile(t, { javaScriptEnabled: false }), site.auth, PAT);
  assert.equal(await tab.getByRole("button", { name: "Use a passkey" }).count(), 0);
  await submit(tab, { Code: codes[0] }, "Verify");
  assert.equal(await heading(tab), "Your account");
});

test("under a prefix and with no passwords, one signs up with a passkey alone", async (t) => {
  const port = await freePort();
  const config = {
    public_url: `http://localhost:${port}/_hallpass`,
    accounts: { password_login: false, passkeys: true },
  };
  const server = await startHallpass(t, config, { port });
  const tab = await newTab(await newProfile(t), "about:blank");
  const key = await virtualAuthenticator(tab);
  const reply = await tab.goto(`${server.url}/auth/register`);
  assert.match(
    reply.headers()["content-security-policy"],
    /^default-src 'none';.* script-src 'sha256-[^ ]+';/,
  );
  await submit(tab, { Email: "not an address" }, "Create a passkey");
  assert.match(await complaint(tab), /has no @/);
  await key.touched(() => submit(tab, { Email: PAT }, "Create a passkey"));
  await press(tab, "I have saved them");
  await tab.context().clearCookies();
  await tab.goto(`${server.url}/auth/account`);
  await key.touched(() => press(tab, "Use a passkey"));
  assert.equal(await heading(tab), "Your account");
});

test("a mail is asked for on a laptop, and its link leads a phone to the same page", async (t) => {
  const mail = await startMailServer(t);
  const site = await startSite(t, "http", { mail: mail.config, accounts: { email_login: true } });
  await site.addUser(PAT);
  const laptop = await newTab(await newProfile(t), `${site.auth}/orders/7?a=b%26c`);
  await submit(laptop, { Email: PAT }, "Mail me a code");
  const phone = await newTab(
    await newProfile(t, { javaScriptEnabled: false }),
    linkIn(await mail.next(PAT)),
  );
  await press(phone, "Sign in");
  assert.equal(phone.url(), `${site.auth}/orders/7?a=b%26c`);
  assert.equal((await laptop.request.get(`${site.auth}/api/auth/check`)).status(), 401);
});

for (const [mode, options] of Object.entries(MODES)) {
  test(`the client uses passkeys and mailed codes from a sibling site, with ${mode}`, async (t) => {
    const mail = await startMailServer(t);
    const accounts = { passkey_domain: "example.test", email_login: true, require_mfa: true };
    const site = await startSite(t, "https", { mail: mail.config, accounts });
    await site.addUser(PAT);
    const tab = await clientTab(await newProfile(t), site.app, { url: site.auth, ...options });
    const key = await virtualAuthenticator(tab);
    const call = (name, ...args) =>
      key.touched(() => tab.evaluate(([name, args]) => hallpass[name](...args), [name, args]));

    const pending = await tab.evaluate(
      (args) => hallpass.login(...args).catch((error) => error.mfaToken),
      [PAT, PASSWORD],
    );
    assert.equal((await call("enroll", pending)).recoveryCodes.length, 10);
    await call("reauthenticateWithPasskey");
    const [first] = await call("passkeys");
    await key.send("clearCredentials");
    const second = await call("addPasskey", "Second");
    await call("renamePasskey", second.id, "Phone");
    await call("removePasskey", first.id);
    assert.deepEqual(
      (await call("passkeys")).map(({ name }) => name),
      ["Phone"],
    );

    const byMail = async () =>
      call(
        "loginWithCode",
        (await call("mailCode", PAT)).loginToken,
        codeIn(await mail.next(PAT, /^Sign in/)),
      );
    for (const begin of [() => ({}), () => ({ autofill: true }), () => login(tab, PAT), byMail]) {
      await call("logout");
      await call("loginWithPasskey", await begin());
      assert.equal(await whoAmI(tab), PAT);
    }
    await call("changeEmail", "new@example.test");
    await mail.next("new@example.test");

    await call("logout");
    const token = new URL(
      await site.server.cli("user", "invite", "sam@example.test"),
    ).searchParams.get("token");
    await call("acceptInvitation", token, { passkey: true });
    assert.equal(await whoAmI(tab), "sam@example.test");
  });
}
