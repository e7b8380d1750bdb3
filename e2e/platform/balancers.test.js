// What load balancers and orchestrators expect of a server.

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { startHallpass } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { connectRaw, send } from "../harness/wire.js";

const REQUEST = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n";

async function usedConnection(t, { port }) {
  const connection = connectRaw(port);
  t.after(() => connection.socket.destroy());
  connection.socket.write(REQUEST);
  await once(connection.socket, "data");
  return connection;
}

test("a trusted proxy's idle connections outlast a stranger's, and idle_timeout sets both", async (t) => {
  const trusted_proxies = ["127.0.0.1"];
  const configs = [
    { trusted_proxies },
    { idle_timeout: "2m" },
    {},
    { trusted_proxies, idle_timeout: "1s" },
  ];
  const servers = await Promise.all(configs.map((config) => startHallpass(t, config)));
  const openedAhead = connectRaw(servers[0].port);
  const connections = [];
  for (const server of servers) connections.push(await usedConnection(t, server));
  const [proxy, patient, stranger, hasty] = connections;

  await Promise.all([stranger.closed, hasty.closed]);
  // A second of the usual periods, after which even a connection that was in use is looked at.
  await (await usedConnection(t, servers[2])).closed;
  for (const { socket, closed } of [proxy, patient, openedAhead]) {
    socket.write("GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
    assert.match(await closed, /ready$/);
  }
});

test("during shutdown_delay /readyz fails, and everything else is served", async (t) => {
  const server = await startHallpass(t, { shutdown_delay: "5m" });
  server.process.child.kill("SIGTERM");
  await eventually("/readyz to fail", async () => (await server.call("/readyz")).status === 503);
  assert.equal((await send(server.direct, "/healthz")).status, 200);
  await server.logout(await server.openSession("pat"));

  const brief = await startHallpass(t, { shutdown_delay: "200ms" });
  assert.equal(await brief.stop(), 0);
  assert.match(brief.log(), /shutdown_delay.*stopped/s);
});

test("the variables that Kubernetes sets for Services are passed over, and typos are not", async (t) => {
  const env = {};
  for (const name of [
    "HALLPASS",
    "HALLPASS_POSTGRESQL",
    "HALLPASS_REDIS__MASTER",
    "HALLPASS_MAIL",
  ]) {
    Object.assign(env, {
      [`${name}_SERVICE_HOST`]: "10.96.0.7",
      [`${name}_SERVICE_PORT`]: "5432",
      [`${name}_SERVICE_PORT_TCP_POSTGRESQL`]: "5432",
      [`${name}_PORT`]: "tcp://10.96.0.7:5432",
      [`${name}_PORT_5432_TCP`]: "tcp://10.96.0.7:5432",
      [`${name}_PORT_5432_TCP_ADDR`]: "10.96.0.7",
      [`${name}_PORT_5432_TCP_PORT`]: "5432",
      [`${name}_PORT_53_UDP_PROTO`]: "udp",
    });
  }
  const server = await startHallpass(t, {}, { env });
  const typo = await server.run(["config", "check"], { env: { HALLPASS_MAIL__PORT: "25" } });
  assert.match(typo.stderr, /HALLPASS_MAIL__PORT: unknown key `mail.port`/);
});
