// Saves every page and mail at phone and desktop width, light and dark, and the README's pictures.
//
//   node e2e/browser/screenshots.js FOLDER

import { join } from "node:path";
import { test } from "node:test";
import { output, ROOT } from "../harness/processes.js";

const folder = process.argv[2];
if (!folder) {
  console.error("usage: node e2e/browser/screenshots.js FOLDER");
  process.exit(2);
}

const SCREENS = { phone: { width: 360, height: 720 }, desktop: { width: 1100, height: 760 } };

// The tour takes seconds, and a picture in which all happened "just now" shows little.
const AGE = `
  UPDATE hp_sessions SET last_active_at = last_active_at - 60000 * iif(ip LIKE '198.%', 4400, 125);
  UPDATE hp_api_tokens SET last_used_at = created_at - 60000 * 18;
  UPDATE hp_events SET body = json_set(body, '$.at', at - 60000 * iif(body LIKE '%Porto%', 125, 4400));`;

// A day of made-up traffic for the charts.
const TRAFFIC = `
  WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 4000),
    times(i, at) AS (SELECT i, ${Date.now()} - i * 21600 FROM n WHERE i * 7919 % 100 < 15 + abs(i - 2200) / 28)
  INSERT INTO hp_events SELECT printf('%014x', times.at * 1000), times.at,
    iif(i % 1301 = 0, 'token_reused', iif(i * i % 97 < 4, 'sign_in_failed', 'sign_in')), NULL, body
  FROM times, (SELECT body FROM hp_events LIMIT 1);`;

async function runSql(server, sql) {
  const database = join(server.folder, "hallpass-data/hallpass.db");
  const script = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.argv[2])";
  await output("python3", ["-c", script, database, sql]);
}

async function saveConsolePicture(tab, server) {
  await runSql(server, TRAFFIC);
  await tab.reload();
  await tab.setViewportSize({ width: 1100, height: 760 });
  await tab.emulateMedia({ colorScheme: "light" });
  const { y } = await tab.locator("section[aria-labelledby=panel-3]").boundingBox();
  const clip = { x: 0, y: 0, width: 1100, height: y - 2 };
  const path = join(ROOT, "docs/images/console.png");
  await tab.screenshot({ path, fullPage: true, clip, caret: "initial" });
}

async function saveReadmePicture(tab, server) {
  await runSql(server, AGE);
  await tab.reload();
  await tab.setViewportSize({ width: 860, height: 760 });
  await tab.emulateMedia({ colorScheme: "light" });
  const { y, height } = await tab.locator("[aria-labelledby=activity] li").nth(2).boundingBox();
  const clip = { x: 0, y: 0, width: 860, height: y + height };
  await tab.screenshot({ path: join(ROOT, "docs/images/account.png"), fullPage: true, clip });
}

async function save(name, tab) {
  for (const [screen, size] of Object.entries(SCREENS)) {
    await tab.setViewportSize(size);
    for (const colorScheme of ["light", "dark"]) {
      await tab.emulateMedia({ colorScheme });
      const path = join(folder, `${name}-${screen}-${colorScheme}.png`);
      // Playwright hides the caret with an inline style, which the pages' policy forbids.
      await tab.screenshot({ path, fullPage: true, caret: "initial" });
    }
  }
}

// Imported late, since they start Chromium. The test runner is here to stop what the tours start.
const [{ tour }, { methodsTour }] = [await import("./tour.js"), await import("./methods-tour.js")];
const { providerTour } = await import("./provider-tour.js");
const { consoleTour } = await import("./console-tour.js");
test(`screenshots in ${folder}`, (t) =>
  tour(t, {}, async (name, tab, server) => {
    await save(name, tab);
    if (name === "account") await saveReadmePicture(tab, server);
  }));
for (const language of ["en", "de"]) {
  test(`screenshots of the other methods, in ${language}`, (t) =>
    methodsTour(t, language, (name, tab) => save(`${language}-${name}`, tab)));
}
test("screenshots of the pages for apps and devices", (t) => providerTour(t, save));

test("screenshots of the console", (t) =>
  consoleTour(t, async (name, tab, server) => {
    await save(name, tab);
    if (name === "console-overview") await saveConsolePicture(tab, server);
  }));
