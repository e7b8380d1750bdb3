// One run: three nodes and two verifiers under load, and one fault after another.

import { setTimeout as sleep } from "node:timers/promises";
import { readiness, startCluster } from "../../harness/cluster.js";
import { startVerifiers } from "../../harness/examples.js";
import { eventually } from "../../harness/processes.js";
import { startLoad } from "./load.js";
import { seeded } from "./random.js";
import { restart, SETUPS } from "./setups.js";

/**
 * Causes every fault of `setup` once, and goes on until `seconds` are up. Returns the `history`,
 * and the `logs` by the name of their server.
 */
export async function runFaults(t, setup, { seed, seconds = 0 }) {
  const { config, faults, logs: storeLogs } = await SETUPS[setup](t);
  // With no retry window, only the Idempotency-Key tells a retry from theft.
  const sessions = { retry_window: "0s", max_per_user: 1000 };
  const { nodes, balancer } = await startCluster(t, { ...config, sessions });
  const checkers = [...nodes, ...(await startVerifiers(t, balancer))];
  const { email } = await balancer.addUser();
  const random = seeded(`${seed} ${setup}`);

  function killNode() {
    const node = random.pick(nodes);
    return restart(node, () => node.stop("SIGKILL"), random);
  }

  async function recovery() {
    await readiness(200, nodes);
    await eventually("everyone to accept a new session", async () => {
      const { access_token } = await balancer.openSession("probe");
      const replies = await Promise.all(checkers.map((checker) => checker.check(access_token)));
      return replies.every(({ status }) => status === 200);
    });
  }

  const history = [];
  const load = startLoad({ balancer, checkers, email }, history, seed);

  async function endure(fault) {
    await sleep(500 + random.below(1000));
    const began = performance.now();
    await fault.cause(random);
    await recovery();
    const { name, losesData } = fault;
    history.push({ action: "fault", name, losesData, began, ended: performance.now() });
    // Now, as a later loss of data would hide what this fault has undone.
    await load.tryLoggedOut();
    await fault.settle?.();
  }

  const all = [{ name: "a node is killed", cause: killNode }, ...faults];
  const deadline = performance.now() + seconds * 1000;
  try {
    do {
      for (const fault of random.shuffled(all)) await endure(fault);
    } while (performance.now() < deadline);
  } finally {
    await load.stop();
  }
  await load.tryAll();
  const logs = Object.fromEntries(nodes.map((node) => [node.name, node.log()]));
  return { history, logs: { ...logs, ...storeLogs?.() } };
}
