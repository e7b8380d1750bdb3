import assert from "node:assert/strict";
import { test } from "node:test";
import axe from "axe-core";
import { consoleTour } from "./console-tour.js";
import { overflow } from "./forms.js";
import { methodsTour } from "./methods-tour.js";
import { providerTour } from "./provider-tour.js";
import { tour } from "./tour.js";

/** What axe-core finds on the tab's page, in light and in dark. */
async function violations(name, tab, options) {
  await tab.evaluate(axe.source);
  const found = [];
  for (const colorScheme of ["light", "dark"]) {
    await tab.emulateMedia({ colorScheme });
    // Preloading would fetch the stylesheet from script, which the pages' policy forbids.
    const run = async (options) => (await axe.run({ preload: false, ...options })).violations;
    for (const { id, nodes } of await tab.evaluate(run, options)) {
      found.push(...nodes.map(({ html }) => `${name}, ${colorScheme}: ${id}: ${html}`));
    }
  }
  return found;
}

for (const [what, walk] of Object.entries({
  "every page": (t, look) => tour(t, {}, look),
  "each page and mail of the other methods": (t, look) => methodsTour(t, "en", look),
  "each of those in German": (t, look) => methodsTour(t, "de", look),
  "each page for apps and devices": providerTour,
  "each page of the console": consoleTour,
})) {
  test(`${what} passes axe-core, and fits a phone`, async (t) => {
    const faults = [];
    await walk(t, async (name, tab) => {
      if (await overflow(tab)) faults.push(`${name}: wider than a phone`);
      faults.push(
        ...(await violations(name, tab, { rules: { "target-size": { enabled: true } } })),
      );
    });
    assert.deepEqual(faults, []);
  });
}

test("every page can be read when the brand's colour is yellow", async (t) => {
  const faults = [];
  await tour(t, { pages: { color: "#ffee00" } }, async (name, tab) => {
    faults.push(
      ...(await violations(name, tab, { runOnly: ["color-contrast", "link-in-text-block"] })),
    );
  });
  assert.deepEqual(faults, []);
});
