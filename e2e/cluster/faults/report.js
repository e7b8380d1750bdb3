import { violations } from "./checker.js";

const clock = (time) =>
  Number.isFinite(time) ? new Date(performance.timeOrigin + time).toISOString() : "never";

function line({ began, ended, action, name, status, error, at, grants, limit, holds }) {
  const details = JSON.stringify({ at, grants, limit, holds }).slice(1, -1);
  return [clock(began), clock(ended), name ?? action, status, error, details].join(" ").trim();
}

/** The faults of the minute before `event`, and what its session and its user did before it. */
function story(history, event) {
  const { user } = history.find((other) => other.session === event.session) ?? {};
  const bearsOnIt = (other) =>
    ({
      fault: other.ended > event.began - 60_000,
      patch: other.user === user,
      check: false,
    })[other.action] ?? other.session === event.session;
  const before = history.filter((other) => other.began < event.began && bearsOnIt(other));
  return [...before.sort((a, b) => a.began - b.began), event].map(line);
}

/** What it takes to explain a run's failure, and the first violation of each kind. It may be empty. */
export function report({ history, logs, failure }, found = violations(history)) {
  if (found.length === 0 && !failure) return "";
  const stories = [...new Set(found.map(({ kind }) => kind))].flatMap((kind) => {
    const all = found.filter((one) => one.kind === kind);
    return [`\n${kind}: ${all.length}. The first:`, ...story(history, all[0].event)];
  });
  const lastFault = history.findLast(({ action }) => action === "fault");
  return [
    `${found.length} violations`,
    ...(failure ? [`The run failed: ${failure.stack}\nIts last fault: ${line(lastFault)}`] : []),
    ...stories,
    ...Object.entries(logs).map(([name, text]) => `\nThe log of ${name}:\n${text}`),
  ].join("\n");
}
