// The console over plain HTTP, as someone with a session cookie.

import assert from "node:assert/strict";
import { cookieSession } from "../harness/cookie-session.js";

const ENTITIES = { 34: '"', 38: "&", 39: "'", 60: "<", 62: ">" };
export const unescaped = (html) => html.replace(/&#(\d+);/g, (all, code) => ENTITIES[code] ?? all);
export const textOf = (html) => unescaped(html.replace(/<[^>]*>/g, " ")).replace(/\s+/g, " ");

/** Signs `user` in with `fields` of the admin API's request for a session. */
export async function inConsole(server, user, fields) {
  const session = await cookieSession(server, user.id ?? user, fields);
  const jar = new Map(session.cookie.split("; ").map((pair) => [pair.split("=")[0], pair]));
  async function send(path, options) {
    const headers = { cookie: [...jar.values()].join("; "), ...options?.headers };
    const reply = await server.call(`/auth/admin${path}`, { ...options, headers });
    for (const line of reply.headers.getSetCookie())
      jar.set(line.split("=")[0], line.split(";")[0]);
    return reply;
  }
  const staff = {
    session,
    get: send,
    post: (path, form, headers) => send(path, { form: { _csrf: session.csrf, ...form }, headers }),
    /** The words on a page that must open. */
    async read(path) {
      const { status, text } = await send(path);
      assert.equal(status, 200, `${path}: ${textOf(text)}`);
      return textOf(text);
    },
    /** Sends a form that must succeed, and gives the words of the page that follows. */
    async act(path, form) {
      const { status, headers, text } = await staff.post(path, form);
      if (status === 200) return textOf(text);
      assert.match(
        headers.get("location") ?? "",
        /\?notice=/,
        `${path}: ${status} ${textOf(text)}`,
      );
      return staff.read(headers.get("location").split("/auth/admin")[1]);
    },
  };
  return staff;
}

/** An account with the scope `admin`, and its session. */
export async function administrator(server, fields) {
  const user = await server.addUser({ scopes: ["admin"], ...fields });
  return { ...(await inConsole(server, user)), user };
}

export const userPath = ({ id }) => `/users/${encodeURIComponent(id)}`;

/** The link that a server has printed at its start. */
export async function setupLink(server) {
  return (await server.process.printed(/Make an administrator at (\S+)\n/))[1];
}
