// The example services, each a process of its own that checks a server's tokens.

import { dirname, join } from "node:path";
import { BINARY, call } from "./hallpass.js";
import { eventually, launch, ROOT } from "./processes.js";

const COMMANDS = {
  axum: [join(dirname(BINARY), "example-axum")],
  express: [process.execPath, join(ROOT, "examples/express/dist/server.js")],
  python: [join(ROOT, ".venv/bin/python"), join(ROOT, "examples/python/service.py")],
};

/** The examples that follow the feed: one has the Rust verifier, and one the Node verifier. */
export const VERIFIERS = ["axum", "express"];

/** Starts an example that trusts `server`, and stops it after test `t`. */
export async function startExample(t, name, server, { feedUrl = server.direct, command } = {}) {
  const token = await server.serviceToken(name === "python" ? "introspect" : "feed");
  const [program, ...args] = command ?? COMMANDS[name];
  const env = { AUTH_URL: server.url, FEED_URL: feedUrl, FEED_TOKEN: token, PORT: "0" };
  const running = launch(program, args, { env: { ...env, INTROSPECT_TOKEN: token } });
  t.after(() => running.stop("SIGKILL"));
  const [, url] = await running.printed(/listening on (\S+)\n/);
  const example = {
    name,
    url,
    process: running,
    call: (path, options) => call(url + path, options),
    check: (accessToken) => example.call("/hello", { token: accessToken }),
  };
  return example;
}

export function startVerifiers(t, server, options) {
  return Promise.all(VERIFIERS.map((name) => startExample(t, name, server, options)));
}

/** Waits until each of `checkers`, which are examples or servers, answers `token` with `status`. */
export async function allAnswer(status, checkers, token) {
  for (const checker of checkers) {
    await eventually(`${checker.name} to answer ${status}`, async () => {
      const reply = await checker.check(token);
      if (reply.status !== status) throw new Error(`it answered ${reply.status} ${reply.text}`);
      return true;
    });
  }
}

/** The names of those `checkers` that accept `token` now. Any answer but 200, 401 or 503 fails. */
export async function accepting(checkers, token) {
  const replies = await Promise.all(checkers.map((checker) => checker.check(token)));
  const odd = replies.find(({ status }) => ![200, 401, 503].includes(status));
  if (odd) throw new Error(`a check was answered with ${odd.status} ${odd.text}`);
  return checkers.filter((_, index) => replies[index].status === 200).map(({ name }) => name);
}
