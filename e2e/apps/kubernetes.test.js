// The Kubernetes recipe's configuration and probes, on one machine. No cluster is involved.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "../harness/processes.js";
import { addToken, addUser, readRecipe } from "./recipe.js";

test("the probes pass, and after SIGTERM only readiness fails", async (t) => {
  const recipe = await readRecipe("Kubernetes and cloud balancers");
  await recipe.serveApp(t, (_, response) => response.end("the app"));
  const server = await recipe.startGateway(t, {
    listen: `127.0.0.1:${recipe.port}`,
    routes: [{ upstream: `http://127.0.0.1:${recipe.appPort}` }],
  });
  const { token } = await addToken(server, await addUser(server, "pat@example.test"));
  const pathOf = (kind) => RegExp(`${kind}Probe:.*?path: (.*?),`, "s").exec(recipe.blocks.yaml)[1];
  // The kubelet names the pod's address as the host.
  const probe = async (kind) =>
    (await recipe.send(pathOf(kind), { headers: { host: "192.0.2.7:8700" } })).status;

  await eventually("readiness to pass", async () => (await probe("readiness")) === 200);
  assert.equal(await probe("liveness"), 200);

  server.process.child.kill("SIGTERM");
  await eventually("readiness to fail", async () => (await probe("readiness")) === 503);
  assert.equal(await probe("liveness"), 200);
  const reply = await recipe.send("/", { headers: { authorization: `Bearer ${token}` } });
  assert.equal(reply.text, "the app");
});
