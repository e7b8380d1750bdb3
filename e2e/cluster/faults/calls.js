// The calls that an honest client makes. Each goes into the history, as checker.js describes it.
//
// A session has an `id` and a `user`, its `tokens`, and the call that those were `issuedBy`.

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { ADMIN_TOKEN, PASSWORD } from "../../harness/hallpass.js";
import { isAnswered, succeeded } from "./checker.js";
import { connectTo } from "./connections.js";
import { ALL_GRANTS, asFields, heldBy } from "./grants.js";

/** A cluster that fails one call for this long has not recovered. */
const PATIENCE_MS = 60_000;

/** Repeats `attempt` until its reply is `final`. */
async function insist(attempt, { final = isAnswered, pauseMs = 100 } = {}) {
  for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(pauseMs)) {
    const reply = await attempt();
    if (final(reply)) return reply;
    if (Date.now() > deadline) {
      const last = `${reply.status} ${JSON.stringify(reply.body)}`;
      throw new Error(`a call got no answer for ${PATIENCE_MS} ms, and at last ${last}`);
    }
  }
}

const once = (attempt) => attempt();

/** Calls to a cluster, which write to `history`. */
export function callsTo(t, { url, nodes, verifiers }, history) {
  const balancer = connectTo(t, url);
  const checkers = [
    ...nodes.map((node) => connectTo(t, `${node.direct}/api/auth/check`)),
    ...verifiers.map((verifier) => connectTo(t, `${verifier.url}/hello`)),
  ];
  const [atNodes, everywhere] = [[...nodes.keys()], [...checkers.keys()]];
  let [sessions, answered] = [0, 0];

  async function record(fields, request, send = balancer) {
    const began = performance.now();
    const reply = await send(request);
    const { status, body } = reply;
    reply.event = { began, ended: performance.now(), status, error: body?.error, ...fields };
    if (body?.access_token) reply.event.holds = heldBy(body.access_token);
    history.push(reply.event);
    if (isAnswered(reply)) answered++;
    return reply;
  }

  /** Gives `session` the tokens of `reply`, or finds that it is over. */
  function take(session, reply) {
    if (succeeded(reply)) Object.assign(session, { tokens: reply.body, issuedBy: reply.event });
    else session.isOver = true;
    return session;
  }

  async function login(user, grants, request) {
    const session = { id: ++sessions, user };
    const fields = { action: "login", session: session.id, user: user.id, grants };
    return take(session, await insist(() => record(fields, request)));
  }

  /** A refresh that can be sent again and again. */
  function refreshOf({ id, tokens: { refresh_token } }, { key, scopes }) {
    const headers = key && { "idempotency-key": key };
    const form = scopes && { grant_type: "refresh_token", refresh_token, scope: scopes.join(" ") };
    const request = form
      ? { path: "/api/auth/oauth/token", form, headers }
      : { path: "/api/auth/refresh", json: { refresh_token }, headers };
    const fields = { action: "refresh", session: id, limit: scopes && { scopes } };
    return async () => {
      const reply = await record(fields, request);
      Object.assign(reply.event, { spent: refresh_token, got: reply.body?.refresh_token });
      return reply;
    };
  }

  function checkOnce({ id, tokens, issuedBy }, at) {
    const fields = { action: "check", session: id, issuedBy, at };
    return record(fields, { token: tokens.access_token }, checkers[at]);
  }

  const checkAt = (places, session, ask) =>
    Promise.all(places.map((at) => ask(() => checkOnce(session, at))));

  /** Sees what an API token may do, and revokes it. Only nodes know API tokens. */
  async function useApiToken(token, limit) {
    const own = { id: ++sessions, tokens: { access_token: token } };
    for (const { event, headers } of await checkAt(atNodes, own, insist)) {
      if (succeeded(event)) Object.assign(event, { limit, holds: heldBy(headers.authorization) });
    }
    const request = { path: "/api/auth/oauth/revoke", form: { token } };
    await insist(() => record({ action: "logout", session: own.id }, request));
    await checkAt(atNodes, own, once);
  }

  return {
    answered: () => answered,

    /** The account has every grant. A repeat that finds it made gets 409. */
    async addAccount({ id, email }) {
      const json = { id, email, password: PASSWORD, ...asFields(ALL_GRANTS) };
      const request = { path: "/api/auth/admin/users", token: ADMIN_TOKEN, json };
      const { status } = await insist(() => balancer(request));
      if (![201, 409].includes(status)) throw new Error(`making an account got ${status}`);
    },

    loginWithPassword(user) {
      const json = { email: user.email, password: PASSWORD };
      return login(user, ALL_GRANTS, { path: "/api/auth/login", json });
    },

    openSession(user, grants) {
      const json = { user_id: user.id, ...asFields(grants) };
      return login(user, grants, { path: "/api/auth/admin/sessions", token: ADMIN_TOKEN, json });
    },

    /** Several `tabs` race with one key, as those of the browser client do. */
    async refresh(session, { tabs = 1, scopes, key = randomUUID() } = {}) {
      const send = refreshOf(session, { key, scopes });
      const replies = await Promise.all(Array.from({ length: tabs }, () => insist(send)));
      for (const reply of replies) take(session, reply);
    },

    /**
     * With no key, only a 503 is safe to retry, however much later. Returns false if the reply was
     * lost instead, which leaves the client with a token that it must not refresh again.
     */
    async refreshWithoutKey(session, pauseMs) {
      const final = ({ status }) => status !== 503;
      const reply = await insist(refreshOf(session, {}), { final, pauseMs });
      if (isAnswered(reply)) take(session, reply);
      return isAnswered(reply);
    },

    /** Once at each node and verifier. */
    check: (session) => checkAt(everywhere, session, once),
    checkUntilAnswered: (session) => checkAt(everywhere, session, insist),

    /** Many sessions at one node or verifier, which costs it far less than one at a time. */
    checkBurst(some, random) {
      const at = random.pick(everywhere);
      return Promise.all(some.map((session) => checkOnce(session, at)));
    },

    /** Returns whether it was acknowledged. */
    async logout(session, { byRefreshToken }) {
      const { access_token, refresh_token } = session.tokens;
      const credential = byRefreshToken ? { json: { refresh_token } } : { token: access_token };
      const request = { path: "/api/auth/logout", method: "POST", ...credential };
      session.isOver = true;
      const fields = { action: "logout", session: session.id };
      return succeeded(await insist(() => record(fields, request)));
    },

    async patch(user, grants) {
      const path = `/api/auth/admin/users/${user.id}`;
      const request = { path, method: "PATCH", token: ADMIN_TOKEN, json: asFields(grants) };
      await insist(() => record({ action: "patch", user: user.id, grants }, request));
    },

    async stepUp(session) {
      const { id, tokens, issuedBy } = session;
      const path = "/api/auth/reauthenticate";
      const request = { path, token: tokens.access_token, json: { password: PASSWORD } };
      const fields = { action: "step-up", session: id, limit: issuedBy.holds };
      const reply = await insist(() => record(fields, request));
      if (succeeded(reply)) take(session, reply);
    },

    async makeApiToken({ id, tokens, issuedBy }, { roles, scopes }) {
      const json = { name: "load", roles, scopes };
      const request = { path: "/api/auth/tokens", token: tokens.access_token, json };
      const reply = await insist(() => record({ action: "api-token", session: id }, request));
      if (succeeded(reply)) await useApiToken(reply.body.token, issuedBy.holds);
    },
  };
}
