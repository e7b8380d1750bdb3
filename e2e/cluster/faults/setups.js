// The stores that a run can use, and what can go wrong with each.

import { setTimeout as sleep } from "node:timers/promises";
import { startStores } from "../../harness/cluster.js";
import { startSentinelGroup } from "../../harness/sentinel.js";

/** Ends a node or a store with `end`, and starts it again. Some gaps outlast a lease. */
export async function restart(service, end, random, options) {
  await end();
  await sleep(random.below(2500));
  await service.start(options);
}

const crashPostgres = (postgres) => ({
  name: "PostgreSQL crashes",
  cause: (random) => restart(postgres, postgres.kill, random),
});

/** Each starts its stores, and gives the nodes' `config` and the `faults` of those stores, and maybe `logs`. */
export const SETUPS = {
  async PostgreSQL(t) {
    const { postgres, config } = await startStores(t);
    const cause = (random) => restart(postgres, postgres.stop, random);
    return { config, faults: [crashPostgres(postgres), { name: "PostgreSQL restarts", cause }] };
  },

  async Redis(t) {
    const { postgres, redis, config } = await startStores(t, "Redis");
    const crash = (empty) => (random) => restart(redis, redis.kill, random, { empty });
    const faults = [
      crashPostgres(postgres),
      { name: "Redis crashes and keeps its data", cause: crash(false) },
      { name: "Redis crashes and loses its data", cause: crash(true), losesData: true },
    ];
    return { config, faults };
  },

  async Sentinel(t) {
    const { config } = await startStores(t);
    const group = await startSentinelGroup(t);
    async function killPrimary(random) {
      const old = await group.primary();
      await restart(old, () => old.kill().then(() => group.replaced(old)), random);
    }
    const settle = group.settled;
    const faults = [
      { name: "the Redis primary is killed", cause: killPrimary, settle },
      { name: "Sentinel is made to fail over", cause: group.forceFailover, settle },
    ];
    const logs = () => ({ Sentinel: group.sentinel.process.stdout });
    return { config: { ...config, session_store: group.url }, faults, logs };
  },
};
