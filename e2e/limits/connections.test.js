// Slow and idle connections are closed, and cannot keep others out.

import assert from "node:assert/strict";
import { once } from "node:events";
import { after, describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startEchoApp } from "../harness/echo-app.js";
import { makeCertificate } from "../harness/tls.js";
import { connectHttp2, connectRaw, open, openSocket, send } from "../harness/wire.js";
import { startCapped } from "./capped.js";

const REQUEST = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n";
const upload = (path) => `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999\r\n\r\n`;
const HTTP2 = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
/** A HEADERS frame for GET / on stream 1. */
const HTTP2_GET = "\0\0\x03\x01\x05\0\0\0\x01\x82\x86\x84";

/** What each sends at first, and then twice a second. */
const LOITERERS = {
  "says nothing": [""],
  "sends its headers slowly": [`${REQUEST}X-Slow: `, "a"],
  "sends a second request's headers slowly": [`${REQUEST}\r\n${REQUEST}X-Slow: `, "a"],
  "sends its body slowly": [upload("/api/auth/login"), " "],
  "stalls in an upload to the app": [upload("/app")],
  "sends slowly a body that was refused": [upload("/private"), " "],
  "idles after a request": [`${REQUEST}\r\n`],
  "stops within the HTTP/2 preface": [HTTP2.slice(0, 10)],
  "sends HTTP/2 headers slowly": [`${HTTP2}\0\x20\0\x01\x05\0\0\0\x01`, "\x82"],
  "sends only HTTP/2 pings after a request": [HTTP2 + HTTP2_GET, "\0\0\x08\x06\0\0\0\0\0pingping"],
};

function loiter(t, server, [start, drip]) {
  const connection = connectRaw(server.port);
  connection.socket.write(start, "latin1");
  const dripping = drip && setInterval(() => connection.socket.write(drip, "latin1"), 500);
  connection.closed.then(() => clearInterval(dripping));
  t.after(() => connection.socket.destroy());
  return connection;
}

const app = await startEchoApp({ after });
const routes = [
  { upstream: app.url, public: true, timeout: "10s" },
  { upstream: app.url, path: "/private" },
];
const roomy = await startCapped({ after }, { routes });

// These only wait, so they do it together.
describe("a connection", { concurrency: true, timeout: 75_000 }, () => {
  for (const [habit, bytes] of Object.entries(LOITERERS)) {
    test(`that ${habit} is closed`, async (t) => {
      assert.doesNotMatch(await loiter(t, roomy, bytes).closed, /^HTTP\/1\.1 500/);
      await roomy.expect(200, "/healthz");
    });

    test(`is served although every place is held by one that ${habit}`, async (t) => {
      const server = await startCapped(t, { routes, max_connections: 8 });
      const crowd = Array.from({ length: 8 }, () => loiter(t, server, bytes));
      await Promise.all(crowd.map(({ socket }) => once(socket, "connect")));
      assert.equal((await send(server.direct, "/healthz")).status, 200);
    });
  }

  test("that idles in HTTP/2 is closed", async (t) => {
    const client = connectHttp2(t, roomy.direct);
    assert.equal((await client.send("/healthz")).status, 200);
    assert.equal((await once(client.session, "goaway"))[0], 0);
  });

  test("is served although every place is held by one that gives its answer no window", async (t) => {
    const server = await startCapped(t, { max_connections: 4 });
    for (let i = 0; i < 4; i++) {
      const { session } = connectHttp2(t, server.direct, { settings: { initialWindowSize: 0 } });
      const stream = session.request({ ":path": "/api/auth/openapi.json" });
      await once(
        stream.on("error", () => {}),
        "response",
      );
    }
    assert.equal((await send(server.direct, "/healthz")).status, 200);
  });

  test("that has become a WebSocket keeps its place until it closes", async (t) => {
    const server = await startCapped(t, { routes, max_connections: 2 });
    const [socket] = await Promise.all([1, 2].map(() => openSocket(t, server.direct)));
    const waiting = send(server.direct, "/healthz");
    assert.equal(await Promise.race([waiting, sleep(2000, "no place")]), "no place");
    socket.close();
    assert.equal((await waiting).status, 200);
  });

  test("that stops within the TLS handshake is closed", async (t) => {
    const { certificate, key } = await makeCertificate();
    const server = await startCapped(t, { tls: { certificate, key } });
    assert.equal(await loiter(t, server, ["\x16\x03\x01\x02\x00", "\x01"]).closed, "");
  });

  test("that is in use is not closed to make room", async (t) => {
    const server = await startCapped(t, { routes, max_connections: 8 });
    const stream = await open(server.direct, "/events");
    t.after(() => stream.destroy());
    await once(stream, "data");
    await Promise.all(Array.from({ length: 12 }, () => loiter(t, server, [""]).closed));
    app.streams[0].write("data: still here\n\n");
    assert.match(String(await once(stream, "data")), /still here/);
  });
});
