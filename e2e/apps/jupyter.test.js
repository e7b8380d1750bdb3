// JupyterLab, whose /api/sessions is also a route of Hallpass's, and whose kernels speak WebSocket.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { heading, signIn } from "../browser/forms.js";
import { startChromium } from "../harness/chromium.js";
import { eventually } from "../harness/processes.js";
import { addUser, readRecipe, signOut, tls } from "./recipe.js";

const NAME = "Växt 100%.ipynb";
const NOTEBOOK = {
  nbformat: 4,
  nbformat_minor: 5,
  metadata: { kernelspec: { name: "python3", display_name: "Python 3" } },
  cells: [
    {
      id: "first",
      cell_type: "code",
      source: "print('answer', 6 * 7)",
      metadata: {},
      outputs: [],
      execution_count: null,
    },
  ],
};
const OFFLINE = [
  "--LabApp.news_url=None",
  "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
  "--LabApp.extension_manager=readonly",
];

const recipe = await readRecipe("JupyterLab");
writeFileSync(join(recipe.folder, NAME), JSON.stringify(NOTEBOOK));
const [chromium, server] = await Promise.all([
  startChromium({ after }, { trust: [tls.pem.cert] }),
  recipe.startGateway({ after }),
  recipe.startApp({ after }, { flags: ["--allow-root", ...OFFLINE] }),
]);

test("a user signs in and runs a cell, and logout cuts the kernel's socket", async (t) => {
  const email = await addUser(server, "pat@example.test", "--role", "notebooks");
  const profile = await chromium.profile(t);
  profile.setDefaultTimeout(60_000);
  const tab = await profile.newPage();
  const sockets = [];
  tab.on("websocket", (socket) => socket.url().includes("/api/kernels/") && sockets.push(socket));
  const open = () => sockets.filter((socket) => !socket.isClosed());

  await tab.goto(`${recipe.origin}/lab/tree/${encodeURIComponent(NAME)}`);
  await signIn(tab, email);
  await tab.getByText(/Python 3.* \| Idle/).waitFor();
  await tab.locator(".jp-Notebook .cm-content").click();
  await tab.keyboard.press("Shift+Enter");
  await tab.locator(".jp-OutputArea-output").getByText("answer 42").waitFor();
  assert.notEqual(open().length, 0);

  await signOut(profile, server);
  await eventually("the kernel's sockets to close", () => open().length === 0);
  const again = await profile.newPage();
  await again.goto(`${recipe.origin}/lab`);
  assert.equal(await heading(again), "Sign in");
});

test("a user without the role cannot reach the kernels", async (t) => {
  const tab = await (await chromium.profile(t)).newPage();
  await tab.goto(`${recipe.origin}/lab`);
  await signIn(tab, await addUser(server, "sam@example.test"));
  const cookies = await tab.context().cookies();
  const cookie = cookies.map(({ name, value }) => `${name}=${value}`).join("; ");
  assert.equal((await recipe.send("/api/kernels", { headers: { cookie } })).status, 403);
});
