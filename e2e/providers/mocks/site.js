// A server that is set up by a recipe of docs/provider-recipes.md, and the mock that it signs in
// through. The recipes run as they are written, so that the page cannot drift from the tests.

import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "smol-toml";
import { ADMIN_TOKEN, startHallpass } from "../../harness/hallpass.js";
import { eventually, freePort, ROOT, scratchFolder } from "../../harness/processes.js";
import { makeCertificate } from "../../harness/tls.js";
import { apple } from "./apple.js";
import { auth0 } from "./auth0.js";
import { authentik } from "./authentik.js";
import { newBrowser } from "./browser.js";
import { cognito } from "./cognito.js";
import { dex } from "./dex.js";
import { randomText, startMock } from "./engine.js";
import { github } from "./github.js";
import { gitlab } from "./gitlab.js";
import { google } from "./google.js";
import { keycloak } from "./keycloak.js";
import { microsoft } from "./microsoft.js";
import { oauth2 } from "./oauth2.js";
import { okta } from "./okta.js";

const MANUAL = readFileSync(join(ROOT, "docs/provider-recipes.md"), "utf8");
/** Each recipe's heading, and its mock. */
const MOCKS = {
  Google: google,
  Microsoft: microsoft,
  GitHub: github,
  GitLab: gitlab,
  Apple: apple,
  Okta: okta,
  Auth0: auth0,
  Cognito: cognito,
  Keycloak: keycloak,
  Authentik: authentik,
  Dex: dex,
  "Plain OAuth 2.0": oauth2,
};
export const PROVIDERS = Object.keys(MOCKS);
/** Seconds for an access token that a test waits to see renewed. */
export const BRIEF = 3;
export const tls = await makeCertificate("app.example.test");

export function recipeOf(heading) {
  const section = MANUAL.split(/^## /m).find((text) => text.startsWith(`${heading}\n`));
  return parse(/```toml\n(.*?)```/s.exec(section)[1]).providers[0];
}

/** Pat meets the recipe's rule and has its role. Sam has an account at the provider, and no more. */
function peopleFor(recipe, changes = {}) {
  const groups = [...(recipe.allow_groups ?? []), ...Object.keys(recipe.roles ?? {})];
  const all = { pat: { groups, hd: "example.com" }, sam: { email: "sam@elsewhere.test" } };
  for (const [login, fields] of Object.entries(changes)) all[login] = { ...all[login], ...fields };
  const entries = Object.entries(all).map(([login, fields], index) => {
    const usual = { email: `${login}@example.com`, verified: true, name: "Pat Doe", groups: [] };
    return [login, { id: String(1001 + index), login, ...usual, ...fields }];
  });
  return Object.fromEntries(entries);
}

/** The recipe's client as the provider knows it, and the content of its secret file. */
function register(recipe, base) {
  const uris = { redirectUri: `${base}/callback`, signedOutUri: `${base}/signed-out` };
  const client = { id: recipe.client_id, secret: randomText(), ...uris };
  if (recipe.kind !== "apple") return [client, client.secret];
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  Object.assign(client, { privateKey, publicKey, teamId: recipe.team_id, keyId: recipe.key_id });
  return [client, privateKey.export({ type: "pkcs8", format: "pem" })];
}

/** Points every address at the mock, above all the one that a branded kind has by default. */
function movedTo(mock, recipe) {
  const moved = recipe.kind === "oauth2" ? { ...recipe } : { issuer: mock.issuer, ...recipe };
  for (const [key, value] of Object.entries(recipe)) {
    if (key === "issuer" || key.endsWith("_endpoint")) {
      moved[key] = value.replace(/^https:\/\/[^/]+/, mock.origin);
    }
  }
  return moved;
}

/**
 * Starts both, and stops them after test `t`. `keys` change the recipe, and may be a function of the
 * mock; `undefined` drops a key. `config` goes into hallpass.toml. The rest is for the mock.
 */
export async function startSite(t, heading, { keys, config, people, ...options } = {}) {
  const [recipe, port, folder] = [recipeOf(heading), await freePort(), scratchFolder()];
  const name = recipe.name ?? recipe.kind;
  // Apple takes no redirect URI on localhost or without HTTPS.
  const isSecure = recipe.kind === "apple";
  const url = isSecure ? `https://app.example.test:${port}` : `http://localhost:${port}`;
  const base = `${url}/auth/providers/${name}`;
  const [client, secret] = register(recipe, base);
  writeFileSync(join(folder, recipe.client_secret_file), secret);
  people = peopleFor(recipe, people);
  const mock = await startMock(t, MOCKS[heading], { client, people, ...options });

  const changes = typeof keys === "function" ? await keys(mock) : keys;
  const provider = { ...movedTo(mock, recipe), ...changes };
  const toml = {
    public_url: url,
    ...(isSecure && { tls: { certificate: tls.certificate, key: tls.key } }),
    accounts: { password_login: false },
    providers: [JSON.parse(JSON.stringify(provider))],
    ...config,
  };
  const server = await startHallpass(t, toml, { port, folder });

  async function admin(path, json) {
    const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
    const browser = newBrowser({ ca: tls.pem.ca });
    const reply = await browser.request(`${url}/api/auth/admin/${path}`, { headers, json });
    assert.ok(reply.status < 300, reply.text);
    return reply.body;
  }
  const events = async (kind) => (await admin(`audit?kind=${kind}`)).events;

  /** Signs in with a new browser. `page` is where that ended, and `grant` the mock's record of it. */
  async function signIn(person, fields = { person }) {
    const browser = newBrowser({ ca: tls.pem.ca });
    const check = (query = "") => browser.request(`${url}/api/auth/check${query}`);
    const user = {
      browser,
      check,
      /** Sets out for the provider, and fills in its form if it shows one. */
      async start(query = "") {
        user.page = await browser.visit(`${base}/start${query}`);
        user.wasAsked = user.page.text.includes("name=person");
        if (user.wasAsked) user.page = await browser.submit(user.page, fields);
        user.grant = mock.grantsOf(people[person]).at(-1);
        return user;
      },
      isSignedIn: async () => (await check()).status === 200,
      /** What an app is told of them. */
      async seen() {
        const { status, headers } = await check();
        assert.equal(status, 200, `not signed in, at ${user.page.url}\n${server.log()}`);
        const [id, email, name, roles] = ["user", "email", "name", "roles"].map(
          (field) => headers[`x-auth-${field}`] || undefined,
        );
        return { id, email, name, roles };
      },
      signOut: async () => browser.submit(await browser.visit(`${url}/auth/logout`)),
      signedOut: () => eventually("the session to end", async () => (await check()).status === 401),
      /** Waits until a renewal that began after now has been dealt with, as the next one shows. */
      renewed() {
        const goal = (user.grant.renewals ?? 0) + 2;
        return eventually("two renewals", () => user.grant.renewals >= goal);
      },
    };
    return user.start();
  }

  return {
    url,
    name,
    recipe,
    mock,
    people,
    server,
    admin,
    events,
    signIn,
    /** Checks that the newest sign-in, `user`'s, was refused for `reason`. It gives the `why`. */
    async assertRefused(user, reason, status = 403) {
      assert.deepEqual([user.page.status, await user.isSignedIn()], [status, false], server.log());
      const { why } = await eventually(`${reason} in the audit log`, async () => {
        const [{ detail }] = await events("sign_in_failed");
        assert.deepEqual([detail.provider, detail.reason], [name, reason]);
        return detail;
      });
      assert.ok(why);
      await server.process.printed(new RegExp(`WARN.*${reason}`));
      return why;
    },
  };
}
