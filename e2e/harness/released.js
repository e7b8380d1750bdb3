// The example services of release 0.1.0, built once from this repository's history.

import { existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { findProgram, output, ROOT, run } from "./processes.js";

const VERSION = "0.1.0";
const COMMIT = "8e87e27175305b418d99d9a21c685dcb60d82a0b";
const CACHE = join(ROOT, `target/released-${VERSION}`);
/** Written last, so that an interrupted build is begun again. */
const BUILT = join(CACHE, `built-${COMMIT}`);

/** The command that starts each released example. The first call in a checkout builds them. */
export async function releasedExamples() {
  if (!existsSync(BUILT)) {
    await unpack();
    await buildExpress();
    await buildAxum();
    writeFileSync(BUILT, "");
  }
  return {
    axum: [join(CACHE, "target/debug/example-axum")],
    express: [process.execPath, join(CACHE, "examples/express/dist/server.js")],
  };
}

async function unpack() {
  const { code, stderr } = await run("git", ["cat-file", "-e", `${COMMIT}^{commit}`], {
    cwd: ROOT,
  });
  if (code !== 0) {
    const remedy = "in a shallow clone, run `git fetch --unshallow`";
    throw new Error(`release ${VERSION} (commit ${COMMIT}) is not here; ${remedy}\n${stderr}`);
  }
  rmSync(CACHE, { recursive: true, force: true });
  mkdirSync(CACHE, { recursive: true });
  const archive = join(CACHE, "source.tar");
  await output("git", ["archive", "--output", archive, COMMIT], { cwd: ROOT });
  // Cargo goes by modification times, so the files must not get the commit's.
  await output("tar", ["-xmf", archive], { cwd: CACHE });
  rmSync(archive);
}

/** Only `hallpass` is the release's. Node finds the other packages further up, in the checkout. */
async function buildExpress() {
  mkdirSync(join(CACHE, "node_modules"));
  symlinkSync("../clients/js", join(CACHE, "node_modules/hallpass"));
  for (const project of ["clients/js", "examples/express"]) {
    await output(join(ROOT, "node_modules/.bin/tsc"), ["-p", project], { cwd: CACHE });
  }
}

/** Uses the dependencies that the checkout has compiled, and replaces nothing of the checkout's. */
async function buildAxum() {
  const env = {
    CARGO_BUILD_BUILD_DIR: resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target"),
    CARGO_TARGET_DIR: join(CACHE, "target"),
    // Cargo would file the release's crates under the same names as the checkout's. It keeps apart
    // what is compiled through a wrapper, and this one changes nothing else.
    RUSTC_WORKSPACE_WRAPPER: findProgram("env"),
  };
  // With `--workspace` the dependencies get the features that `scripts/test` compiles them with.
  const args = ["build", "--locked", "--workspace", "--bin", "example-axum"];
  await output("cargo", args, { cwd: CACHE, env });
}
