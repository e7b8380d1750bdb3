// `hallpass user import --update`

import assert from "node:assert/strict";
import { test } from "node:test";
import { startStores } from "../harness/cluster.js";
import { PASSWORD, startHallpass } from "../harness/hallpass.js";
import { foreignHashes } from "./python.js";
import { ADA, BCRYPT, BEN, SEED } from "./systems.js";
import { exported, importFile, sideFiles, signIn, toJsonLines } from "./transfer.js";

const OTHER = (await foreignHashes()).find(({ name }) => name === "bcrypt $2b$, short");
const ada = (fields) => toJsonLines([{ id: "a", email: ADA, password_hash: BCRYPT, ...fields }]);
const update = (server, file, ...options) => importFile(server, file, "--update", ...options);

test("a run with empty hashes is mended by the next, which without --update says so", async (t) => {
  const server = await startHallpass(t);
  assert.equal((await importFile(server, ada({ password_hash: "" }))).totals.without_password, 1);
  const told = await importFile(server, ada());
  assert.match(told.rows[0].reason, /`--update` would change its password/);
  assert.match(told.stderr, /again with `--update`/);

  const dry = await update(server, ada(), "--dry-run");
  assert.equal(await signIn(server, ADA), "invalid_credentials");
  const real = await update(server, ada());
  assert.deepEqual([dry.rows, real.totals.updated], [real.rows, 1]);
  assert.equal(await signIn(server, ADA), "ok");
});

test("a password follows the old system until one is set here", async (t) => {
  const server = await startHallpass(t);
  await importFile(server, ada());
  const { access_token } = await server.login(ADA);
  assert.deepEqual((await update(server, ada())).rows, []);
  assert.deepEqual((await update(server, ada({ password_hash: null }))).rows, []);
  assert.equal((await server.check(access_token)).status, 200);

  await update(server, ada({ password_hash: OTHER.hash }));
  assert.equal((await server.check(access_token)).status, 401);
  assert.equal(await signIn(server, ADA, OTHER.password), "ok");

  await server.run(["user", "set-password", ADA], { input: "chosen over here" });
  for (const password_hash of [BCRYPT, "!"]) {
    assert.match(
      (await update(server, ada({ password_hash }))).rows[0].reason,
      /kept its password/,
    );
  }
  assert.equal(await signIn(server, ADA, "chosen over here"), "ok");
});

test("a new ban ends the sessions, and only an import's ban is lifted", async (t) => {
  const server = await startHallpass(t);
  await importFile(server, ada());
  const { access_token } = await server.login(ADA);
  assert.equal((await update(server, ada({ disabled: true }))).totals.disabled, 1);
  assert.equal((await server.check(access_token)).status, 401);
  await update(server, ada());
  assert.equal(await signIn(server, ADA), "account_disabled");
  await update(server, ada({ disabled: false }));
  assert.equal(await signIn(server, ADA), "ok");

  await server.cli("user", "disable", ADA);
  await update(server, ada({ disabled: false }));
  assert.equal(await signIn(server, ADA), "account_disabled");
});

test("a second factor that an earlier run lost keeps the user out until it is there", async (t) => {
  const server = await startHallpass(t);
  await importFile(server, ada());
  await update(server, ada({ disabled: false, totp_secret: "encrypted:1" }));
  assert.equal(await signIn(server, ADA), "account_disabled");
  await update(server, ada({ disabled: false, totp_secret: SEED }));
  await update(server, ada({ totp_secret: null }));
  assert.equal(await signIn(server, ADA), "mfa_required");
});

test("roles, names and the address follow the file, but for what was changed here", async (t) => {
  const server = await startHallpass(t);
  await importFile(server, ada({ roles: ["admin"], name: "Ada" }));
  await server.cli("user", "set-name", ADA, "Countess");
  const moved = { email: "quill@example.test", roles: ["editor"] };
  await update(
    server,
    `${ada({ ...moved, name: "Ada Quill" })}\n${ada({ ...moved, roles: ["twice"] })}`,
  );
  const [user] = await exported(server);
  assert.deepEqual(user, { ...user, ...moved, name: "Countess" });
});

test("no file changes an account that was made here, or another site's user 1", async (t) => {
  const server = await startHallpass(t);
  await server.addUser({ email: ADA, password: undefined });
  await importFile(server, ada({ id: "1", email: BEN }));
  const before = await exported(server);
  const rows = [{ id: null }, { id: null, disabled: true }, { id: "1", email: "cy@example.test" }];
  const result = await update(
    server,
    rows.map((row) => ada({ ...row, roles: ["admin"] })).join("\n"),
  );
  assert.deepEqual(
    result.rows.map(({ result }) => result),
    ["exists", "refused", "refused"],
  );
  assert.deepEqual(await exported(server), before);
});

test("what release 0.1.0 imported is mended, and what it changed is kept", async (t) => {
  const { postgres, config } = await startStores(t);
  const server = await startHallpass(t, config);
  const both = (fields) => `${ada(fields)}\n${ada({ ...fields, id: "b", email: BEN })}`;
  await importFile(server, both({ password_hash: null }));
  await server.run(["user", "set-password", BEN], { input: "chosen over here" });
  await postgres.sql("UPDATE hp_accounts SET imported = NULL");
  await update(server, both());
  assert.equal(await signIn(server, ADA, PASSWORD), "ok");
  assert.equal(await signIn(server, BEN, "chosen over here"), "ok");

  // Its nodes change an account without noting what they have changed.
  await postgres.sql("UPDATE hp_accounts SET revision = revision + 1");
  await update(server, both({ password_hash: OTHER.hash }));
  assert.equal(await signIn(server, ADA, PASSWORD), "ok");
});

test("where users have only a name, no file gives one's account to another", async (t) => {
  const server = await startHallpass(t);
  await importFile(server, `Bob:${BCRYPT}\n`);
  await importFile(server, `id,username,password,is_superuser\n1,alice,${BCRYPT},1\n`);
  const before = await exported(server);
  for (const file of [`bob:${OTHER.hash}\n`, `ID,user_login,user_pass\n1,carol,${OTHER.hash}\n`]) {
    assert.equal((await update(server, file)).totals.refused, 1);
  }
  assert.deepEqual(await exported(server), before);
});

test("a ban finds its user under a new address, or with only the id left", async (t) => {
  const server = await startHallpass(t);
  const authelia = (more) => `users:\n  ada: { displayname: Ada, password: ${BCRYPT}, ${more} }\n`;
  await importFile(server, authelia(`email: ${ADA}`));
  await update(server, authelia("email: new@example.test, disabled: true"));
  const supabase = (email, at) =>
    `id,aud,email,encrypted_password,deleted_at\nb,x,${email},${BCRYPT},${at}\n`;
  await importFile(server, supabase(BEN, ""));
  await update(server, supabase("c2NyYW1ibGVk", "2025-03-04 10:11:12+00"));
  assert.deepEqual(
    (await exported(server)).map(({ disabled }) => disabled),
    [true, true],
  );
});

test("a ban from another table stays when that table is left out", async (t) => {
  const server = await startHallpass(t);
  const file = `ID,user_login,user_pass,user_status\n1,ben,${BCRYPT},0\n`;
  const meta = (value) =>
    sideFiles(server, { with: [`user_id,meta_key,meta_value\n1,_is_disabled,${value}\n`] });
  await importFile(server, file, ...meta(1));
  await update(server, file);
  assert.equal(await signIn(server, "ben"), "account_disabled");
  await update(server, file, ...meta(0));
  assert.equal(await signIn(server, "ben"), "ok");
});

test("a ban that is not applied is never passed over in silence", async (t) => {
  const server = await startHallpass(t);
  const twice = `${ada()}\n${ada({ disabled: true })}`;
  const broken = ada({ disabled: true, password_hash: "x" });
  for (const [file, ...options] of [
    [twice],
    [twice, "--update"],
    [broken, "--update"],
    [ada({ totp_secret: SEED })],
  ]) {
    const { code, rows } = await importFile(server, file, ...options);
    assert.deepEqual([code, /bars/.test(rows.at(-1).reason)], [1, true]);
  }
});
