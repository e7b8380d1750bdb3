// What the app is told, and what a client cannot tell it.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { createRemoteJWKSet, jwtVerify } from "jose";
import { cookieSession } from "../harness/cookie-session.js";
import { startEchoApp } from "../harness/echo-app.js";
import { startHallpass } from "../harness/hallpass.js";
import { send, sendRaw } from "../harness/wire.js";

const THEIR_COOKIES = ["a=1; Path=/", "b=2; Expires=Wed, 21 Oct 2099 07:28:00 GMT"];
const handlers = {
  "/open/trailers": (request, response) =>
    request.resume().on("end", () => response.end(`trailers: ${request.rawTrailers.length}`)),
  "/open/set-cookies": (_, response) =>
    response.setHeader("set-cookie", ["hallpass_session=planted", ...THEIR_COOKIES]).end(),
};
const app = await startEchoApp({ after }, { handlers });
const routes = [
  { path: "/" },
  { path: "/open", public: true },
  { path: "/billing", audience: "billing" },
  { path: "/own-tokens", forward: "none" },
].map((route) => ({ upstream: app.url, ...route }));
const server = await startHallpass({ after }, { routes });
const { cookie, id } = await cookieSession(server, "pat", {
  roles: ["editor", "staff"],
  claims: { tenant: "acme" },
});
const keys = createRemoteJWKSet(new URL(`${server.direct}/.well-known/jwks.json`));

async function seenByApp(path, headers, node = server) {
  const reply = await send(node.direct, path, { headers });
  assert.equal(reply.status, 200, reply.text);
  return reply.body.headers;
}

function verify({ authorization }, audience) {
  const jwt = authorization.slice("Bearer ".length);
  return jwtVerify(jwt, keys, { issuer: server.url, audience, typ: "at+jwt" });
}

test("the app gets the user in headers, and a JWT that jose verifies", async () => {
  const seen = await seenByApp("/", { cookie });
  assert.deepEqual(
    [seen["x-auth-user"], seen["x-auth-session"], seen["x-auth-roles"]],
    ["pat", id, "editor,staff"],
  );
  const { sub, sid, roles, tenant } = (await verify(seen, "api")).payload;
  assert.deepEqual([sub, sid, roles, tenant], ["pat", id, ["editor", "staff"], "acme"]);
});

test("one JWT is made for each session and audience, and reused", async () => {
  const session = await cookieSession(server, "sam");
  const paths = Array(10).fill(["/", "/billing"]).flat();
  const seen = await Promise.all(paths.map((path) => seenByApp(path, { cookie: session.cookie })));
  assert.equal(new Set(seen.map((headers) => headers.authorization)).size, 2);
  await verify(seen[1], "billing");
  await assert.rejects(verify(seen[1], "api"), /aud/);
});

test("a JWT for one service opens no other, and dies with its session", async () => {
  const { access_token } = await server.openSession("sam");
  const seen = await seenByApp("/billing", { authorization: `Bearer ${access_token}` });
  await verify(seen, "billing");
  const headers = { authorization: seen.authorization };
  await server.expect(401, "/", { headers });
  await server.expect(401, "/api/auth/me", { headers });
  await server.expect(200, "/billing", { headers });
  await server.expect(204, "/api/auth/logout", { method: "POST", token: access_token });
  await server.expect(401, "/billing", { headers });
});

for (const path of ["/", "/open"]) {
  test(`on ${path}, our cookies are removed and the app's arrive byte for byte`, async () => {
    const before = `ui={"n":2,"m":[1, 2]}; town=${Buffer.from("Malmö").toString("latin1")}; flag`;
    const behind = 'quoted="a b"; empty=; b64=YQ==; my_hallpass_note=1';
    const ours = `${cookie}; __Host-hallpass_device=d; __Secure-hallpass_refresh=r`;
    const seen = await seenByApp(path, { cookie: `${before}; ${ours}; ${behind}` });
    assert.equal(seen.cookie, `${before}; ${behind}`);
    assert.equal((await seenByApp(path, { cookie })).cookie, undefined);
  });
}

test("identity headers from the client never arrive, signed in or not", async () => {
  const names = `X-Auth-User x-auth-roles X-Auth-Session X-Auth-Email X_Auth_User X.Auth.Roles
    Remote-User X-Forwarded-User X-Forwarded-For X-Forwarded-Host X-Forwarded-Proto Forwarded
    X-Real-IP CF-Connecting-IP X-Original-URL X-Rewrite-URL Proxy Proxy-Authorization`.split(/\s+/);
  const forged = Object.fromEntries(names.map((name) => [name, "forged"]));
  assert.doesNotMatch(JSON.stringify(await seenByApp("/", { ...forged, cookie })), /forged/);
  assert.doesNotMatch(JSON.stringify(await seenByApp("/open", forged)), /forged/);
});

test("naming our headers in Connection does not take them off", async () => {
  const connection = "close, x-auth-user, authorization, x-forwarded-for, x-hop";
  const seen = await seenByApp("/", { cookie, connection, "x-hop": "1", "x-app": "kept" });
  assert.deepEqual(
    [seen["x-auth-user"], seen["x-forwarded-for"], seen["x-hop"], seen["x-app"]],
    ["pat", "127.0.0.1", undefined, "kept"],
  );
  await verify(seen, "api");
});

test("a revoked JWT does not slip through a public route to an app that would trust it", async () => {
  const { access_token } = await server.openSession("sam");
  await server.expect(204, "/api/auth/logout", { method: "POST", token: access_token });
  for (const scheme of ["Bearer ", "bearer\t", "DPoP ", "Token ", ""]) {
    const seen = await seenByApp("/open", { authorization: scheme + access_token });
    assert.equal(seen.authorization, undefined, scheme);
  }
  const basic = { authorization: "Basic cGF0OnB3" };
  assert.equal((await seenByApp("/open", basic)).authorization, basic.authorization);
});

test('with forward = "none", Authorization belongs to the app', async () => {
  const authorization = "Bearer the-apps-own";
  const seen = await seenByApp("/own-tokens", { cookie, authorization });
  assert.deepEqual([seen.authorization, seen["x-auth-user"]], [authorization, "pat"]);
  assert.equal((await seenByApp("/own-tokens", { cookie })).authorization, undefined);
  const ours = { authorization: `Bearer ${await server.serviceToken("feed")}` };
  assert.equal((await seenByApp("/own-tokens", ours)).authorization, undefined);
  await server.expect(401, "/own-tokens", { headers: { authorization } });
});

test("an app can set its own cookies, and none of ours", async () => {
  const { headers } = await send(server.direct, "/open/set-cookies");
  assert.deepEqual(headers["set-cookie"], THEIR_COOKIES);
});

test("X-Forwarded-For is read from the right, through trusted hops only", async (t) => {
  const behind = await startHallpass(t, { routes, trusted_proxies: ["127.0.0.1", "10.0.0.0/8"] });
  for (const [chain, client] of [
    ["192.0.2.7:4711", "192.0.2.7"],
    ["[2001:db8::7]:443", "2001:db8::7"],
    ["2001:db8::7", "2001:db8::7"],
    ["unknown", "127.0.0.1"],
    ["unknown, 192.0.2.7", "192.0.2.7"],
    ["198.51.100.1, 192.0.2.7, 10.0.0.2", "192.0.2.7"],
    ["198.51.100.1, unknown, 10.0.0.2", "10.0.0.2"],
    [["198.51.100.1", "192.0.2.7,10.0.0.2"], "192.0.2.7"],
  ]) {
    const headers = { "x-forwarded-for": chain };
    assert.equal((await seenByApp("/open", headers, behind))["x-forwarded-for"], client);
    assert.equal((await seenByApp("/open", headers))["x-forwarded-for"], "127.0.0.1");
  }
});

test("identity headers do not arrive as trailers either", async () => {
  const request = [
    "POST /open/trailers HTTP/1.1",
    "Host: localhost\r\nConnection: close\r\nTransfer-Encoding: chunked\r\nTrailer: X-Auth-User\r\n",
    "2\r\nhi\r\n0\r\nX-Auth-User: admin\r\n\r\n",
  ];
  assert.match((await sendRaw(server.port, request.join("\r\n"))).text, /trailers: 0$/);
});
