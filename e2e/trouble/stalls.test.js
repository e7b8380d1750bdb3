import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { readiness, startStores } from "../harness/cluster.js";
import { SECRET, startHallpass } from "../harness/hallpass.js";
import { startPgBouncer } from "../harness/pgbouncer.js";
import { postgresProgram, startPostgres } from "../harness/postgres.js";
import { eventually, launch } from "../harness/processes.js";
import { assertAnswersUntil, assertSignedIn } from "./outcomes.js";
import { startOn, startPair } from "./setups.js";

const DEFAULT_CONNECTIONS = 17;
const RETRY_WINDOW_MS = 1000;
const SHORT_WINDOW = { sessions: { retry_window: `${RETRY_WINDOW_MS}ms` } };
const USUAL_LEASE = { revocation: { lease: "5s" } };

/** Holds up every write to the sessions, as building an index does. Returns the way to stop. */
async function lockSessions(t, postgres) {
  const input = "BEGIN; LOCK hp_sessions IN SHARE MODE; SELECT pg_backend_pid();\n\\watch 600";
  const holder = launch(postgresProgram("psql"), ["-XqAt", postgres.url], { input });
  const unlock = () => holder.stop("SIGKILL");
  t.after(unlock);
  await holder.printed(/^\d+$/m);
  return unlock;
}

/** How many of Hallpass's connections meet `condition`, as the database counts them. */
async function connections(postgres, condition = "true") {
  const ours = "backend_type = 'client backend' AND application_name = 'hallpass'";
  const query = `SELECT count(*) FROM pg_stat_activity WHERE ${ours} AND ${condition}`;
  return Number(await postgres.sql(query));
}

const openSessions = (node, length) =>
  Promise.all(Array.from({ length }, (_, index) => node.openSession(`${node.port}-${index}`)));

/** Has each session retry its refresh for `duration`, in vain. Returns the most connections seen. */
async function refreshInVain(postgres, node, sessions, duration) {
  const end = performance.now() + duration;
  const statuses = new Set();
  let most = 0;
  async function retry(session) {
    for (; performance.now() < end; await sleep(250)) {
      statuses.add((await node.refresh(session)).status);
    }
  }
  async function count() {
    for (; performance.now() < end; await sleep(400)) {
      most = Math.max(most, await connections(postgres));
    }
  }
  await Promise.all([count(), ...sessions.map(retry)]);
  assert.deepEqual([...statuses], [503]);
  assert.ok(most > 0, "no connection was counted");
  return most;
}

describe("while the sessions table is locked", { concurrency: true }, () => {
  test("a refresh gets 503, and its retry after the retry window is no theft", async (t) => {
    const { postgres, node } = await startOn(t, "PostgreSQL", { ...SHORT_WINDOW, ...USUAL_LEASE });
    let session = await node.openSession("pat");
    // As on a node that has been at work, each connection has the statement prepared.
    for (let count = 0; count < 30; count++) session = await assertSignedIn(node, session);
    const unlock = await lockSessions(t, postgres);
    assert.equal((await node.refresh(session)).status, 503);
    await unlock();
    await sleep(2 * RETRY_WINDOW_MS);
    await assertSignedIn(node, session);
  });

  for (const route of ["directly", "through PgBouncer"]) {
    test(`PostgreSQL itself cancels a write that came ${route}`, async (t) => {
      const { postgres, config } = await startStores(t);
      const { url } = route === "directly" ? postgres : await startPgBouncer(t, postgres.url);
      const node = await startHallpass(t, { ...config, ...USUAL_LEASE, database: url });
      const session = await node.openSession("pat");
      const waiting = () => connections(postgres, "wait_event_type = 'Lock'");

      const unlock = await lockSessions(t, postgres);
      const refresh = node.refresh(session);
      await eventually("the write to wait", waiting);
      // A frozen node can cancel nothing.
      node.process.child.kill("SIGSTOP");
      await eventually("the write to be cancelled", async () => (await waiting()) === 0, 8000);
      node.process.child.kill("SIGCONT");
      assert.equal((await refresh).status, 503);
      await unlock();
      await assertSignedIn(node, session);
    });
  }

  for (const database_connections of [undefined, 4, 2]) {
    const allowed = database_connections ?? DEFAULT_CONNECTIONS;
    test(`20 clients take no more than ${allowed} connections, and checks go on`, async (t) => {
      const changes = { ...SHORT_WINDOW, ...USUAL_LEASE, database_connections };
      const { postgres, node } = await startOn(t, "PostgreSQL", changes);
      const sessions = await openSessions(node, 20);

      const unlock = await lockSessions(t, postgres);
      const load = refreshInVain(postgres, node, sessions, 8000).then((most) =>
        assert.ok(most <= allowed, `${most} connections`),
      );
      await assertAnswersUntil(load, [200], [node], sessions[0].access_token);
      await unlock();
      for (const session of sessions) await assertSignedIn(node, session);
    });
  }
});

test("commits that wait for a missing synchronous standby", async (t) => {
  const changes = { ...SHORT_WINDOW, revocation: { lease: "10s" } };
  const { postgres, node } = await startOn(t, "PostgreSQL", changes);
  const sessions = await openSessions(node, 20);
  const demand = (standby) =>
    postgres.sql(
      `ALTER SYSTEM SET synchronous_standby_names = '${standby}'; SELECT pg_reload_conf()`,
    );

  await demand("absent");
  await eventually("a commit to wait", () => connections(postgres, "wait_event = 'SyncRep'"));
  const most = await refreshInVain(postgres, node, sessions, 9000);
  await demand("");
  await readiness(200, [node]);

  await t.test("take no more connections than the node is allowed", () => {
    assert.ok(most <= DEFAULT_CONNECTIONS, `${most} connections`);
  });

  await t.test("make no theft of refreshes that are retried after the retry window", async () => {
    await sleep(3 * RETRY_WINDOW_MS);
    for (const session of sessions) await assertSignedIn(node, session);
  });
});

const LIMITS = {
  role: { statement: "ALTER ROLE app CONNECTION LIMIT 20" },
  database: { statement: "ALTER DATABASE app CONNECTION LIMIT 20" },
  server: { statement: "", settings: { max_connections: 23, superuser_reserved_connections: 3 } },
};

for (const [limited, { statement, settings }] of Object.entries(LIMITS)) {
  test(`two busy nodes and a command share a ${limited}'s 20 connections`, async (t) => {
    const postgres = await startPostgres(t, { settings });
    await postgres.sql(`CREATE ROLE app LOGIN; CREATE DATABASE app OWNER app; ${statement}`);
    const database = `postgres://app@127.0.0.1:${postgres.port}/app`;
    const nodes = await startPair(t, { secret: SECRET, database });

    let isBusy = true;
    const statuses = new Set();
    async function keepRefreshing(node, session) {
      while (isBusy) {
        const { status, body } = await node.refresh(session);
        statuses.add(status);
        if (status === 200) session = body;
        await sleep(100);
      }
    }
    const sessions = [await openSessions(nodes[0], 25), await openSessions(nodes[1], 25)];
    const clients = nodes.flatMap((node, index) =>
      sessions[index].map((session) => keepRefreshing(node, session)),
    );
    await sleep(2000);
    const command = await nodes[0].run(["session", "list", "--user", `${nodes[0].port}-0`]);
    isBusy = false;
    await Promise.all(clients);

    assert.equal(command.code, 0, command.stderr);
    assert.deepEqual([...statuses], [200]);
  });
}
