// Who gets into the console. The routes are read from the source, so a new one cannot be missed.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { wrongClock } from "../harness/clock.js";
import { ADMIN_TOKEN, startHallpass } from "../harness/hallpass.js";
import { output, ROOT } from "../harness/processes.js";
import { MOBILE, startProvider } from "../openid/provider.js";
import { administrator, inConsole, textOf, unescaped, userPath } from "./staff.js";

const source = (file) => readFileSync(join(ROOT, "crates/hallpass/src/console", file), "utf8");
const listed = (kind) =>
  [...source("mod.rs").matchAll(/\(\s*"([^"]*)",\s*(page|action)\(/g)]
    .filter((found) => found[2] === kind)
    .map((found) => found[1]);
const changes = [...source("user_changes.rs").matchAll(/=> \(\s*"([a-z-]+)",/g)];
const PAGES = listed("page");
const ACTIONS = [...listed("action"), ...changes.map((found) => `/users/{id}/${found[1]}`)];

const HOSTILE = `<img src=x onerror=alert(1)>"'</textarea></title>{{ 7*7 }}`;
const admin = (server, status, path, json) =>
  server.expect(status, `/api/auth/admin/${path}`, { token: ADMIN_TOKEN, json });

/** A server with one of everything, each named with `text`, and every route's path on it. */
async function furnished(t, config, text = "plain") {
  const server = await startProvider(t, { clients: [{ ...MOBILE, name: text }], ...config });
  const word = text.replace(/[ "]/g, "");
  const id = `=${word}/?#%`;
  const user = await server.addUser({ id, name: text, roles: [word], claims: { [text]: text } });
  const browser = await server.browserOf(user, { user_agent: text });
  await server.authorize(browser, MOBILE);
  const service = await admin(server, 201, "tokens", { name: text, scopes: [word] });
  const own = await admin(server, 201, `tokens?user_id=${encodeURIComponent(id)}`, { name: text });
  const invitation = await admin(server, 201, "invitations", {
    email: "new@example.test",
    roles: [word],
  });
  await admin(server, 201, "clients", {
    id: "stored",
    name: text,
    grant_types: ["client_credentials"],
  });
  const { kid } = (await admin(server, 200, "keys")).keys[0];
  const ids = { users: id, invitations: invitation.id, clients: "stored", keys: kid };
  const query = (route) =>
    ({
      "/users/{id}/end-session": `?session=${browser.session.id}`,
      "/users/{id}/revoke-app": `?client=${MOBILE.id}`,
      "/users/{id}/revoke-token": `?id=${own.id}`,
      "/tokens/revoke-token": `?id=${service.id}`,
    })[route] ?? "";
  const fill = (route) =>
    route.replace("{id}", encodeURIComponent(ids[route.split("/")[1]])) + query(route);
  const lastEvent = async () => (await admin(server, 200, "audit?limit=1")).events[0].id;
  return { server, user, pages: PAGES.map(fill), actions: ACTIONS.map(fill), lastEvent };
}

const leadsTo = ({ status, headers }) => `${status} ${headers.get("location")?.split("?")[0]}`;

test("every console route turns away a stranger and an ordinary user, and a read-only one changes nothing", async (t) => {
  assert.ok(PAGES.length >= 11 && ACTIONS.length >= 32, "the routes were not found in the source");
  const { server, pages, actions, lastEvent } = await furnished(t);
  const ordinary = await inConsole(server, await server.addUser({ roles: ["admin"] }));
  const support = await inConsole(server, await server.addUser({ scopes: ["console_read"] }));
  const boss = await administrator(server);
  const before = await lastEvent();

  for (const path of [...pages, ...actions]) {
    assert.equal(leadsTo(await server.call(`/auth/admin${path}`)), "303 /auth/login", path);
    assert.equal((await ordinary.get(path)).status, 403, path);
    assert.equal((await support.get(path)).status, pages.includes(path) ? 200 : 403, path);
    assert.equal((await boss.get(path)).status, 200, path);
  }
  for (const path of actions) {
    const stranger = await server.call(`/auth/admin${path}`, {
      form: { _csrf: boss.session.csrf },
    });
    assert.equal(leadsTo(stranger), "303 /auth/login", path);
    assert.equal((await ordinary.post(path)).status, 403, path);
    assert.equal((await support.post(path)).status, 403, path);
    assert.equal((await boss.post(path, { _csrf: support.session.csrf })).status, 403, path);
    assert.equal((await boss.post(path, {}, { "sec-fetch-site": "cross-site" })).status, 403, path);
  }
  for (const path of pages) {
    const { text } = await support.get(path);
    assert.doesNotMatch(text, /method="post"/, path);
    for (const action of actions) assert.ok(!text.includes(`"/auth/admin${action}"`), action);
  }
  assert.equal(await lastEvent(), before);
  const headers = { cookie: support.session.cookie };
  assert.equal((await server.call("/api/auth/admin/users", { headers })).status, 403);
});

test("only a session cookie opens the console, and no token does", async (t) => {
  const server = await startHallpass(t);
  const { access_token } = await server.openSession("app-staff", { scopes: ["admin"] });
  assert.equal(
    leadsTo(await server.call("/auth/admin", { token: access_token })),
    "303 /auth/login",
  );
  const asCookie = { headers: { cookie: `hallpass_access=${access_token}` } };
  assert.equal(leadsTo(await server.call("/auth/admin", asCookie)), "303 /auth/login");
  assert.equal((await server.call("/auth/admin", { token: ADMIN_TOKEN })).status, 403);
});

test("with `dpop.required_for_admin` the console is closed, and gives no link", async (t) => {
  const { server, pages, actions } = await furnished(t);
  const link = new URL(await server.cli("admin-link"));
  const boss = await inConsole(server, "app-staff", { scopes: ["admin"] });
  await server.stop();
  server.configure({ dpop: { required_for_admin: true } });
  await server.start();
  for (const path of [...pages, ...actions]) {
    const { status, text } = await boss.get(path);
    assert.equal(status, 403, path);
    assert.match(text, /dpop\.required_for_admin/);
  }
  for (const path of actions) assert.equal((await boss.post(path)).status, 403, path);
  assert.equal((await server.call(link.pathname + link.search)).status, 400);
  assert.match((await server.run(["admin-link"])).stderr, /dpop\.required_for_admin/);
});

test("beyond loopback every console route needs a second factor", async (t) => {
  const { server, pages, actions } = await furnished(t);
  await server.stop();
  server.configure({ public_url: "https://auth.example.test" });
  await server.start();
  const user = await server.addUser({ scopes: ["admin"] });
  const weak = await inConsole(server, user, { amr: ["pwd"] });
  const strong = await inConsole(server, user, { amr: ["pwd", "otp", "mfa"] });
  for (const path of [...pages, ...actions]) {
    assert.match(
      (await weak.get(path)).headers.get("location"),
      /^\/auth\/reauthenticate\?.*mfa=true/,
      path,
    );
    assert.equal((await strong.get(path)).status, 200, path);
  }
  for (const path of actions)
    assert.equal(leadsTo(await weak.post(path)), "303 /auth/reauthenticate", path);
});

test("a server on loopback asks a second factor of a client that is not", async (t) => {
  const boss = await administrator(await startHallpass(t, { trusted_proxies: ["127.0.0.1"] }));
  assert.equal((await boss.get("")).status, 200);
  const remote = await boss.get("", { headers: { "x-forwarded-for": "203.0.113.7" } });
  assert.equal(leadsTo(remote), "303 /auth/reauthenticate");
});

test("a change needs a recent sign-in, and a look does not", async (t) => {
  const { server, pages, actions, lastEvent } = await furnished(t);
  const staff = [
    await administrator(server),
    await inConsole(server, "app-staff", { scopes: ["admin"] }),
  ];
  await server.stop();
  const later = await startHallpass(t, {}, { ...server, env: wrongClock(t, 11 * 60).env });
  await later.expect(200, "/readyz");
  const before = await lastEvent();
  for (const one of staff) {
    for (const path of pages) assert.equal((await one.get(path)).status, 200, path);
    for (const path of actions) {
      const to = new URL((await one.post(path)).headers.get("location"), server.url);
      assert.deepEqual(
        [to.pathname, to.searchParams.get("return_to")],
        ["/auth/reauthenticate", `/auth/admin${path}${path.includes("?") ? "&" : "?"}unsent=true`],
      );
    }
  }
  assert.equal(await lastEvent(), before);
});

test("users' text stays text in the console's pages and its CSV", async (t) => {
  const { server, user, pages, actions } = await furnished(t, {}, HOSTILE);
  const boss = await administrator(server);
  const typed = encodeURIComponent(HOSTILE);
  const queries = [
    `/users?search=${typed}`,
    `/audit?user=${typed}&kind=${typed}`,
    `?notice=${typed}&period=${typed}`,
  ];
  for (const path of [...pages, ...actions, ...queries].filter((path) => path !== "/audit.csv")) {
    const { text } = await boss.get(path);
    assert.doesNotMatch(text, /<img src=x|<imgsrc|"'<|'<\/textarea/, path);
  }
  assert.ok((await boss.read(userPath(user))).includes(HOSTILE));
  const refused = await boss.post(`${userPath(user)}/access`, { claims: HOSTILE });
  assert.ok(unescaped(refused.text).includes(HOSTILE) && !refused.text.includes("<img src=x"));
  assert.match(textOf(refused.text), /must be a JSON object/);

  const script = "import csv, json, sys; print(json.dumps(list(csv.DictReader(sys.stdin))))";
  const rows = JSON.parse(
    await output("python3", ["-c", script], { input: (await boss.get("/audit.csv")).text }),
  );
  assert.ok(rows.some((row) => row.user_id === `'${user.id}`));
  assert.ok(rows.some((row) => JSON.parse(row.detail).name === HOSTILE));
  for (const cell of rows.flatMap(Object.values)) assert.doesNotMatch(cell, /^[=+\-@\t\r]/);
});
