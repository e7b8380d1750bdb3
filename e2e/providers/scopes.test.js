// The scopes that a provider grants, as the session's own.

import assert from "node:assert/strict";
import { test } from "node:test";
import { refusedStart } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { BRIEF, startSite } from "./mocks/site.js";

const statusWith = async (user, scope) => (await user.check(`?scopes=${scope}`)).status;

test("a mapped scope decides access, until the provider stops granting it", async (t) => {
  const keys = { granted_scopes: { identify: "orders:read", unasked: "orders:write" } };
  const site = await startSite(t, "Plain OAuth 2.0", { keys, ttl: BRIEF });
  const pat = await site.signIn("pat");
  assert.equal(await statusWith(pat, "orders:read"), 200);
  for (const scope of ["orders:write", "identify", "email"]) {
    assert.equal(await statusWith(pat, scope), 403, scope);
  }
  pat.grant.scopes = ["email"];
  await eventually("the scope to go", async () => (await statusWith(pat, "orders:read")) === 403);
  assert.ok(await pat.isSignedIn());
});

test("a provider that grants a scope named as one of ours gives nothing", async (t) => {
  const site = await startSite(t, "Plain OAuth 2.0", { ttl: BRIEF });
  const pat = await site.signIn("pat");
  pat.grant.scopes = ["identify", "email", "admin", "feed"];
  await pat.renewed();
  assert.equal((await pat.browser.request(`${site.url}/api/auth/admin/users`)).status, 403);
  assert.equal(await statusWith(pat, "feed"), 403);
});

test("the map cannot give one of our own scopes", async () => {
  const provider = { kind: "gitlab", client_id: "a", allow_everyone: true };
  const providers = [{ ...provider, granted_scopes: { api: "admin" } }];
  const { code, stderr } = await refusedStart({ providers });
  assert.equal(code, 2);
  assert.match(stderr, /`granted_scopes` cannot give one of Hallpass's own scopes/);
});
