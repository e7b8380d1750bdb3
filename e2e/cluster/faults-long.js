// The fault test, for as long as you like. The time is shared among the kinds of store, and each
// finishes its round of faults.
//
//   node e2e/cluster/faults-long.js --seconds 600 --seed 7

import { parseArgs } from "node:util";
import { withScope } from "../harness/processes.js";
import { figures } from "./faults/figures.js";
import { report } from "./faults/report.js";
import { runFaults } from "./faults/run.js";
import { SETUPS } from "./faults/setups.js";

const { values } = parseArgs({
  options: { seconds: { type: "string", default: "300" }, seed: { type: "string", default: "1" } },
});
const setups = Object.keys(SETUPS);
const seconds = Number(values.seconds) / setups.length;
if (!Number.isFinite(seconds)) throw new Error("--seconds must be a number");

for (const setup of setups) {
  const began = performance.now();
  const run = await withScope((t) => runFaults(t, setup, { seed: values.seed, seconds }));
  const { faults, ...calls } = figures(run.history);
  const took = Math.round((performance.now() - began) / 1000);
  console.log(`\n${setup}: seed ${values.seed}, ${took} s`);
  console.table(calls);
  console.table(faults);
  const problem = report(run);
  console.log(problem || "No violations");
  if (problem) process.exitCode = 1;
}
