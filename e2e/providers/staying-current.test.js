// Ways in which a session could slip out from under its provider's rule, or be ended by another's logout.

import assert from "node:assert/strict";
import { test } from "node:test";
import { PASSWORD } from "../harness/hallpass.js";
import { BRIEF, startSite } from "./mocks/site.js";

test("a step-up that brings no refresh token keeps the session under the rule", async (t) => {
  const site = await startSite(t, "Google", { ttl: BRIEF });
  const pat = await site.signIn("pat");
  await pat.start("?again=true");
  assert.ok(await pat.isSignedIn());
  for (const grant of site.mock.grantsOf(site.people.pat)) grant.revoked = true;
  await pat.signedOut();
});

test("signing out one of two sessions from one provider session revokes nothing there", async (t) => {
  const site = await startSite(t, "Keycloak", { ttl: BRIEF });
  const pat = await site.signIn("pat");
  const id = (await pat.check()).headers["x-auth-session"];
  pat.browser.forget(/^hallpass_/);
  await pat.start();
  await site.server.cli("session", "revoke", id);
  await pat.renewed();
  assert.deepEqual(site.mock.requestsTo("revoke"), []);
});

test("link_by_email joins one user of a provider, and says so", async (t) => {
  const config = { accounts: { password_login: true } };
  const site = await startSite(t, "Keycloak", { keys: { link_by_email: true }, config });
  const { pat: person } = site.people;
  const { id } = await site.admin("users", {
    email: person.email,
    password: PASSWORD,
    email_verified: true,
  });
  assert.equal((await (await site.signIn("pat")).seen()).id, id);
  assert.equal((await site.events("provider_linked"))[0].detail.reason, "same_address");
  site.people.heir = { ...person, id: "another" };
  assert.notEqual((await (await site.signIn("heir")).seen()).id, id);
});

test("a refused back-channel logout is in the log", async (t) => {
  const { server, name } = await startSite(t, "Keycloak");
  await server.expect(400, `/auth/providers/${name}/backchannel-logout`, {
    form: { logout_token: "a.b.c" },
  });
  await server.process.printed(/WARN.*back-channel logout was refused/);
});
