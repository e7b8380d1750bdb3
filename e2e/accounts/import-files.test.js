import assert from "node:assert/strict";
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { BINARY, startHallpass } from "../harness/hallpass.js";
import { eventually, launch, scratchFolder } from "../harness/processes.js";
import { exported, importFile, toJsonLines } from "./transfer.js";

const HASH = "$2b$04$9r9Y0hQOiydrRb/zJV.L/.eeQayH.2TpzGxmAmFpgkR8sQ6mkT1Be";
const CSV = `email,password_hash,id,roles,email_verified
jürgen@example.test,${HASH},007,admin editor,true
pat@example.test,,008,,false
`;
const unset = { name: null, username: null, language: null, passkeys: null };
const plain = { disabled: false, scopes: [], claims: {}, ...unset };
const USERS = [
  {
    ...plain,
    email: "jürgen@example.test",
    password_hash: HASH,
    id: "007",
    roles: ["admin", "editor"],
    email_verified: true,
  },
  {
    ...plain,
    email: "pat@example.test",
    password_hash: null,
    id: "008",
    roles: [],
    email_verified: false,
  },
];

const crlf = (text) => text.replaceAll("\n", "\r\n");
const FORMS = {
  "plain CSV": [CSV],
  "Excel's CSV UTF-8, with a byte-order mark": [`\ufeff${crlf(CSV)}`],
  "Excel's Unicode text, in UTF-16 with tabs": [
    Buffer.from(`\ufeff${crlf(CSV).replaceAll(",", "\t")}`, "utf16le"),
  ],
  "a German Excel's CSV, once its encoding is named": [
    Buffer.from(`sep=;\r\n${crlf(CSV).replaceAll(",", ";").replace("true", "WAHR")}`, "latin1"),
    "--encoding=windows-1252",
  ],
  "a title above the header, and empty rows": [
    `Our users,,,,\n\n${CSV.replace("\npat", "\n,,,,\n\npat")},,,,\n`,
  ],
  "a header as a person types it": [
    CSV.replace(/.*/, " E-Mail , Password Hash,ID,Roles,Email verified"),
  ],
  "one JSON array": [JSON.stringify(USERS)],
  "what `jq` prints": [USERS.map((user) => JSON.stringify(user, null, 2)).join("\n")],
  "JSON Lines from PowerShell, in UTF-16": [
    Buffer.from(`\ufeff${crlf(toJsonLines(USERS))}\r\n\r\n`, "utf16le"),
  ],
};

for (const [form, file] of Object.entries(FORMS)) {
  test(`import reads ${form}`, async (t) => {
    const server = await startHallpass(t);
    const { code, stderr } = await importFile(server, ...file);
    assert.equal(code, 0, stderr);
    assert.deepEqual(await exported(server), USERS);
  });
}

test("an address whose apostrophe a word processor has curled is the same account", async (t) => {
  const server = await startHallpass(t);
  await server.addUser({ email: "o'neil@example.test" });
  const { totals } = await importFile(server, "email,password_hash\no’neil@example.test,\n");
  assert.deepEqual([totals.added, totals.existing], [0, 1]);
});

test("a file that could be misread is refused, with the cause", async (t) => {
  const server = await startHallpass(t);
  const causes = [
    [Buffer.from(CSV, "latin1"), /line 2 is not UTF-8.*--encoding/],
    [CSV.replace("password_hash", "password"), /no `password_hash` column/],
    [JSON.stringify(USERS, null, 2).slice(0, -20), /cut short/],
  ];
  for (const [content, cause] of causes) {
    const { code, stderr } = await importFile(server, content);
    assert.equal(code, 1);
    assert.match(stderr, cause);
  }
  assert.deepEqual(await exported(server), []);
});

test("a dry run says what a real one does, and a rerun adds only what was mended", async (t) => {
  const server = await startHallpass(t);
  const file = `${CSV}no address,,,,\nPAT@example.test,${HASH},,admin,\nkim@example.test,,1.23457E+11,,\nlee@example.test,,007,,\n`;
  const results = ({ rows }) => rows.map(({ line, result }) => `${line} ${result}`);

  const dry = await importFile(server, file, "--dry-run");
  assert.deepEqual(await exported(server), []);
  const real = await importFile(server, file);
  assert.deepEqual(results(real), ["4 refused", "5 exists", "6 refused", "7 refused"]);
  assert.deepEqual([dry.code, dry.rows, dry.totals.added], [1, real.rows, 2]);
  assert.deepEqual(await exported(server), USERS);

  const again = await importFile(server, file.replace("1.23457E+11", "123456789012"));
  const counts = { added: 1, existing: 3, refused: 2, dry_run: false };
  assert.deepEqual(again.totals, { ...again.totals, ...counts });
});

test("a dry run keeps the hashes in a private file, and removes it", async (t) => {
  const { folder } = await startHallpass(t);
  writeFileSync(join(folder, "users"), CSV + "no address,,,,\n".repeat(20_000));
  const env = { TMPDIR: scratchFolder() };
  const dry = launch(BINARY, ["user", "import", "--dry-run", "users"], { cwd: folder, env });
  // It cannot finish while nobody reads its report.
  dry.child.stdout.pause();
  const files = () => readdirSync(env.TMPDIR, { recursive: true });
  await eventually("its report", () => dry.child.stdout.readableLength > 0);
  const databases = files().filter((name) => name.includes(".db"));
  const modes = databases.map((name) => statSync(join(env.TMPDIR, name)).mode & 0o777);

  dry.child.stdout.resume();
  await dry.exited;
  assert.deepEqual([new Set(modes), files()], [new Set([0o600]), []]);
});

const AWKWARD = [
  { email: "=1+1@example.test", id: "-1", roles: ["@team", "+plus"] },
  { email: "'quote@example.test", claims: { note: 'a "b", c;\n=d', n: [1.5] }, scopes: ["a:b"] },
  { email: '"x,=1;=2"@example.test', id: "=HYPERLINK(1)", email_verified: true },
];

for (const format of ["csv", "jsonl"]) {
  test(`an export as ${format} imports back unchanged`, async (t) => {
    const [old, fresh] = [await startHallpass(t), await startHallpass(t)];
    for (const user of AWKWARD) await old.addUser(user);
    await old.cli("user", "disable", AWKWARD[0].email);
    const result = await importFile(fresh, await old.cli("user", "export", "--format", format));
    assert.equal(result.totals.added, AWKWARD.length, JSON.stringify(result));
    assert.deepEqual(await exported(fresh), await exported(old));
    await fresh.login(AWKWARD[1].email);
  });
}

test("no cell of an exported CSV is a formula to a spreadsheet", async (t) => {
  const server = await startHallpass(t);
  for (const user of AWKWARD) await server.addUser(user);
  const [, ...lines] = (await server.cli("user", "export")).split(/\r?\n/);
  assert.equal(lines.length, AWKWARD.length);
  for (const line of lines) {
    const cells = line.match(/"(?:[^"]|"")*"/g);
    assert.equal(cells.join(","), line);
    for (const cell of cells) assert.doesNotMatch(cell, /^"[=+\-@\t\r]/);
  }
});
