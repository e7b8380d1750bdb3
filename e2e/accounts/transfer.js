// Running `hallpass user import` and `export`, and reading what they print.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { PASSWORD } from "../harness/hallpass.js";

export const toJsonLines = (rows) => rows.map((row) => JSON.stringify(row)).join("\n");
const fromJsonLines = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** Imports a file with `content`. `rows` has a result for each row that was not added. */
export async function importFile(server, content, ...options) {
  writeFileSync(join(server.folder, "users"), content);
  const { code, stdout, stderr } = await server.run([
    "user",
    "import",
    "--json",
    "users",
    ...options,
  ]);
  const rows = fromJsonLines(stdout);
  const totals = rows.pop();
  return { code, stderr, rows, totals };
}

/** Every account, in the order of their addresses. */
export async function exported(server) {
  const users = fromJsonLines(await server.cli("user", "export", "--format", "jsonl"));
  return users.sort((a, b) => (a.email < b.email ? -1 : 1));
}

/** The options that give an import a system's other files, which this writes. */
export function sideFiles(server, { with: tables = [], hashConfig }) {
  const files = tables.map((table, n) => ["--with", `side-${n}`, table]);
  if (hashConfig) files.push(["--hash-config", "hash-config", hashConfig]);
  for (const [, name, content] of files) writeFileSync(join(server.folder, name), content);
  return files.flatMap((file) => file.slice(0, 2));
}

/** What a password leads to: "ok", or the error's code. */
export async function signIn(server, email, password = PASSWORD) {
  const { body } = await server.call("/api/auth/login", { json: { email, password } });
  return body.error ?? "ok";
}
