// The git client and `git http-backend`, with an API token as the password.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { PASSWORD } from "../harness/hallpass.js";
import { cgi } from "./cgi.js";
import { addToken, addUser, readRecipe, tls } from "./recipe.js";

const recipe = await readRecipe("git over HTTP");
const [clone] = recipe.blocks.sh;
const served = join(recipe.folder, "served");

/** Runs `commands` as someone who answers git's prompt with `password`. */
const withPassword = (password, commands) =>
  recipe.shell(commands, {
    ANSWER: password,
    GIT_CONFIG_NOSYSTEM: "1",
    GIT_CONFIG_GLOBAL: join(recipe.folder, ".gitconfig"),
    GIT_SSL_CAINFO: tls.ca,
    GIT_TERMINAL_PROMPT: "0",
    LC_ALL: "C",
    no_proxy: "*",
  });

writeFileSync(
  join(recipe.folder, ".gitconfig"),
  `[user]
     name = Pat
     email = pat@example.test
   [http]
     curloptResolve = ${recipe.resolve}
   [credential]
     helper = "!answer() { echo username=anyone; echo password=$ANSWER; }; answer"
  `,
);
await withPassword(
  "",
  `git init --bare --initial-branch main served/project.git
   git -C served/project.git config core.logAllRefUpdates true`,
);

const requests = [];
const backend = cgi("git", ["http-backend"], {
  GIT_PROJECT_ROOT: served,
  GIT_HTTP_EXPORT_ALL: "1",
});
await recipe.serveApp({ after }, (request, response) => {
  requests.push(request.headers);
  backend(request, response);
});
const server = await recipe.startGateway({ after });
const email = await addUser(server, "pat@example.test", "--verified");

for (const version of ["HTTP/1.1", "HTTP/2"]) {
  test(`a large push over ${version} is the user's, and can be cloned`, async () => {
    const { token } = await addToken(server, email);
    const content = randomBytes(3 << 20);
    writeFileSync(join(recipe.folder, "large.bin"), content);
    requests.length = 0;
    const pusher = await withPassword(
      token,
      `git config --global http.version ${version}
       rm -rf project copy
       ${clone}
       mv large.bin project
       git -C project add large.bin
       git -C project commit --quiet --message "Add a large file"
       git -C project push --quiet origin HEAD:main
       ${clone} copy
       git -C served/project.git reflog -1 --format=%gn main`,
    );
    assert.equal(pusher, email);
    assert.ok(readFileSync(join(recipe.folder, "copy/large.bin")).equals(content));
    assert.ok(requests.some((headers) => headers["transfer-encoding"] === "chunked"));
    assert.ok(requests.every(({ authorization }) => authorization.startsWith("Bearer eyJ")));
  });
}

test("a wrong token, a revoked one and the account's password do not reach git", async () => {
  const { id, token } = await addToken(server, email);
  await withPassword(token, `${clone} before`);
  const refused = async (password) => {
    requests.length = 0;
    await assert.rejects(withPassword(password, `${clone} refused`), /Authentication failed/);
    assert.deepEqual(requests, []);
  };
  await refused(token.slice(0, -8) + (token.at(-8) === "A" ? "B" : "A") + token.slice(-7));
  await refused(PASSWORD);
  await server.cli("token", "revoke", id);
  await refused(token);
});
