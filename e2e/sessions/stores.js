// Each place where sessions can be kept. A file's tests share one PostgreSQL and one Redis.

import { after } from "node:test";
import { SHORT_LEASE } from "../harness/cluster.js";
import { SECRET, startHallpass } from "../harness/hallpass.js";
import { startPostgres } from "../harness/postgres.js";
import { scratchFolder } from "../harness/processes.js";
import { startRedis } from "../harness/redis.js";

export const STORES = ["SQLite", "PostgreSQL", "Redis"];

export const postgres = await startPostgres({ after }, { settings: { fsync: "off" } });
const redis = await startRedis({ after }, { settings: { databases: 64, appendfsync: "no" } });
let redisDatabases = 0;

/** Starts a server on an empty `store`. `startAnotherNode` starts one more on the same. */
export async function startOn(t, store, config) {
  const stores = {
    secret: SECRET,
    ...(store === "SQLite"
      ? { data_dir: scratchFolder() }
      : { database: await postgres.createDatabase() }),
    // In a new Redis log, the first revocation waits for a whole lease.
    ...(store === "Redis" && { session_store: `${redis.url}/${++redisDatabases}`, ...SHORT_LEASE }),
  };
  const server = await startHallpass(t, { ...stores, ...config });
  return Object.assign(server, {
    database: stores.database,
    startAnotherNode: () => startHallpass(t, { ...stores, ...config, public_url: server.url }),
  });
}
