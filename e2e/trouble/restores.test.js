import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { allAnswer } from "../harness/examples.js";
import { postgresProgram, startPostgres } from "../harness/postgres.js";
import { eventually, output } from "../harness/processes.js";
import { assertSignedIn, assertSignedOut } from "./outcomes.js";
import { startOn } from "./setups.js";

/** Ways to keep the database as it is now. Each returns the steps that bring that state back. */
const BACKUPS = {
  async "a point-in-time recovery"(t, postgres) {
    const settings = {
      restore_command: `cp ${postgres.data}/pg_wal/%f %p`,
      recovery_target_name: "chosen",
      recovery_target_action: "promote",
      hot_standby: "off",
    };
    await postgres.sql("SELECT pg_create_physical_replication_slot('archive', true)");
    const copy = await startPostgres(t, { copyOf: postgres, settings, stopped: true });
    await postgres.sql("SELECT pg_create_restore_point('chosen')");
    writeFileSync(join(copy.data, "recovery.signal"), "");
    return { copy, restore: copy.start };
  },
  async "an old base backup that is promoted"(t, postgres) {
    const copy = await startPostgres(t, { copyOf: postgres, stopped: true });
    writeFileSync(join(copy.data, "standby.signal"), "");
    return { copy, restore: () => copy.start().then(copy.promote) };
  },
  async "a base backup that is started as it is"(t, postgres) {
    const copy = await startPostgres(t, { copyOf: postgres, stopped: true });
    return { copy, restore: copy.start };
  },
};

describe("with the nodes stopped", { concurrency: 2 }, () => {
  for (const [backup, take] of Object.entries(BACKUPS)) {
    test(`${backup} revives no session, and the log says why`, async (t) => {
      const { postgres, node } = await startOn(t, "PostgreSQL");
      const { email } = await node.addUser();
      const session = await node.login(email);
      const { copy, restore } = await take(t, postgres);
      await node.logout(session);
      await node.stop();
      await postgres.stop();

      await restore();
      node.configure({ database: copy.url });
      await node.start();
      await assertSignedOut(node, session);
      assert.match(node.log(), /restored/);

      // It is noticed once: the next start keeps the sessions that have begun since.
      const next = await node.login(email);
      await node.stop("SIGKILL");
      await node.start();
      await assertSignedIn(node, next);
    });
  }

  test("a move to a copy that was made after they stopped signs nobody out", async (t) => {
    const { postgres, node } = await startOn(t, "PostgreSQL");
    const [ended, live] = [await node.openSession("pat"), await node.openSession("sam")];
    await node.logout(ended);
    await node.stop();

    node.configure({ database: (await startPostgres(t, { copyOf: postgres })).url });
    await node.start();
    await assertSignedIn(node, live);
    await assertSignedOut(node, ended);
  });
});

describe("a dump restored into PostgreSQL ends the sessions in Redis", { concurrency: 2 }, () => {
  for (const state of ["is stopped", "runs"]) {
    test(`while the node ${state}`, async (t) => {
      const { postgres, node } = await startOn(t, "Redis");
      const older = await node.login((await node.addUser()).email);
      const args = ["--clean", "--if-exists", postgres.url];
      const dump = await output(postgresProgram("pg_dump"), args);
      const vanished = await node.login((await node.addUser({ scopes: ["admin"] })).email);
      const listUsers = () => node.call("/api/auth/admin/users", { token: vanished.access_token });
      assert.equal((await listUsers()).status, 200);

      if (state === "is stopped") await node.stop();
      // It may lose a deadlock with a running node, and is then tried again.
      const restore = () => postgres.sql(`BEGIN;\n${dump}\nCOMMIT;`).then(() => true);
      await eventually("the restore", restore);
      if (state === "is stopped") await node.start();
      else await allAnswer(401, [node], vanished.access_token);

      for (const session of [vanished, older]) await assertSignedOut(node, session);
      assert.equal((await listUsers()).status, 401);
      assert.match(node.log(), /restored/);
    });
  }
});
