// The real binary, on a free loopback port and in a folder of its own.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "smol-toml";
import { freePort, launch, ROOT, run, scratchFolder } from "./processes.js";

export const BINARY = process.env.E2E_BINARY ?? join(ROOT, "target/debug/hallpass");
export const ADMIN_TOKEN = "admin-token-for-tests-0123456789abcdef";
export const SECRET = "server-secret-for-tests-0123456789abcdef";
export const PASSWORD = "correct horse battery";

/** One request. `json` or `form` is its body, and `token` goes into `Authorization`. */
export async function call(url, { method, json, form, token, headers, ...options } = {}) {
  const body = json ? JSON.stringify(json) : form && new URLSearchParams(form);
  const response = await fetch(url, {
    method: method ?? (body ? "POST" : "GET"),
    redirect: "manual",
    body,
    headers: {
      ...(json && { "content-type": "application/json" }),
      ...(token && { authorization: `Bearer ${token}` }),
      ...headers,
    },
    ...options,
  });
  const text = await response.text();
  const isJson = response.headers.get("content-type")?.includes("json") && text;
  const { status } = response;
  return { status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
}

/** The API of the server, or the balancer, at `direct`. */
export function clientOf(direct) {
  let users = 0;
  const client = {
    name: direct,
    direct,
    url: direct,
    call: (path, options) => call(direct + path, options),
    /** The body of a request that must get `status`. */
    async expect(status, path, options) {
      const reply = await client.call(path, options);
      assert.equal(reply.status, status, `${path}: ${reply.text}`);
      return reply.body;
    },
    addUser(fields) {
      const json = {
        email: `user${++users}-${new URL(direct).port}@example.test`,
        password: PASSWORD,
        ...fields,
      };
      return client.expect(201, "/api/auth/admin/users", { token: ADMIN_TOKEN, json });
    },
    login: (email, fields) =>
      client.expect(200, "/api/auth/login", { json: { email, password: PASSWORD, ...fields } }),
    check: (token) => client.call("/api/auth/check", { token }),
    refresh: ({ refresh_token }, headers) =>
      client.call("/api/auth/refresh", { json: { refresh_token }, headers }),
    logout: ({ access_token }) =>
      client.expect(204, "/api/auth/logout", { method: "POST", token: access_token }),
    /** A session with no account behind it, which costs no password hash. */
    openSession: (user_id, fields) =>
      client.expect(201, "/api/auth/admin/sessions", {
        token: ADMIN_TOKEN,
        json: { user_id, ...fields },
      }),
    async serviceToken(...scopes) {
      const request = { token: ADMIN_TOKEN, json: { name: "test", scopes } };
      return (await client.expect(201, "/api/auth/admin/tokens", request)).token;
    },
  };
  return client;
}

/**
 * Starts a server with `config`, which is hallpass.toml as an object, and stops it after test `t`.
 * Rate limits are off unless `config` has that section. `port` is needed only when `config` must
 * name it. `url` is the public URL, and `direct` this node's own address, both with any prefix.
 * The server and its commands also get the variables in `env`.
 */
export async function startHallpass(t, config = {}, { port, env, folder = scratchFolder() } = {}) {
  port ??= await freePort();
  const listen = `127.0.0.1:${port}`;
  const prefix = config.public_url ? new URL(config.public_url).pathname.replace(/\/$/, "") : "";
  const direct = `${config.tls?.certificate ? "https" : "http"}://${listen}${prefix}`;
  const url = config.public_url ?? direct.replace("127.0.0.1", "localhost");
  const server = {
    ...clientOf(direct),
    port,
    folder,
    url,
    origin: new URL(url).origin,
    configure(changes) {
      config = { ...config, ...changes };
      const usual = { listen, admin_token: ADMIN_TOKEN, rate_limits: { enabled: false } };
      writeFileSync(join(folder, "hallpass.toml"), stringify({ ...usual, ...config }));
    },
    async start() {
      server.process = launch(BINARY, ["serve"], { cwd: folder, env });
      await server.process.printed(/listening/);
    },
    stop: (signal) => server.process.stop(signal),
    log: () => server.process.stderr,
    /** Runs a command, whatever its exit code. */
    run: (args, options) =>
      run(BINARY, args, { cwd: folder, ...options, env: { ...env, ...options?.env } }),
    /** The output of a command that must succeed. */
    async cli(...args) {
      const { code, stdout, stderr } = await server.run(args);
      assert.equal(code, 0, stderr);
      return stdout.trim();
    },
  };
  server.configure({});
  t.after(() => server.process?.stop("SIGKILL"));
  await server.start();
  return server;
}

/** The exit code and message of a server that must refuse to start with `config`. */
export async function refusedStart(config) {
  const cwd = scratchFolder();
  const listen = `127.0.0.1:${await freePort()}`;
  writeFileSync(join(cwd, "hallpass.toml"), stringify({ listen, ...config }));
  const { code, stderr } = await run(BINARY, ["serve"], { cwd, timeout: 30_000 });
  assert.doesNotMatch(stderr, /listening/);
  return { code, stderr };
}
