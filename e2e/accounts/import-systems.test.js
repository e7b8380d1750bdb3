// Other systems' exports, as they come.

import assert from "node:assert/strict";
import { test } from "node:test";
import { PASSWORD, startHallpass } from "../harness/hallpass.js";
import { authenticator } from "./authenticator.js";
import { djangoExport } from "./python.js";
import { ADA, BCRYPT, BEN, SYSTEMS } from "./systems.js";
import { exported, importFile, sideFiles, signIn } from "./transfer.js";

for (const [name, system] of Object.entries(SYSTEMS)) {
  test(`from ${name}, Ada signs in as she did, and a barred Ben does not`, async (t) => {
    const server = await startHallpass(t);
    const options = sideFiles(server, system);
    const dry = await importFile(server, system.file, ...options, "--dry-run");
    const { code, stderr, rows, totals } = await importFile(server, system.file, ...options);
    assert.deepEqual([code, rows], [0, []], stderr);
    assert.deepEqual(dry.totals, { ...totals, dry_run: true });

    const hasBen = system.file.includes(BEN);
    const counts = [totals.source, totals.disabled, totals.with_factor, totals.without_password];
    assert.deepEqual(counts, [system.source, Number(hasBen), Number("app" in system), 0]);
    const [ada] = await exported(server);
    assert.deepEqual(ada, { ...ada, ...system.ada, email: ADA });
    assert.equal(await signIn(server, ADA, "not her password"), "invalid_credentials");
    if (hasBen) assert.equal(await signIn(server, BEN), "account_disabled");

    const json = { email: ADA, password: PASSWORD };
    const { mfa_token } = await server.expect(system.app ? 401 : 200, "/api/auth/login", { json });
    if (system.app) {
      const code = authenticator(system.app).code();
      await server.expect(200, "/api/auth/login/mfa", { json: { mfa_token, code } });
    }
    const again = await importFile(server, system.file, ...options, "--update");
    assert.deepEqual([again.rows, again.totals.existing], [[], totals.added]);
  });

  test(`from ${name}, a file that Windows has saved gives the same users`, async (t) => {
    const server = await startHallpass(t);
    const options = sideFiles(server, system);
    const saved = `\ufeff\n${system.file}\n\n`.replaceAll("\n", "\r\n");
    const { totals } = await importFile(server, Buffer.from(saved, "utf16le"), ...options);
    const again = await importFile(server, system.file, ...options, "--update");
    assert.deepEqual([again.rows, again.totals.existing], [[], totals.added]);
  });
}

for (const options of [[], ["--natural-foreign", "--indent=2"], ["--format=jsonl"]]) {
  test(`Django's own dumpdata ${options.join(" ")} imports`, async (t) => {
    const server = await startHallpass(t);
    const { totals, stderr } = await importFile(
      server,
      await djangoExport(...options),
      "--verified",
    );
    assert.equal(totals?.added, 3, stderr);
    assert.match(stderr, /^warning: the file has no second factors.*\n$/);
    const ada = (await exported(server)).find(({ id }) => id === "1");
    assert.deepEqual([ada.roles, ada.email_verified], [["Senior-editors", "staff"], true]);
    const outcomes = [
      await signIn(server, "ada"),
      await signIn(server, BEN),
      await signIn(server, "cy"),
    ];
    assert.deepEqual(outcomes, ["ok", "account_disabled", "ok"]);
  });
}

test("a user with only a user name has an account like any other", async (t) => {
  const server = await startHallpass(t);
  await importFile(server, `ada:${BCRYPT}\n`);
  const { access_token: token } = await server.login("ada");
  const { uri } = await server.expect(200, "/api/auth/totp", { method: "POST", token });
  assert.match(uri, /:ada\?/);
  assert.match((await server.run(["user", "reset-password", "ada"])).stderr, /no email address/);

  const fresh = await startHallpass(t);
  await importFile(fresh, await server.cli("user", "export"));
  await fresh.cli("user", "set-email", "ada", ADA);
  assert.equal(await signIn(fresh, ADA), "ok");
});

test("the text says what the file was taken for, and sums up", async (t) => {
  const server = await startHallpass(t);
  const { stdout } = await server.run(["user", "import", "-"], { input: SYSTEMS.Keycloak.file });
  assert.deepEqual(stdout.trim().split("\n"), [
    "Reading - as a Keycloak export.",
    "1 disabled, 0 without a password, 1 with a second factor, 1 skipped as anonymous, erased or service accounts.",
    "2 added, 0 existed already, 0 refused.",
  ]);
});

test("an export that cannot be trusted imports nobody, and says why", async (t) => {
  const server = await startHallpass(t);
  const [keycloak, firebase] = [SYSTEMS.Keycloak.file, SYSTEMS["Firebase's CSV"]];
  const causes = [
    [keycloak.slice(0, -200), /cut short/],
    [`[${keycloak},${keycloak.replace("acme", "master")}]`, /second realm/],
    [firebase.file, /--hash-config/],
    [`${SYSTEMS.Authelia.file}    email: twice@example.test\n`, /line 11.*twice/],
  ];
  for (const [file, cause] of causes) {
    const { code, stderr } = await importFile(server, file);
    assert.equal(code, 1);
    assert.match(stderr, cause);
  }
  const options = [...sideFiles(server, firebase), "--from=firebase"];
  assert.match(
    (await importFile(server, firebase.shifted, ...options)).rows[0].reason,
    /out of place/,
  );
  assert.deepEqual(await exported(server), []);
});

test("an export with Auth0's ids in it is still our own", async (t) => {
  const [old, fresh] = [await startHallpass(t), await startHallpass(t)];
  await old.addUser({ id: "auth0|60a1", roles: ["banned"] });
  await old.addUser({ scopes: ["read"] });
  await importFile(fresh, await old.cli("user", "export"));
  assert.deepEqual(await exported(fresh), await exported(old));
});

test("in JSON that is all on one line, a result names its user", async (t) => {
  const server = await startHallpass(t);
  const file = JSON.stringify(
    [ADA, BEN].map((email) => ({ email, password_hash: email === BEN ? "x" : null })),
  );
  const [{ record, user }] = (await importFile(server, file)).rows;
  assert.deepEqual([record, user], [2, BEN]);
});
