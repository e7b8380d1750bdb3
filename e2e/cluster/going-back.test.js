import assert from "node:assert/strict";
import { test } from "node:test";
import { readiness, startStores } from "../harness/cluster.js";
import { accepting, allAnswer, startVerifiers } from "../harness/examples.js";
import { startHallpass } from "../harness/hallpass.js";
import { postgresProgram, startPostgres } from "../harness/postgres.js";
import { eventually, output } from "../harness/processes.js";
import { startRedis } from "../harness/redis.js";
import { startRelay } from "../harness/relay.js";

/** Ways to bring a dump back, each of which leaves `node` running on it. */
const RESTORES = {
  async "into a new database"(dump, postgres, node) {
    const database = await postgres.createDatabase();
    await postgres.sql(dump, database);
    await node.stop();
    node.configure({ database });
    await node.start();
  },
  async "into a rebuilt server"(dump, postgres, node) {
    await node.stop();
    await postgres.kill();
    await postgres.start({ empty: true });
    await postgres.sql(dump);
    await node.start();
  },
  async "over the database of a running node"(dump, postgres, node) {
    // One transaction, which may lose a deadlock with the node and is then tried again.
    await eventually("the restore", () =>
      postgres.sql(`BEGIN;\n${dump}\nCOMMIT;`).then(() => true),
    );
    await readiness(200, [node]);
  },
};

for (const [how, restore] of Object.entries(RESTORES)) {
  test(`a pg_dump restored ${how} revives no session`, async (t) => {
    const { postgres, config } = await startStores(t);
    const node = await startHallpass(t, config);
    const everyone = [node, ...(await startVerifiers(t, node))];
    const { email } = await node.addUser();
    const session = await node.login(email);
    const dump = await output(postgresProgram("pg_dump"), ["--clean", "--if-exists", postgres.url]);
    await node.logout(session);

    await restore(dump, postgres, node);
    assert.notEqual((await node.refresh(session)).status, 200);
    await allAnswer(401, everyone, session.access_token);
    await allAnswer(200, everyone, (await node.login(email)).access_token);
    assert.deepEqual(await accepting(everyone, session.access_token), []);
    assert.equal((await node.refresh(session)).status, 401);
    assert.match(node.log(), /restored from a backup/);
  });
}

const STANDBYS = {
  "missed a logout": {},
  "missed a logout, and has had another since": { busy: true },
  "missed the end of all sessions": { everyone: true },
  "missed the end of all sessions, and has had a logout since": { everyone: true, busy: true },
};

for (const [standby, { everyone, busy }] of Object.entries(STANDBYS)) {
  test(`no session revives in a failover to a standby that ${standby}`, async (t) => {
    const { postgres, config } = await startStores(t);
    const address = await startRelay(t, postgres.port);
    const node = await startHallpass(t, { ...config, database: address.reroute(postgres.url) });
    const [ended, other] = [await node.openSession("pat"), await node.openSession("sam")];
    const promoted = await startPostgres(t, { copyOf: postgres });
    await (everyone ? node.cli("session", "revoke", "--everyone") : node.logout(ended));
    await readiness(200, [node]);

    await postgres.kill();
    if (busy) {
      const env = { HALLPASS_DATABASE: promoted.url };
      assert.equal((await node.run(["session", "revoke", other.session_id], { env })).code, 0);
    }
    address.retarget(promoted.port);
    await eventually("the node to notice", () => /lost revocations/.test(node.log()));
    await allAnswer(401, [node], ended.access_token);
    assert.equal((await node.refresh(ended)).status, 401);
  });
}

test("a Redis that goes back to an older snapshot revives no session", async (t) => {
  const { postgres, config } = await startStores(t);
  const redis = await startRedis(t, { settings: { appendonly: "no" } });
  const node = await startHallpass(t, { ...config, session_store: redis.url });
  const session = await node.openSession("pat");
  await redis.command("SAVE");
  await node.logout(session);
  // Nodes note in the database, a moment later, how far the log in Redis has come.
  const head = await redis.command("HGET", "hallpass:log", "head");
  const notes = () => postgres.sql("SELECT body FROM hp_documents");
  await eventually("the logout to be noted", async () => (await notes()).includes(head));

  await redis.kill();
  await redis.start();
  const statuses = new Set();
  await eventually("the node to notice", async () => {
    const { status } = await node.check(session.access_token);
    statuses.add(status);
    return /lost revocations/.test(node.log());
  });
  await allAnswer(401, [node], session.access_token);
  assert.equal((await node.refresh(session)).status, 401);
  assert.ok(!statuses.has(200), "the token was accepted before the node noticed");
});
