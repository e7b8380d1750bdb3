// Judges a history by the promises alone. It knows nothing of how the history was made, but for
// this: every client in it is honest.
//
// Each event has an `action`, and the times `began` and `ended`. A "fault" has a `name`, and
// `losesData` if it does, with the `leaseMs` in force. The others are calls, with the `status` and
// `error` of the reply; with no reply the status is 0. All but a "patch" have a `session`, which a
// step-up does not change. An API token has one to itself.
//
//   "login"      the `user`, and the `grants` that the session was given
//   "patch"      the `user`, and those `grants` that it replaces in their sessions
//   "refresh"    if it succeeded, the refresh tokens `spent` and `got`
//   "check"      the call that its token was `issuedBy`, and `at` which node or verifier it was
//   "step-up", "api-token", "logout"
//
// A call that shows what a credential may do has that in `holds`, and in `limit` what it was made
// from or narrowed to. Grants are lists of words under `roles`, `scopes` and `claims`.

const USUAL_STATUSES = [0, 200, 201, 204, 401, 502, 503];
/** A user who has no sessions left; a token that asks for too much. */
const OTHER_STATUS = { patch: 404, "api-token": 403 };
const PARTS = ["roles", "scopes", "claims"];

export const succeeded = ({ status }) => status >= 200 && status < 300;
export const isAnswered = ({ status }) => status > 0 && status < 500;
/** OAuth's token endpoint refuses with 400. */
const isRefused = ({ status, error }) => status === 401 || error === "invalid_grant";
const isExpected = (call) =>
  USUAL_STATUSES.includes(call.status) ||
  isRefused(call) ||
  call.status === OTHER_STATUS[call.action];

/**
 * The promises that `history` breaks, earliest first, each once for a session and with the event
 * that shows it. A call is compared only with its own session and user, so the time is linear.
 */
export function violations(history) {
  const losses = history.filter((event) => event.losesData);
  const patches = history.filter(({ action }) => action === "patch");
  const patchesOf = groupBy("user", patches);
  const found = [...groupBy("session", history).values()].flatMap((calls) => {
    const login = calls.findLast(({ action }) => action === "login");
    const later = patchesOf.get(login?.user)?.filter(({ ended }) => ended > login.began);
    return violationsOfSession(calls, { login, patches: later ?? [], losses });
  });
  const odd = patches.filter((patch) => !isExpected(patch));
  return [...found, ...odd.map((event) => ({ kind: "unexpected status", event }))].sort(
    (a, b) => a.event.ended - b.event.ended,
  );
}

function groupBy(field, events) {
  const groups = new Map();
  for (const event of events) {
    if (event[field] === undefined) continue;
    if (!groups.has(event[field])) groups.set(event[field], []);
    groups.get(event[field]).push(event);
  }
  return groups;
}

function violationsOfSession(calls, { login, patches, losses }) {
  const earliest = (time, some) => some.reduce((min, call) => Math.min(min, call[time]), Infinity);
  const logouts = calls.filter(({ action }) => action === "logout");
  const stepUps = calls.filter((call) => call.action === "step-up" && succeeded(call));
  const born = earliest("began", calls);
  const mayEndFrom = earliest("began", logouts);
  const mustEndBy = earliest("ended", logouts.filter(succeeded));
  const successors = new Map();
  // A stepped-up session has no more than the credential that asked for it.
  const changes = [...patches, ...stepUps.map((call) => ({ ...call, grants: call.limit }))];
  const grantings = login ? [login, ...changes.sort((a, b) => a.began - b.began)] : [];

  const mustStop = ({ began, issuedBy }) =>
    issuedBy &&
    patches.some(
      (patch) => succeeded(patch) && issuedBy.ended < patch.began && patch.ended < began,
    );

  // A patch that got no answer can take effect at any later time.
  const mayStop = ({ ended, issuedBy }) =>
    issuedBy &&
    (stepUps.some((stepUp) => issuedBy.began < stepUp.began && stepUp.began < ended) ||
      patches.some(
        (patch) => patch.began < ended && (!isAnswered(patch) || issuedBy.began < patch.ended),
      ));

  const mayEnd = ({ ended }) =>
    ended >= mayEndFrom || losses.some((loss) => born < loss.ended && loss.began < ended);

  // A follower refuses the tokens of a new log until it hears of that, or its lease ends.
  const mayNotKnow = ({ action, began, ended }) =>
    action === "check" &&
    losses.some((loss) => loss.began < ended && began < loss.began + loss.leaseMs);

  function broken(call) {
    const { action, began, error, spent, got } = call;
    if (!isExpected(call)) return "unexpected status";
    if (error === "token_reused") return "false theft alarm";
    if (succeeded(call) && action !== "logout" && (began > mustEndBy || mustStop(call)))
      return "revocation undone";
    if (isRefused(call) && !mayEnd(call) && !mayStop(call) && !mayNotKnow(call))
      return action === "refresh" ? "session lost" : "live session refused";
    if (got && !successors.has(spent)) successors.set(spent, got);
    if (got && successors.get(spent) !== got) return "refresh forked";
    if (call.holds && PARTS.some((part) => isWidened(call, part, grantings)))
      return "grant widened";
  }

  const found = new Map();
  for (const event of calls) {
    const kind = broken(event);
    if (kind && !found.has(kind)) found.set(kind, { kind, event });
  }
  return [...found.values()];
}

/** Whether `call` shows more of `part` than its limit, or than any of `grantings` still in force. */
function isWidened(call, part, grantings) {
  const fits = (grants) => call.holds[part].every((word) => grants[part].includes(word));
  if (call.limit?.[part] && !fits(call.limit)) return true;
  const begun = grantings.filter(({ grants, began }) => grants[part] && began < call.ended);
  const settled = begun.findLast((one) => succeeded(one) && one.ended < call.began);
  const inForce = begun.filter(({ ended }) => !settled || ended > settled.began);
  return inForce.length > 0 && !inForce.some(({ grants }) => fits(grants));
}
