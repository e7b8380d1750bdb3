// Real proxies running the shipped files, with only names, ports and certificates changed.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cookieSession } from "../harness/cookie-session.js";
import { startEchoApp } from "../harness/echo-app.js";
import { startHallpass } from "../harness/hallpass.js";
import { startNginx } from "../harness/nginx.js";
import {
  eventually,
  findProgram,
  freePort,
  launch,
  ROOT,
  scratchFolder,
} from "../harness/processes.js";
import { findEnvoy, findTraefik } from "../harness/servers.js";
import { makeCertificate } from "../harness/tls.js";
import { send } from "../harness/wire.js";

export const tls = await makeCertificate("login.example.test", "app.example.test");

const CERTIFICATE = [
  ["/etc/ssl/app/fullchain.pem", tls.certificate],
  ["/etc/ssl/app/key.pem", tls.key],
];

const addresses = ({ hallpassPort, appPort }, between = ":") => [
  [new RegExp(`127.0.0.1${between}8700\\b`, "g"), `127.0.0.1${between}${hallpassPort}`],
  [new RegExp(`127.0.0.1${between}3000\\b`, "g"), `127.0.0.1${between}${appPort}`],
];

/** A file of deploy/, with each `[from, to]` of `edits` replaced throughout. */
function shipped(file, edits) {
  let text = readFileSync(join(ROOT, "deploy", file), "utf8");
  for (const [from, to] of edits) {
    const edited = text.replaceAll(from, () => to);
    // An edit that missed could leave the proxy on a real name or port.
    assert.ok(edited !== text, `${file} has no ${from}`);
    text = edited;
  }
  return text;
}

async function serve(t, program, args, { file, config, ready }) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, file), config);
  const env = { HOME: cwd, XDG_CONFIG_HOME: cwd, XDG_DATA_HOME: cwd };
  const running = launch(program, args, { cwd, env });
  t.after(() => running.stop("SIGKILL"));
  await running.printed(ready);
}

const STARTERS = {
  nginx(t, { host, port, edits, ...upstreams }) {
    const config = shipped("nginx.conf", [
      ...edits,
      ...addresses(upstreams),
      ...CERTIFICATE,
      ["listen 443", `listen 127.0.0.1:${port}`],
      ["app.example.com", host],
    ]);
    return startNginx(t, config);
  },

  Caddy(t, { host, port, edits, ...upstreams }) {
    const file = "Caddyfile";
    const site = `https://${host}:${port} {\nbind 127.0.0.1\ntls ${tls.certificate} ${tls.key}`;
    const text = shipped(file, [...edits, ...addresses(upstreams), ["app.example.com {", site]]);
    const config = `{\nadmin off\nauto_https off\n}\n${text}`;
    const ready = /serving initial configuration/;
    return serve(t, findProgram("caddy"), ["run", "--config", file], { file, config, ready });
  },

  Traefik(t, { host, port, edits, ...upstreams }) {
    const file = "app.yml";
    const config = shipped("traefik.yml", [
      ...edits,
      ...addresses(upstreams),
      ...CERTIFICATE,
      ["app.example.com", host],
    ]);
    const args = [
      `--entrypoints.websecure.address=127.0.0.1:${port}`,
      `--providers.file.filename=${file}`,
      "--global.checknewversion=false",
      "--log.level=INFO",
    ];
    return serve(t, findTraefik(), args, { file, config, ready: /Starting provider \*file/ });
  },

  Envoy(t, { host, port, edits, ...upstreams }) {
    const file = "envoy.yaml";
    const config = shipped(file, [
      ...edits,
      ...addresses(upstreams, ", port_value: "),
      ...CERTIFICATE,
      ["0.0.0.0, port_value: 443", `127.0.0.1, port_value: ${port}`],
      ["app.example.com", `${host}:${port}`],
    ]);
    const args = ["-c", file, "--disable-hot-restart", "--concurrency", "1"];
    return serve(t, findEnvoy(), args, { file, config, ready: /starting main dispatch loop/ });
  },
};

export const PROXIES = Object.keys(STARTERS);

/** Options that take a client to loopback, whatever the name, and have it trust the proxies. */
export const CLIENT = {
  ca: tls.pem.ca,
  family: 4,
  lookup: (_name, _options, found) => found(null, "127.0.0.1", 4),
};

/**
 * Serves https://`host`:`port` until the end of test `t`, and returns that URL. `edits` are a
 * user's own changes to the file, as `[from, to]`.
 */
export async function startProxy(t, proxy, { host = "localhost", port, edits = [], ...upstreams }) {
  port ??= await freePort();
  await STARTERS[proxy](t, { host, port, edits, ...upstreams });
  const url = `https://${host}:${port}`;
  // Traefik listens before it has read its routes.
  await eventually(`${proxy}'s routes`, async () => (await send(url, "/", CLIENT)).status !== 404);
  return url;
}

/**
 * An echo app with `handlers` and Hallpass with `config`, behind `proxy`. `ask` sends a request
 * through the proxy, with pat's cookie unless it is given another.
 */
export async function startSite(t, proxy, { config, handlers, edits } = {}) {
  const [app, port] = [await startEchoApp(t, { handlers }), await freePort()];
  const url = `https://localhost:${port}`;
  const trusted_proxies = ["127.0.0.1"];
  const server = await startHallpass(t, { public_url: url, trusted_proxies, ...config });
  await startProxy(t, proxy, { port, edits, hallpassPort: server.port, appPort: app.port });
  const { cookie } = await cookieSession(server, "pat");
  const ask = (path, headers, options) =>
    send(url, path, { ...CLIENT, headers: { cookie, ...headers }, ...options });
  return { app, server, url, cookie, ask };
}
