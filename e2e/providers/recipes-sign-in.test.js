// Sign-in, refusal and step-up by each recipe, against the mock of its provider.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { PROVIDERS, startSite } from "./mocks/site.js";

/** The `prompt` of a step-up, at the providers that cannot be made to ask for the password. */
const WITHOUT_STEP_UP = new Map([
  ["Google", "select_account"],
  ["GitHub", "select_account"],
  ["Apple", undefined],
  ["Plain OAuth 2.0", undefined],
]);

describe("signing in", { concurrency: 3 }, () => {
  for (const provider of PROVIDERS) {
    test(provider, async (t) => {
      const site = await startSite(t, provider);

      await t.test("lets in whom the rule names, with address, name and role", async () => {
        const pat = await site.signIn("pat");
        const { id, ...seen } = await pat.seen();
        const roles = site.recipe.roles && "editor";
        assert.deepEqual(seen, { email: "pat@example.com", name: "Pat Doe", roles });
        assert.equal(pat.page.url.href, `${site.url}/auth/account`);
        assert.deepEqual(await (await site.signIn("pat")).seen(), { id, ...seen });
      });

      await t.test("refuses anyone else, says why, and makes no account", async () => {
        await site.assertRefused(await site.signIn("sam"), "not_allowed");
        assert.equal((await site.admin("users")).users.length, 1);
      });

      await t.test("records a sign-in that was cancelled at the provider", async () => {
        const pat = await site.signIn("pat", { cancel: "yes" });
        assert.match(await site.assertRefused(pat, "provider_error"), /access_denied|cancelled/);
      });

      await t.test("steps up with parameters that the provider takes", async () => {
        const pat = await site.signIn("pat");
        await pat.start("?again=true");
        assert.equal(pat.page.url.href, `${site.url}/auth/account`);
        const { prompt, max_age } = pat.grant.params;
        const { status } = await pat.check("?max_auth_age=1h");
        if (WITHOUT_STEP_UP.has(provider)) {
          assert.deepEqual([prompt, max_age], [WITHOUT_STEP_UP.get(provider), undefined]);
          assert.equal(status, provider === "Apple" ? 200 : 401, "only Apple sends auth_time");
        } else {
          assert.deepEqual([prompt, max_age, pat.wasAsked], ["login", "0", true]);
          assert.equal(status, provider === "Dex" ? 401 : 200, "only Dex sends no auth_time");
        }
      });

      await t.test("fails with the cause when the client's secret is wrong", async () => {
        Object.assign(site.mock.client, { secret: "changed", keyId: "changed" });
        const why = await site.assertRefused(await site.signIn("pat"), "provider_failed", 502);
        const { error } = JSON.parse(site.mock.requestsTo("token").at(-1).reply.body);
        assert.ok(why.includes(error), why);
      });
    });
  }
});
