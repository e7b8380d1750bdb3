// The fault test, for as long as you like. The time or the operations are shared among the kinds of
// store, and each has every fault at least once.
//
//   node e2e/cluster/faults-long.js --seconds 600 --seed 7
//   node e2e/cluster/faults-long.js --operations 1000000 --seed 7
//
// With --operations, --seconds is the most that it may take: half an hour if left out. --setup
// chooses one kind of store.

import { parseArgs } from "node:util";
import { withScope } from "../harness/processes.js";
import { violations } from "./faults/checker.js";
import { figures, table } from "./faults/figures.js";
import { PACES } from "./faults/load.js";
import { report } from "./faults/report.js";
import { runFaults } from "./faults/run.js";
import { SETUPS } from "./faults/setups.js";

const text = { type: "string" };
const { values } = parseArgs({
  options: { seconds: text, operations: text, setup: text, seed: { ...text, default: "1" } },
});

function amount(option, usual) {
  const value = Number(values[option] ?? usual);
  if (!(value >= 0)) throw new Error(`--${option} must be a number, and not below 0`);
  return value;
}

const setups = Object.keys(SETUPS).filter((setup) => setup === (values.setup ?? setup));
if (setups.length === 0) throw new Error(`--setup must be one of ${Object.keys(SETUPS)}`);
const deadline = performance.now() + amount("seconds", values.operations ? 1800 : 300) * 1000;
let operationsLeft = amount("operations", Infinity);
const rows = [];

for (const [index, setup] of setups.entries()) {
  const [began, shares] = [performance.now(), setups.length - index];
  const options = {
    seed: values.seed,
    pace: PACES.flatOut,
    seconds: (deadline - began) / 1000 / shares,
    operations: operationsLeft / shares,
  };
  const run = await withScope((t) => runFaults(t, setup, options));
  const { faults, ...calls } = figures(run.history);
  const found = violations(run.history);
  const took = Math.round((performance.now() - began) / 1000);
  console.log(`\n${setup}: seed ${values.seed}, ${took} s`);
  console.table(calls);
  console.table(faults);
  const problem = report(run, found);
  console.log(problem || "No violations");
  if (problem) process.exitCode = 1;
  operationsLeft -= calls.operations;
  const name = setup === "Sentinel" ? "Redis with Sentinel" : setup;
  rows.push({ name, ...calls, faults, violations: found.length });
}

console.log(`\n${table(rows)}`);
if (values.operations && operationsLeft > 0) {
  console.log(`\nThe run ended ${operationsLeft} operations short.`);
  process.exitCode = 1;
}
