// An app whose service worker answers every page load from its cache, as Workbox's fallback does.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { heading, signIn } from "../browser/forms.js";
import { startChromium } from "../harness/chromium.js";
import { addUser, readRecipe, tls } from "./recipe.js";

const chromium = await startChromium({ after }, { trust: [tls.pem.cert] });

/** The app's request handler, with a recipe's lines in its worker and in its page. */
function notesApp([inWorker = "", inPage = ""] = []) {
  const worker = `
    addEventListener("install", (event) => {
      event.waitUntil(caches.open("shell").then((cache) => cache.add("/")));
    });
    addEventListener("fetch", (event) => {
      ${inWorker}
      if (event.request.mode === "navigate") event.respondWith(caches.match("/"));
    });`;
  const page = `<!doctype html><h1>Notes</h1><output></output>
    <script type="module">
      navigator.serviceWorker.register("/worker.js");
      const response = await fetch("/api/notes");
      ${inPage}
      document.querySelector("output").textContent = "Status " + response.status;
    </script>`;
  const files = {
    "/worker.js": ["text/javascript", worker],
    "/api/notes": ["application/json", "[]"],
  };
  return (request, response) => {
    const [type, body] = files[request.url] ?? ["text/html", page];
    response.writeHead(200, { "content-type": type }).end(body);
  };
}

const shows = (tab, status) => tab.getByText(`Status ${status}`).waitFor();

/** A tab in which the app has installed its worker, and whose session has then been ended. */
async function afterSessionEnded(t, recipe, lines) {
  await recipe.serveApp(t, notesApp(lines));
  const server = await recipe.startGateway(t);
  const email = await addUser(server, "pat@example.test");
  const app = `https://app.example.test:${recipe.port}`;
  const tab = await (await chromium.profile(t)).newPage();
  await tab.goto(app);
  await signIn(tab, email);
  await shows(tab, 200);
  await tab.evaluate(() => navigator.serviceWorker.ready.then(() => {}));
  assert.ok((await tab.goto(`${app}/notes`)).fromServiceWorker());
  await shows(tab, 200);
  await server.cli("session", "revoke", "--user", email);
  return { tab, app, email };
}

test("with neither recipe, the worker answers for the sign-in page", async (t) => {
  const { tab, app } = await afterSessionEnded(t, await readRecipe("If you can change the app"));
  await tab.goto(`${app}/_hallpass/auth/login`);
  await shows(tab, 401);
  assert.equal(await heading(tab), "Notes");
});

test("an app that leaves the prefix alone sends the user to sign in, and gets them back", async (t) => {
  const recipe = await readRecipe("If you can change the app");
  const { tab, app, email } = await afterSessionEnded(t, recipe, recipe.blocks.js);
  const target = `${app}/notes/7?view=full#end`;
  await tab.goto(target, { waitUntil: "commit" });
  await tab.waitForURL(/\/_hallpass\/auth\/login/);
  await signIn(tab, email);
  await shows(tab, 200);
  assert.equal(tab.url(), target);
});

test("an app that cannot be changed works again after a sign-in on another host", async (t) => {
  const recipe = await readRecipe("If you cannot change the app");
  const { tab, app, email } = await afterSessionEnded(t, recipe);
  await tab.goto(app);
  await shows(tab, 401);
  await tab.goto(recipe.blocks.text[0]);
  await signIn(tab, email);
  await shows(tab, 200);
  assert.equal(tab.url(), `${app}/`);
});
