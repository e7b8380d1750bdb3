import assert from "node:assert/strict";
import { test } from "node:test";
import { PASSWORD, startHallpass } from "../harness/hallpass.js";
import {
  complaint,
  heading,
  notice,
  press,
  signedInTab,
  signIn,
  submit,
  visitAccount,
} from "./forms.js";
import { newProfile, newTab, SCHEMES, startSite } from "./site.js";

const PAT = "pat@example.test";
const FIREFOX = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0";

test("on a first run, the address that the server prints leads to a sign-up", async (t) => {
  const server = await startHallpass(t);
  const [address] = await server.process.printed(/(?<!")http:\/\/localhost:\d+\S*/);
  const tab = await newTab(await newProfile(t), address);
  if ((await heading(tab)) === "Sign in") await press(tab, "Create an account");
  await submit(tab, { Email: PAT, Password: PASSWORD }, "Create account");
  assert.equal(await heading(tab), "Your account");
});

for (const scheme of SCHEMES) {
  for (const javaScriptEnabled of [true, false]) {
    const script = javaScriptEnabled ? "on" : "off";
    test(`${scheme}: register, sign out and sign in, with JavaScript ${script}`, async (t) => {
      const site = await startSite(t, scheme);
      const profile = await newProfile(t, { javaScriptEnabled });
      const tab = await newTab(profile, `${site.auth}/auth/account`);
      await press(tab, "Create an account");
      await submit(tab, { Email: "Pat@Example.test ", Password: PASSWORD }, "Create account");
      assert.equal(await heading(tab), "Your account");

      await press(tab, "Sign out");
      assert.equal(await notice(tab), "You are signed out.");
      assert.equal(await visitAccount(tab, site.auth), "Sign in");

      await signIn(tab, PAT, "not the password");
      assert.match(await complaint(tab), /is wrong/);
      assert.equal(await tab.getByLabel("Email").inputValue(), PAT);
      await signIn(tab, PAT);
      assert.equal(await heading(tab), "Your account");
    });
  }

  test(`${scheme}: one browser signs the other out`, async (t) => {
    const site = await startSite(t, scheme);
    await site.addUser(PAT);
    const office = await signedInTab(await newProfile(t, { userAgent: FIREFOX }), site.auth, PAT);
    const home = await signedInTab(await newProfile(t), site.auth, PAT);

    await press(home, "Sign out Firefox on Windows");
    assert.equal(await notice(home), "That device is signed out.");
    assert.equal(await visitAccount(office, site.auth), "Sign in");

    await signIn(office, PAT);
    await press(office, "Sign out all others");
    assert.equal(await visitAccount(home, site.auth), "Sign in");

    await signIn(home, PAT);
    await press(home, "Sign out everywhere");
    assert.equal(await visitAccount(office, site.auth), "Sign in");
    assert.equal(await visitAccount(home, site.auth), "Sign in");
  });

  test(`${scheme}: two tabs show the sign-in form, and both are submitted`, async (t) => {
    const site = await startSite(t, scheme);
    await site.addUser(PAT);
    const profile = await newProfile(t);
    const tabs = await Promise.all([1, 2].map(() => newTab(profile, `${site.auth}/auth/login`)));
    for (const tab of tabs) await signIn(tab, PAT);

    for (const tab of tabs) assert.equal(await heading(tab), "Your account");
    // The first tab's page was made for a session that the second has replaced.
    await press(tabs[0], "Sign out");
    assert.equal(await heading(tabs[0]), "Sign in");
    assert.equal(await visitAccount(tabs[1], site.auth), "Sign in");
  });

  test(`${scheme}: two tabs that submit the form at one moment both end signed in`, async (t) => {
    const site = await startSite(t, scheme);
    await site.addUser(PAT);
    const profile = await newProfile(t);
    const tabs = await Promise.all([1, 2].map(() => newTab(profile, `${site.auth}/auth/login`)));
    await Promise.all(tabs.map((tab) => signIn(tab, PAT)));
    for (const tab of tabs) assert.equal(await visitAccount(tab, site.auth), "Your account");
  });

  test(`${scheme}: return_to leads to our own and trusted origins only`, async (t) => {
    const site = await startSite(t, scheme);
    await site.addUser(PAT);
    const tab = await (await newProfile(t)).newPage();
    const landing = async (returnTo) => {
      await tab.goto(`${site.auth}/auth/login?${new URLSearchParams({ return_to: returnTo })}`);
      await signIn(tab, PAT);
      return tab.url();
    };

    assert.equal(await landing("/shop?size=9#top"), `${site.auth}/shop?size=9#top`);
    assert.equal(await landing(`${site.app}/shop`), `${site.app}/shop`);
    const { host } = new URL(site.stranger);
    const elsewhere = [site.stranger, site.sibling, `//${host}`, `/\\${host}`, `/\t/${host}`];
    for (const url of [...elsewhere, `${site.app}@${host}`, "javascript:alert(1)"]) {
      assert.equal(await landing(url), `${site.auth}/auth/account`, url);
    }
    assert.equal(new URL(await landing(`/.//${host}`)).origin, site.auth);
  });
}
