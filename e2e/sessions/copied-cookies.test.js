import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt } from "jose";
import { authenticator } from "../accounts/authenticator.js";
import { press, signedInTab, submit, visitAccount } from "../browser/forms.js";
import { newProfile } from "../browser/site.js";
import { PASSWORD, startHallpass } from "../harness/hallpass.js";
import { COOKIE_DELIVERIES, NEW_PASSWORD, newDevice, signedIn } from "./device.js";
import { STORES, startOn } from "./stores.js";

const server = await startHallpass({ after });

/** What an owner does to be rid of an intruder, through the API and on the pages. */
const REMEDIES = {
  "a new password": {
    api: (device) =>
      device.expect(204, "/api/auth/password", {
        json: { current_password: PASSWORD, new_password: NEW_PASSWORD },
      }),
    async pages(tab) {
      await press(tab, "Change password");
      const fields = { "Current password": PASSWORD, "New password": NEW_PASSWORD };
      await submit(tab, fields, "Change password");
    },
  },
  "adding a factor": {
    api: (device) => device.addFactor(),
    async pages(tab) {
      await press(tab, "Set up two-step verification");
      await press(tab, "Set it up");
      const secret = (await tab.locator(".secret").innerText()).replaceAll(" ", "");
      const app = authenticator(`otpauth://totp/typed?secret=${secret}`);
      await submit(tab, { Code: app.code() }, "Turn it on");
    },
  },
  "removing the factor": {
    needsFactor: true,
    api: (device) => device.expect(204, "/api/auth/totp", { method: "DELETE" }),
    async pages(tab) {
      await press(tab, "Manage two-step verification");
      await press(tab, "Turn it off");
    },
  },
  "signing the others out": {
    api: (device) => device.expect(204, "/api/sessions?keep_current=true", { method: "DELETE" }),
    pages: (tab) => press(tab, "Sign out all others"),
  },
};

async function ownersDevice(delivery, needsFactor) {
  const { device } = await signedIn(server, delivery);
  return needsFactor ? device.stepUp((await device.addFactor()).nextCode()) : device;
}

for (const [remedy, { api, pages, needsFactor }] of Object.entries(REMEDIES)) {
  for (const delivery of COOKIE_DELIVERIES) {
    test(`${delivery}: ${remedy} stops a copy of the cookies, and not the owner`, async () => {
      const owner = await ownersDevice(delivery, needsFactor);
      const [copy, { session_id, csrf_token }] = [owner.copy(), owner.tokens];
      assert.equal(await copy.status(), 200);

      await api(owner);
      assert.equal(await copy.lastingStatus(), 401);
      if (delivery !== "split") assert.equal(await copy.status(), 401);
      assert.equal(await owner.status(), 200);
      assert.equal(await owner.lastingStatus(), 200);
      assert.equal(await copy.lastingStatus(), 401);
      assert.deepEqual(await owner.sessionIds(), [session_id]);
      assert.deepEqual(await owner.expect(200, "/api/auth/csrf"), { csrf_token });
    });
  }

  test(`bearer: after ${remedy}, the app goes on with the tokens that it has`, async () => {
    const app = await ownersDevice("bearer", needsFactor);
    await api(app);
    assert.deepEqual([await app.status(), await app.lastingStatus()], [200, 200]);
  });

  test(`on the pages, ${remedy} stops a copy of the cookie, and not the owner`, async (t) => {
    const { email, device: phone } = await signedIn(server, "bearer");
    const app = needsFactor && (await phone.addFactor());
    const profile = await newProfile(t);
    const tab = await signedInTab(profile, server.url, email);
    if (app) await submit(tab, { Code: app.nextCode() }, "Verify");
    const copy = newDevice(server);
    for (const cookie of await profile.cookies()) copy.cookies.set(cookie.name, cookie);
    assert.equal(await copy.status(), 200);

    await pages(tab);
    assert.equal(await copy.status(), 401);
    assert.equal(await visitAccount(tab, server.url), "Your account");
  });
}

for (const delivery of COOKIE_DELIVERIES) {
  test(`${delivery}: a stopped copy cannot trade its cookies for a step-up`, async () => {
    const owner = await ownersDevice(delivery);
    const copy = owner.copy();
    await REMEDIES["a new password"].api(owner);
    const json = { password: NEW_PASSWORD };
    await copy.expect(401, "/api/auth/reauthenticate", { json, token: undefined });
    assert.equal(await owner.lastingStatus(), 200);
  });
}

for (const delivery of COOKIE_DELIVERIES) {
  const signOthersOut = REMEDIES["signing the others out"].api;

  test(`${delivery}: an access token alone buys nothing that outlives it`, async () => {
    const owner = await ownersDevice(delivery);
    const { headers } = await owner.call("/api/auth/check");
    const access_token = headers.get("authorization").replace("Bearer ", "");
    const thief = Object.assign(newDevice(server, delivery), { tokens: { access_token } });
    thief.cookies.set("hallpass_access", { value: access_token, path: "/" });
    thief.cookies.set("hallpass_csrf", owner.cookies.get("hallpass_csrf"));

    await signOthersOut(thief);
    assert.deepEqual(
      ["session", "refresh"].filter((name) => thief.cookies.has(`hallpass_${name}`)),
      [],
    );
    const bought = thief.cookies.get("hallpass_access")?.value ?? access_token;
    assert.equal(decodeJwt(bought).exp, decodeJwt(access_token).exp);
    assert.notEqual((await thief.refresh()).status, 200);
  });

  test(`${delivery}: the owner's logout ends a copy that has renewed first`, async () => {
    const owner = await ownersDevice(delivery);
    const copy = owner.copy();
    await signOthersOut(copy);
    await owner.expect(204, "/api/auth/logout", { method: "POST", token: undefined });
    assert.deepEqual([await copy.status(), await copy.lastingStatus()], [401, 401]);
  });

  test(`${delivery}: the owner can renew again and again without a refresh`, async () => {
    const owner = await ownersDevice(delivery);
    for (let round = 0; round < 3; round++) await signOthersOut(owner);
    assert.equal(await owner.lastingStatus(), 200);
    assert.equal(owner.cookies.has("hallpass_renewal"), false);
    await signOthersOut(owner);
    await REMEDIES["a new password"].api(owner);
    assert.deepEqual([await owner.lastingStatus(), await owner.status()], [200, 200]);
  });
}

test("a copy that refreshes during the renewal gets no new refresh token", async () => {
  for (let round = 0; round < 12; round++) {
    const owner = await ownersDevice("split");
    const copy = owner.copy();
    let isRenewed = false;
    const refreshing = (async () => {
      while (!isRenewed && (await copy.lastingStatus()) === 200);
    })();
    await REMEDIES["signing the others out"].api(owner);
    isRenewed = true;
    await refreshing;
    assert.equal(await copy.lastingStatus(), 401);
  }
});

for (const store of STORES) {
  test(`${store}: another node that knows the copy refuses it at once`, async (t) => {
    const first = await startOn(t, store);
    const second = await first.startAnotherNode();
    for (const delivery of ["session", "cookies"]) {
      const { device: owner } = await signedIn(first, delivery);
      // Twice, since the cookies that a renewal sets can be copied too.
      for (const remedy of ["signing the others out", "a new password"]) {
        const copy = owner.copy(second);
        assert.equal(await copy.status(), 200);
        await REMEDIES[remedy].api(owner);
        assert.deepEqual([await copy.status(), await copy.lastingStatus()], [401, 401], remedy);
      }
      const there = owner.copy(second);
      assert.deepEqual([await there.status(), await there.lastingStatus()], [200, 200]);
    }
  });
}
