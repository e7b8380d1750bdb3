import assert from "node:assert/strict";
import { test } from "node:test";
import { figures } from "./faults/figures.js";
import { report } from "./faults/report.js";
import { runFaults } from "./faults/run.js";
import { SETUPS } from "./faults/setups.js";

for (const setup of Object.keys(SETUPS)) {
  test(`faults undo no logout and raise no false alarm, with ${setup}`, async (t) => {
    const run = await runFaults(t, setup, { seed: 1 });
    const problem = report(run);
    assert.ok(!problem, problem);

    const { faults, ...calls } = figures(run.history);
    t.diagnostic(JSON.stringify({ ...calls, faults }));
    for (const [name, count] of Object.entries(calls))
      assert.ok(count > 0, `the run had no ${name}`);
  });
}
