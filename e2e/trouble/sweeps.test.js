import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { wrongClock } from "../harness/clock.js";
import { LEASE_MS, SESSION_STORES } from "../harness/cluster.js";
import { allAnswer, startVerifiers } from "../harness/examples.js";
import { ADMIN_TOKEN } from "../harness/hallpass.js";
import { eventually, output } from "../harness/processes.js";
import { assertAnswersUntil, assertSignedIn, assertSignedOut } from "./outcomes.js";
import { ALL_STORES, manualFollower, startOn } from "./setups.js";

/** Longer than a log entry lasts. */
const LATER_SECONDS = 20 * 60;

/**
 * A node deletes nothing by a clock that has stepped until the step has lasted an hour. To spare
 * that hour, it is made to forget what time it was when it last swept.
 */
async function restartLater({ node, postgres }, clock) {
  await node.stop();
  const forget = "DELETE FROM hp_documents WHERE name = 'turn:sweep'";
  const script = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.argv[2])";
  const file = join(node.folder, "hallpass-data/hallpass.db");
  await (postgres?.sql(forget) ?? output("python3", ["-c", script, file, forget]));
  clock.set(LATER_SECONDS);
  await node.start();
}

describe("once log entries have expired", { concurrency: true }, () => {
  for (const kind of SESSION_STORES) {
    test(`${kind} keeps the versions only of users who have sessions`, async (t) => {
      const clock = wrongClock(t);
      const { postgres, redis, node } = await startOn(t, kind, {}, clock);
      const usersWithVersions = () =>
        redis?.command("HKEYS", "hallpass:versions") ??
        postgres.sql("SELECT user_id FROM hp_versions");
      const endAll = (user) =>
        node.expect(204, `/api/auth/admin/users/${user}/sessions`, {
          method: "DELETE",
          token: ADMIN_TOKEN,
        });
      for (const user of ["gone", "back"]) {
        await node.openSession(user);
        await endAll(user);
      }
      const live = await node.openSession("back");
      assert.match(await usersWithVersions(), /gone/);

      await restartLater({ node, postgres }, clock);
      await eventually("the sweep", async () => (await usersWithVersions()) === "back");
      await assertSignedIn(node, live);

      const returned = await node.openSession("gone");
      await allAnswer(200, [node], returned.access_token);
      await endAll("gone");
      await assertSignedOut(node, returned);
    });
  }

  for (const kind of SESSION_STORES) {
    test(`${kind} keeps every version while a node of 0.1.0 follows the log`, async (t) => {
      const clock = wrongClock(t);
      const { postgres, redis, node } = await startOn(t, kind, {}, clock);
      const usersWithVersions = () =>
        redis?.command("HKEYS", "hallpass:versions") ??
        postgres.sql("SELECT user_id FROM hp_versions");
      const { session_id } = await node.openSession("gone");
      const endAll = { method: "DELETE", token: ADMIN_TOKEN };
      await node.expect(204, "/api/auth/admin/users/gone/sessions", endAll);
      const entries = () =>
        redis?.command("ZRANGE", "hallpass:entries", "0", "-1") ??
        postgres.sql("SELECT * FROM hp_log");
      assert.ok((await entries()).includes(session_id));

      async function renewOlderLease() {
        const seconds = await (redis?.command("TIME") ??
          postgres.sql("SELECT extract(epoch FROM now())"));
        const [cursor, end] = [
          Number.MAX_SAFE_INTEGER,
          Number.parseInt(seconds, 10) * 1000 + LEASE_MS,
        ];
        const upsert = `INSERT INTO hp_followers VALUES ('older', ${cursor}, ${end})
          ON CONFLICT (id) DO UPDATE SET lease_end = ${end}`;
        await (redis?.command("HSET", "hallpass:followers", "older", `${cursor} ${end}`) ??
          postgres.sql(upsert));
      }
      let isFollowing = true;
      const following = (async () => {
        while (isFollowing) await Promise.all([renewOlderLease(), sleep(LEASE_MS / 8)]);
      })();
      try {
        await restartLater({ node, postgres }, clock);
        await eventually("the sweep", async () => !(await entries()).includes(session_id));
        await sleep(500);
      } finally {
        isFollowing = false;
        await following;
      }
      assert.equal(await usersWithVersions(), "gone");
    });
  }

  for (const kind of ALL_STORES) {
    test(`and ${kind} has dropped them, their tokens are refused`, async (t) => {
      const clock = wrongClock(t);
      const { postgres, node } = await startOn(t, kind, {}, clock);
      const poll = await manualFollower(node);
      const [ended, live] = [await node.openSession("pat"), await node.openSession("sam")];
      await node.logout(ended);
      const entryIn = ({ entries }) => entries.find(({ sid }) => sid === ended.session_id);
      const { until } = entryIn(await poll());

      await restartLater({ node, postgres }, clock);
      await eventually("the sweep", async () => !entryIn(await sleep(500).then(poll)));

      await t.test("by new verifiers whose clocks are behind", async (step) => {
        const verifiers = await startVerifiers(step, node);
        await allAnswer(401, verifiers, ended.access_token);
        assert.ok((await poll()).forgotten >= until);
      });

      await t.test("by a node whose clock goes back, and sessions live on", async () => {
        clock.set(0);
        await assertAnswersUntil(sleep(2000), [401, 503], [node], ended.access_token);
        const next = await assertSignedIn(node, live);
        await node.stop("SIGKILL").then(node.start);
        await assertSignedOut(node, ended);
        await assertSignedIn(node, next);
      });
    });
  }
});
