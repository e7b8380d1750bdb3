// The stores that a node can run on, and a follower that does only what a test tells it to.

import { randomUUID } from "node:crypto";
import { SESSION_STORES, SHORT_LEASE, startStores } from "../harness/cluster.js";
import { ADMIN_TOKEN, startHallpass } from "../harness/hallpass.js";

export const ALL_STORES = ["SQLite", ...SESSION_STORES];

/**
 * Starts a node with `changes` on stores of its own. It gets the variables in `env`, and so do the
 * stores unless `storesToo` is false.
 */
export async function startOn(t, kind, changes, { env, storesToo = true } = {}) {
  const options = storesToo ? { env } : {};
  const stores = kind === "SQLite" ? { config: SHORT_LEASE } : await startStores(t, kind, options);
  const node = await startHallpass(t, { ...stores.config, ...changes }, { env });
  return { ...stores, node };
}

/** Starts two nodes, one after the other. `changes` and `env` are for the second alone. */
export async function startPair(t, config, { changes, env } = {}) {
  const first = await startHallpass(t, config);
  const second = await startHallpass(t, { ...config, public_url: first.url, ...changes }, { env });
  return [first, second];
}

/** Returns `poll`, which reads the feed once, from cursor 0 unless its `fields` say otherwise. */
export async function manualFollower(node, name = "manual") {
  const request = { token: ADMIN_TOKEN, json: { name, scopes: ["feed"] } };
  const { token } = await node.expect(201, "/api/auth/admin/tokens", request);
  const usual = { version: 1, follower: randomUUID(), cursor: 0, wait_ms: 0 };
  return (fields) => node.expect(200, "/api/auth/feed", { token, json: { ...usual, ...fields } });
}
