import { violations } from "./checker.js";

/** What it takes to explain the first violation of a run. Without one it is empty. */
export function report({ history, logs }) {
  const found = violations(history);
  if (found.length === 0) return "";
  const [{ kind, event }] = found;
  const bearsOnIt = (other) =>
    other.action === "fault" || (other.session === event.session && other.action !== "check");
  const story = history.filter((other) => other.began < event.began && bearsOnIt(other));
  const clock = (time) => new Date(performance.timeOrigin + time).toISOString();
  const line = ({ began, ended, action, name, status, error }) =>
    [clock(began), clock(ended), name ?? action, status, error].join(" ");
  return [
    `${found.length} violations. The first: ${kind}`,
    ...[...story, event].map(line),
    ...Object.entries(logs).map(([name, text]) => `\nThe log of ${name}:\n${text}`),
  ].join("\n");
}
