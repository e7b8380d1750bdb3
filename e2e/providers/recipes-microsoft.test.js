// Entra's tenants, addresses and groups.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { describe, test } from "node:test";
import { PASSWORD } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { json } from "./mocks/engine.js";
import { entraError, TENANT } from "./mocks/microsoft.js";
import { BRIEF, recipeOf, startSite } from "./mocks/site.js";

const [PARTNER, STRANGERS] = [randomUUID(), randomUUID()];
const recipe = recipeOf("Microsoft");
const GROUPS = [...recipe.allow_groups, ...Object.keys(recipe.roles)];
const NO_RULE = { allow_tenants: undefined, allow_groups: undefined, roles: undefined };
const start = (t, options) => startSite(t, "Microsoft", options);
const startShared = (t, options) => start(t, { authority: "organizations", ...options });
const amongMany = (groups) => [...Array.from({ length: 1200 }, () => randomUUID()), ...groups];

describe("Entra", { concurrency: 4 }, () => {
  test("an address counts with xms_edov in any of its forms, and not without", async (t) => {
    const people = {
      yes: { edov: true },
      text: { edov: "true" },
      one: { edov: "1" },
      no: { edov: false },
      zero: { edov: "0" },
      absent: { edov: undefined },
    };
    const site = await start(t, { keys: { ...NO_RULE, allow_domains: ["example.com"] }, people });
    for (const person of ["yes", "text", "one"]) {
      assert.equal((await (await site.signIn(person)).seen()).email, `${person}@example.com`);
    }
    for (const person of ["no", "zero", "absent"]) {
      await site.assertRefused(await site.signIn(person), "email_unverified");
    }
  });

  // nextauthjs/next-auth#6138, go-gitea/gitea#3733
  for (const [kind, rule] of [
    ["microsoft", { allow_tenants: [TENANT, PARTNER] }],
    ["oidc", { allow_tenants: [TENANT, PARTNER], name: "microsoft" }],
  ]) {
    test(`the {tenantid} issuer lets in the allowed tenants alone, as kind ${kind}`, async (t) => {
      const people = { kim: { tenant: PARTNER }, sam: { tenant: STRANGERS } };
      const site = await startShared(t, { keys: { ...NO_RULE, kind, ...rule }, people });
      for (const person of ["pat", "kim"]) await (await site.signIn(person)).seen();
      const why = await site.assertRefused(await site.signIn("sam"), "tenant_not_allowed");
      assert.ok(why.includes(STRANGERS), why);
    });
  }

  test("a key that belongs to one tenant does not sign for another", async (t) => {
    const keys = { ...NO_RULE, allow_tenants: [TENANT, PARTNER] };
    const people = { kim: { tenant: PARTNER } };
    const site = await startShared(t, { keys, people, keyTenant: TENANT });
    await (await site.signIn("pat")).seen();
    await site.assertRefused(await site.signIn("kim"), "provider_failed", 502);
  });

  describe("another tenant's administrator gives a user the victim's address", () => {
    const people = { sam: { tenant: STRANGERS, email: "pat@example.com", edov: false } };

    test("and that user does not get past a rule", async (t) => {
      const keys = { ...NO_RULE, allow_domains: ["example.com"], allow_emails: [people.sam.email] };
      const site = await startShared(t, { keys, people });
      for (const edov of [false, undefined]) {
        site.people.sam.edov = edov;
        await site.assertRefused(await site.signIn("sam"), "email_unverified");
      }
      assert.deepEqual((await site.admin("users")).users, []);
      await (await site.signIn("pat")).seen();
    });

    test("and where all may enter, gets neither the account nor the address", async (t) => {
      const keys = { ...NO_RULE, allow_everyone: true, link_by_email: true };
      const site = await startShared(t, { keys, people, config: { accounts: {} } });
      const account = { email: "pat@example.com", email_verified: true, password: PASSWORD };
      const victim = await site.admin("users", account);
      const sam = await (await site.signIn("sam")).seen();
      assert.notEqual(sam.id, victim.id);
      assert.equal(sam.email, undefined);
      assert.equal((await (await site.signIn("pat")).seen()).id, victim.id);
    });
  });

  test("with any tenant allowed, a group's name opens nothing, since anyone can choose it", async (t) => {
    const keys = { allow_tenants: undefined, allow_groups: [GROUPS[0], "staff"] };
    const people = { sam: { tenant: STRANGERS, groups: ["staff"] } };
    const site = await startShared(t, { keys, people });
    await (await site.signIn("pat")).seen();
    await site.assertRefused(await site.signIn("sam"), "not_allowed");
  });

  // grafana/grafana#42689, grafana/grafana#43356
  test("over 200 groups are fetched from Graph, at sign-in and at renewal", async (t) => {
    const site = await start(t, { people: { pat: { groups: amongMany(GROUPS) } }, ttl: BRIEF });
    const pat = await site.signIn("pat");
    assert.equal((await pat.seen()).roles, "editor");
    site.people.pat.groups = amongMany(recipe.allow_groups);
    await eventually("the role to go", async () => (await pat.seen()).roles === undefined);
    assert.ok(site.mock.requests.every(({ url }) => !url.pathname.endsWith("getMemberObjects")));
  });

  test("when Graph fails, so does the sign-in, and no session loses its role", async (t) => {
    const site = await start(t, { ttl: BRIEF });
    const laptop = await site.signIn("pat");
    site.people.pat.groups = amongMany(GROUPS);
    site.mock.graphError = json(403, { error: { code: "Authorization_RequestDenied" } });
    const why = await site.assertRefused(await site.signIn("pat"), "provider_failed", 502);
    assert.match(why, /403/);
    await laptop.renewed();
    assert.equal((await laptop.seen()).roles, "editor");
  });

  // opencloud-eu/desktop#871
  test("a step-up replaces the configured prompt, since Entra refuses two", async (t) => {
    const site = await start(t, { keys: { params: { prompt: "select_account" } } });
    const pat = await site.signIn("pat");
    assert.equal(pat.grant.params.prompt, "select_account");
    await pat.start("?again=true");
    assert.deepEqual([pat.page.status, pat.grant.params.prompt], [200, "login"]);
  });

  for (const [error, code] of [
    ["interaction_required", 50076],
    ["consent_required", 65001],
  ]) {
    test(`${error} at a renewal ends the session`, async (t) => {
      const site = await start(t, { ttl: BRIEF });
      const pat = await site.signIn("pat");
      await pat.seen();
      site.mock.renewalError = entraError(400, error, code, "The user must sign in again.");
      await pat.signedOut();
    });
  }
});
