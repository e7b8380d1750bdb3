// Several upstreams, and requests that are sent again.

import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { startHallpass } from "../harness/hallpass.js";
import { eventually, freePort } from "../harness/processes.js";
import { send } from "../harness/wire.js";

/** An app that answers with its name and the body's length. `cuts` says which requests it hangs up on. */
async function startApp(t, name, { port = 0, cuts = () => false } = {}) {
  const seen = [];
  const server = http.createServer(async (request, response) => {
    const { length } = await text(request);
    request.socket.uses = (request.socket.uses ?? 0) + 1;
    seen.push(`${request.method} ${request.url}`);
    if (cuts(request)) request.socket.destroy();
    else response.end(`${name} ${length}`);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  const stop = () => server.close().closeAllConnections();
  t.after(stop);
  return { seen, stop, url: `http://127.0.0.1:${server.address().port}` };
}

const gateway = (t, ...upstream) => startHallpass(t, { routes: [{ public: true, upstream }] });

async function answers({ direct }, count, options) {
  const all = [];
  for (let i = 0; i < count; i++) all.push((await send(direct, "/", options)).text);
  return all.sort();
}

test("the living share the load, a dead one costs no request, and it comes back", async (t) => {
  const port = await freePort();
  const [a, b] = [await startApp(t, "a"), await startApp(t, "b")];
  const server = await gateway(t, `http://127.0.0.1:${port}`, a.url, b.url);
  const upload = { method: "POST", body: "x".repeat(200_000) };
  assert.match((await answers(server, 1, upload))[0], /^[ab] 200000$/);
  assert.deepEqual(await answers(server, 4), ["a 0", "a 0", "b 0", "b 0"]);
  await server.process.printed(new RegExp(`an upstream is down.*${port}`));

  await startApp(t, "c", { port });
  await server.process.printed(/takes connections again/);
  assert.deepEqual(await answers(server, 3), ["a 0", "b 0", "c 0"]);
  a.stop();
  b.stop();
  assert.deepEqual(await answers(server, 6), Array(6).fill("c 0"));
});

test("with all of them dead it is a 502, and the first to return is used at once", async (t) => {
  const ports = [await freePort(), await freePort()];
  const server = await gateway(t, ...ports.map((port) => `http://127.0.0.1:${port}`));
  assert.equal((await send(server.direct, "/")).status, 502);
  await startApp(t, "b", { port: ports[1] });
  assert.deepEqual(await answers(server, 2), ["b 0", "b 0"]);
});

test("a GET on a connection that the app closes is sent again, and a POST never is", async (t) => {
  const app = await startApp(t, "a", {
    cuts: ({ socket, method }) => socket.uses > 1 || method === "POST",
  });
  const server = await gateway(t, app.url);
  assert.deepEqual(await answers(server, 10), Array(10).fill("a 0"));
  assert.ok(app.seen.length > 10, "no connection was used twice");
  for (const body of [undefined, "order=1"]) {
    app.seen.length = 0;
    assert.equal((await send(server.direct, "/", { method: "POST", body })).status, 502);
    assert.deepEqual(app.seen, ["POST /"]);
  }
});

test("a request that kills whatever gets it does not go round all the servers", async (t) => {
  const cuts = ({ url }) => url === "/poison";
  const apps = await Promise.all(["a", "b", "c", "d"].map((name) => startApp(t, name, { cuts })));
  const server = await gateway(t, ...apps.map(({ url }) => url));
  assert.equal((await send(server.direct, "/poison")).status, 502);
  assert.equal(apps.filter(({ seen }) => seen.length > 0).length, 2);
  await eventually("an answer", async () => (await send(server.direct, "/")).status === 200);
});
