// WsgiDAV and curl, with an API token as the password.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { addToken, addUser, readRecipe, tls } from "./recipe.js";

const recipe = await readRecipe("WebDAV");
const [, upload] = recipe.blocks.sh;
const inFolder = (path) => join(recipe.folder, path);
const content = randomBytes(2 << 20);
mkdirSync(inFolder("files"));
writeFileSync(inFolder("report.pdf"), content);
writeFileSync(
  inFolder(".curlrc"),
  `silent
   show-error
   max-time = 30
   noproxy = "*"
   cacert = "${tls.ca}"
   resolve = "${recipe.resolve}"
  `,
);

await recipe.startApp({ after });
const server = await recipe.startGateway({ after });
const email = await addUser(server, "pat@example.test");
const withToken = (TOKEN, command) => recipe.shell(command, { TOKEN, CURL_HOME: recipe.folder });

test("a file is uploaded, moved, listed, downloaded and deleted", async () => {
  const { token } = await addToken(server, email);
  // As most WebDAV clients do, --anyauth sends no password until it is challenged.
  const curl = (path, flags) =>
    withToken(token, `curl --fail --anyauth --user "pat:$TOKEN" ${flags} ${recipe.origin}${path}`);
  const name = "Växt 100%.pdf";
  const moved = `/archive/${encodeURIComponent(name)}`;

  await withToken(token, upload);
  await curl("/archive/", "-X MKCOL");
  // Servers answer 502 if this URL's scheme or host is not the one that they believe they have.
  await curl("/report.pdf", `-X MOVE -H "Destination: ${recipe.origin}${moved}"`);
  assert.deepEqual(readdirSync(inFolder("files/archive")), [name]);
  assert.match(await curl("/archive/", '-X PROPFIND -H "Depth: 1"'), /href>\/archive\/V%C3%A4xt/);
  await curl(moved, "--output copy.pdf");
  assert.ok(readFileSync(inFolder("copy.pdf")).equals(content));
  await curl("/archive/", "-X DELETE");
  assert.deepEqual(readdirSync(inFolder("files")), []);
});

test("a client that waits to be challenged can upload", async () => {
  const { token } = await addToken(server, email);
  await withToken(token, `${upload} --anyauth`);
  assert.ok(readFileSync(inFolder("files/report.pdf")).equals(content));
  rmSync(inFolder("files/report.pdf"));
});

test("a revoked token uploads nothing", async () => {
  const { id, token } = await addToken(server, email);
  await server.cli("token", "revoke", id);
  await assert.rejects(withToken(token, upload), /returned error: 401/);
  assert.deepEqual(readdirSync(inFolder("files")), []);
});
