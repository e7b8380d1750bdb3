// No page of the console reads more as the store grows. `bench/run --only console` has the times.

import assert from "node:assert/strict";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startHallpass } from "../harness/hallpass.js";
import { startPostgres } from "../harness/postgres.js";
import { eventually, output } from "../harness/processes.js";
import { administrator } from "./staff.js";

const ROWS = 100_000;
const TABLES = ["hp_accounts", "hp_api_tokens", "hp_sessions", "hp_events"];
const PAGES = {
  "": /About [\d,]+ live sessions/,
  "/users": /Administrators .* admin/,
  "/users?after=u9": /u90@/,
  "/users?search=U77-": /Nobody/,
  "/users?search=a-b.c": /a-b\.c@example\.test/,
  "/users?search=NAME+9999": /Name 99999/,
  "/users?search=login777": /login7770/,
  "/users/u7": /Name 7 /,
  "/sessions": /Next page/,
  "/invitations": /No invitation/,
  "/clients": /No client/,
  "/tokens": /There are none/,
  "/keys": /Signing/,
  "/audit": /Older events/,
  "/audit?kind=key_exported": /no such events/,
  "/audit?user=u7@example.test&kind=sign_in": /u7@example\.test/,
  "/audit?from=2001-01-01&to=2001-01-02": /no such events/,
  "/audit.csv?user=u7": /"u7"/,
};

/** Copies of real rows. The events are a minute apart, up to now. */
function filling({ hex, randomId }) {
  const numbers = `WITH RECURSIVE n(i) AS (SELECT CAST(1 AS BIGINT) UNION ALL SELECT i + 1 FROM n WHERE i < ${ROWS})`;
  const kept =
    "created_at, ends_at, account_revision, origin, grants, grants_revision, regranted, version, generation, rotated_at, last_active_at, held, expires_at, sweep_at";
  const at = `(${Date.now()} - i * 60000)`;
  return `
    ${numbers} INSERT INTO hp_accounts (id, email, email_key, name, username, username_key, email_verified, disabled, grants, revision, proof_revision, created_at)
      SELECT 'u' || i, 'u' || i || '@example.test', 'u' || i || '@example.test', 'Name ' || i, 'login' || i, 'login' || i, 1, 0, '{"roles":["admin"]}', 1, 0, 0 FROM n;
    ${numbers} INSERT INTO hp_api_tokens SELECT 't' || i, 't' || i, 'u' || (i / 2 + 40000), 0, NULL, NULL, '{}' FROM n;
    ${numbers} INSERT INTO hp_sessions (id, user_id, ${kept}) SELECT ${randomId}, 'u' || i, ${kept} FROM n, (SELECT * FROM hp_sessions LIMIT 1) s;
    ${numbers} INSERT INTO hp_events SELECT ${hex(`${at} * 1000`)}, ${at}, 'sign_in', 'u' || i, replace(body, user_id, 'u' || i)
      FROM n, (SELECT * FROM hp_events WHERE kind = 'sign_in' LIMIT 1) e;`;
}

/** The sweep reads all API tokens, which must not be put down to a page. It can be put off for two minutes. */
const noSweep = () =>
  `UPDATE hp_documents SET body = '${Date.now() + 118_000}' WHERE name = 'turn:sweep'`;

async function visitAll(staff) {
  for (const [path, expected] of Object.entries(PAGES))
    assert.match(await staff.read(path), expected, path);
  const [, about] = /About ([\d,]+) live/.exec(await staff.read("/sessions"));
  assert.ok(Math.abs(about.replaceAll(",", "") / ROWS - 1) < 0.2, about);
}

test("no console page scans a table of PostgreSQL, whatever its collation", async (t) => {
  const postgres = await startPostgres(t, { settings: { autovacuum: "off" } });
  await postgres.sql(
    "CREATE DATABASE large TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en-u-ka-shifted'",
  );
  const database = postgres.url.replace(/postgres$/, "large");
  const server = await startHallpass(t, {
    database,
    secret: "a secret for this test, of 32 bytes",
  });
  const boss = await administrator(server, { email: "a-b.c@example.test" });
  await server.stop();
  const hex = (value) => `lpad(to_hex(${value}), 14, '0')`;
  await postgres.sql(`${filling({ hex, randomId: "md5(i::text)" })} ANALYZE;`, database);
  async function rowsRead() {
    // A connection reports its counts as it ends.
    const others = "SELECT count(*) FROM pg_stat_activity WHERE datname = 'large'";
    await eventually("the connections to end", async () => (await postgres.sql(others)) === "0");
    const read =
      "seq_tup_read + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes i WHERE i.relid = t.relid)";
    const of = (table) =>
      postgres.sql(
        `SELECT ${read} FROM pg_stat_user_tables t WHERE relname = '${table}'`,
        database,
      );
    return (await Promise.all(TABLES.map(of))).map(Number);
  }
  await postgres.sql(noSweep(), database);
  const before = await rowsRead();
  await server.start();
  await visitAll(boss);
  await server.stop();
  for (const [index, rows] of (await rowsRead()).entries()) {
    assert.ok(
      rows - before[index] < ROWS / 5,
      `${rows - before[index]} rows of ${TABLES[index]} were read`,
    );
  }
});

test("no console page scans a table of SQLite", async (t) => {
  const server = await startHallpass(t);
  const boss = await administrator(server, { email: "a-b.c@example.test" });
  await server.stop();
  const file = join(server.folder, "hallpass-data/hallpass.db");
  const script =
    "import sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.executescript(sys.stdin.read()); db.close()";
  const input = filling({
    hex: (value) => `printf('%014x', ${value})`,
    randomId: "lower(hex(randomblob(16)))",
  });
  await output("python3", ["-c", script, file], { input });
  await output("python3", ["-c", script, file], { input: noSweep() });
  assert.ok(statSync(file).size > 100e6);
  await server.start();

  const bytesRead = () =>
    Number(/rchar: (\d+)/.exec(readFileSync(`/proc/${server.process.child.pid}/io`, "utf8"))[1]);
  let most = 0;
  for (const path of Object.keys(PAGES)) {
    const before = bytesRead();
    await boss.read(path);
    const read = bytesRead() - before;
    // The count of sessions reads a sample of 2,000 pages. The smallest table has over 4 MB.
    assert.ok(read < (["", "/sessions"].includes(path) ? 12e6 : 2e6), `${path} read ${read} bytes`);
    most = Math.max(most, read);
  }
  assert.ok(most > 1e6, "the reads of the database are not being seen");
  await visitAll(boss);
});
