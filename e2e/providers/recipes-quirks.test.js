// What single providers do that has broken other clients. A comment names the public bug report.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { PASSWORD } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { BRIEF, startSite } from "./mocks/site.js";

const BY_DOMAIN = { allow_groups: undefined, roles: undefined, allow_domains: ["example.com"] };
const seenOf = async (site, person) => (await site.signIn(person)).seen();

// Several wait for renewals, so they do it together.
describe("a provider's own ways", { concurrency: 6 }, () => {
  // openiddict/openiddict-core#2428
  test("Google: `iss` may come unadvertised, and bare in the ID token", async (t) => {
    const site = await startSite(t, "Google", { advertisesIss: false, bareIssuer: true });
    assert.equal((await seenOf(site, "pat")).email, "pat@example.com");
  });

  test("Google: a personal account with an address at the domain is refused", async (t) => {
    const site = await startSite(t, "Google", { people: { sam: { email: "sam@example.com" } } });
    assert.match(await site.assertRefused(await site.signIn("sam"), "not_allowed"), /hd|Workspace/);
  });

  test("Google: link_by_email takes only the addresses that Google is in charge of", async (t) => {
    const people = { kim: { email: "kim@gmail.com" } };
    const keys = { allow_everyone: true, allow_domains: undefined, link_by_email: true };
    const site = await startSite(t, "Google", { keys, people, config: { accounts: {} } });
    const linked = {};
    for (const [person, { email }] of Object.entries(site.people)) {
      const local = await site.admin("users", { email, email_verified: true, password: PASSWORD });
      linked[person] = (await seenOf(site, person)).id === local.id;
    }
    assert.deepEqual(linked, { pat: true, kim: true, sam: false });
  });

  test("Google: a second device, which gets no refresh token, signs out alone", async (t) => {
    const site = await startSite(t, "Google", { keys: { params: undefined }, ttl: BRIEF });
    const [laptop, phone] = [await site.signIn("pat"), await site.signIn("pat")];
    await laptop.renewed();
    await phone.seen();
    await phone.signOut();
    await laptop.renewed();
    assert.deepEqual([await laptop.isSignedIn(), await phone.isSignedIn()], [true, false]);
  });

  // langfuse/langfuse#13091
  test("GitHub: the callback's `iss` is not the server's own URL", async (t) => {
    const site = await startSite(t, "GitHub");
    await seenOf(site, "pat");
    const { location } = site.mock.requestsTo("authorize").at(-1).reply.headers;
    assert.equal(new URL(location).searchParams.get("iss"), `${site.mock.issuer}/login/oauth`);
  });

  // grafana/grafana#58645, oauth2-proxy/oauth2-proxy#246
  test("GitHub: an organization and a team count on the last page, in any case", async (t) => {
    const others = Array.from({ length: 250 }, (_, index) => `org-${index}/writers`);
    const people = { pat: { groups: [...others, "Example-Org/writers"] }, sam: { groups: others } };
    const site = await startSite(t, "GitHub", { people });
    assert.equal((await seenOf(site, "pat")).roles, "editor");
    await site.assertRefused(await site.signIn("sam"), "not_allowed");
  });

  test("GitHub: a rule by address needs it verified, and no access to organizations", async (t) => {
    const people = { kim: { verified: false } };
    const site = await startSite(t, "GitHub", { keys: BY_DOMAIN, people });
    const pat = await site.signIn("pat");
    assert.equal((await pat.seen()).email, "pat@example.com");
    assert.deepEqual(pat.grant.scopes, ["read:user", "user:email"]);
    const kim = await site.signIn("kim");
    assert.deepEqual([kim.page.status, await kim.isSignedIn()], [403, false]);
  });

  test("GitHub: an account follows the id, and not a login that changes hands", async (t) => {
    const site = await startSite(t, "GitHub", { keys: { allow_everyone: true } });
    const { id } = await seenOf(site, "pat");
    site.people.pat.login = "renamed";
    site.people.sam.login = "pat";
    assert.equal((await seenOf(site, "pat")).id, id);
    assert.notEqual((await seenOf(site, "sam")).id, id);
  });

  test("GitHub: a token with no expiry is used to check the user again", async (t) => {
    const keys = { recheck_every: `${BRIEF}s` };
    const site = await startSite(t, "GitHub", { expiring: false, keys });
    const pat = await site.signIn("pat");
    assert.equal((await pat.seen()).roles, "editor");
    site.mock.rateLimited = true;
    await eventually("a 403", () => site.mock.requests.some(({ reply }) => reply.status === 403));
    site.mock.rateLimited = false;
    site.people.pat.groups = ["example-org"];
    await eventually("the role to go", async () => (await pat.seen()).roles === undefined);
    site.people.pat.removed = true;
    await pat.signedOut();
  });

  test("GitHub: a suspended user, who gets 403 and not 401, is signed out", async (t) => {
    const keys = { recheck_every: `${BRIEF}s` };
    const site = await startSite(t, "GitHub", { expiring: false, keys });
    const pat = await site.signIn("pat");
    await pat.seen();
    site.people.pat.suspended = true;
    await pat.signedOut();
  });

  test("GitLab: inherited groups count, unless the claim is groups_direct", async (t) => {
    const people = { kim: { groups: ["example"], inherited: ["example/staff"] } };
    await seenOf(await startSite(t, "GitLab", { people }), "kim");
    const direct = await startSite(t, "GitLab", { people, keys: { roles_claim: "groups_direct" } });
    await seenOf(direct, "pat");
    await direct.assertRefused(await direct.signIn("kim"), "not_allowed");
  });

  // argoproj/argo-workflows#6165
  test("Okta: the verification of an address is at userinfo alone", async (t) => {
    const people = { kim: { verified: false } };
    const site = await startSite(t, "Okta", { keys: BY_DOMAIN, people });
    await seenOf(site, "pat");
    await site.assertRefused(await site.signIn("kim"), "email_unverified");
  });

  // okta/okta-aspnet#51
  test("Okta: a custom server's invalid_scope reaches the operator", async (t) => {
    const keys = ({ issuer }) => ({ issuer });
    const site = await startSite(t, "Okta", { server: "default", keys });
    const why = await site.assertRefused(await site.signIn("pat"), "provider_error");
    assert.match(why, /invalid_scope/);
  });

  // auth0/auth0-spa-js#1525
  test("Auth0: a blocked user loses their session, and cannot begin another", async (t) => {
    const site = await startSite(t, "Auth0", { ttl: BRIEF });
    const pat = await site.signIn("pat");
    await pat.seen();
    site.people.pat.removed = true;
    await pat.signedOut();
    assert.match(await site.assertRefused(await pat.start(), "provider_error"), /unauthorized/);
  });

  // pomerium/pomerium#792
  test("Cognito: userinfo has email_verified as text", async (t) => {
    const people = { kim: { verified: false } };
    const site = await startSite(t, "Cognito", { thinIdToken: true, keys: BY_DOMAIN, people });
    await seenOf(site, "pat");
    await site.assertRefused(await site.signIn("kim"), "email_unverified");
  });

  test("Cognito: an error that comes back with no state reaches the operator", async (t) => {
    const site = await startSite(t, "Cognito", { keys: { scopes: ["openid", "groups"] } });
    const pat = await site.signIn("pat");
    assert.equal(await pat.isSignedIn(), false);
    await site.server.process.printed(/WARN.*invalid_(request|scope)/);
  });

  // getodk/central#1490, oauth2-proxy/oauth2-proxy#117
  for (const provider of ["Authentik", "Keycloak"]) {
    test(`${provider}: an unverified address counts once the operator vouches`, async (t) => {
      const start = (assume_email_verified) =>
        startSite(t, provider, {
          keys: { ...BY_DOMAIN, assume_email_verified },
          people: { pat: { verified: false } },
        });
      const [strict, vouching] = [await start(false), await start(true)];
      await strict.assertRefused(await strict.signIn("pat"), "email_unverified");
      assert.equal((await seenOf(vouching, "pat")).email, "pat@example.com");
    });
  }

  // keycloak/keycloak#22340
  test("Keycloak: a user who leaves their last group loses its role", async (t) => {
    const site = await startSite(t, "Keycloak", { keys: { allow_everyone: true }, ttl: BRIEF });
    const pat = await site.signIn("pat");
    assert.equal((await pat.seen()).roles, "editor");
    site.people.pat.groups = [];
    await eventually("the role to go", async () => (await pat.seen()).roles === undefined);
  });

  const internally = ({ otherOrigin }) => ({ internal_url: `${otherOrigin}/realms/example` });
  for (const hostname of ["fixed", "dynamic"]) {
    test(`Keycloak: with a ${hostname} hostname, only browsers use the public URL`, async (t) => {
      const site = await startSite(t, "Keycloak", { hostname, keys: internally, ttl: BRIEF });
      const pat = await site.signIn("pat");
      await pat.renewed();
      assert.equal((await pat.seen()).roles, "editor");
      await pat.signOut();
      await eventually("the revocation", () => pat.grant.revoked);
      const endpointsAt = (origin) => {
        const requests = site.mock.requests.filter(({ listener }) => listener === origin);
        return [...new Set(requests.map(({ endpoint }) => endpoint))];
      };
      assert.deepEqual(endpointsAt(site.mock.origin), ["authorize", "logout"]);
      assert.ok(!endpointsAt(site.mock.otherOrigin).includes("authorize"));
    });
  }

  // keycloak/keycloak#27660
  test("Keycloak: with no hostname, sign-in works and the log explains the renewal", async (t) => {
    const options = { hostname: "none", keys: internally, ttl: BRIEF };
    const site = await startSite(t, "Keycloak", options);
    await seenOf(site, "pat");
    await site.server.process.printed(/Invalid token issuer/);
  });

  // dexidp/dex#973
  test("Dex: a second sign-in ends the first, whose refresh token Dex has dropped", async (t) => {
    const site = await startSite(t, "Dex", { ttl: BRIEF });
    const [laptop, phone] = [await site.signIn("pat"), await site.signIn("pat")];
    await laptop.signedOut();
    await phone.renewed();
    await phone.seen();
  });

  test("Dex: a 500 from its connector signs nobody out", async (t) => {
    const site = await startSite(t, "Dex", { ttl: BRIEF });
    const pat = await site.signIn("pat");
    site.people.pat.removed = true;
    await eventually("a 500", () => site.mock.requests.some(({ reply }) => reply.status === 500));
    site.people.pat.removed = false;
    await pat.renewed();
    await pat.seen();
  });

  // stacklok/mecatl#764
  test("Dex: the callback has no `iss`", async (t) => {
    const site = await startSite(t, "Dex");
    await seenOf(site, "pat");
    assert.doesNotMatch(site.mock.requestsTo("authorize").at(-1).reply.headers.location, /iss=/);
  });
});
