// A Redis primary with replicas, and the Sentinels that watch them.

import { eventually } from "./processes.js";
import { startRedis } from "./redis.js";

const GROUP = "hallpass";

/** Starts a group, and stops it after test `t`. `sentinel` is the first of `sentinels`. */
export async function startSentinelGroup(t, { replicas = 2, watchers = 1 } = {}) {
  const servers = [await startRedis(t)];
  const first = `127.0.0.1 ${servers[0].port}`;
  while (servers.length <= replicas) {
    servers.push(await startRedis(t, { settings: { replicaof: first } }));
  }
  const inSync = async (primary) => {
    const info = await primary.command("INFO", "replication");
    return info.match(/state=online/g)?.length === replicas;
  };
  // Sentinel looks for replicas as it starts, and after that only every ten seconds.
  await eventually("the replicas to sync", () => inSync(servers[0]));
  const settings = {
    "sentinel monitor": `${GROUP} ${first} ${Math.floor(watchers / 2) + 1}`,
    "sentinel down-after-milliseconds": `${GROUP} 2000`,
    "sentinel failover-timeout": `${GROUP} 5000`,
    "sentinel parallel-syncs": `${GROUP} ${replicas}`,
  };
  const sentinels = [];
  while (sentinels.length < watchers) {
    sentinels.push(await startRedis(t, { sentinel: true, settings }));
  }
  const [sentinel] = sentinels;

  const group = {
    servers,
    sentinel,
    sentinels,
    url: `redis+sentinel://${sentinels.map(({ port }) => `127.0.0.1:${port}`)}/${GROUP}`,
    /** The server that Sentinel names as the primary. */
    async primary() {
      const address = await sentinel.command("SENTINEL", "get-master-addr-by-name", GROUP);
      return servers.find(({ port }) => address.endsWith(`\n${port}`));
    },
    /** Waits until every other server follows the primary, and Sentinel knows it. */
    settled: () =>
      eventually(
        "the Redis group to settle",
        async () => {
          const known = await sentinel.command("SENTINEL", "replicas", GROUP);
          const fit = known.match(/^flags\nslave$/gm)?.length === replicas;
          return fit && inSync(await group.primary());
        },
        60_000,
      ),
    /** Waits until Sentinel names another primary than `old`. */
    replaced: (old) => eventually("a failover", async () => (await group.primary()) !== old),
    /** Promotes a replica while the primary is well. Returns the old primary. */
    async forceFailover() {
      const old = await group.primary();
      const ask = () => sentinel.command("SENTINEL", "failover", GROUP);
      await eventually("Sentinel to begin a failover", async () => (await ask()) === "OK");
      await group.replaced(old);
      return old;
    },
  };
  await group.settled();
  return group;
}
