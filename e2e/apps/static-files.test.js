// Python's file server, which sends Last-Modified and no Cache-Control.

import assert from "node:assert/strict";
import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { heading, signIn } from "../browser/forms.js";
import { startChromium } from "../harness/chromium.js";
import { addUser, readRecipe, signOut, tls } from "./recipe.js";

test("a page that is opened again after logout is not shown from the cache", async (t) => {
  const recipe = await readRecipe("Static files");
  const file = join(recipe.folder, "site/plans.html");
  mkdirSync(join(recipe.folder, "site"));
  writeFileSync(file, "<h1>Plans</h1>");
  // A browser takes such a page as fresh for a tenth of its age.
  utimesSync(file, new Date("2020-01-01"), new Date("2020-01-01"));
  await recipe.startApp(t);
  const server = await recipe.startGateway(t);
  const profile = await (await startChromium(t, { trust: [tls.pem.cert] })).profile(t);
  const visit = async () => {
    const tab = await profile.newPage();
    await tab.goto(`${recipe.origin}/plans.html`);
    return tab;
  };

  await signIn(await visit(), await addUser(server, "pat@example.test"));
  assert.equal(await heading(await visit()), "Plans");
  await signOut(profile, server);
  assert.equal(await heading(await visit()), "Sign in");
});
