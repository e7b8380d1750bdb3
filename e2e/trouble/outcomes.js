// What users see while there is trouble, and after it.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { allAnswer } from "../harness/examples.js";
import { eventually } from "../harness/processes.js";

/** The reply to a logout, whatever it is. */
export const askLogout = (node, { refresh_token }, options) =>
  node.call("/api/auth/logout", { json: { refresh_token }, ...options });

/** Asserts that a logout succeeds within `patience` milliseconds. */
export async function assertLogoutWithin(patience, node, session) {
  const reply = await askLogout(node, session, { signal: AbortSignal.timeout(patience) }).catch(
    (error) => assert.fail(`the logout had no answer within ${patience} ms: ${error.message}`),
  );
  assert.equal(reply.status, 204, reply.text);
}

/** The first reply to a refresh that is not 503, as a client that retries would get it. */
export const patientRefresh = (node, session) =>
  eventually("a refresh to be answered", async () => {
    const reply = await node.refresh(session);
    return reply.status !== 503 && reply;
  });

/** Asserts that `session` refreshes, and that its new access token works. Returns the new tokens. */
export async function assertSignedIn(node, session) {
  const { status, text, body } = await patientRefresh(node, session);
  assert.equal(
    status,
    200,
    [text, ...(node.log().match(/.*(WARN|ERROR).*/g) ?? []).slice(-5)].join("\n"),
  );
  await allAnswer(200, [node], body.access_token);
  return body;
}

/** Asserts that neither token of `session` works. */
export async function assertSignedOut(node, session) {
  assert.equal((await patientRefresh(node, session)).status, 401, "the session is alive");
  await allAnswer(401, [node], session.access_token);
}

/** Checks `token` until the promise `end` settles, and asserts that only `allowed` statuses come. */
export async function assertAnswersUntil(end, allowed, checkers, token) {
  let isOver = false;
  const others = new Set();
  async function watch(checker) {
    do {
      const { status } = await checker.check(token);
      if (!allowed.includes(status)) others.add(`${checker.name} answered ${status}`);
      await sleep(100);
    } while (!isOver);
  }
  await Promise.all([end.finally(() => (isOver = true)), ...checkers.map(watch)]);
  assert.deepEqual([...others], []);
}
