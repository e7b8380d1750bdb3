import assert from "node:assert/strict";
import { once } from "node:events";
import { get } from "node:http";
import { test } from "node:test";
import express from "express";
import { closeSignal, protect, tokenOf } from "hallpass/express";
import { following, inVain, LEASE, LEASE_WAIT } from "./support/feed.js";
import { proofKey } from "./support/issuer.js";
import { serve } from "./support/loopback.js";
import { until } from "./support/until.js";

const publicUrl = "https://api.example.test";
const whoAmI = (request, response) => response.json({ user: tokenOf(request).subject });

async function service(t) {
  const world = await following(t, { publicUrl });
  const { verifier } = world;
  const streams = [];
  const admin = express.Router().get("/users", protect(verifier, { roles: ["admin"] }), whoAmI);
  const app = express()
    .get("/hello", protect(verifier), whoAmI)
    .get("/status", protect(verifier, { failOpen: true }), whoAmI)
    .use("/admin", protect(verifier), admin)
    .get("/events", protect(verifier), async (request, response) => {
      response.flushHeaders();
      const refusal = await verifier.revoked(tokenOf(request), closeSignal(response));
      streams.push({ refusal, response });
      response.end(refusal?.reason);
    });
  const url = await serve(t, app);
  const headers = { authorization: `bearer ${await world.key.mint()}` };
  return { ...world, url, streams, call: (path, init) => fetch(url + path, { headers, ...init }) };
}

test("a good token reaches the handler; a missing role gets 403", async (t) => {
  const { call } = await service(t);
  assert.deepEqual(await (await call("/hello")).json(), { user: "pat" });
  const refused = await call("/admin/users");
  assert.deepEqual(
    [refused.status, await refused.json()],
    [403, { error: "insufficient_scope", error_description: "this needs the role admin" }],
  );
});

test("a request without a bearer token gets a bare challenge", async (t) => {
  const { call } = await service(t);
  for (const headers of [{}, { authorization: "Basic cGF0Og==" }]) {
    const response = await call("/hello", { headers });
    assert.deepEqual([response.status, response.headers.get("www-authenticate")], [401, "Bearer"]);
  }
});

test("two Authorization headers are refused, though Node shows only the first", async (t) => {
  const { url, key } = await service(t);
  const headers = { authorization: [`Bearer ${await key.mint()}`, "Bearer other"] };
  const [response] = await once(get(`${url}/hello`, { headers }), "response");
  assert.match(response.resume().headers["www-authenticate"], /more than one/);
});

test("without a lease only the route that fails open answers", async (t) => {
  const { call, clock } = await service(t);
  clock.jump(LEASE);
  assert.equal((await call("/status")).status, 200);
  const refused = await inVain(clock, call("/hello"));
  assert.deepEqual([refused.status, refused.headers.get("retry-after")], [503, "1"]);
});

test("a request that finds the lease just lapsed is served under the next", async (t) => {
  const { call, clock, feed } = await service(t);
  await feed.deliver({ lease_ms: 100 });
  clock.jump(100);
  const calling = call("/hello");
  await until(() => clock.timers.includes(LEASE_WAIT));
  await feed.deliver();
  assert.equal((await calling).status, 200);
});

test("a proof passes nested middleware under a mounted router, once", async (t) => {
  const { call, key } = await service(t);
  const holder = await proofKey();
  const token = await key.mint({ roles: ["admin"], cnf: { jkt: holder.jkt } });
  const dpop = await holder.prove(token, { htu: `${publicUrl}/admin/users` });
  const send = () => call("/admin/users", { headers: { authorization: `DPoP ${token}`, dpop } });
  assert.deepEqual([(await send()).status, (await send()).status], [200, 401]);
});

test("a stream ends at logout, and its wait ends if the client leaves first", async (t) => {
  const { call, feed, streams } = await service(t);
  const [staying, leaving] = [await call("/events"), await call("/events")];
  await leaving.body.cancel();
  await until(() => streams.length === 1);
  assert.equal(streams[0].refusal, undefined);
  assert.equal(closeSignal(streams[0].response).aborted, true);
  await feed.revoke({ type: "session", sid: "session-1" });
  assert.equal(await staying.text(), "revoked_session");
});

test("mistakes in setting a route up throw", () => {
  assert.throws(() => protect({}, { role: "admin" }), /role is not a requirement/);
  assert.throws(() => tokenOf({}), /not behind protect/);
});
