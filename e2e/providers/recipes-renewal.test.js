// What a renewal does to a session, by each recipe, against the mock of its provider.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { eventually } from "../harness/processes.js";
import { BRIEF, PROVIDERS, recipeOf, startSite } from "./mocks/site.js";

function startRenewing(t, provider) {
  const keys = provider === "Apple" ? { recheck_every: `${BRIEF}s` } : {};
  return startSite(t, provider, { ttl: BRIEF, keys });
}

async function assertEnded(site, user) {
  await user.signedOut();
  const ended = await eventually("the event", async () => (await site.events("session_ended"))[0]);
  assert.ok(ended.detail.reason);
}

/** Waits until the mock has turned Hallpass away, and then until it has been asked again. */
async function outlast({ mock }, user, { begin, end }) {
  const before = mock.requests.length;
  begin();
  const isError = ({ reply }) => reply.status >= 400 || reply.body.startsWith('{"error"');
  await eventually("a failed renewal", () => mock.requests.slice(before).some(isError));
  end();
  await user.renewed();
}

// These mostly wait, so they do it together.
describe("at a renewal", { concurrency: 12 }, () => {
  for (const provider of PROVIDERS) {
    const recipe = recipeOf(provider);

    test(`${provider}: a wrong secret or a rate limit signs nobody out`, async (t) => {
      const site = await startRenewing(t, provider);
      const { mock } = site;
      const pat = await site.signIn("pat");
      const [seen, client] = [await pat.seen(), { ...mock.client }];
      await outlast(site, pat, {
        begin: () => Object.assign(mock.client, { secret: "changed", keyId: "changed" }),
        end: () => Object.assign(mock.client, client),
      });
      await outlast(site, pat, {
        begin: () => (mock.rateLimited = true),
        end: () => (mock.rateLimited = false),
      });
      assert.deepEqual(await pat.seen(), seen);
    });

    // Dex does not tell a removed user from an outage.
    const isGone = provider === "Dex" ? "whose grant is revoked" : "who is removed";
    test(`${provider}: a user ${isGone} is signed out`, async (t) => {
      const site = await startRenewing(t, provider);
      const pat = await site.signIn("pat");
      assert.ok(await pat.isSignedIn());
      if (provider === "Dex") pat.grant.revoked = true;
      else site.people.pat.removed = true;
      await assertEnded(site, pat);
    });

    if (!recipe.roles) continue;
    test(`${provider}: leaving groups costs the role, and then the session`, async (t) => {
      const site = await startRenewing(t, provider);
      const pat = await site.signIn("pat");
      assert.equal((await pat.seen()).roles, "editor");
      site.people.pat.groups = recipe.allow_groups;
      await eventually("the role to go", async () => (await pat.seen()).roles === undefined);
      // Several providers now leave the claim out, which must not read as "no change".
      site.people.pat.groups = [];
      await assertEnded(site, pat);
    });
  }
});

test("the pause between failed renewals doubles", async (t) => {
  const site = await startRenewing(t, "Okta");
  await site.signIn("pat");
  site.mock.rateLimited = true;
  const pauses = await eventually("three failures", () => {
    const found = [...site.server.log().matchAll(/could not be renewed.*pause=([\d.]+)s/g)];
    return found.length >= 3 && found.map(([, seconds]) => Math.floor(Math.log2(seconds)));
  });
  assert.deepEqual(pauses.slice(0, 3), [0, 1, 2]);
});
