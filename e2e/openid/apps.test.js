// Whole apps that others wrote. Those with a recipe in docs/openid-provider.md are set up from it.

import assert from "node:assert/strict";
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parse } from "smol-toml";
import { startEchoApp } from "../harness/echo-app.js";
import { BINARY, startHallpass } from "../harness/hallpass.js";
import {
  eventually,
  findProgram,
  freePort,
  launch,
  output,
  ROOT,
  scratchFolder,
} from "../harness/processes.js";
import { startProvider, WIKI } from "./provider.js";

const MANUAL = readFileSync(join(ROOT, "docs/openid-provider.md"), "utf8");
const MODULES = ["mpm_event", "authn_core", "authz_core", "authz_user", "auth_openidc"];

/** Runs a recipe's command on `provider`, and gives the recipe's file with the secret in it. */
async function follow(title, provider, appUrl) {
  const section = MANUAL.split(`### ${title}\n`)[1];
  const local = section
    .replaceAll("https://app.example.com", appUrl)
    .replaceAll("https://auth.example.com", provider.url);
  const [command, file] = [...local.matchAll(/```\w+\n(.*?)```/gs)].map(([, block]) => block);
  const secret = await output("sh", ["-c", command.replace(/^hallpass/, BINARY)], {
    cwd: provider.folder,
  });
  return file.replace("THE_SECRET", secret);
}

async function startApache(t, port, recipe) {
  const folder = scratchFolder();
  // Its workers do not run as root.
  chmodSync(folder, 0o755);
  mkdirSync(join(folder, "site"));
  writeFileSync(join(folder, "site/page"), "the page");
  const modules = MODULES.map(
    (name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`,
  );
  const main = [
    `Listen 127.0.0.1:${port}`,
    "ServerName 127.0.0.1",
    "PidFile pid",
    "DefaultRuntimeDir .",
    "ErrorLog errors",
    "User #65534",
    "Group #65534",
    "DocumentRoot site",
  ];
  writeFileSync(join(folder, "httpd.conf"), [...modules, ...main, recipe].join("\n"));
  // It stops its workers by signalling its whole process group.
  const options = { lastSignal: "SIGTERM", detached: true };
  const apache = launch(
    findProgram("apache2"),
    ["-d", folder, "-f", "httpd.conf", "-DFOREGROUND"],
    options,
  );
  t.after(() => apache.stop());
  await eventually("Apache", () => fetch(`http://127.0.0.1:${port}/`, { redirect: "manual" }));
}

test("Apache's mod_auth_openidc signs in, and signs out in both directions", async (t) => {
  const [provider, port] = [await startProvider(t, { clients: [] }), await freePort()];
  const url = `http://127.0.0.1:${port}`;
  await startApache(t, port, await follow("Apache with mod_auth_openidc", provider, url));
  const [pat, guest] = [await provider.addUser({ roles: ["staff"] }), await provider.addUser()];
  async function signedIn(user) {
    const browser = provider.agent(url);
    return { browser, page: await browser.signIn(await browser.visit(`${url}/page`), user) };
  }
  assert.equal((await signedIn(guest)).page.status, 401);

  const [one, other] = [await signedIn(pat), await signedIn(pat)];
  assert.equal(one.page.text, "the page");
  await one.browser.submit(await one.browser.visit(`${provider.url}/auth/logout`));
  await eventually(
    "Apache to end its session",
    async () => (await one.browser.send(`${url}/page`)).status === 302,
  );
  assert.equal((await other.browser.send(`${url}/page`)).text, "the page");

  await other.browser.visit(`${url}/oidc?logout=${encodeURIComponent(`${url}/bye`)}`);
  assert.equal((await other.browser.visit(`${provider.url}/auth/account`)).heading, "Sign in");
});

test("Authlib signs in, refreshes and asks for userinfo", async (t) => {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const client = {
    ...WIKI,
    secret: "authlib+secret/for-tests=0123456789",
    redirect_uris: [`${url}/callback`],
  };
  const provider = await startProvider(t, { clients: [client] });
  const env = {
    ISSUER: provider.url,
    CLIENT_ID: client.id,
    CLIENT_SECRET: client.secret,
    PYTHONDONTWRITEBYTECODE: "1",
  };
  const args = ["--app", join(ROOT, "e2e/openid/authlib_app.py"), "run", "--port", String(port)];
  const flask = launch(join(ROOT, ".venv/bin/flask"), args, { env });
  t.after(() => flask.stop("SIGKILL"));
  await flask.printed(/Running on/);
  const [pat, browser] = [await provider.addUser(), provider.agent(url)];
  const { body } = await browser.signIn(await browser.visit(`${url}/login`), pat);
  assert.deepEqual([body?.id_token.sub, body?.userinfo.email], [pat.id, pat.email], flask.stderr);
});

test("a second Hallpass signs in, follows roles, and signs out in both directions", async (t) => {
  const [provider, app, port] = [
    await startProvider(t, { clients: [], tokens: { access_ttl: "4s" } }),
    await startEchoApp(t),
    await freePort(),
  ];
  const url = `http://127.0.0.1:${port}`;
  const recipe = parse(await follow("Another Hallpass", provider, url));
  const own = {
    public_url: url,
    accounts: { password_login: false },
    routes: [{ upstream: app.url }],
  };
  await startHallpass(t, { ...recipe, ...own }, { port });
  const [pat, browser] = [
    await provider.addUser({ roles: ["staff"], email_verified: true }),
    provider.agent(url),
  ];
  const signIn = async () =>
    browser.signIn(await browser.visit(`${url}/auth/providers/main/start?return_to=/notes`), pat);
  const isSignedOut = async () => (await browser.send(`${url}/notes`)).status === 303;

  const { headers } = (await signIn()).body;
  assert.deepEqual([headers["x-auth-email"], headers["x-auth-roles"]], [pat.email, "editor"]);
  await browser.submit(await browser.visit(`${provider.url}/auth/logout`));
  await eventually("the back-channel logout", isSignedOut);

  await signIn();
  const page = await browser.submit(await browser.visit(`${url}/auth/logout`));
  assert.equal(String(page.url), `${url}/auth/login?done=signed-out`);
  assert.equal((await browser.visit(`${provider.url}/auth/account`)).heading, "Sign in");

  await signIn();
  await provider.cli("user", "set-roles", pat.id, "guest");
  await eventually("the renewal to apply the rule", isSignedOut);
});

test("a provider that signs its users in at another passes a client's logout on, and back", async (t) => {
  const [first, port] = [await startProvider(t, { clients: [] }), await freePort()];
  const public_url = `http://127.0.0.1:${port}`;
  const recipe = parse(await follow("Another Hallpass", first, public_url));
  const second = await startProvider(
    t,
    { ...recipe, public_url, accounts: { password_login: false } },
    { port },
  );
  const [pat, browser] = [await first.addUser({ roles: ["staff"] }), second.agent(first.url)];
  const request = second.request(WIKI, { max_age: 60 });
  const { body } = await request.exchange(
    await browser.signIn(await browser.visit(request.url), pat),
  );
  const [post_logout_redirect_uri] = WIKI.post_logout_redirect_uris;
  const query = new URLSearchParams({ id_token_hint: body.id_token, post_logout_redirect_uri });
  const back = await browser.visit(`${second.metadata.end_session_endpoint}?${query}`);
  assert.equal(String(back.url), post_logout_redirect_uri);
  assert.equal((await browser.visit(`${first.url}/auth/account`)).heading, "Sign in");
});
