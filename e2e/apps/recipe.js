// Runs the recipes of docs/apps.md as they are written, so that the page cannot drift from the tests.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import net from "node:net";
import { join } from "node:path";
import { parse } from "smol-toml";
import { press } from "../browser/forms.js";
import { PASSWORD, startHallpass } from "../harness/hallpass.js";
import { eventually, freePort, launch, output, ROOT, scratchFolder } from "../harness/processes.js";
import { makeCertificate } from "../harness/tls.js";
import { send } from "../harness/wire.js";

const MANUAL = readFileSync(join(ROOT, "docs/apps.md"), "utf8");
const HOSTS = ["app", "docs", "files", "git", "id"].map((name) => `${name}.example.test`);

export const tls = await makeCertificate(...HOSTS);

/**
 * The recipe under `heading`, moved to free ports, a folder of its own and example.test.
 * `blocks` has its code blocks, as a list for each language.
 */
export async function readRecipe(heading) {
  const section = MANUAL.split(/^##+ /m).find((text) => text.startsWith(`${heading}\n`));
  assert.ok(section, `docs/apps.md has no section "${heading}"`);
  const [port, appPort, folder] = [await freePort(), await freePort(), scratchFolder()];
  const local = section
    .replace(/\b8000\b/g, appPort)
    .replace(/(https:\/\/\w+\.example\.com)/g, `$1:${port}`)
    .replaceAll("example.com", "example.test");
  const blocks = {};
  for (const [, language, code] of local.matchAll(/```(\w+)\n(.*?)\n```/gs)) {
    blocks[language] = [...(blocks[language] ?? []), code];
  }
  const config = parse(blocks.toml[0]);
  const { origin, host, hostname } = new URL(config.public_url);
  // The folder is also HOME, so that nobody's own settings reach the apps.
  const options = (env) => ({
    cwd: folder,
    env: { HOME: folder, PATH: `${join(ROOT, ".venv/bin")}:${process.env.PATH}`, ...env },
  });

  return {
    blocks,
    config,
    folder,
    origin,
    port,
    appPort,
    /** The rule by which curl and git find the public host on loopback. */
    resolve: `${host}:127.0.0.1`,
    /** The output of a shell command that must succeed. */
    shell: (command, env) => output("bash", ["-ec", command], options(env)),
    /** One request to the public host. */
    send: (path, request) =>
      send(`https://127.0.0.1:${port}`, path, {
        ca: tls.pem.ca,
        servername: hostname,
        ...request,
        headers: { host, ...request?.headers },
      }),

    /** Starts the app with the recipe's first command and `flags`, and stops it after test `t`. */
    async startApp(t, { flags = [], env } = {}) {
      const command = `exec ${blocks.sh[0]} "$@"`;
      // SIGKILL would leave workers and kernels behind.
      const settings = { ...options(env), lastSignal: "SIGTERM" };
      const app = launch("bash", ["-c", command, "bash", ...flags], settings);
      t.after(() => app.stop());
      const ended = app.exited.then(() => assert.fail(`the app ended:\n${app.stderr}`));
      await Promise.race([eventually("the app to listen", () => connect(appPort), 60_000), ended]);
      return app;
    },

    /** Serves `handler` as the app, until after test `t`. */
    async serveApp(t, handler) {
      const app = http.createServer(handler);
      await once(app.listen(appPort, "127.0.0.1"), "listening");
      t.after(() => app.close().closeAllConnections());
    },

    startGateway(t, changes) {
      const certificate = { certificate: tls.certificate, key: tls.key };
      return startHallpass(t, { ...config, tls: certificate, ...changes }, { port });
    },
  };
}

async function connect(port) {
  const socket = net.connect(port, "127.0.0.1");
  await once(socket, "connect");
  return socket.end();
}

/** Makes an account with `hallpass user add`, and returns its address. */
export async function addUser(server, email, ...flags) {
  const input = `${PASSWORD}\n`;
  const { code, stderr } = await server.run(["user", "add", email, ...flags], { input });
  assert.equal(code, 0, stderr);
  return email;
}

/** A new API token of the user's, as `{ id, token }`. */
export async function addToken(server, email) {
  return JSON.parse(
    await server.cli("token", "create", "--user", email, "--name", "cli", "--json"),
  );
}

/** Signs a browser's `profile` out, in a tab of its own. */
export async function signOut(profile, server) {
  const tab = await profile.newPage();
  await tab.goto(`${server.url}/auth/logout`);
  await press(tab, "Sign out");
  await tab.close();
}
