// From an empty server to an administrator, in Chromium.

import assert from "node:assert/strict";
import { test } from "node:test";
import { authenticator } from "../accounts/authenticator.js";
import { complaint, heading, notice, press, signIn, submit } from "../browser/forms.js";
import { newProfile, newTab, startSite } from "../browser/site.js";
import { wrongClock } from "../harness/clock.js";
import { startEchoApp } from "../harness/echo-app.js";
import { PASSWORD, startHallpass } from "../harness/hallpass.js";
import { freePort } from "../harness/processes.js";
import { setupLink } from "./staff.js";

const BOSS = { Email: "boss@example.test", Password: PASSWORD };
const CLOSED = { accounts: { signup: "closed" } };
const opens = async (link) => (await fetch(link)).status;

for (const prefix of ["", "/_hallpass"]) {
  test(`from an empty server${prefix && " with a prefix"} to an invited user behind the gateway, who is signed out from the console`, async (t) => {
    const [app, port] = [await startEchoApp(t), await freePort()];
    const config = {
      ...CLOSED,
      public_url: `http://localhost:${port}${prefix}`,
      routes: [{ upstream: app.url }],
    };
    const server = await startHallpass(t, config, { port });
    const boss = await newTab(await newProfile(t), await setupLink(server));
    await submit(boss, BOSS, "Create account");
    assert.equal(await heading(boss), "Overview");

    await press(boss, "Users");
    await press(boss, "Invite");
    await submit(boss, { Email: "pat@example.test", Roles: "staff" }, "Invite");
    const pat = await newTab(await newProfile(t), await boss.locator(".secret").innerText());
    await submit(pat, { Name: "Pat Doe", Password: PASSWORD }, "Create account");
    await pat.goto(`${server.origin}/notes`);
    assert.equal(JSON.parse(await pat.locator("pre").innerText()).headers["x-auth-roles"], "staff");

    await boss.getByLabel("Find a user").fill("pat d");
    await Promise.all([boss.waitForEvent("load"), boss.keyboard.press("Enter")]);
    await press(boss, "pat@example.test");
    await Promise.all([
      boss.waitForEvent("load"),
      boss.getByRole("button", { name: /^Sign out .*Linux/ }).click(),
    ]);
    assert.match(
      await notice(boss),
      /was signed out\. 0 verifiers and 1 server confirmed it within/,
    );
    await pat.reload();
    assert.equal(await heading(pat), "Sign in");
  });
}

test("the set-up link works once, and a command prints it until then", async (t) => {
  const server = await startHallpass(t, CLOSED);
  const links = [await setupLink(server), await server.cli("admin-link")];
  assert.ok(!server.log().includes(new URL(links[0]).searchParams.get("token")));
  assert.equal(await opens(links[0].replace(/=(\d+)/, (_, until) => `=${Number(until) + 1}`)), 400);
  const tabs = [];
  for (const link of links) tabs.push(await newTab(await newProfile(t), link));
  await submit(tabs[0], { ...BOSS, Email: "no address" }, "Create account");
  assert.match(await complaint(tabs[0]), /address/);

  await Promise.all(
    tabs.map((tab, n) =>
      submit(tab, { ...BOSS, Email: `boss${n}@example.test` }, "Create account"),
    ),
  );
  const [only, ...others] = JSON.parse(await server.cli("user", "list", "--json"));
  assert.deepEqual([only.scopes, others], [["admin"], []]);
  const refused = await server.run(["admin-link"]);
  assert.deepEqual([refused.code, refused.stdout], [1, ""]);

  await server.cli("user", "delete", only.id);
  for (const link of links) assert.equal(await opens(link), 400);
  const link = await server.cli("admin-link");
  assert.equal(await opens(link), 200);
  await server.stop();
  await startHallpass(t, CLOSED, { ...server, env: wrongClock(t, 25 * 3600).env });
  assert.equal(await opens(link), 400);
});

test("a server that has accounts keeps the link out of its output, and the link promotes one", async (t) => {
  const server = await startHallpass(t, CLOSED);
  const { email } = await server.addUser({ scopes: ["orders"] });
  await server.stop();
  await server.start();
  await server.process.printed(/Make an administrator with `hallpass admin-link`/);
  assert.doesNotMatch(server.process.stdout, /token=/);

  const tab = await newTab(await newProfile(t), await server.cli("admin-link"));
  await submit(tab, { ...BOSS, Email: email }, "Create account");
  assert.match(await complaint(tab), /already/);
  await press(tab, "Sign in");
  await signIn(tab, email);
  await press(tab, `Make ${email} the administrator`);
  assert.equal(await heading(tab), "Overview");
  assert.deepEqual(JSON.parse(await server.cli("user", "show", "--json", email)).scopes, [
    "admin",
    "orders",
  ]);
});

test("a link does not come back when an administrator who was made otherwise goes", async (t) => {
  const server = await startHallpass(t);
  for (const removal of ["disable", "set-scopes", "delete"]) {
    const link = await server.cli("admin-link");
    const { id } = await server.addUser({ scopes: ["admin"] });
    assert.equal(await opens(link), 400);
    await server.cli("user", removal, id);
    assert.equal(await opens(link), 400, removal);
  }
});

test("a server whose users are all an app's own keeps the link out of its output", async (t) => {
  const server = await startHallpass(t);
  await server.logout(await server.openSession("pat"));
  await server.stop();
  await server.start();
  await server.process.printed(/Make an administrator with `hallpass admin-link`/);
  assert.doesNotMatch(server.process.stdout, /token=/);
});

test("over HTTPS the first administrator is led to set a second factor up", async (t) => {
  const { server } = await startSite(t, "https", CLOSED);
  const tab = await newTab(await newProfile(t), await setupLink(server));
  await submit(tab, BOSS, "Create account");
  assert.equal(await heading(tab), "Two-step verification needed");
  await press(tab, "Set it up");
  await press(tab, "Set it up");
  const secret = (await tab.locator(".secret").innerText()).replaceAll(" ", "");
  const app = authenticator(`otpauth://totp/console?secret=${secret}`);
  await submit(tab, { Code: app.code() }, "Turn it on");
  await tab.goto(`${server.url}/auth/account`);
  await press(tab, "Console");
  await submit(tab, { Password: PASSWORD, Code: app.nextCode() }, "Continue");
  assert.equal(await heading(tab), "Overview");
});
