import { createHash, randomUUID } from "node:crypto";
import { calculateJwkThumbprint, compactVerify, EmbeddedJWK } from "jose";
import { encode } from "./issuer.js";

export const PASSWORD = "correct horse";

export const refuse = (status, error, headers) =>
  Response.json({ error, error_description: `refused: ${error}` }, { status, headers });

/**
 * Hallpass and the services behind it, as one browser profile meets them. Refresh tokens are
 * strictly single use, so a client that races or loses its Idempotency-Key is signed out.
 */
export class MockHallpass {
  /** The browser's HttpOnly cookie: a session, and a refresh generation. */
  cookie;
  sessions = new Map();
  accessTokens = new Map();
  email = "pat@example.test";
  /** The one-time code, if the user has a second factor. */
  code;
  nonce;
  /** How far the device's clock is ahead of the server's. */
  deviceAheadMs = 0;
  #delivery;
  #proofs = new Set();

  async handle(request) {
    const { pathname } = new URL(request.url);
    const text = await request.text();
    const cookie = request.credentials === "include" ? this.cookie : undefined;
    const route = pathname.replace("/api/auth/", "");
    const body = route !== pathname && text ? JSON.parse(text) : {};
    const { jkt, fault } = await this.#proof(request);
    if (fault) return fault;

    if (route === "register") return Response.json({ id: "pat" }, { status: 201 });
    if (route === "login") return this.#login(body, jkt);
    if (route === "login/mfa") {
      const good = body.mfa_token === "mfa-token" && body.code === this.code;
      return good ? this.start(jkt) : refuse(401, "invalid_credentials");
    }
    const [scheme, token] = request.headers.get("authorization")?.split(" ") ?? [];
    if (!token) {
      if (!cookie) return refuse(401, "missing_token");
      const csrf = `csrf-${cookie.sid}`;
      if (route === "csrf") return Response.json({ csrf_token: csrf });
      const forged = request.method !== "GET" && request.headers.get("x-csrf-token") !== csrf;
      if (forged) return refuse(403, "csrf_failed");
    }
    if (route === "refresh") return this.#refresh(cookie, request, jkt);
    if (route === "logout") {
      this.sessions.delete(cookie.sid);
      this.cookie = undefined;
      return new Response(null, { status: 204 });
    }

    const access = token ? this.accessTokens.get(token) : cookie.access;
    const session = access?.expires > this.#now() && this.sessions.get(access.sid);
    if (!session || session.jkt !== jkt || (scheme === "DPoP") !== Boolean(jkt)) {
      return refuse(401, "invalid_token");
    }
    if (route === "reauthenticate") {
      if (body.password !== PASSWORD) return refuse(401, "invalid_credentials");
      if (body.code !== this.code) return refuse(401, "mfa_required");
      this.sessions.delete(access.sid);
      return this.start(jkt);
    }
    const user = { id: "pat", email: this.email, roles: [], session_id: access.sid };
    return Response.json(route === "me" ? user : { received: text });
  }

  /** Starts a session, as a login does, or the server's own sign-in page. */
  start(jkt) {
    const sid = randomUUID();
    this.sessions.set(sid, { generation: 0, jkt });
    return this.#grant(sid);
  }

  /** Refuses what the browser holds, without ending its session. Returns the new cookie. */
  replaceCredentials() {
    const old = this.cookie;
    for (const access of this.accessTokens.values()) access.expires = 0;
    this.sessions.get(old.sid).lowestGood = ++this.sessions.get(old.sid).generation;
    this.#grant(old.sid);
    const fresh = this.cookie;
    this.cookie = old;
    return fresh;
  }

  #now() {
    return Date.now() - this.deviceAheadMs;
  }

  #login({ password, delivery }, jkt) {
    if (password !== PASSWORD) return refuse(401, "invalid_credentials");
    this.#delivery = delivery;
    if (!this.code) return this.start(jkt);
    return Response.json({ error: "mfa_required", mfa_token: "mfa-token" }, { status: 401 });
  }

  #refresh({ sid, generation }, request, jkt) {
    const [session, key] = [this.sessions.get(sid), request.headers.get("idempotency-key")];
    if (!session || session.jkt !== jkt || generation < session.lowestGood) {
      return refuse(401, "invalid_grant");
    }
    if (generation === session.generation) {
      Object.assign(session, { generation: generation + 1, key });
    } else if (generation !== session.generation - 1 || !key || key !== session.key) {
      this.sessions.delete(sid);
      return refuse(401, "token_reused");
    }
    return this.#grant(sid);
  }

  #grant(sid) {
    const { generation, jkt } = this.sessions.get(sid);
    const lasting = this.#delivery === "session";
    const access = { sid, expires: lasting ? Infinity : this.#now() + 900_000 };
    const split = this.#delivery === "split";
    this.cookie = { sid, generation, access: split ? undefined : access };
    const token = `e30.${encode({ iat: Math.floor(this.#now() / 1000), jti: randomUUID() })}.sig`;
    this.accessTokens.set(token, access);
    return Response.json({
      session_id: sid,
      csrf_token: `csrf-${sid}`,
      ...(!lasting && { token_type: jkt ? "DPoP" : "Bearer", expires_in: 900 }),
      ...(split && { access_token: token }),
    });
  }

  async #proof(request) {
    const proof = request.headers.get("dpop");
    if (!proof) return {};
    const { payload, protectedHeader } = await compactVerify(proof, EmbeddedJWK);
    const claims = JSON.parse(Buffer.from(payload));
    const token = request.headers.get("authorization")?.split(" ")[1];
    const fits =
      protectedHeader.typ === "dpop+jwt" &&
      claims.htm === request.method &&
      claims.htu === request.url.split("?")[0] &&
      claims.ath === (token && createHash("sha256").update(token).digest("base64url")) &&
      Math.abs(claims.iat * 1000 - this.#now()) < 60_000 &&
      !this.#proofs.has(claims.jti);
    this.#proofs.add(claims.jti);
    const headers = { date: new Date(this.#now()).toUTCString() };
    if (!fits) return { fault: refuse(401, "invalid_dpop_proof", headers) };
    if (claims.nonce !== this.nonce) {
      return { fault: refuse(401, "use_dpop_nonce", { "dpop-nonce": this.nonce }) };
    }
    return { jkt: await calculateJwkThumbprint(protectedHeader.jwk) };
  }
}
