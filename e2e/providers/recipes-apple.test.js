// Apple's cross-site POST, and its client secret.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { SignJWT } from "jose";
import { heading } from "../browser/forms.js";
import { startChromium } from "../harness/chromium.js";
import { startSite, tls } from "./mocks/site.js";

describe("Apple", { concurrency: 2 }, () => {
  // better-auth/better-auth#5243, nextauthjs/next-auth#12882
  test("Chromium signs in, though the POST from Apple carries no Lax cookie", async (t) => {
    const chromium = await startChromium(t, { trust: [tls.pem.cert] });
    const site = await startSite(t, "Apple");
    const tab = await (await chromium.profile(t)).newPage();
    await tab.goto(`${site.url}/auth/account`);
    await tab.fill("input[name=person]", "pat");
    const [post] = await Promise.all([
      tab.waitForRequest((request) => request.url().endsWith("/callback")),
      tab.click("button"),
    ]);
    await tab.waitForURL(`${site.url}/auth/account`);
    const headers = await post.allHeaders();
    assert.deepEqual(
      [post.method(), headers["sec-fetch-site"], headers.cookie],
      ["POST", "cross-site", undefined],
    );
    assert.equal(await heading(tab), "Your account");
    const check = await tab.goto(`${site.url}/api/auth/check`);
    assert.equal(check.headers()["x-auth-name"], "Pat Doe");
  });

  test("the address in the unsigned `user` field counts for nothing", async (t) => {
    const people = { sam: { claimedEmail: "pat@example.com" } };
    const site = await startSite(t, "Apple", { people });
    await site.assertRefused(await site.signIn("sam"), "not_allowed");
  });

  test('email_verified = "false" is not taken for true', async (t) => {
    const site = await startSite(t, "Apple", { people: { pat: { verified: false } } });
    await site.assertRefused(await site.signIn("pat"), "email_unverified");
  });

  test("a ready-made JWT serves as the secret", async (t) => {
    const keys = async ({ client, issuer }) => ({
      client_secret: await new SignJWT({ iss: client.teamId, sub: client.id, aud: issuer })
        .setProtectedHeader({ alg: "ES256", kid: client.keyId })
        .setIssuedAt()
        .setExpirationTime("30d")
        .sign(client.privateKey),
      client_secret_file: undefined,
      team_id: undefined,
      key_id: undefined,
    });
    const site = await startSite(t, "Apple", { keys });
    assert.equal((await (await site.signIn("pat")).seen()).email, "pat@example.com");
  });
});
