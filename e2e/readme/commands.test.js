// The README's commands, as they are written, but on a free port and with the binary that is built.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { BINARY } from "../harness/hallpass.js";
import { freePort, launch, ROOT, run, scratchFolder } from "../harness/processes.js";

const readme = readFileSync(join(ROOT, "README.md"), "utf8");
const blocks = [...readme.matchAll(/```sh\n(.*?)\n```/gs)].map((match) => match[1]);

test("a newcomer follows the README", async (t) => {
  const [serve, walk, tests, gateway, feedToken, client, ...others] = blocks;
  assert.deepEqual([serve, tests, others], ["cargo run --release", "scripts/test", []]);
  const [port, cwd] = [await freePort(), scratchFolder()];
  const PATH = `${dirname(BINARY)}:${process.env.PATH}`;
  const options = { cwd, env: { PATH, HALLPASS_LISTEN: `127.0.0.1:${port}` } };
  const start = async (command) => {
    const server = launch("bash", ["-c", `exec ${command}`], options);
    t.after(() => server.stop());
    await server.printed(/Hallpass is running/);
    return server;
  };

  const server = await start("hallpass");
  const { stdout, stderr } = await run("bash", ["-ec", walk.replace("8700", port)], options);
  const promised = [...walk.matchAll(/# (\d{3})$/gm)].map((match) => match[1]);
  const statuses = [...stdout.matchAll(/HTTP\/1.1 (\d{3})/g)].map((match) => match[1]);
  assert.deepEqual(statuses, promised, stderr);
  assert.deepEqual(promised, ["200", "204", "401"]);
  assert.match(stdout, /"email":"pat@example.com".*"refresh_token":"hpr_/s);
  assert.match((await run("bash", ["-ec", feedToken], options)).stdout, /^hpk_\S+\n$/);
  assert.match((await run("bash", ["-ec", client], options)).stdout, /^hpc_\S+\n$/);
  assert.match(server.stdout, /Make an administrator at http/);
  assert.equal(await server.stop(), 0);

  await start(gateway);
  const asPage = ["-si", "-H", "accept: text/html", `http://localhost:${port}/notes`];
  assert.match(
    (await run("curl", asPage)).stdout,
    /location: \/_hallpass\/auth\/login\?return_to=%2Fnotes/,
  );
});
