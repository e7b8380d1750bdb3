import assert from "node:assert/strict";
import { test } from "node:test";
import { SHORT_LEASE } from "../harness/cluster.js";
import { refusedStart, SECRET, startHallpass } from "../harness/hallpass.js";
import { startPostgres } from "../harness/postgres.js";
import { freePort } from "../harness/processes.js";
import { startRelay } from "../harness/relay.js";
import { makeCertificate } from "../harness/tls.js";
import { assertSignedIn } from "./outcomes.js";

const configFor = (database) => ({ ...SHORT_LEASE, secret: SECRET, database });

async function assertServes(t, database, env) {
  const node = await startHallpass(t, configFor(database), { env });
  await assertSignedIn(node, await node.openSession("pat"));
  await node.stop();
}

/** Asserts that the start is refused for `reason`, and returns the exit code. */
async function refusal(config, reason) {
  const { code, stderr } = await refusedStart(config);
  assert.match(stderr, reason);
  assert.ok(code > 0);
  return code;
}

test("TLS options mean what they do to libpq", async (t) => {
  const [tls, stranger] = [await makeCertificate(), await makeCertificate()];
  const { url } = await startPostgres(t, { tls });

  await t.test("sslrootcert=system trusts the system's authorities", (step) =>
    assertServes(step, `${url}?sslmode=verify-full&sslrootcert=system`, { SSL_CERT_FILE: tls.ca }),
  );

  await t.test("sslrootcert=system trusts no other", () =>
    refusal(configFor(`${url}?sslrootcert=system`), /invalid peer certificate/),
  );

  await t.test("sslrootcert=system allows no weaker sslmode", () =>
    refusal(configFor(`${url}?sslrootcert=system&sslmode=require`), /verify-full/),
  );

  await t.test("sslmode=require verifies the chain if it has a root file", async (step) => {
    const trusting = ({ ca }) => `${url}?sslmode=require&sslrootcert=${ca}`;
    await assertServes(step, trusting(tls));
    await refusal(configFor(trusting(stranger)), /invalid peer certificate/);
  });
});

test("a URL with several hosts", async (t) => {
  const primary = await startPostgres(t);
  const standby = await startPostgres(t, { standbyOf: primary });
  const urlOf = (servers, options = "") =>
    `postgres://hallpass@${servers.map(({ port }) => `127.0.0.1:${port}`)}/postgres${options}`;

  for (const wanted of ["any", "read-write", "primary"]) {
    await t.test(`leads to the primary with target_session_attrs=${wanted}`, async (step) => {
      const servers = [{ port: await freePort() }, standby, primary];
      await assertServes(step, urlOf(servers, `?target_session_attrs=${wanted}`));
    });
  }

  for (const wanted of ["read-only", "standby", "prefer-standby"]) {
    await t.test(`is refused with target_session_attrs=${wanted}`, async () => {
      const config = configFor(urlOf([primary], `?target_session_attrs=${wanted}`));
      assert.equal(await refusal(config, /target_session_attrs/), 2);
    });
  }

  await t.test("passes over a silent host after connect_timeout", async (step) => {
    const silent = await startRelay(step, primary.port);
    silent.holdReplies();
    await assertServes(step, urlOf([silent, primary], "?connect_timeout=2"));
  });

  await t.test("follows a failover, and signs nobody out", async (step) => {
    const node = await startHallpass(step, configFor(urlOf([primary, standby])));
    const session = await node.openSession("sam");
    await standby.caughtUp();
    await primary.kill();
    await standby.promote();
    await assertSignedIn(node, session);
  });
});

test("database_connections below 2 is refused", async () => {
  assert.equal(await refusal({ database_connections: 1 }, /database_connections.*\b2\b/), 2);
});
