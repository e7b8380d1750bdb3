// The size of a configuration file, and of a line to import.

import assert from "node:assert/strict";
import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { scratchFolder } from "../harness/processes.js";
import { FAR_ABOVE, KIB, MIB, runCapped, TIMED } from "./capped.js";

/** Runs a command beside a file that holds `text`, and then a hole up to `size`. */
function runBeside(args, name, text, size = text.length) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, name), text);
  truncateSync(join(cwd, name), size);
  return runCapped(args, { cwd });
}

test("a configuration file may take 1 MiB", TIMED, async () => {
  const check = (...file) => runBeside(["config", "check"], "hallpass.toml", ...file);
  assert.equal((await check("#".repeat(MIB))).code, 0);
  for (const size of [MIB + 1, FAR_ABOVE]) {
    const { code, stderr } = await check("#".repeat(MIB + 1), size);
    assert.match(stderr, /hallpass\.toml is over 1 MiB/);
    assert.equal(code, 2);
  }
});

for (const [name, start, line] of [
  ["users.csv", "email,password_hash,note\n", (note) => `pat@example.test,,${note}`],
  [
    "users.jsonl",
    '{"email": "kim@example.test", "password_hash": null}\n',
    (note) => JSON.stringify({ email: "pat@example.test", password_hash: null, note }),
  ],
]) {
  test(`a line of ${name} may take 64 KiB`, TIMED, async () => {
    const load = (...file) => runBeside(["user", "import", name], name, ...file);
    const sized = (size) => start + line("n".repeat(size - line("").length));
    const fits = await load(`${sized(64 * KIB)}\n`);
    assert.equal(fits.code, 0, fits.stdout + fits.stderr);
    for (const file of [[`${sized(64 * KIB + 1)}\n`], [sized(MIB), FAR_ABOVE]]) {
      const { code, stdout, stderr } = await load(...file);
      assert.match(stdout + stderr, /over 64 KiB/);
      assert.equal(code, 1);
    }
  });
}

test("an import finds such a line before it adds anyone", TIMED, async () => {
  const cwd = scratchFolder();
  const rows = Array.from({ length: 10_001 }, (_, number) => `user${number}@example.test,`);
  const text = ["email,password_hash", ...rows, "n".repeat(65 * KIB), ""].join("\n");
  writeFileSync(join(cwd, "users.csv"), text);
  assert.equal((await runCapped(["user", "import", "users.csv"], { cwd })).code, 1);
  const { code, stdout } = await runCapped(["user", "export"], { cwd });
  assert.deepEqual([code, stdout.includes("example.test")], [0, false]);
});
