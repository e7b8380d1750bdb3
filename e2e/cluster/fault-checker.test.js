import assert from "node:assert/strict";
import { test } from "node:test";
import { violations } from "./faults/checker.js";

const event = (action, began, status, more) => {
  return { action, session: "a", began, ended: began + 10, status, ...more };
};
const grants = (some) => ({ roles: ["viewer"], scopes: ["read", "write"], claims: [], ...some });
const login = event("login", 0, 200, { user: "pat", grants: grants() });
const logout = event("logout", 100, 204);
const loss = (began) => ({ action: "fault", losesData: true, began, ended: began + 10 });
const rotation = (began, got) => event("refresh", began, 200, { spent: "first", got });
const patch = (began, status, named, user = "pat") =>
  event("patch", began, status, { session: undefined, user, grants: named });
const holding = (action, began, held, limit) =>
  event(action, began, 200, { holds: grants(held), limit });
const checkOf = (issuedBy, began, status) => event("check", began, status, { issuedBy });
const [noRoles, owner, readOnly] = [{ roles: [] }, { roles: ["owner"] }, { scopes: ["read"] }];
const stepUp = holding("step-up", 20, readOnly, grants(readOnly));

const BAD = [
  ["revocation undone", "a check passes after the logout", [logout, event("check", 111, 200)]],
  ["revocation undone", "a refresh passes after a loss", [logout, loss(120), rotation(200, "x")]],
  [
    "false theft alarm",
    "a retry is refused",
    [event("refresh", 50, 401, { error: "token_reused" })],
  ],
  [
    "revocation undone",
    "a token outlives a patch",
    [patch(20, 204, noRoles), checkOf(login, 40, 200)],
  ],
  ["session lost", "nobody logged out yet", [event("refresh", 50, 401), logout]],
  ["session lost", "OAuth refuses it", [event("refresh", 50, 400, { error: "invalid_grant" })]],
  [
    "session lost",
    "a fault lost no data, however often it shows",
    [{ ...loss(20), losesData: false }, event("refresh", 50, 401), event("refresh", 70, 401)],
  ],
  ["session lost", "a patch came first", [patch(20, 204, noRoles), event("refresh", 50, 401)]],
  ["session lost", "a step-up failed", [event("step-up", 20, 503), event("refresh", 50, 401)]],
  [
    "live session refused",
    "the token is newer than the patch",
    [patch(20, 204, noRoles), checkOf(rotation(40, "x"), 60, 401)],
  ],
  ["live session refused", "the token is the step-up's", [stepUp, checkOf(stepUp, 40, 401)]],
  ["grant widened", "a refresh adds a role", [holding("refresh", 20, owner)]],
  [
    "grant widened",
    "a patch of roles adds a claim",
    [patch(20, 204, noRoles), holding("refresh", 40, { ...noRoles, claims: ["org=acme"] })],
  ],
  [
    "grant widened",
    "a role that was taken away returns",
    [patch(20, 204, noRoles), holding("refresh", 40, {})],
  ],
  [
    "grant widened",
    "another user was patched",
    [patch(20, 204, owner, "sam"), holding("refresh", 40, owner)],
  ],
  [
    "grant widened",
    "a failed patch overtakes a later one",
    [patch(20, 503, owner), patch(40, 204, noRoles), holding("refresh", 60, owner)],
  ],
  ["grant widened", "a narrower scope is ignored", [holding("refresh", 20, {}, readOnly)]],
  ["grant widened", "a step-up undoes a narrowing", [holding("step-up", 20, {}, grants(readOnly))]],
  ["grant widened", "the refresh after a step-up does", [stepUp, holding("refresh", 40, {})]],
  [
    "grant widened",
    "an API token has more than its maker",
    [{ ...holding("check", 20, owner, grants()), session: "b" }],
  ],
  ["live session refused", "the loss came earlier", [loss(-50), event("check", 50, 401)]],
  ["live session refused", "the loss came later", [event("check", 50, 401), loss(70)]],
  ["refresh forked", "one token has two successors", [rotation(20, "x"), rotation(21, "y")]],
  ["unexpected status", "the server breaks", [event("refresh", 50, 500)]],
  ["unexpected status", "a patch breaks it", [patch(20, 500, noRoles)]],
];
const GOOD = [
  ["a check that overlaps the logout", [logout, event("check", 105, 200)]],
  ["another session", [logout, event("check", 200, 200, { session: "b" })]],
  [
    "either answer after a logout that got no reply",
    [event("logout", 100, 0), event("check", 120, 200), event("check", 140, 401)],
  ],
  ["a session that was lost with the data", [loss(20), event("refresh", 50, 401)]],
  ["racing refreshes that agree", [rotation(20, "x"), rotation(21, "x")]],
  ["a refusal of a token older than a patch", [patch(20, 204, noRoles), checkOf(login, 40, 401)]],
  ["a refusal of a token older than a step-up", [stepUp, checkOf(login, 40, 401)]],
  ["a role that a patch gave", [patch(20, 204, owner), holding("refresh", 40, owner)]],
  [
    "either role after a patch that got no reply",
    [patch(20, 0, owner), holding("refresh", 40, {}), holding("refresh", 60, owner)],
  ],
  [
    "the full scope after a narrowed refresh",
    [holding("refresh", 20, readOnly, readOnly), holding("refresh", 40, {})],
  ],
  ["a refusal of an API token that asks for too much", [event("api-token", 20, 403)]],
];

for (const [kind, when, events] of BAD) {
  test(`the checker reports "${kind}" when ${when}`, () => {
    assert.deepEqual(
      violations([login, ...events]).map((found) => found.kind),
      [kind],
    );
  });
}

for (const [what, events] of GOOD) {
  test(`the checker allows ${what}`, () => {
    assert.deepEqual(violations([login, ...events]), []);
  });
}

test("a new log's token may be refused only while a lease from before the loss can last", () => {
  const refusedAt = (time) =>
    violations([{ ...loss(-100), leaseMs: 150 }, login, checkOf(login, time, 401)]).map(
      ({ kind }) => kind,
    );
  assert.deepEqual([refusedAt(40), refusedAt(60)], [[], ["live session refused"]]);
});
