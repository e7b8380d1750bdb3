// Signing out, by each recipe, against the mock of its provider.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { eventually } from "../harness/processes.js";
import { BRIEF, PROVIDERS, startSite } from "./mocks/site.js";

/** The first two would end the user's other sessions, and the others have no endpoint for it. */
const NEVER_REVOKED = ["Google", "Apple", "Microsoft", "Dex"];

/** Checks that the sign-in page waits for them, though the provider would let them straight in. */
async function assertStaysOut(site, user) {
  const page = await user.browser.visit(`${site.url}/auth/login`);
  assert.deepEqual([page.status, page.url.origin], [200, site.url]);
  assert.ok(page.text.includes(`/auth/providers/${site.name}/start`));
  assert.equal(await user.isSignedIn(), false);
}

describe("signing out", { concurrency: 7 }, () => {
  for (const provider of PROVIDERS) {
    test(`${provider}: one device stays out, and the other stays in`, async (t) => {
      const keys = provider === "Apple" ? { recheck_every: `${BRIEF}s` } : {};
      const site = await startSite(t, provider, { keys });
      const laptop = await site.signIn("pat");
      site.mock.ttl = BRIEF;
      const phone = await site.signIn("pat");

      const page = await laptop.signOut();
      assert.deepEqual([page.status, page.url.origin], [200, site.url], page.text);
      await assertStaysOut(site, laptop);
      await phone.renewed();
      assert.ok(await phone.isSignedIn());
      if (NEVER_REVOKED.includes(provider)) assert.deepEqual(site.mock.requestsTo("revoke"), []);
      else await eventually("the revocation", () => laptop.grant.revoked);

      await laptop.start();
      assert.ok(await laptop.isSignedIn());
      const showsPage = site.recipe.sign_out || site.recipe.params?.prompt;
      if (provider !== "Dex") assert.equal(laptop.wasAsked, Boolean(showsPage));
    });
  }

  test("an older Auth0 tenant is left by /v2/logout", async (t) => {
    const keys = ({ origin }) => ({ end_session_endpoint: `${origin}/v2/logout` });
    const site = await startSite(t, "Auth0", { olderTenant: true, keys });
    const pat = await site.signIn("pat");
    assert.equal((await pat.signOut()).url.origin, site.url);
    await assertStaysOut(site, pat);
    assert.ok((await pat.start()).wasAsked);
  });
});
