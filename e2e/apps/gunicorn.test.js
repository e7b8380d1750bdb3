// gunicorn closes an idle connection after its --keep-alive, perhaps just as a request goes out.

import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { Agent } from "node:https";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { addToken, addUser, readRecipe } from "./recipe.js";

const KEEP_ALIVE = 1000;
const BURST = 40;
// A burst takes a while, so these pauses leave some connections idle for just about the limit.
const PAUSES = Array.from({ length: 16 }, (_, index) => KEEP_ALIVE - 4 * index);

test("requests at the keep-alive limit get no 502, and no POST is done twice", async (t) => {
  const recipe = await readRecipe("gunicorn");
  assert.match(recipe.blocks.sh[0], new RegExp(`--keep-alive ${KEEP_ALIVE / 1000} `));
  cpSync(new URL("ledger.py", import.meta.url), join(recipe.folder, "mysite/wsgi.py"));
  await recipe.startApp(t);
  const server = await recipe.startGateway(t);
  const { token } = await addToken(server, await addUser(server, "pat@example.test"));
  const agent = new Agent({ keepAlive: true });
  t.after(() => agent.destroy());
  const headers = { authorization: `Bearer ${token}` };

  const [posted, failures] = [[], []];
  async function request(method, id) {
    const body = method === "POST" ? id : undefined;
    if (body) posted.push(body);
    const { status } = await recipe.send("/", { method, body, headers, agent });
    if (status !== 200) failures.push(`${method} ${id}: ${status}`);
  }
  for (const pause of [0, ...PAUSES]) {
    await sleep(pause);
    const one = (_, index) => request(index % 2 ? "GET" : "POST", `${pause}-${index}`);
    await Promise.all(Array.from({ length: BURST }, one));
  }

  assert.deepEqual(failures, []);
  const entries = (await recipe.send("/entries", { headers })).text.split("\n");
  assert.deepEqual(entries.sort(), posted.sort());
});
