import { isAnswered, succeeded } from "./checker.js";

/**
 * How much a history holds, and for each kind of fault the longest that the cluster took to serve
 * again once it was over. Only calls that got an answer count as `operations`.
 */
export function figures(history) {
  const count = (action, fits = succeeded) =>
    history.reduce((sum, event) => sum + Number(event.action === action && fits(event)), 0);
  const faults = {};
  for (const { name, mended, ended } of history.filter(({ action }) => action === "fault")) {
    const { times = 0, longestMs = 0 } = faults[name] ?? {};
    faults[name] = { times: times + 1, longestMs: Math.max(longestMs, Math.round(ended - mended)) };
  }
  const unanswered = (event) => !isAnswered(event);
  return {
    operations: history.filter(isAnswered).length,
    logins: count("login"),
    refreshes: count("refresh"),
    logouts: count("logout"),
    patches: count("patch"),
    stepUps: count("step-up"),
    apiTokens: count("api-token"),
    checksAccepted: count("check"),
    checksRefused: count("check", ({ status }) => status === 401),
    checksUnavailable: count("check", unanswered),
    retries:
      count("login", unanswered) + count("refresh", unanswered) + count("logout", unanswered),
    faults,
  };
}

const number = (value) => value.toLocaleString("en-US");
const sum = (values) => values.reduce((a, b) => a + b, 0);
const faultsOf = (rows) => rows.flatMap(({ faults }) => Object.values(faults));
const total = (of) => (rows) => number(sum(rows.map(of)));

/** Each gives its cell for one row or for several. */
const COLUMNS = {
  Faults: (rows) => sum(faultsOf(rows).map(({ times }) => times)),
  Logins: total((row) => row.logins),
  Refreshes: total((row) => row.refreshes),
  Logouts: total((row) => row.logouts),
  "Patches, step-ups, API tokens": total((row) => row.patches + row.stepUps + row.apiTokens),
  Checks: total((row) => row.checksAccepted + row.checksRefused),
  "All operations": total((row) => row.operations),
  "Longest recovery": (rows) =>
    `${(Math.max(...faultsOf(rows).map(({ longestMs }) => longestMs)) / 1000).toFixed(1)} s`,
  Violations: total((row) => row.violations),
};

/** The table of docs/storage.md. Each of `rows` is `figures` with a `name` and its `violations`. */
export function table(rows) {
  const line = (...cells) => `| ${cells.join(" | ")} |`;
  const lineOf = (name, some) => line(name, ...Object.values(COLUMNS).map((cell) => cell(some)));
  return [
    line("Sessions in", ...Object.keys(COLUMNS)),
    `|---|${"--:|".repeat(Object.keys(COLUMNS).length)}`,
    ...rows.map((row) => lineOf(row.name, [row])),
    lineOf("Total", rows),
  ].join("\n");
}
