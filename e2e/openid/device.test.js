import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt } from "jose";
import { wrongClock } from "../harness/clock.js";
import { DEVICE_GRANT, MOBILE, ok, refusal, startProvider } from "./provider.js";
import { formOf } from "./user-agent.js";

const TV = { id: "tv", name: "The television", grant_types: [DEVICE_GRANT], any_roles: ["family"] };
const clients = [MOBILE, TV];
const provider = await startProvider({ after }, { clients });

async function begin(server, client = MOBILE) {
  const codes = ok(
    await server.post("device_authorization", client, { scope: "openid orders:read" }),
  );
  const poll = (changes, as = client) =>
    server.post("token", as, {
      grant_type: DEVICE_GRANT,
      device_code: codes.device_code,
      ...changes,
    });
  return { ...codes, poll };
}

test("a device waits, is let in by a code typed any way, and is signed out with the browser", async () => {
  const [device, user, browser] = [
    await begin(provider),
    await provider.addUser(),
    provider.agent(),
  ];
  assert.equal(refusal(await device.poll()), "400 authorization_pending");
  assert.equal(refusal(await device.poll()), "400 slow_down");
  const form = await browser.signIn(await browser.visit(device.verification_uri), user);
  assert.equal(form.heading, "Sign in on a device");
  const typed = ` ${device.user_code.toLowerCase().replace("-", " ")}`;
  const page = await browser.visit(
    `${device.verification_uri}?user_code=${encodeURIComponent(typed)}`,
  );
  assert.match(page.text, new RegExp(`${device.user_code}.*came from 127.0.0.1`, "s"));
  assert.equal(
    (await browser.submit(page, { decision: "allow" })).heading,
    "Your device is signing in",
  );

  const tokens = ok(await device.poll());
  assert.deepEqual([decodeJwt(tokens.id_token).sub, tokens.scope], [user.id, "openid"]);
  const renewed = ok(await provider.renew(MOBILE, tokens));
  await browser.submit(await browser.visit(`${provider.url}/auth/logout`));
  assert.deepEqual(await provider.works(renewed), [false]);
});

test("a link alone lets no device in, and an answer is final", async () => {
  const [device, browser] = [await begin(provider), await provider.browserOf("pat")];
  const page = await browser.visit(`${device.verification_uri_complete}&decision=allow`);
  const { action, fields } = formOf(page);
  const forged = { user_code: fields.user_code, decision: "allow" };
  assert.equal((await browser.visit(action, { form: forged })).status, 403);
  assert.equal(refusal(await device.poll()), "400 authorization_pending");
  await browser.submit(page, { decision: "deny" });
  assert.match((await browser.submit(page, { decision: "allow" })).text, /was used already/);
  assert.equal(refusal(await device.poll()), "400 access_denied");
});

test("the user's code is no device code, and a device code works once, for its client", async () => {
  const [device, browser] = [await begin(provider), await provider.browserOf("pat")];
  await browser.submit(await browser.visit(device.verification_uri_complete), {
    decision: "allow",
  });
  const bare = device.user_code.replace("-", "");
  for (const device_code of [bare, `${bare}${"A".repeat(43)}`, "é".repeat(9)]) {
    assert.equal(refusal(await device.poll({ device_code })), "400 invalid_grant");
  }
  assert.equal(refusal(await device.poll({}, TV)), "400 invalid_grant");
  const tokens = ok(await device.poll());
  assert.equal(refusal(await device.poll()), "400 invalid_grant");
  assert.deepEqual(await provider.works(tokens), [false]);
});

test("a client's rule holds for its devices, and one with no refresh grant gets no refresh token", async () => {
  const [refused, admitted] = [await begin(provider, TV), await begin(provider, TV)];
  assert.equal(
    (await (await provider.browserOf("guest")).visit(refused.verification_uri_complete)).status,
    403,
  );
  assert.equal(refusal(await refused.poll()), "400 access_denied");
  const browser = await provider.browserOf("pat", { roles: ["family"] });
  await browser.submit(await browser.visit(admitted.verification_uri_complete), {
    decision: "allow",
  });
  assert.equal(ok(await admitted.poll()).refresh_token, undefined);
});

test("codes expire after ten minutes, and guesses are limited", async (t) => {
  const clock = wrongClock(t);
  const own = await startProvider(
    t,
    { clients, rate_limits: { failures_per_account: 3 } },
    { env: clock.env },
  );
  const [old, browser] = [await begin(own), await own.browserOf("pat")];
  await clock.pass(own, old.expires_in + 1);
  assert.equal(refusal(await old.poll()), "400 expired_token");
  const [fresh, statuses] = [await begin(own), []];
  for (const code of [old.user_code, "BBBB-BBBB", "CCCC-CCCC", fresh.user_code]) {
    statuses.push((await browser.visit(`${old.verification_uri}?user_code=${code}`)).status);
  }
  assert.deepEqual(statuses, [409, 409, 409, 429]);
});
