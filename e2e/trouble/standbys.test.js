import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startStores } from "../harness/cluster.js";
import { allAnswer } from "../harness/examples.js";
import { startHallpass } from "../harness/hallpass.js";
import { startPostgres } from "../harness/postgres.js";
import { startRelay } from "../harness/relay.js";
import { askLogout, assertAnswersUntil, assertSignedIn, assertSignedOut } from "./outcomes.js";

/** A node that reaches its database through `address`, as through a managed database's name. */
async function startWithStandby(t, settings) {
  const { postgres, config } = await startStores(t);
  const standby = await startPostgres(t, { standbyOf: postgres, settings });
  const address = await startRelay(t, postgres.port);
  const node = await startHallpass(t, { ...config, database: address.reroute(postgres.url) });
  return { postgres, standby, address, node };
}

describe("nobody is signed out", { concurrency: 2 }, () => {
  test("when new connections reach now the primary, now a standby that lags", async (t) => {
    const lag = { recovery_min_apply_delay: "100ms" };
    const { postgres, standby, address, node } = await startWithStandby(t, lag);
    const live = await node.openSession("sam");
    const leaving = [];
    while (leaving.length < 50) leaving.push(await node.openSession("pat"));
    await standby.caughtUp();

    async function logOutMeanwhile() {
      const logouts = [];
      address.retarget(postgres.port, standby.port);
      for (const [index, session] of leaving.entries()) {
        if (index % 10 === 0) {
          address.cut();
          address.mend();
        }
        logouts.push(askLogout(node, session));
        await sleep(100);
      }
      address.retarget(postgres.port);
      return Promise.all(logouts);
    }
    const logouts = logOutMeanwhile();
    await assertAnswersUntil(logouts, [200, 503], [node], live.access_token);

    await allAnswer(200, [node], live.access_token);
    await assertSignedIn(node, live);
    const replies = await logouts;
    const ended = leaving.filter((_, index) => replies[index].status === 204);
    assert.ok(ended.length > 0, "no logout got through");
    for (const session of ended) await assertSignedOut(node, session);
  });

  const SIGNALS = { runs: undefined, "is stopped": "SIGTERM", "has been killed": "SIGKILL" };
  for (const [state, signal] of Object.entries(SIGNALS)) {
    test(`by a failover to a streaming standby while the node ${state}`, async (t) => {
      const { postgres, standby, address, node } = await startWithStandby(t);
      const [ended, live] = [await node.openSession("pat"), await node.openSession("sam")];
      await node.logout(ended);

      if (signal) await node.stop(signal);
      await standby.caughtUp();
      await postgres.kill();
      await standby.promote();
      address.retarget(standby.port);
      if (signal) await node.start();

      await assertSignedIn(node, live);
      await allAnswer(200, [node], live.access_token);
      await assertSignedOut(node, ended);
      assert.doesNotMatch(node.log(), /restored/);
    });
  }
});
