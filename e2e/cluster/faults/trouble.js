// What can go wrong whichever store has the sessions.
//
// A fault has a `name`, and `cause` returns when the trouble itself is over. `prepare` comes before
// that, and `settle` after the cluster has recovered.

import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres } from "../../harness/postgres.js";

/** Short, so that faults outlast it, and only then does a retry look like theft. */
export const RETRY_WINDOW_S = 4;
const [MINUTE, DAY] = [60, 86_400];

/** Ends a node or a store with `end`, and starts it again. Some gaps outlast a lease. */
export async function restart(service, end, random, options) {
  await end();
  await sleep(random.below(2500));
  await service.start(options);
}

/** Holds a lock for so long that a refresh, and its first retry, get 503 past the retry window. */
export function lockTable(postgres, table, mode) {
  const hold = `SELECT pg_sleep(${RETRY_WINDOW_S + 3})`;
  return postgres.sql(`BEGIN; LOCK ${table} IN ${mode} MODE; ${hold}; COMMIT`);
}

/** The faults of nodes. One of them reads `clock`. */
export function nodeFaults(nodes, clock) {
  const endOne = (signal) => (random) => {
    const node = random.pick(nodes);
    return restart(node, () => node.stop(signal), random);
  };

  /** They stop together, or in turn, so that one knows itself to be the last. */
  function restartAll(random) {
    const gap = random.pick([0, 500]);
    const stop = (node, place) => sleep(place * gap).then(() => node.stop("SIGTERM"));
    const all = { start: () => Promise.all(nodes.map((node) => node.start())) };
    return restart(all, () => Promise.all(random.shuffled(nodes).map(stop)), random);
  }

  const step = (seconds) => async (random) => {
    clock.set(seconds);
    await sleep(2000 + random.below(3000));
    clock.set(0);
  };

  // 20 minutes outlast an access token, and 8 days an idle session.
  return [
    { name: "node killed", cause: endOne("SIGKILL") },
    { name: "node restarted", cause: endOne("SIGTERM") },
    { name: "all nodes restarted", cause: restartAll },
    { name: "clock minutes fast", cause: step(20 * MINUTE) },
    { name: "clock minutes slow", cause: step(-20 * MINUTE) },
    { name: "clock days fast", cause: step(8 * DAY) },
    { name: "clock days slow", cause: step(-8 * DAY) },
  ];
}

/** The faults of a PostgreSQL that stays up, and that nodes reach through `relay`. */
export function databaseFaults(t, { postgres, tables }, relay) {
  const lockAny = (random) =>
    lockTable(postgres, random.pick(tables), random.pick(["SHARE", "ACCESS EXCLUSIVE"]));

  let standby;
  const lagging = {
    name: "lagging standby",
    // A new one each time: one that was kept would miss what a crashed primary has recycled.
    async prepare() {
      const settings = { recovery_min_apply_delay: "100ms" };
      standby = await startPostgres(t, { standbyOf: postgres, settings });
    },
    async cause() {
      relay.retarget(standby.port, postgres.port);
      // Pools open connections only when they have lost some.
      for (let round = 0; round < 2; round++) {
        relay.dropConnections();
        await sleep(2000);
      }
      relay.retarget(postgres.port);
      await standby.kill();
    },
  };
  return [{ name: "table locked", cause: lockAny }, lagging];
}
