// A throwaway Redis on a free loopback port.

import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { eventually, findProgram, freePort, launch, output, scratchFolder } from "./processes.js";
import { findValkey } from "./servers.js";

/**
 * Starts a server, and stops it after test `t`. It syncs every write unless `settings`, which are
 * lines of redis.conf, say otherwise. With `tls`, from `makeCertificate`, it speaks only TLS.
 * `env` has more variables for the server. With `valkey`, the server is Valkey.
 */
export async function startRedis(t, { password, tls, settings, env, sentinel, valkey } = {}) {
  const folder = scratchFolder();
  const data = join(folder, "data");
  const port = await freePort();
  const lines = Object.entries({
    bind: "127.0.0.1",
    dir: data,
    port: tls ? 0 : port,
    ...(!sentinel && {
      save: '""',
      appendonly: "yes",
      appendfsync: "always",
      "repl-diskless-sync-delay": 0,
    }),
    ...(password && { requirepass: JSON.stringify(password) }),
    ...(tls && {
      "tls-port": port,
      "tls-cert-file": tls.certificate,
      "tls-key-file": tls.key,
      "tls-auth-clients": "no",
    }),
    ...settings,
  }).map(([name, value]) => `${name} ${value}\n`);
  // Written once: Sentinel records in it what a server has become.
  const config = join(folder, "redis.conf");
  writeFileSync(config, lines.join(""));

  const credentials = password ? `:${encodeURIComponent(password)}@` : "";
  const redis = {
    port,
    url: `${tls ? "rediss" : "redis"}://${credentials}127.0.0.1:${port}`,
    /** Starts it again, with the data that it had unless `empty`. */
    async start({ empty = false } = {}) {
      if (empty) rmSync(data, { recursive: true, force: true });
      mkdirSync(data, { recursive: true });
      const name = sentinel ? "redis-sentinel" : "redis-server";
      const program = valkey ? findValkey() : findProgram(name);
      redis.process = launch(program, [config], { env });
      await redis.process.printed(/Ready to accept connections|Sentinel ID/);
    },
    stop: () => redis.process.stop(),
    kill: () => redis.process.stop("SIGKILL"),
    pause: () => redis.process.child.kill("SIGSTOP"),
    resume: () => redis.process.child.kill("SIGCONT"),
    /** The reply to one command, as redis-cli prints it. */
    command(...words) {
      const args = ["-p", port, ...(tls ? ["--tls", "--cacert", tls.ca] : []), ...words];
      const env = password && { REDISCLI_AUTH: password };
      return output(findProgram("redis-cli"), args.map(String), { env });
    },
  };
  t.after(() => redis.process && redis.kill());
  await redis.start();
  return redis;
}

/** Starts a replica of `primary`, and waits until it is in step. */
export async function startReplica(t, primary) {
  const replica = await startRedis(t, { settings: { replicaof: `127.0.0.1 ${primary.port}` } });
  await eventually("the replica", async () => /state=online/.test(await primary.command("INFO")));
  return replica;
}
