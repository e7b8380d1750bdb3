// The cases that the OpenID Foundation lists for its Basic and Config profiles, under its names for
// them. These are our own tests, and no certification. docs/standards.md says which are left out.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { createRemoteJWKSet, decodeJwt, jwtVerify, UnsecuredJWT } from "jose";
import { wrongClock } from "../harness/clock.js";
import { call, PASSWORD } from "../harness/hallpass.js";
import { ok, refusal, startProvider, WIKI } from "./provider.js";

const OTHER = { ...WIKI, id: "other" };
const provider = await startProvider({ after }, { clients: [WIKI, OTHER] });
const { metadata } = provider;
const pat = await provider.addUser({ name: "Pat Lee", username: "pat", email_verified: true });
const keys = createRemoteJWKSet(new URL(metadata.jwks_uri));
const NO_PKCE = { code_challenge: undefined, code_challenge_method: undefined };

async function idClaims({ id_token }) {
  const expected = { issuer: provider.url, audience: WIKI.id, algorithms: ["RS256"] };
  const { payload, protectedHeader } = await jwtVerify(id_token, keys, expected);
  assert.ok(protectedHeader.kid);
  return payload;
}

/** The profile's usual request, in a browser that is new unless one is given. */
async function signIn(changes, browser = provider.agent()) {
  const request = provider.request(WIKI, { ...NO_PKCE, nonce: "n-0S6_WzA2Mj", ...changes });
  const first = await browser.visit(request.url);
  const back = first.heading ? await browser.signIn(first, pat) : first;
  assert.deepEqual([back.params.state, back.params.iss], [request.params.state, provider.url]);
  const reply = await request.exchange(back);
  const claims = await idClaims(ok(reply));
  assert.deepEqual([claims.sub, claims.nonce], [pat.id, request.params.nonce]);
  return { browser, request, first, back, reply, tokens: reply.body, claims };
}

test("oidcc-discovery-endpoint-verification", async () => {
  assert.equal(metadata.issuer, provider.url);
  for (const name of ["authorization", "token", "userinfo"]) {
    assert.ok(metadata[`${name}_endpoint`].startsWith(`${provider.url}/`), name);
  }
  assert.deepEqual(metadata.response_types_supported, ["code"]);
  assert.deepEqual(metadata.subject_types_supported, ["public"]);
  assert.ok(metadata.id_token_signing_alg_values_supported.includes("RS256"));
  assert.ok(
    metadata.scopes_supported.includes("openid") && metadata.claims_supported.includes("sub"),
  );
  assert.equal(metadata.request_uri_parameter_supported, false);
  const published = ok(await call(metadata.jwks_uri)).keys;
  assert.equal(new Set(published.map(({ kid }) => kid)).size, published.length);
  assert.deepEqual(
    published.filter((key) => key.d || key.k),
    [],
  );
  assert.deepEqual(await provider.expect(200, "/.well-known/oauth-authorization-server"), metadata);
});

test("oidcc-server, oidcc-idtoken-signature", async () => {
  const { back, reply, claims } = await signIn({ state: `${"s".repeat(128)} +/=&é` });
  assert.ok(back.params.code.length >= 43);
  assert.equal(reply.headers.get("cache-control"), "no-store");
  assert.equal(reply.body.token_type, "Bearer");
  assert.ok(claims.exp > claims.iat && claims.auth_time <= claims.iat);
});

test("oidcc-response-type-missing", async () => {
  const request = provider.request(WIKI, { response_type: undefined });
  const { params } = await provider.agent().visit(request.url);
  assert.deepEqual([params.error, params.state], ["invalid_request", request.params.state]);
});

test("oidcc-userinfo-get, oidcc-userinfo-post-header, oidcc-userinfo-post-body", async () => {
  const { access_token } = (await signIn()).tokens;
  const token = access_token;
  for (const way of [{ token }, { token, method: "POST" }, { form: { access_token } }]) {
    assert.equal(ok(await call(metadata.userinfo_endpoint, way)).sub, pat.id);
  }
});

const PROFILE = { name: "Pat Lee", preferred_username: "pat" };
const EMAIL = { email: pat.email, email_verified: true };
for (const [name, scope, expected] of [
  ["oidcc-scope-profile", "openid profile", PROFILE],
  ["oidcc-scope-email, oidcc-alternate-happy-flow", "email openid", EMAIL],
  ["oidcc-scope-address", "openid address", {}],
  ["oidcc-scope-phone", "openid phone", {}],
  ["oidcc-scope-all", "openid profile email address phone", { ...PROFILE, ...EMAIL }],
]) {
  test(name, async () => {
    const { tokens } = await signIn({ scope });
    const always = { sub: pat.id, roles: [], groups: [] };
    assert.deepEqual(ok(await provider.userinfo(tokens)), { ...always, ...expected });
  });
}

for (const [name, changes] of Object.entries({
  "oidcc-ensure-request-without-nonce-succeeds-for-code-flow": { nonce: undefined },
  "oidcc-display-page": { display: "page" },
  "oidcc-display-popup": { display: "popup" },
  "oidcc-ensure-request-with-unknown-parameter-succeeds": { extra: "foobar" },
  "oidcc-ui-locales": { ui_locales: "se" },
  "oidcc-claims-locales": { claims_locales: "se" },
  "oidcc-claims-essential": { claims: '{"userinfo":{"name":{"essential":true}}}' },
  "oidcc-ensure-request-with-acr-values-succeeds": { acr_values: "1 2" },
})) {
  test(name, async () => {
    assert.equal((await signIn(changes)).claims.acr, "urn:hallpass:acr:single");
  });
}

test("oidcc-ensure-request-with-valid-pkce-succeeds", async () => {
  const tokens = await provider.authorize(await provider.browserOf(pat), WIKI);
  assert.equal((await idClaims(tokens)).sub, pat.id);
});

test("oidcc-login-hint", async () => {
  const { first } = await signIn({ login_hint: pat.email });
  assert.match(first.text, new RegExp(`name="email"[^>]*value="${pat.email}"`));
});

for (const [name, changes] of [
  ["oidcc-prompt-login", { prompt: "login" }],
  ["oidcc-max-age-1", { max_age: 1 }],
]) {
  test(name, async () => {
    const before = await signIn();
    await sleep(1100);
    const again = await signIn(changes, before.browser);
    assert.match(again.first.text, /type="password"/);
    assert.ok(again.claims.auth_time > before.claims.auth_time);
  });
}

for (const [name, changes] of Object.entries({
  "oidcc-prompt-none-logged-in": () => ({ prompt: "none" }),
  "oidcc-max-age-10000": () => ({ max_age: 10_000 }),
  "oidcc-id-token-hint": ({ id_token }) => ({ prompt: "none", id_token_hint: id_token }),
})) {
  test(name, async () => {
    const before = await signIn();
    const again = await signIn(changes(before.tokens), before.browser);
    assert.deepEqual(
      [again.first.heading, again.claims.auth_time],
      [undefined, before.claims.auth_time],
    );
  });
}

test("oidcc-prompt-none-not-logged-in", async () => {
  const { params } = await provider.agent().visit(provider.request(WIKI, { prompt: "none" }).url);
  assert.equal(params.error, "login_required");
});

test("oidcc-codereuse", async () => {
  const { request, back, tokens } = await signIn();
  assert.equal(refusal(await request.exchange(back)), "400 invalid_grant");
  assert.deepEqual(await provider.works(tokens), [false]);
});

test("oidcc-codereuse-30seconds, and a code that is a minute old", async (t) => {
  const clock = wrongClock(t);
  const own = await startProvider(t, {}, { env: clock.env });
  const [browser, request] = [await own.browserOf("pat"), own.request(WIKI)];
  const [spent, unspent] = [await browser.visit(request.url), await browser.visit(request.url)];
  const tokens = ok(await request.exchange(spent));
  await clock.pass(own, 61);
  assert.equal(refusal(await request.exchange(unspent)), "400 invalid_grant");
  assert.deepEqual(await own.works(tokens), [true]);
  assert.equal(refusal(await request.exchange(spent)), "400 invalid_grant");
  assert.deepEqual(await own.works(tokens), [false]);
});

test("oidcc-ensure-registered-redirect-uri", async () => {
  const redirect_uri = `${WIKI.redirect_uris[0]}/other`;
  const page = await provider.agent().visit(provider.request(WIKI, { redirect_uri }).url);
  assert.deepEqual([page.status, page.headers.location], [400, undefined]);
  assert.match(page.text, /is not among those registered/);
});

test("oidcc-ensure-post-request-succeeds", async () => {
  const [browser, request] = [provider.agent(), provider.request(WIKI)];
  const page = await browser.visit(metadata.authorization_endpoint, { form: request.params });
  ok(await request.exchange(await browser.submit(page, { email: pat.email, password: PASSWORD })));
});

test("oidcc-server-client-secret-post", async () => {
  const request = provider.request(WIKI);
  const back = await (await provider.browserOf(pat)).visit(request.url);
  ok(await request.exchange(back, { client_secret: WIKI.secret }, { as: { id: WIKI.id } }));
});

test("oidcc-unsigned-request-object-supported-correctly-or-rejected-as-unsupported, oidcc-request-uri-unsigned-supported-correctly-or-rejected-as-unsupported", async () => {
  const request = new UnsecuredJWT({ scope: "openid" }).encode();
  for (const [name, value] of Object.entries({
    request,
    request_uri: "https://wiki.example.test/r",
  })) {
    const { params } = await provider.agent().visit(provider.request(WIKI, { [name]: value }).url);
    assert.equal(params.error, `${name}_not_supported`);
  }
});

test("oidcc-ensure-request-object-with-redirect-uri", async () => {
  const request = new UnsecuredJWT({ redirect_uri: WIKI.redirect_uris[0] }).encode();
  const { url } = provider.request(WIKI, { request, redirect_uri: "https://wiki.example.test/x" });
  const page = await provider.agent().visit(url);
  assert.deepEqual([page.status, page.headers.location], [400, undefined]);
});

test("oidcc-refresh-token", async () => {
  const { tokens, claims } = await signIn({ scope: "openid offline_access" });
  assert.equal(refusal(await provider.renew(OTHER, tokens)), "400 invalid_grant");
  const renewed = ok(await provider.renew(WIKI, tokens));
  const again = await idClaims(renewed);
  for (const name of ["sub", "sid", "auth_time"]) assert.equal(again[name], claims[name], name);
  assert.equal(again.nonce, undefined);
  assert.notEqual(decodeJwt(renewed.access_token).jti, decodeJwt(tokens.access_token).jti);
  assert.deepEqual(await provider.works(renewed), [true]);
});
