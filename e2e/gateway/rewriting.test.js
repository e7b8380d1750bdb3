// exact_path, strip_prefix and host_header, and that none of them leads past a protected route.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { cookieSession } from "../harness/cookie-session.js";
import { startEchoApp } from "../harness/echo-app.js";
import { startHallpass } from "../harness/hallpass.js";
import { send } from "../harness/wire.js";

const handlers = {
  "/wiki": (_, response) => response.writeHead(301, { location: "/wiki/" }).end(),
  "/cookie": ({ headers }, response) =>
    response.writeHead(200, { "set-cookie": headers["x-set"] }).end(),
  "/go": ({ headers }, response) => response.writeHead(302, { location: headers["x-to"] }).end(),
};
const [app, wiki] = [await startEchoApp({ after }), await startEchoApp({ after }, { handlers })];
const routes = [
  { path: "/", upstream: app.url, public: true, exact_path: true },
  { path: "/admin", upstream: app.url, roles: ["admin"], exact_path: true },
  { path: "/v1", upstream: `http://localhost:${app.port}`, public: true, strip_prefix: true },
  { path: "/v2", upstream: app.url, public: true, strip_prefix: true, exact_path: true },
  { path: "/wiki", upstream: wiki.url, public: true, strip_prefix: true, host_header: "upstream" },
];
const server = await startHallpass({ after }, { routes });
const ask = (path, headers) => send(server.direct, path, { headers });
const AWKWARD = [
  "/web/2020/https://example.test/a",
  "/files/100%.pdf",
  "/files/a%3Bb%2Fc",
  "/files/%7e%41?q=%zz",
];

test("with one route, exact_path forwards whatever was sent", async (t) => {
  const only = [{ upstream: app.url, public: true, exact_path: true }];
  const { direct } = await startHallpass(t, { routes: only });
  for (const path of [...AWKWARD, "//a/../b", "/a/..%2f%00", "/a/./b;c/.."]) {
    assert.equal((await send(direct, path)).body.url, path);
  }
});

test("beside other routes it does so wherever every reading stays in the route", async () => {
  for (const path of AWKWARD) {
    assert.equal((await ask(path)).body.url, path);
    assert.equal((await ask(`/v2${path}`)).body.url, path);
  }
  assert.match((await ask("/v1/files/100%.pdf")).body.error_description, /`exact_path`/);
});

test("no spelling reaches the protected path without its role", async () => {
  const spellings = [
    ...["/admin", "/admin/x", "//admin", "/%61dmin", "/ADMIN", "/admin;x", "/admin.", "/admin%00"],
    ...["/x/../admin", "/x//../../admin", "/x/..;/admin", "/x/%2e%2e/admin", "/x/..%2fadmin"],
    ...["/x/..\\admin", "/./admin", "/;/admin", "/;%2fx/admin", "/%2fadmin", "/admin%2fx%"],
    ...["/100%/../admin", "/%2561dmin", "/\\host/admin", "/../admin", "/v1/../admin"],
  ];
  const { cookie } = await cookieSession(server, "pat");
  const before = app.requests.length;
  for (const start of ["", "/v1", "/v2"]) {
    for (const path of spellings) {
      for (const headers of [{}, { cookie }]) {
        const { status } = await ask(start + path, headers);
        assert.ok([400, 401, 403].includes(status), `${start}${path}: ${status}`);
      }
    }
  }
  assert.equal(app.requests.length, before);
  // A URL parser would take the first segment for a host.
  assert.equal((await ask("//host/admin")).body.url, "/host/admin");
  assert.equal((await ask("/v2//host/admin")).status, 400);

  const admin = await cookieSession(server, "sam", { roles: ["admin"] });
  assert.equal((await ask("/v1/admin/x", { cookie: admin.cookie })).body.url, "/admin/x");
});

test("strip_prefix and host_header tell the app what they changed", async () => {
  for (const [sent, got] of [
    ["/wiki", "/"],
    ["/wiki?a=1", "/?a=1"],
    ["/wiki/admin/", "/admin/"],
    ["/wiki/wiki/x", "/wiki/x"],
  ]) {
    const { url, headers } = (await ask(sent, { "x-forwarded-prefix": "/forged" })).body;
    assert.deepEqual(
      [url, headers.host, headers["x-forwarded-host"], headers["x-forwarded-prefix"]],
      [got, `127.0.0.1:${wiki.port}`, `127.0.0.1:${server.port}`, "/wiki"],
    );
  }
});

test("such an app's redirects lead back through the gateway", async () => {
  for (const [to, mended] of [
    ["/login?next=/", "/wiki/login?next=/"],
    ["/wiki/login", "/wiki/login"],
    [`${wiki.url}/login`, "/wiki/login"],
    [wiki.url, "/wiki/"],
    [`${wiki.url}?a=1`, "/wiki/?a=1"],
    [`${server.direct}/login`, `${server.direct}/wiki/login`],
    ["https://elsewhere.test/login", "https://elsewhere.test/login"],
    ["//elsewhere.test/login", "//elsewhere.test/login"],
    ["login", "login"],
  ]) {
    assert.equal((await ask("/wiki/go", { "x-to": to })).headers.location, mended);
  }
});

test("so do a directory's, and nginx's with its own port after the client's host", async () => {
  assert.equal((await ask("/wiki/wiki")).headers.location, "/wiki/wiki/");
  const headers = {
    host: `localhost:${server.port}`,
    "x-to": `http://localhost:${wiki.port}/sub/`,
  };
  assert.equal((await ask("/wiki/go", headers)).headers.location, "/wiki/sub/");
});

test("a page load of a stripped route gets its slash, and the app's cookies its path", async () => {
  assert.equal((await ask("/wiki?a=1", { accept: "text/html" })).headers.location, "/wiki/?a=1");
  for (const [set, got] of [
    ["a=1; path=/account; HttpOnly", "a=1; Path=/wiki/account; HttpOnly"],
    ["path=/x; Path=/", "path=/x; Path=/"],
    ["a=1; Path=/wiki/x", "a=1; Path=/wiki/x"],
  ]) {
    assert.deepEqual((await ask("/wiki/cookie", { "x-set": set })).headers["set-cookie"], [got]);
  }
});

test("no header that tells an app another path gets through", async () => {
  const names = [
    "SCRIPT_NAME",
    "PATH_INFO",
    "X-Script-Name",
    "X-Replaced-Path",
    "X-Envoy-Original-Path",
  ];
  const { body } = await ask(
    "/assets/admin",
    Object.fromEntries(names.map((name) => [name, "/assets"])),
  );
  assert.ok(!Object.values(body.headers).includes("/assets"));
});

test("a stripped route that demands less than its app's other route is warned of", async (t) => {
  for (const [roles, isWarned] of [
    [[], true],
    [["admin", "docs"], false],
  ]) {
    const docs = { path: "/docs", upstream: app.url, strip_prefix: true, roles };
    const own = await startHallpass(t, { routes: [{ upstream: app.url, roles: ["admin"] }, docs] });
    assert.equal(
      /less strict `routes\[1\]`/.test((await own.run(["config", "check"])).stderr),
      isWarned,
    );
  }
});
