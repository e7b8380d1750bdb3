// A project as `django-admin startproject` makes it, with users from before Hallpass came.

import assert from "node:assert/strict";
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { heading, press, signIn, submit } from "../browser/forms.js";
import { startChromium } from "../harness/chromium.js";
import { send } from "../harness/wire.js";
import { addToken, addUser, readRecipe, tls } from "./recipe.js";

const PAT = "pat@example.test";
const EXISTING = ["kim", "lee@example.test", PAT];
const SPELLINGS = ["Remote-User", "remote-user", "Remote_User", "REMOTE_USER", "Remote.User"];

const recipe = await readRecipe("Django");
const django = (code) =>
  recipe.shell('python manage.py shell --verbosity 0 --command "$CODE"', { CODE: code });
const usernames = async () =>
  (await django("for user in User.objects.order_by('username'): print(user)")).split("\n");

const [middleware, settings] = recipe.blocks.python;
await recipe.shell("django-admin startproject mysite .");
writeFileSync(join(recipe.folder, "mysite/middleware.py"), middleware);
appendFileSync(
  join(recipe.folder, "mysite/settings.py"),
  `${settings}\nLOGOUT_REDIRECT_URL = "/_hallpass/auth/logout"\n`,
);
await recipe.shell("python manage.py migrate");
await django(`for name in ${JSON.stringify(EXISTING)}: User.objects.create_superuser(name)`);

// gunicorn would drop the spellings with an underscore, and hide it if Hallpass did not.
await recipe.startApp({ after }, { flags: ["--header-map", "dangerous"] });
const chromium = await startChromium({ after }, { trust: [tls.pem.cert] });
const [route] = recipe.config.routes;

async function openAdmin(t, email) {
  const tab = await (await chromium.profile(t)).newPage();
  await tab.goto(`${recipe.origin}/admin/`);
  await signIn(tab, email);
  return tab;
}

/** Whom the admin site greets in `html`. Its login page greets nobody. */
const greeted = (html) => /Welcome,\s*<strong>(.*?)</.exec(html)?.[1];

test("an existing user is known by address, posts a form and signs out", async (t) => {
  const server = await recipe.startGateway(t);
  const tab = await openAdmin(t, await addUser(server, PAT, "--verified"));
  assert.equal(greeted(await tab.content()), PAT);

  await tab.goto(`${recipe.origin}/admin/auth/group/add/`);
  await submit(tab, { "Name:": "Editors" }, "Save");
  assert.equal(await django("print(Group.objects.get())"), "Editors");
  const withoutToken = await tab.evaluate(async () => {
    const response = await fetch("add/", { method: "POST", body: "name=Others" });
    return `${response.status} ${await response.text()}`;
  });
  assert.match(withoutToken, /^403 .*CSRF verification failed/s);

  await press(tab, "Log out");
  await press(tab, "Sign out");
  await tab.goto(`${recipe.origin}/admin/`);
  assert.equal(await heading(tab), "Sign in");
  assert.deepEqual(await usernames(), EXISTING);
});

test("an existing user is known by user name, and an account with none is nobody", async (t) => {
  const routes = [{ ...route, headers: { "Remote-User": "{username}" } }];
  const server = await recipe.startGateway(t, { routes });
  const email = await addUser(server, "kim@example.test", "--verified");
  assert.match((await openAdmin(t, email)).url(), /\/admin\/login\//);

  await server.cli("user", "set-username", email, "kim");
  assert.equal(greeted(await (await openAdmin(t, email)).content()), "kim");
  assert.deepEqual(await usernames(), EXISTING);
});

test("an unverified address does not sign in the Django user who has it", async (t) => {
  const server = await recipe.startGateway(t);
  const tab = await openAdmin(t, await addUser(server, "lee@example.test"));
  assert.match(tab.url(), /\/admin\/login\//);
  assert.deepEqual(await usernames(), EXISTING);
});

test("Django itself believes the header, so the next tests can fail", async () => {
  for (const name of ["Remote-User", "Remote_User"]) {
    const headers = { host: "app.example.test", [name]: "kim" };
    const reply = await send(`http://127.0.0.1:${recipe.appPort}`, "/admin/", { headers });
    assert.equal(greeted(reply.text), "kim");
  }
});

for (const [kind, changes, anonymousStatus] of [
  ["protected", {}, 401],
  ["public", { public: true }, 302],
]) {
  test(`a forged header signs nobody in on a ${kind} route`, async (t) => {
    const server = await recipe.startGateway(t, { routes: [{ ...route, ...changes }] });
    const credentialOf = async (...account) => {
      const { token } = await addToken(server, await addUser(server, ...account));
      return { authorization: `Bearer ${token}` };
    };
    const verified = await credentialOf(PAT, "--verified");
    const unverified = await credentialOf("lee@example.test");

    for (const name of SPELLINGS) {
      const visit = (headers) => recipe.send("/admin/", { headers: { ...headers, [name]: "kim" } });
      assert.equal((await visit()).status, anonymousStatus, name);
      assert.match((await visit(unverified)).headers.location, /^\/admin\/login\//, name);
      assert.equal(greeted((await visit(verified)).text), PAT, name);
    }
    assert.deepEqual(await usernames(), EXISTING);
  });
}
