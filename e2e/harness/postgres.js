// A throwaway PostgreSQL on a free loopback port.

import { chownSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  eventually,
  findProgram,
  freePort,
  launch,
  output,
  scratchFolder,
  unprivileged,
} from "./processes.js";

const DEBIAN = "/usr/lib/postgresql";

/** The path of one of PostgreSQL's programs, of the newest version installed. */
export function postgresProgram(name) {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  return findProgram(name, ...versions.map((version) => join(DEBIAN, version, "bin")));
}

/** The processes that `pid` started. Each has a group of its own, so no one signal finds them. */
function childrenOf(pid) {
  return readdirSync("/proc").filter((entry) => {
    try {
      return readFileSync(`/proc/${entry}/status`, "utf8").includes(`\nPPid:\t${pid}\n`);
    } catch {
      return false;
    }
  });
}

/**
 * Starts a server, and stops it after test `t`. Its superuser is `hallpass`. With `password` it
 * demands that one, and with `tls`, from `makeCertificate`, it takes no plain connection. With
 * `copyOf`, it starts from a base backup of that server, like a standby that fell behind. With
 * `standbyOf`, it streams from that server until `promote`; `recovery_min_apply_delay` in
 * `settings` makes it lag. `env` has more variables for the server. With `stopped`, a copy waits
 * in the folder `data` until `start`.
 */
export async function startPostgres(
  t,
  { password, tls, settings, copyOf, standbyOf, env, stopped } = {},
) {
  const owner = unprivileged();
  const folder = scratchFolder(owner);
  const data = join(folder, "data");
  const port = await freePort();
  const credentials = password ? `hallpass:${encodeURIComponent(password)}` : "hallpass";
  const urlOf = (database) => `postgres://${credentials}@127.0.0.1:${port}/${database}`;
  const asOwner = { ...owner, cwd: folder };
  let databases = 0;

  function privateFile(name, text) {
    writeFileSync(join(folder, name), text, { mode: 0o600 });
    if (owner.uid) chownSync(join(folder, name), owner.uid, owner.gid);
    return join(folder, name);
  }

  const method = password ? "scram-sha-256" : "trust";
  const access = (to) => `${tls ? "hostssl" : "host"} ${to} all 127.0.0.1/32 ${method}\n`;
  const flags = Object.entries({
    port,
    listen_addresses: "127.0.0.1",
    unix_socket_directories: "",
    hba_file: privateFile("hba.conf", access("all") + access("replication")),
    shared_buffers: "32MB",
    dynamic_shared_memory_type: "mmap",
    ...(tls && {
      ssl: "on",
      ssl_cert_file: privateFile("server.pem", tls.pem.cert),
      ssl_key_file: privateFile("server.key", tls.pem.key),
    }),
    ...settings,
  }).flatMap(([name, value]) => ["-c", `${name}=${value}`]);

  function signalAll(signal) {
    const { child } = postgres.process;
    if (!child.kill(signal)) return;
    for (const pid of childrenOf(child.pid)) {
      try {
        process.kill(Number(pid), signal);
      } catch {
        // It ended since it was listed.
      }
    }
  }

  function end(signal) {
    signalAll("SIGCONT");
    return postgres.process.stop(signal);
  }

  const postgres = {
    port,
    data,
    url: urlOf("postgres"),
    /** Starts it again, with the data that it had unless `empty`. */
    async start({ empty = false } = {}) {
      if (empty) {
        rmSync(data, { recursive: true, force: true });
        const passwordFile = privateFile("password", password ?? "unused");
        const args = ["-U", "hallpass", "--pwfile", passwordFile, "-E", "UTF8", "--no-locale"];
        await output(postgresProgram("initdb"), [...args, "--no-sync", data], asOwner);
      }
      const options = { ...asOwner, env, lastSignal: "SIGQUIT" };
      postgres.process = launch(postgresProgram("postgres"), ["-D", data, ...flags], options);
      await postgres.process.printed(/ready to accept (read-only )?connections/);
    },
    stop: () => end("SIGINT"),
    /** Ends it with no checkpoint, so that the next start is a crash recovery. */
    kill: () => end("SIGQUIT"),
    pause: () => signalAll("SIGSTOP"),
    resume: () => signalAll("SIGCONT"),
    /** Waits until this standby has applied all that its primary has written so far. */
    async caughtUp() {
      const position = await standbyOf.sql("SELECT pg_current_wal_flush_lsn()");
      const applied = () => postgres.sql(`SELECT pg_last_wal_replay_lsn() >= '${position}'`);
      await eventually("the standby to catch up", async () => (await applied()) === "t");
    },
    /** Makes this standby a primary. */
    async promote() {
      if ((await postgres.sql("SELECT pg_promote()")) !== "t") throw new Error("not promoted");
    },
    /** The rows that `text` gives, as psql prints them. */
    sql: (text, url = postgres.url) =>
      output(postgresProgram("psql"), ["-XqAt", "-v", "ON_ERROR_STOP=1", url], { input: text }),
    /** The URL of a new, empty database. */
    async createDatabase() {
      const name = `test${++databases}`;
      await postgres.sql(`CREATE DATABASE ${name}`);
      return urlOf(name);
    },
  };
  t.after(() => postgres.process && postgres.kill());
  const source = standbyOf ?? copyOf;
  if (source) {
    const args = ["-d", source.url, "-D", data, "--checkpoint=fast", "--no-sync"];
    if (standbyOf) args.push("--write-recovery-conf");
    await output(postgresProgram("pg_basebackup"), args, asOwner);
  }
  if (!stopped) await postgres.start({ empty: !source });
  return postgres;
}
