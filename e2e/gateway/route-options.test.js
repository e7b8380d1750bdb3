// Who a route lets in, and what it tells the app.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { cookieSession } from "../harness/cookie-session.js";
import { startEchoApp } from "../harness/echo-app.js";
import { ADMIN_TOKEN, PASSWORD, refusedStart, startHallpass } from "../harness/hallpass.js";
import { PAGE_LOAD, send } from "../harness/wire.js";

const answer = (headers) => (_, response) => response.writeHead(200, headers).end();
const handlers = {
  "/page": answer({ "content-type": "text/html", "last-modified": new Date(0).toUTCString() }),
  "/cached": answer({ "cache-control": "max-age=60" }),
};
const app = await startEchoApp({ after }, { handlers });
const HEADERS = {
  "Remote-User": "{email}",
  "X-Who": "{name} <{username}@corp> {{{id}}}",
  X_Teams: "{claims.teams};{roles}",
  "X-Key": "the app's own",
};
const routes = [
  { path: "/" },
  { path: "/open", public: true },
  { path: "/told", headers: HEADERS, public: true },
  { path: "/edit", any_roles: ["editor", "owner"] },
  { path: "/acme", claims: { org: "acme", level: 2 } },
  { path: "/lan", public_from: ["192.168.0.0/16"], roles: ["remote"] },
  { path: "/git", basic_auth: true },
  { path: "/own", forward: "none" },
  { host: "*.apps.test", headers: { "X-Route": "any" } },
  { host: "*.eu.apps.test", headers: { "X-Route": "eu" } },
  { host: "one.eu.apps.test", headers: { "X-Route": "one" } },
].map((route) => ({ upstream: app.url, ...route }));
const server = await startHallpass({ after }, { routes, trusted_proxies: ["127.0.0.1"] });
const ask = (path, headers, options) => send(server.direct, path, { headers, ...options });
const as = async (user, grants) => ({ cookie: (await cookieSession(server, user, grants)).cookie });
const basic = (text) => ({ authorization: `Basic ${Buffer.from(text).toString("base64")}` });

const ada = await server.addUser({
  email_verified: true,
  name: "Ada",
  username: "ada",
  roles: ["a", "b"],
  claims: { teams: ["red", 7] },
});
async function apiToken() {
  const json = { name: "git" };
  return server.expect(201, `/api/auth/admin/tokens?user_id=${ada.id}`, {
    token: ADMIN_TOKEN,
    json,
  });
}

test("a route's headers are filled in, and one that cannot be is left out", async () => {
  const told = async (headers) => {
    const got = (await ask("/told", headers)).body.headers;
    return ["remote-user", "x-who", "x_teams", "x-key", "x-auth-email"].map((name) => got[name]);
  };
  const whole = [ada.email, `Ada <ada@corp> {${ada.id}}`, "red,7;a,b", "the app's own", ada.email];
  assert.deepEqual(await told(await as(ada.id)), whole);
  const nothing = [undefined, undefined, undefined, "the app's own", undefined];
  const unverified = await server.addUser({ name: "Eve", claims: { teams: "a\nb" }, roles: ["x"] });
  assert.deepEqual(await told(await as(unverified.id)), nothing);
  assert.deepEqual(await told({}), nothing);
});

test("a client can forge no header that any route sets, however it is spelt", async () => {
  const names = ["X-Who", "x_who", "X.WHO", "X~Who", "X-Teams", "Remote_User", "X-Auth-Email"];
  const forged = Object.fromEntries([...names, "X+Auth+Username"].map((name) => [name, "forged"]));
  for (const path of ["/told", "/open"]) {
    assert.doesNotMatch((await ask(path, forged)).text, /forged/);
  }
  const dropped = await ask("/told", { ...(await as(ada.id)), connection: "remote-user, x-key" });
  assert.equal(dropped.body.headers["remote-user"], ada.email);
});

test("any_roles and claims decide, on a route and in the check", async () => {
  for (const [path, query, grants, status] of [
    ["/edit", "any_roles=editor,owner", { roles: ["owner"] }, 200],
    ["/edit", "any_roles=editor,owner", { roles: ["viewer"] }, 403],
    ["/acme", "claim=org:acme&claim=level:2", { claims: { org: "acme", level: 2 } }, 200],
    ["/acme", "claim=org:acme&claim=level:2", { claims: { org: ["x", "acme"], level: [2] } }, 200],
    ["/acme", "claim=org:acme&claim=level:2", { claims: { org: "acme" } }, 403],
    ["/acme", "claim=org:acme&claim=level:2", { claims: { org: "acme x", level: 2 } }, 403],
    ["/acme", "claim=org:acme&claim=level:2", { claims: { org: { acme: 1 }, level: 2 } }, 403],
  ]) {
    const { access_token } = await server.openSession("pat", grants);
    for (const headers of [await as("pat", grants), { authorization: `Bearer ${access_token}` }]) {
      const replies = [await ask(path, headers), await ask(`/api/auth/check?${query}`, headers)];
      assert.deepEqual(
        replies.map((reply) => reply.status),
        [status, status],
        JSON.stringify(grants),
      );
    }
  }
  const headers = await as("pat", { claims: { "urn:org": "a:b" } });
  assert.equal((await ask("/api/auth/check?claim=urn::org:a:b", headers)).status, 200);
  for (const empty of ["any_roles=", "claim=", "claim=org", "claim=org:", "%63laim=:x"]) {
    assert.equal((await ask(`/api/auth/check?${empty}`, headers)).status, 400, empty);
  }
});

test("public_from counts the client's own address, and no other site's use of it", async (t) => {
  const from = (chain, more) => ({ "x-forwarded-for": chain, ...more });
  assert.equal((await ask("/lan", from("192.168.1.5"))).status, 200);
  assert.equal((await ask("/lan", from("192.168.1.5, 203.0.113.9"))).status, 401);
  const remote = await as("sam", { roles: ["remote"] });
  assert.equal((await ask("/lan", from("203.0.113.9", remote))).body.headers["x-auth-user"], "sam");
  const forged = from("192.168.1.5", { "sec-fetch-site": "cross-site" });
  assert.equal((await ask("/lan", forged, { method: "POST" })).status, 401);

  // Behind a proxy that is inside the range and does not vouch for its client, nobody is inside.
  for (const trusted_proxies of [[], ["127.0.0.1"]]) {
    const inside = [{ upstream: app.url, public_from: ["127.0.0.0/8"] }];
    const { direct } = await startHallpass(t, { routes: inside, trusted_proxies });
    assert.equal((await send(direct, "/")).status, 200);
    for (const headers of [from("203.0.113.9"), from("unknown"), { "x-real-ip": "203.0.113.9" }]) {
      assert.equal((await send(direct, "/", { headers })).status, 401);
    }
  }
});

test("basic_auth takes an API token as the password, and nothing else", async () => {
  const { id, token } = await apiToken();
  assert.match((await ask("/git")).headers["www-authenticate"], /^Basic realm=.*, Bearer$/);
  const fetched = await ask("/git", { "sec-fetch-site": "same-origin" });
  assert.equal(fetched.headers["www-authenticate"], "Bearer");
  assert.equal((await ask("/git", PAGE_LOAD)).status, 303);
  for (const text of [`anyone:${token}`, `:${token}`, `${token}:`]) {
    const { headers } = (await ask("/git", basic(text), { method: "PROPFIND" })).body;
    assert.equal(headers["x-auth-username"], "ada");
    assert.match(headers.authorization, /^Bearer eyJ/);
  }
  for (const text of [`ada:${PASSWORD}`, `x:${ADMIN_TOKEN}`, "x:hpk_wrong"]) {
    assert.match((await ask("/git", basic(text))).headers["www-authenticate"], /^Basic/);
  }
  const crossSite = { ...basic(`x:${token}`), "sec-fetch-site": "cross-site" };
  assert.equal((await ask("/git", crossSite, { method: "POST" })).status, 403);
  assert.equal((await ask("/", basic(`x:${token}`))).status, 401);
  assert.equal((await ask("/open", basic(`x:${token}`))).body.headers.authorization, undefined);
  await server.expect(204, `/api/auth/admin/tokens/${id}`, {
    method: "DELETE",
    token: ADMIN_TOKEN,
  });
  assert.equal((await ask("/git", basic(`x:${token}`))).status, 401);
});

test("a cookie counts beside the app's own bearer token, which never passes for ours", async () => {
  const foreign = `eyJhbGciOiJub25lIn0.${btoa('{"sub":"root"}').replaceAll("=", "")}.`;
  const json = { email: ada.email, password: PASSWORD, delivery: "cookies" };
  const lines = (await server.call("/api/auth/login", { json })).headers.getSetCookie();
  const accessCookie = { cookie: lines.map((line) => line.split(";")[0]).join("; ") };
  for (const cookie of [await as(ada.id), accessCookie]) {
    for (const authorization of ["Bearer x", `Bearer ${foreign}`]) {
      const { headers } = (await ask("/", { ...cookie, authorization })).body;
      assert.equal(headers["x-auth-user"], ada.id);
      assert.notEqual(headers.authorization, authorization);
      const own = await ask("/own", { ...cookie, authorization });
      assert.equal(own.body.headers.authorization, authorization);
      const crossSite = { ...cookie, authorization, "sec-fetch-site": "cross-site" };
      assert.equal((await ask("/", crossSite, { method: "POST" })).status, 403);
    }
  }
  const ended = await server.openSession("sam");
  await server.logout(ended);
  const revoked = { ...accessCookie, authorization: `Bearer ${ended.access_token}` };
  assert.equal((await ask("/", revoked)).status, 401);
});

test("the closest host wins, and a wildcard takes neither its domain nor a look-alike", async () => {
  const cookie = await as("pat");
  const routeOf = async (host) => (await ask("/", { ...cookie, "x-forwarded-host": host })).body;
  for (const [host, route] of [
    ["a.apps.test", "any"],
    ["A.b.Apps.test.:8443", "any"],
    ["two.eu.apps.test", "eu"],
    ["one.eu.apps.test", "one"],
    ["apps.test", undefined],
    ["evilapps.test", undefined],
  ]) {
    assert.equal((await routeOf(host)).headers["x-route"], route, host);
  }
  const returnTo = async (to) =>
    (await ask(`/auth/login?return_to=${encodeURIComponent(to)}`)).text;
  assert.match(await returnTo(`http://a.apps.test:${server.port}/x`), /name="return_to"/);
  for (const host of [`evil.test:${server.port}/.apps.test`, "a.apps.test:1", "apps.test.evil"]) {
    assert.doesNotMatch(await returnTo(`http://${host}/`), /name="return_to"/, host);
  }
});

test("a protected answer that says nothing of caching is not kept", async () => {
  const cookie = await as("pat");
  const policies = [];
  for (const path of ["/page", "/data", "/cached", "/open"]) {
    policies.push((await ask(path, cookie)).headers["cache-control"]);
  }
  assert.deepEqual(policies, ["private, no-store", "private, no-cache", "max-age=60", undefined]);
});

test("a route that cannot mean what it says is refused, with the cause", async () => {
  for (const [route, message] of [
    [{ upstream: [] }, /`upstream` must be like/],
    [{ upstream: [app.url, "10.0.0.2:3000"] }, /`upstream` must be like/],
    [{ any_roles: [] }, /`any_roles` is empty/],
    [{ claims: { org: ["a", "b"] } }, /claims.org`: expected one value/],
    [{ public: true, claims: { org: "a" } }, /cannot have requirements/],
    [{ public_from: ["0.0.0.0/0"] }, /covers every address/],
    [{ host: "a.*.example.test" }, /`host` must be like/],
    [{ headers: { "X-A": "s3cret {mail}" } }, /`headers.X-A` can hold \{id\}/],
    [{ headers: { "Content-Length": "s3cret" } }, /gateway's own to set/],
    [{ upstream_certificate: "a.pem" }, /needs an https/],
  ]) {
    const { code, stderr } = await refusedStart({ routes: [{ upstream: app.url, ...route }] });
    assert.equal(code, 2);
    assert.match(stderr, message);
    assert.doesNotMatch(stderr, /s3cret/);
  }
});
