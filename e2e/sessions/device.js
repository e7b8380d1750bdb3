// A browser or an app, for tests that need what it keeps between requests and not its screen.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { authenticator } from "../accounts/authenticator.js";
import { ADMIN_TOKEN, PASSWORD } from "../harness/hallpass.js";

export const COOKIE_DELIVERIES = ["session", "cookies", "split"];
export const DELIVERIES = [...COOKIE_DELIVERIES, "bearer"];
export const NEW_PASSWORD = "a brand new password";
export const FIREFOX = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0";

export const randomId = () => randomBytes(16).toString("base64url");

class Device {
  /** The `value` and `path` of each cookie, by its name. */
  cookies = new Map();
  /** What the bodies of replies have given: `session_id`, and the delivery's tokens. */
  tokens = {};

  constructor(server, delivery, headers) {
    Object.assign(this, { server, delivery, headers });
  }

  /** The `Cookie` header of a request for `path`. */
  cookie(path = "/") {
    const sent = [...this.cookies].filter(([, cookie]) => path.startsWith(cookie.path));
    return sent.map(([name, { value }]) => `${name}=${value}`).join("; ");
  }

  /** Whoever has copied all that it holds now. A reply that only a copy gets is lost to this one. */
  copy(server = this.server) {
    const held = structuredClone({ cookies: this.cookies, tokens: this.tokens });
    return Object.assign(new Device(server, this.delivery, this.headers), held);
  }

  /** Sends its credentials with a request, and keeps those that the reply gives. */
  async call(path, options) {
    const [cookie, csrf] = [this.cookie(path), this.cookies.get("hallpass_csrf")?.value];
    const reply = await this.server.call(path, {
      token: this.tokens.access_token,
      ...options,
      headers: {
        ...this.headers,
        ...(cookie && { cookie }),
        ...(csrf && { "x-csrf-token": csrf }),
        ...options?.headers,
      },
    });
    for (const line of reply.headers.getSetCookie()) {
      const [, name, value] = /^(.*?)=([^;]*)/.exec(line);
      if (value) this.cookies.set(name, { value, path: /; Path=([^;]*)/i.exec(line)[1] });
      else this.cookies.delete(name);
    }
    if (options?.json && reply.body?.session_id) this.tokens = reply.body;
    return reply;
  }

  async expect(status, path, options) {
    const reply = await this.call(path, options);
    assert.equal(reply.status, status, `${path}: ${reply.text}`);
    return reply.body;
  }

  tryLogin(email, password = PASSWORD) {
    const json = { email, password, delivery: this.delivery };
    return this.call("/api/auth/login", { json, token: undefined });
  }

  /** Gives the password, and then `code` as the second factor. */
  async tryCode(email, code, password) {
    const { body, text } = await this.tryLogin(email, password);
    assert.equal(body.error, "mfa_required", text);
    const json = { mfa_token: body.mfa_token, code };
    return this.call("/api/auth/login/mfa", { json, token: undefined });
  }

  async login(email, password) {
    const reply = await this.tryLogin(email, password);
    assert.equal(reply.status, 200, reply.text);
    return this;
  }

  /** Takes a session that an app opens for `user_id`. */
  async open(user_id, fields) {
    const json = { user_id, delivery: this.delivery, user_agent: FIREFOX, ...fields };
    await this.expect(201, "/api/auth/admin/sessions", { token: ADMIN_TOKEN, json });
    return this;
  }

  refresh(headers) {
    const json = { refresh_token: this.tokens.refresh_token };
    return this.call("/api/auth/refresh", { json, headers, token: undefined });
  }

  async stepUp(code) {
    await this.expect(200, "/api/auth/reauthenticate", { json: { password: PASSWORD, code } });
    return this;
  }

  logout() {
    return this.expect(204, "/api/auth/logout", { method: "POST" });
  }

  /** What a service hears when it asks about this device: 200, 401 or 403. */
  async status(demands = "") {
    return (await this.call(`/api/auth/check${demands}`)).status;
  }

  /** The same, for the credential that lasts: the session cookie, or else the refresh token. */
  async lastingStatus() {
    return this.delivery === "session" ? this.status() : (await this.refresh()).status;
  }

  async sessionIds() {
    return (await this.expect(200, "/api/sessions")).sessions.map(({ id }) => id);
  }

  beginFactor() {
    return this.expect(200, "/api/auth/totp", { method: "POST" });
  }

  /** Turns the factor on, and returns the app. The server's clock may be `secondsAhead`. */
  async addFactor(secondsAhead = 0) {
    const app = authenticator((await this.beginFactor()).uri);
    const code = app.totp.generate({ timestamp: Date.now() + secondsAhead * 1000 });
    const reply = await this.expect(200, "/api/auth/totp/confirm", { json: { code } });
    return { ...app, recoveryCodes: reply.recovery_codes };
  }
}

/** A device that has not met `server` yet. `headers` go with each of its requests. */
export function newDevice(server, delivery = "session", headers = {}) {
  const device = new Device(server, delivery, { "user-agent": FIREFOX, ...headers });
  if (delivery === "bearer") device.headers["x-device-id"] = randomId();
  else device.cookies.set("hallpass_device", { value: randomId(), path: "/" });
  return device;
}

/** A new account with these `fields`, and a `device` that has signed in to it. */
export async function signedIn(server, delivery, fields) {
  const user = await server.addUser(fields);
  return { ...user, device: await newDevice(server, delivery).login(user.email) };
}
