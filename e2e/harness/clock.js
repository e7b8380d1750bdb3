// A wall clock that a test can set wrong, or step, in the programs that it starts.

import { chmodSync, existsSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "./processes.js";

/** The build of libfaketime for programs with threads. Debian keeps it by architecture. */
function findLibrary() {
  const folders = ["/usr/lib", ...readdirSync("/usr/lib").map((name) => join("/usr/lib", name))];
  const paths = folders.map((folder) => join(folder, "faketime/libfaketimeMT.so.1"));
  const found = paths.find(existsSync);
  if (!found) throw new Error("libfaketime is not installed; scripts/setup installs it");
  return found;
}

/**
 * A clock that is `offsetSeconds` fast, or slow if that is negative, until test `t` ends. Programs
 * started with `env` read it, and `set` steps it while they run. Their monotonic clock stays true.
 */
export function wrongClock(t, offsetSeconds = 0) {
  const folder = scratchFolder();
  // PostgreSQL may run as another user.
  chmodSync(folder, 0o755);
  const file = join(folder, "offset");

  function set(seconds) {
    // Replaced whole, since a program may read it at any moment.
    writeFileSync(`${file}.new`, `${seconds < 0 ? "" : "+"}${seconds}\n`, { mode: 0o644 });
    renameSync(`${file}.new`, file);
  }

  set(offsetSeconds);
  t.after(() => set(0));
  const env = {
    // With libc's allocator in place of Redis's, which reads the clock before libfaketime is ready.
    LD_PRELOAD: `${findLibrary()}:libc.so.6`,
    FAKETIME_TIMESTAMP_FILE: file,
    FAKETIME_NO_CACHE: "1",
    FAKETIME_DONT_FAKE_MONOTONIC: "1",
    NO_FAKE_STAT: "1",
  };
  /** Has time pass for `server`, which would distrust a step while it runs. */
  async function pass(server, seconds) {
    await server.stop();
    set(seconds);
    await server.start();
  }
  return { env, set, pass };
}
