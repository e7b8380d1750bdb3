// Columns that an import does not know, and `--map`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startHallpass } from "../harness/hallpass.js";
import { ADA, BCRYPT, BEN, csv, SEED } from "./systems.js";
import { exported, importFile, signIn, toJsonLines } from "./transfer.js";

const table = (column, ada, ben) =>
  csv(["email", "password_hash", column], [ADA, BCRYPT, ada], [BEN, BCRYPT, ben]);
const barred = async (server) => (await exported(server)).map(({ disabled }) => disabled);

test("a column that may bar a user or hold a second factor stops the import", async (t) => {
  const server = await startHallpass(t);
  const names = [
    "suspended_at",
    "isLocked",
    "Account Status",
    "ACTIVE",
    "mfa_secret",
    "uses2FA",
    "otp",
  ];
  const files = names.map((name) => [table(name, "", "x"), name]);
  files.push([table("state", "new", "Banned"), "state=banned"]);
  files.push([table("roles", "", "banned"), "roles=banned"]);
  const late = Array.from({ length: 300 }, (_, n) => ({ email: `u${n}@example.test` }));
  late.push({ email: BEN, profile: { banned: true } });
  files.push([
    toJsonLines(late.map((user) => ({ ...user, password_hash: null }))),
    "profile.banned",
  ]);
  for (const [file, name] of files) {
    const { code, stderr } = await importFile(server, file);
    assert.equal(code, 1, name);
    assert.ok(stderr.includes(`--map ignore=${name}`), stderr);
  }
  assert.deepEqual(await exported(server), []);
});

test("a column that only looks like one is ignored, with a warning", async (t) => {
  const server = await startHallpass(t);
  for (const name of ["iban", "last_active_at", "newsletter_enabled", "state"]) {
    const { code, stderr } = await importFile(server, table(name, "a", "b"));
    assert.deepEqual([code, stderr], [0, `warning: these columns were ignored: ${name}\n`]);
  }
});

for (const [map, ada, ben, expected = [false, true]] of [
  ["disabled=status=banned,closed", "new", "Closed"],
  ["enabled=status=ok", "ok", "suspended"],
  ["disabled=status", "NULL", "2025-03-04T10:11:12Z"],
  ["disabled=status", "0000-00-00 00:00:00", "04.03.2025 10:11"],
  ["enabled=status", "WAHR", ""],
  ["disabled_until=status", "1/2/2020 0:00", "1/2/2125 0:00"],
  ["disabled_until=status", "1577836800", "when hell freezes"],
  ["disabled_until=status", "13.01.2021 10:00:00 +01:00", "1/13/2125 10:00:00 AM -08:00"],
  ["enabled_until=status", "2125-01-01", "2020-01-01 00:00:00 +0100"],
  ["ignore=status", "a", "banned", [false, false]],
]) {
  test(`--map ${map} reads "${ada}" and "${ben}"`, async (t) => {
    const server = await startHallpass(t);
    const { code, stderr } = await importFile(server, table("status", ada, ben), "--map", map);
    assert.equal(code, 0, stderr);
    assert.deepEqual(await barred(server), expected);
  });
}

test("--map names the columns of a table of no known system", async (t) => {
  const server = await startHallpass(t);
  const file = csv(["Mail", "pw", "boss", "firm", "mfa_key"], [ADA, BCRYPT, "y", "Acme", SEED]);
  const maps = [
    "email=Mail",
    "password_hash=pw",
    "role:admin=boss",
    "claim:org=firm",
    "totp_secret=mfa_key",
  ];
  await importFile(server, file, ...maps.flatMap((map) => ["--map", map]));
  const [{ roles, claims }] = await exported(server);
  assert.deepEqual([roles, claims], [["admin"], { org: "Acme" }]);
  assert.equal(await signIn(server, ADA), "mfa_required");
});

test("a map that is mistaken is refused", async (t) => {
  const server = await startHallpass(t);
  for (const [map, cause] of [
    ["disabled=is_active", /say `enabled=is_active`/],
    ["enabled=banned", /say `disabled=banned`/],
    ["is_active=enabled", /none of ours/],
    ["disabled=suspnded", /no such column/],
    ["disabled=status=baned", /`status=banned`/],
    ["provider:corp=okta", /no provider is configured/],
  ]) {
    const file = table(map.includes("status") ? "status" : "is_active", 1, "banned");
    assert.match((await importFile(server, file, "--map", map)).stderr, cause);
  }
  assert.deepEqual(await exported(server), []);
});

test("a user whose second factor cannot be kept is disabled, unless it is dropped", async (t) => {
  const server = await startHallpass(t);
  const file = table("totp_secret", "", "eyJpdiI6IkVuY3J5cHRlZCJ9");
  const { code, rows, stderr } = await importFile(server, file);
  assert.deepEqual([code, await signIn(server, BEN)], [1, "account_disabled"]);
  assert.match(rows[0].reason, /is disabled.*may be encrypted/);
  assert.match(stderr, /--drop-mfa/);

  await importFile(server, table("disabled", false, false), "--update");
  assert.equal(await signIn(server, BEN), "account_disabled");
  await importFile(server, file, "--update", "--drop-mfa");
  assert.equal(await signIn(server, BEN), "ok");
});

test("a row that ends before the column with the bans is refused", async (t) => {
  const server = await startHallpass(t);
  const { rows } = await importFile(
    server,
    `email,encrypted_password,locked_at\n${BEN},${BCRYPT}\n`,
  );
  assert.match(rows[0].reason, /fewer cells/);
  assert.deepEqual(await exported(server), []);
});
