import assert from "node:assert/strict";
import { test } from "node:test";
import { startStores } from "../harness/cluster.js";
import { startHallpass } from "../harness/hallpass.js";
import { foreignHashes } from "./python.js";
import { exported, importFile, signIn, toJsonLines } from "./transfer.js";

const cases = (await foreignHashes()).map((one, n) => ({ ...one, email: `u${n}@example.test` }));

test("whatever password worked in the old system works here, and is hashed anew", async (t) => {
  const server = await startHallpass(t);
  const rows = cases.map(({ email, hash }) => ({ email, password_hash: hash }));
  assert.deepEqual((await importFile(server, toJsonLines(rows))).rows, []);
  const login = async (email, password) =>
    (await server.call("/api/auth/login", { json: { email, password } })).status;

  for (const { name, email, password, hash } of cases) {
    await t.test(name, async () => {
      assert.equal(await login(email, `x${password}`), 401);
      assert.equal(await login(email, password), 200);
      const { password_hash } = (await exported(server)).find((user) => user.email === email);
      assert.match(password_hash, /^\$argon2id\$v=19\$/);
      assert.notEqual(password_hash, hash);
      assert.equal(await login(email, password), 200);
    });
  }
});

// From the tests of ASP.NET Core and the documentation of Spring Security and Apache.
const PUBLISHED = [
  ["my password", "AAABAgMEBQYHCAkKCwwNDg+ukCEMDf0yyQ29NYubggHIVY0sdEUfdyeM+E1LtH1uJg=="],
  [
    "password",
    "{pbkdf2}5d923b44a6d129f3ddf3e3c8d29412723dcbde72445e8ef6bf3b508fbf17fa4ed4d6b99ca763d8dc",
  ],
  [
    "password",
    "{sha256}97cde38028ad898ebc02e690819fa220e88c62e0699403e94fff291cfffaf8410849f27605abcbc0",
  ],
  ["myPassword", "$apr1$r31.....$HqJZimcKQFAMYayBlzkrA/"],
];

test("the hashes that other systems publish as examples are verified", async (t) => {
  const server = await startHallpass(t);
  for (const [n, [password, password_hash]] of PUBLISHED.entries()) {
    const email = `u${n}@example.test`;
    await importFile(server, toJsonLines([{ email, password_hash }]));
    const outcomes = [
      await signIn(server, email, `${password}x`),
      await signIn(server, email, password),
    ];
    assert.deepEqual(outcomes, ["invalid_credentials", "ok"], password_hash);
  }
});

test("a stray space that WordPress forgives does not become a part of the password", async (t) => {
  const { email, hash, password } = cases.find(({ name }) => name === "WordPress bcrypt, plain");
  const server = await startHallpass(t);
  await importFile(server, toJsonLines([{ email, password_hash: hash }]));
  for (const typed of [`${password} `, password])
    assert.equal(await signIn(server, email, typed), "ok");
});

test("the old system's pepper is needed only until the first sign-in", async (t) => {
  const { email, hash } = cases.find(({ name }) => name === "bcrypt $2b$, plain");
  const server = await startHallpass(t, { passwords: { pepper: " battery" } });
  await importFile(server, toJsonLines([{ email, password_hash: hash }]));
  assert.equal(await signIn(server, email, "correct horse"), "ok");
  await server.stop();
  server.configure({ passwords: {} });
  await server.start();
  assert.equal(await signIn(server, email, "correct horse"), "ok");
});

test("a right password whose new hash cannot be stored does not count as a guess", async (t) => {
  const { postgres, config } = await startStores(t);
  const server = await startHallpass(t, {
    ...config,
    rate_limits: { failures_per_account: 2 },
  });
  const [{ email, password, hash }] = cases;
  await importFile(server, toJsonLines([{ email, password_hash: hash }]));
  const login = (status) => server.expect(status, "/api/auth/login", { json: { email, password } });

  await postgres.sql("ALTER TABLE hp_accounts ADD CONSTRAINT frozen CHECK (false) NOT VALID");
  for (let tries = 0; tries < 3; tries++) await login(503);
  await postgres.sql("ALTER TABLE hp_accounts DROP CONSTRAINT frozen");
  await login(200);
});

test("a hash that would tie the server up, or that is damaged, is refused", async (t) => {
  const server = await startHallpass(t);
  const hashOf = (library) => cases.find(({ name }) => name.startsWith(`${library},`)).hash;
  const hashes = [
    hashOf("bcrypt $2b$").replace("$04$", "$31$"),
    hashOf("passlib bcrypt_sha256").replace("r=4", "r=31"),
    hashOf("argon2-cffi id").replace("m=256", "m=16777216"),
    hashOf("argon2-cffi id").replace("t=2", "t=4000000000"),
    hashOf("passlib scrypt").replace("ln=8", "ln=40"),
    hashOf("Werkzeug scrypt").replace(":8:1", ":8:100000000"),
    hashOf("Django pbkdf2").replace("$1000$", "$4000000000$"),
    hashOf("passlib sha512_crypt").replace("=1000", "=999999999"),
    hashOf("passlib phpass").replace("$P$6", "$P$S"),
    hashOf("bcrypt $2b$").slice(0, 50),
    hashOf("passlib sha512_crypt").slice(0, 80),
    "{noop}a password in the clear",
    "5f4dcc3b5aa765d61d8327deb882cf99",
    "a password in the clear",
  ];
  const rows = hashes.map((password_hash, n) => ({ email: `u${n}@example.test`, password_hash }));

  const result = await importFile(server, toJsonLines(rows));
  assert.deepEqual([result.code, result.totals.refused], [1, hashes.length]);
  for (const { line, reason } of result.rows) {
    assert.match(reason, line <= 9 ? /over/ : /is not bcrypt/);
    assert.ok(!reason.includes(hashes[line - 1]));
  }
  assert.deepEqual(await exported(server), []);
});
