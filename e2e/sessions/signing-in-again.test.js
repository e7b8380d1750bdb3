import assert from "node:assert/strict";
import { request as forward } from "node:http";
import { after, test } from "node:test";
import { heading, signedInTab, signIn, visitAccount } from "../browser/forms.js";
import { newProfile, newTab, serve, startSite } from "../browser/site.js";
import { startHallpass } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { COOKIE_DELIVERIES, newDevice, signedIn } from "./device.js";

const PAT = "pat@example.test";
const server = await startHallpass({ after });

for (const first of COOKIE_DELIVERIES) {
  test(`${first}: signing in again ends the session that the browser held`, async () => {
    for (const delivery of COOKIE_DELIVERIES) {
      const { email, device } = await signedIn(server, first);
      const old = device.copy();
      await Object.assign(device, { delivery }).login(email);
      assert.deepEqual([await old.status(), await old.lastingStatus()], [401, 401], delivery);
      assert.deepEqual(await device.sessionIds(), [device.tokens.session_id]);
    }
  });
}

test("with a second factor, the earlier session ends when the code is right", async () => {
  const { email, device } = await signedIn(server);
  const { nextCode } = await device.addFactor();
  const old = device.copy();
  assert.equal((await device.tryLogin(email, "not the password")).status, 401);
  assert.equal((await device.tryCode(email, "000000")).status, 401);
  assert.equal(await old.status(), 200);

  assert.equal((await device.tryCode(email, nextCode())).status, 200);
  assert.deepEqual([await old.status(), await device.status()], [401, 200]);
});

for (const on_limit of ["evict_oldest", "reject"]) {
  test(`${on_limit}: the new session takes the place of the browser's own`, async (t) => {
    const server = await startHallpass(t, { sessions: { max_per_user: 2, on_limit } });
    const { email, device: phone } = await signedIn(server, "bearer");
    const laptop = await newDevice(server).login(email);
    await laptop.login(email);
    assert.deepEqual([await phone.status(), await laptop.status()], [200, 200]);
  });
}

test("on the page, a browser that signs in again stays one device", async (t) => {
  const server = await startHallpass(t, { sessions: { max_per_user: 1, on_limit: "reject" } });
  const { email } = await server.addUser();
  const profile = await newProfile(t);
  await signedInTab(profile, server.url, email);
  const tab = await signedInTab(profile, server.url, email);
  assert.equal(await heading(tab), "Your account");
  assert.equal(await tab.getByRole("region", { name: "Devices" }).getByRole("listitem").count(), 1);
});

/** Two tabs with the sign-in form, behind a network that holds back what `holds` picks. */
async function twoForms(t, { signedInBefore }) {
  const network = { holds: () => false, held: [] };
  const proxyPort = await serve(t, "http", (request, response) => {
    const { url, method, headers } = request;
    function deliver() {
      const onward = forward(site.server.direct + url, { method, headers }, (reply) => {
        const answer = () => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
        if (network.holds(`reply to ${method} ${url}`)) network.held.push(answer);
        else answer();
      });
      request.pipe(onward.on("error", () => response.destroy()));
    }
    if (network.holds(`${method} ${url}`)) network.held.push(deliver);
    else deliver();
  });
  const site = await startSite(t, "http", {}, { proxyPort });
  await site.addUser(PAT);
  const profile = await newProfile(t);
  if (signedInBefore) await signedInTab(profile, site.auth, PAT);
  const open = () => newTab(profile, `${site.auth}/auth/login`);
  const holding = (count) => eventually("the network", () => network.held.length === count);
  return { site, network, holding, tabs: [await open(), await open()] };
}

for (const signedInBefore of [false, true]) {
  const browser = signedInBefore ? "a browser that has a session" : "a new browser";

  for (const order of ["in order", "out of order"]) {
    test(`${browser}: two forms sent together both sign in, with replies ${order}`, async (t) => {
      const { site, network, holding, tabs } = await twoForms(t, { signedInBefore });
      network.holds = (message) => message === "reply to POST /auth/login";
      const submissions = [];
      for (const tab of tabs) await holding(submissions.push(signIn(tab, PAT)));
      for (const index of order === "in order" ? [0, 1] : [1, 0]) {
        network.held[index]();
        await submissions[index];
        assert.equal(await heading(tabs[index]), "Your account");
      }
      for (const tab of tabs) assert.equal(await visitAccount(tab, site.auth), "Your account");
    });
  }

  test(`${browser}: a second form that overtakes the first's redirect signs nobody out`, async (t) => {
    const { site, network, holding, tabs } = await twoForms(t, { signedInBefore });
    network.holds = (message) => message === "GET /auth/account" && network.held.length === 0;
    const first = signIn(tabs[0], PAT);
    await holding(1);
    // Another destination, as the browser's cache lets one request for a URL go at a time.
    await tabs[1].goto(`${site.auth}/auth/login?return_to=/orders`);
    await signIn(tabs[1], PAT);
    network.held[0]();
    await first;
    for (const tab of tabs) assert.equal(await visitAccount(tab, site.auth), "Your account");
  });
}
