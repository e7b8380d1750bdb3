import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startChromium } from "../harness/chromium.js";
import { startEchoApp } from "../harness/echo-app.js";
import { PASSWORD, startHallpass } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { enterAtProvider, startSite } from "../providers/site.js";
import { DELIVERIES, newDevice, signedIn } from "./device.js";
import { postgres, STORES, startOn } from "./stores.js";

const app = await startEchoApp({ after });
const server = await startHallpass({ after }, { routes: [{ path: "/notes", upstream: app.url }] });

/** Steps up, and gives the new session to a copy: `old` never sees the reply. */
const stepUpUnheard = (old) => old.copy().stepUp();
const statuses = async (device) => [await device.status(), await device.lastingStatus()];

async function ends(device) {
  await eventually("the old session to end", async () => (await device.status()) === 401, 10_000);
  assert.equal(await device.lastingStatus(), 401);
}

for (const delivery of DELIVERIES) {
  test(`${delivery}: a step-up whose reply is lost signs nobody out, and can be repeated`, async () => {
    const { device } = await signedIn(server, delivery);
    const lost = await stepUpUnheard(device);
    assert.deepEqual(await statuses(device), [200, 200]);

    const old = device.copy();
    assert.deepEqual(await statuses(await device.stepUp()), [200, 200]);
    await ends(old);
    assert.deepEqual(await device.sessionIds(), [device.tokens.session_id]);
    assert.deepEqual(await statuses(lost), [401, 401]);
  });

  test(`${delivery}: a logout of the old session or the new one ends both`, async () => {
    for (const leaver of ["old", "next"]) {
      const { device: old } = await signedIn(server, delivery);
      const pair = { old, next: await stepUpUnheard(old) };
      await pair[leaver].copy().logout();
      assert.deepEqual(await statuses(old), [401, 401], `old, after ${leaver} left`);
      assert.deepEqual(await statuses(pair.next), [401, 401], `next, after ${leaver} left`);
    }
  });
}

for (const [delivery, sign, use] of [
  ["session", "cookie at the gateway", (next) => next.call("/notes")],
  ["session", "cookie on a page", (next) => next.call("/auth/account")],
  ["cookies", "access cookie", (next) => next.call("/api/sessions")],
  ["split", "refresh cookie", (next) => next.refresh()],
  ["bearer", "refresh token", (next) => next.refresh()],
  ["bearer", "access token at the API", (next) => next.call("/api/auth/me")],
  ["bearer", "access token at the check", (next) => next.call("/api/auth/check")],
  ["bearer", "access token at the gateway", (next) => next.call("/notes")],
]) {
  test(`the old session works until the new one's ${sign} is seen`, async () => {
    const { device: old } = await signedIn(server, delivery);
    const next = await stepUpUnheard(old);
    assert.equal(await old.status(), 200);
    assert.equal((await use(next)).status, 200);
    await ends(old);
  });
}

test("on the page, the old session works until the new one is seen", async () => {
  const { device: old } = await signedIn(server);
  const next = old.copy();
  await next.expect(303, "/auth/reauthenticate", { form: { password: PASSWORD } });
  assert.deepEqual([await old.status(), await next.status()], [200, 200]);
  await ends(old);
});

test("at a provider, the old session works until the new one is seen", async (t) => {
  // The way back leads to another origin, so the browser does not show its new cookie yet.
  const elsewhere = `http://localhost:${app.port}`;
  const config = { trusted_origins: [elsewhere] };
  const site = await startSite(t, await startChromium(t), { config });
  const { page, call } = await site.signIn("pat");
  const old = { status: async () => (await call("/api/auth/check")).status };
  await page.goto(`${site.url}/auth/reauthenticate?return_to=${elsewhere}/`);
  await page.getByRole("link", { name: "Sign in again" }).click();
  await enterAtProvider(page, "pat");
  assert.deepEqual([page.url(), await old.status()], [`${elsewhere}/`, 200]);

  assert.equal((await page.goto(`${site.url}/api/auth/me`)).status(), 200);
  await ends({ ...old, lastingStatus: old.status });
});

test("the old session does not get the second factor that the new one proved", async () => {
  const { device: old } = await signedIn(server);
  const { nextCode } = await old.addFactor();
  const next = await old.copy().stepUp(nextCode());
  assert.deepEqual([await old.status(), await old.status("?mfa=true")], [200, 401]);
  assert.equal(await next.status("?mfa=true"), 200);
});

for (const store of STORES) {
  for (const on_limit of ["evict_oldest", "reject"]) {
    test(`${store}, ${on_limit}: the old session and the new one take one place`, async (t) => {
      const server = await startOn(t, store, { sessions: { max_per_user: 1, on_limit } });
      const other = await server.startAnotherNode();
      for (const delivery of ["session", "bearer"]) {
        const { device: old } = await signedIn(server, delivery);
        await stepUpUnheard(old);
        const next = (await stepUpUnheard(old)).copy(other);
        assert.deepEqual(await statuses(old), [200, 200]);
        assert.equal(await next.status(), 200);
        await ends(old);
        assert.deepEqual(await next.sessionIds(), [next.tokens.session_id]);
      }

      const { email, device: old } = await signedIn(server);
      const next = await stepUpUnheard(old);
      const { status } = await newDevice(server).tryLogin(email);
      assert.deepEqual(
        [status, await old.status(), await next.status()],
        on_limit === "reject" ? [403, 200, 200] : [200, 401, 401],
      );
    });
  }

  test(`${store}: a step-up at the limit does not push another device out`, async (t) => {
    const server = await startOn(t, store, { sessions: { max_per_user: 2 } });
    const { email, device: laptop } = await signedIn(server);
    await stepUpUnheard(laptop);
    const phone = await newDevice(server).login(email);
    await stepUpUnheard(phone);
    assert.deepEqual([await laptop.status(), await phone.status()], [200, 200]);
  });
}

for (const store of ["PostgreSQL", "Redis"]) {
  test(`${store}: a step-up that meets a 503 signs nobody out`, async (t) => {
    const server = await startOn(t, store);
    const { device } = await signedIn(server, "bearer");
    // The audit event is the last thing that a sign-in writes.
    const alterEvents = (how) => postgres.sql(`ALTER TABLE hp_events ${how}`, server.database);
    await alterEvents("ADD CONSTRAINT broken CHECK (false) NOT VALID");
    await device.expect(503, "/api/auth/reauthenticate", { json: { password: PASSWORD } });
    await alterEvents("DROP CONSTRAINT broken");

    assert.deepEqual(await statuses(device), [200, 200]);
    assert.deepEqual(await device.sessionIds(), [device.tokens.session_id]);
    assert.equal(await (await device.stepUp()).status(), 200);
  });
}
