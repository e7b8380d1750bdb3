// What an authorization request can ask of the user: consent, a second factor, one account.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt } from "jose";
import { enrol } from "../accounts/authenticator.js";
import { call, PASSWORD } from "../harness/hallpass.js";
import { send } from "../harness/wire.js";
import { MOBILE, ok, startProvider, WIKI } from "./provider.js";
import { formOf } from "./user-agent.js";

const MFA = "urn:hallpass:acr:mfa";
const PARTNER = { ...WIKI, id: "partner", name: "Partner <b>", consent: true };
const SPA = { id: "spa", redirect_uris: ["https://spa.example.test/?from=hallpass"] };
const provider = await startProvider({ after }, { clients: [WIKI, MOBILE, PARTNER, SPA] });

test("consent is asked once, again for more, and again once the app is cut off", async () => {
  const browser = await provider.browserOf("pat");
  const visit = (changes) => browser.visit(provider.request(PARTNER, changes).url);
  assert.equal((await visit({ prompt: "none" })).params.error, "consent_required");
  const page = await visit();
  assert.equal(page.heading, "Sign in to Partner <b>?");
  assert.doesNotMatch(page.text, /<b>/);
  assert.equal((await browser.submit(page, { decision: "deny" })).params.error, "access_denied");
  assert.ok((await browser.submit(await visit(), { decision: "allow" })).params.code);

  assert.ok(
    (await (await provider.browserOf("pat")).visit(provider.request(PARTNER).url)).params.code,
  );
  assert.ok((await (await provider.browserOf("sam")).visit(provider.request(PARTNER).url)).heading);
  assert.match((await visit({ scope: "openid email" })).text, /See your email address/);
  assert.ok((await visit({ prompt: "consent" })).heading);

  const headers = { cookie: browser.session.cookie, "x-csrf-token": browser.session.csrf };
  await provider.expect(204, "/api/auth/apps/partner", { method: "DELETE", headers });
  assert.ok((await visit()).heading);
});

test("no other site, and no link, can give a user's consent", async () => {
  const [victim, attacker] = [
    await provider.browserOf("victim"),
    await provider.browserOf("attacker"),
  ];
  const { action, fields } = formOf(await attacker.visit(provider.request(PARTNER).url));
  const form = { ...fields, decision: "allow" };
  assert.equal((await victim.visit(action, { form })).status, 403);
  const headers = { "sec-fetch-site": "cross-site", origin: "https://evil.test" };
  assert.equal(
    (await victim.visit(action, { form: { ...form, _csrf: victim.session.csrf }, headers })).status,
    403,
  );
  const link = `${action}?${new URLSearchParams({ ...form, _csrf: victim.session.csrf })}`;
  assert.match((await victim.visit(link)).heading, /^Sign in to/);
});

test("away from loopback, a native app's user is asked each time", async (t) => {
  const trusted = { ...MOBILE, id: "trusted", consent: false };
  const own = await startProvider(t, {
    public_url: "https://id.example.test",
    clients: [MOBILE, trusted, SPA],
  });
  const { cookie, csrf } = (await own.browserOf("pat")).session;
  const ask = (client) =>
    send(own.direct, own.request(client).url.replace(own.url, ""), { headers: { cookie } });
  for (const _ of [1, 2]) {
    const page = { ...(await ask(MOBILE)), url: own.direct };
    assert.match(page.text, /an app on this device/);
    const { action, fields } = formOf(page);
    const back = await call(action, {
      form: { ...fields, _csrf: csrf, decision: "allow" },
      headers: { cookie },
    });
    assert.match(back.headers.get("location"), /^com\.example\.app:\/callback\?code=/);
  }
  for (const client of [trusted, SPA]) assert.match((await ask(client)).headers.location, /code=/);
});

test("acr_values asks for a second factor", async () => {
  const user = await provider.addUser();
  const app = await enrol(provider, user.email);
  const browser = await provider.browserOf(user, { amr: ["pwd"] });
  const silent = await browser.visit(
    provider.request(WIKI, { acr_values: MFA, prompt: "none" }).url,
  );
  assert.equal(silent.params.error, "login_required");
  const request = provider.request(WIKI, { acr_values: `gold ${MFA}` });
  const back = await browser.submit(await browser.visit(request.url), {
    password: PASSWORD,
    code: app.nextCode(),
  });
  const { acr, amr } = decodeJwt(ok(await request.exchange(back)).id_token);
  assert.deepEqual([acr, amr], [MFA, ["pwd", "otp", "mfa"]]);

  const without = await provider.browserOf(await provider.addUser());
  assert.match((await without.visit(request.url)).text, /href="\/auth\/account\/two-step/);
});

test("prompt=login and max_age=0 ask once, and cannot be got round by going back", async () => {
  const user = await provider.addUser();
  for (const changes of [{ prompt: "login" }, { max_age: 0 }]) {
    const [fresh, signedIn] = [provider.agent(), await provider.browserOf(user)];
    const { url } = provider.request(WIKI, changes);
    assert.ok((await fresh.signIn(await fresh.visit(url), user)).params.code);
    const page = await signedIn.visit(url);
    const again = await signedIn.visit(new URL(formOf(page).fields.return_to, provider.url));
    assert.equal(again.heading, page.heading);
    assert.ok((await signedIn.signIn(again, user)).params.code);
  }
});

test("id_token_hint holds a request to one user", async () => {
  const [pat, sam] = [await provider.addUser(), await provider.addUser()];
  const { id_token, access_token } = await provider.authorize(await provider.browserOf(pat), WIKI);
  const browser = await provider.browserOf(sam);
  const visit = (client, more) =>
    browser.visit(provider.request(client, { id_token_hint: id_token, ...more }).url);
  assert.equal((await visit(WIKI, { prompt: "none" })).params.error, "login_required");
  assert.equal((await browser.signIn(await visit(WIKI), sam)).params.error, "login_required");
  assert.ok((await browser.signIn(await visit(WIKI), pat)).params.code);
  assert.equal((await visit(MOBILE)).params.error, "invalid_request");
  assert.equal(
    (await visit(WIKI, { id_token_hint: access_token })).params.error,
    "invalid_request",
  );
});

test("what clients get slightly wrong is borne, if it leaves no doubt", async () => {
  const browser = await provider.browserOf("pat");
  const request = provider.request(SPA, { redirect_uri: undefined, scope: "orders:write" });
  const tokens = ok(
    await request.exchange(await browser.visit(request.url), { client_secret: "built in" }),
  );
  assert.equal(tokens.scope, "");
  ok(await provider.renew(SPA, tokens, { scope: "offline_access" }));
  assert.equal(
    (await browser.visit(provider.request(SPA, { prompt: "logn" }).url)).params.error,
    "invalid_request",
  );
  const own = await provider.authorize(browser, WIKI);
  assert.equal(
    (await provider.renew(WIKI, own, { client_id: SPA.id })).body.error,
    "invalid_request",
  );
  ok(await provider.renew(WIKI, own, { client_id: WIKI.id, client_secret: WIKI.secret }));
});

test("prompt=create leads through sign-up", async () => {
  const [browser, request] = [provider.agent(), provider.request(WIKI, { prompt: "create" })];
  const page = await browser.visit(request.url);
  assert.equal(page.url.pathname, "/auth/register");
  ok(await request.exchange(await browser.signIn(page, { email: "new@example.test" })));
});

test("the answer keeps a redirect URI's own query, and travels as the client asks", async () => {
  const browser = await provider.browserOf("pat");
  const ask = (response_mode) =>
    browser.send(provider.request(SPA, { response_mode, state: '"><b>' }).url);
  assert.match(
    (await ask()).headers.location,
    /\/\?from=hallpass&code=[\w-]+&state=%22%3E%3Cb%3E&iss=/,
  );
  assert.match((await ask("fragment")).headers.location, /\/\?from=hallpass#code=/);
  assert.match((await ask("web_message")).headers.location, /&error=invalid_request/);
  const { action, fields } = formOf(await ask("form_post"));
  assert.deepEqual(
    [String(action), fields.state, fields.iss],
    [SPA.redirect_uris[0], '"><b>', provider.url],
  );
});

test("only a public client's own pages may call the endpoints from a browser", async () => {
  const allowed = async (url, origin) => {
    const headers = {
      origin,
      "access-control-request-method": "POST",
      "access-control-request-headers": "mcp-protocol-version",
    };
    const reply = await call(url, { method: "OPTIONS", headers });
    return reply.headers.get("access-control-allow-origin") === origin;
  };
  const { token_endpoint, userinfo_endpoint, jwks_uri, introspection_endpoint } = provider.metadata;
  const spa = "https://spa.example.test";
  for (const url of [
    token_endpoint,
    userinfo_endpoint,
    jwks_uri,
    `${provider.url}/.well-known/openid-configuration`,
  ]) {
    const origins = [
      spa,
      "http://127.0.0.1:6274",
      "https://wiki.example.test",
      "https://evil.test",
      "null",
    ];
    assert.deepEqual(await Promise.all(origins.map((origin) => allowed(url, origin))), [
      true,
      true,
      false,
      false,
      false,
    ]);
  }
  for (const url of [introspection_endpoint, `${provider.url}/api/auth/me`])
    assert.equal(await allowed(url, spa), false);
});
