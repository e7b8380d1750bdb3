// Linking providers on the account page, and what can undo a link.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { enrol } from "../accounts/authenticator.js";
import { importFile } from "../accounts/transfer.js";
import { startChromium } from "../harness/chromium.js";
import { ADMIN_TOKEN, PASSWORD } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { enterAtProvider, startSite } from "./site.js";

const chromium = await startChromium({ after });
const userOf = async (site, person) => (await (await site.signIn(person)).seen())["x-auth-user"];
const press = (page, name) => page.getByRole("button", { name, exact: true }).click();

function startWithPasswords(t, accounts, options) {
  const config = { accounts: { password_login: true, ...accounts } };
  return startSite(t, chromium, { config, ...options });
}

/** A new local user, at the account page. */
async function atAccountPage(t, site) {
  const user = await site.server.addUser({ email_verified: true });
  const page = await (await chromium.profile(t)).newPage();
  await page.goto(`${site.url}/auth/account`);
  await page.getByLabel("Email").fill(user.email);
  await page.getByLabel("Password").fill(PASSWORD);
  await press(page, "Sign in");
  await page.waitForURL(/account/);
  return { ...user, page };
}

async function link(page, person) {
  await press(page, "Link Corp");
  return enterAtProvider(page, person);
}

async function reasonsFor(site, kind) {
  const path = `/api/auth/admin/audit?kind=${kind}`;
  const { events } = await site.server.expect(200, path, { token: ADMIN_TOKEN });
  return events.map(({ detail }) => detail.reason ?? detail.provider);
}

test("a linked provider opens the account, with its roles, until it is unlinked", async (t) => {
  const keys = { allow_everyone: true, roles: { writers: "editor" } };
  const site = await startWithPasswords(t, {}, { keys, people: { kim: { groups: ["writers"] } } });
  const { id, page } = await atAccountPage(t, site);
  assert.equal(await link(page, "kim"), 200);
  await page.getByText("That account is linked").waitFor();
  const phone = await site.signIn("kim");
  const seen = await phone.seen();
  assert.deepEqual([seen["x-auth-user"], seen["x-auth-roles"]], [id, "editor"]);

  await press(page, "Unlink Corp");
  await page.getByText("That account is unlinked").waitFor();
  assert.equal((await phone.call("/")).status, 401);
  assert.deepEqual((await (await page.request.get(`${site.url}/api/auth/me`)).json()).roles, []);
  assert.notEqual(await userOf(site, "kim"), id);
  for (const kind of ["provider_linked", "provider_unlinked"]) {
    assert.deepEqual(await reasonsFor(site, kind), ["corp"]);
  }
});

test("the last way in cannot be unlinked", async (t) => {
  const site = await startSite(t, chromium);
  const { page, seen } = await site.signIn("pat");
  const id = (await seen())["x-auth-user"];
  await page.goto(`${site.url}/auth/account`);
  await press(page, "Unlink Corp");
  await page.getByText("your last way to sign in").waitFor();
  assert.equal(await userOf(site, "pat"), id);
});

test("linking needs a recent sign-in", async (t) => {
  const site = await startWithPasswords(t, { recent_sign_in: "1s" });
  const { page } = await atAccountPage(t, site);
  const check = `${site.url}/api/auth/check?max_auth_age=2s`;
  await eventually("the sign-in to age", async () => !(await page.request.get(check)).ok());
  await press(page, "Link Corp");
  await page.waitForURL(/reauthenticate/);
});

test("an account at the provider that is another user's, or is not let in, is not linked", async (t) => {
  const keys = { allow_emails: ["pat@example.test"] };
  const site = await startWithPasswords(t, {}, { keys, people: { sam: {} } });
  const pat = await userOf(site, "pat");
  assert.equal(await link((await atAccountPage(t, site)).page, "pat"), 409);
  assert.equal(await link((await atAccountPage(t, site)).page, "sam"), 403);
  assert.equal(await userOf(site, "pat"), pat);
  assert.deepEqual(await reasonsFor(site, "sign_in_failed"), ["not_allowed", "link_refused"]);
});

test("a link that was begun before a logout is not finished after it", async (t) => {
  const site = await startWithPasswords(t);
  const { id, page } = await atAccountPage(t, site);
  await press(page, "Link Corp");
  await page.waitForSelector("input[name=person]");
  await site.server.cli("session", "revoke", "--user", id);
  assert.equal(await enterAtProvider(page, "pat"), 401);
  assert.notEqual(await userOf(site, "pat"), id);
});

test("a new password from an administrator removes a link that an intruder may have made", async (t) => {
  const site = await startWithPasswords(t);
  const { id, page } = await atAccountPage(t, site);
  await link(page, "pat");
  assert.equal(await userOf(site, "pat"), id);
  const change = {
    method: "PATCH",
    token: ADMIN_TOKEN,
    json: { password: "a brand new password" },
  };
  await site.server.expect(200, `/api/auth/admin/users/${id}`, change);
  assert.notEqual(await userOf(site, "pat"), id);
});

test("a linked provider is the first factor, and the code must follow", async (t) => {
  const site = await startWithPasswords(t);
  const { id, email, page } = await atAccountPage(t, site);
  await link(page, "pat");
  const { recoveryCodes } = await enrol(site.server, email);
  const phone = await site.signIn("pat", "/vault");
  assert.equal((await phone.call("/")).status, 401);
  await phone.page.getByLabel("Code").fill(recoveryCodes[0]);
  await press(phone.page, "Verify");
  await phone.page.waitForURL(`${site.url}/vault`);
  assert.equal((await phone.seen())["x-auth-user"], id);
});

test("an imported link opens the imported account, once its provider has been named", async (t) => {
  const site = await startWithPasswords(t, {}, { people: { kim: {} } });
  const federatedIdentities = [{ identityProvider: "sso", userId: "kim" }];
  const user = {
    id: "old-id",
    username: "kim",
    enabled: true,
    realmRoles: [],
    federatedIdentities,
  };
  const file = JSON.stringify([user]);
  assert.match((await importFile(site.server, file)).stderr, /--map provider:NAME=sso/);
  await importFile(site.server, file, "--update", "--map", "provider:corp=sso");
  assert.equal(await userOf(site, "kim"), "old-id");
});
