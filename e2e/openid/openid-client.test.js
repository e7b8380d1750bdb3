// npm's openid-client, with every grant.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import * as oidc from "openid-client";
import { freePort } from "../harness/processes.js";
import { BILLING, MOBILE, ORDERS, startProvider, WIKI } from "./provider.js";

const port = await freePort();
const config = { public_url: `http://127.0.0.1:${port}/id`, dpop: { nonces: true } };
const provider = await startProvider({ after }, config, { port });
const pat = await provider.addUser({ name: "Pat", scopes: ["orders:read"] });

function discover({ id }, authentication) {
  const execute = [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks];
  return oidc.discovery(new URL(provider.url), id, undefined, authentication, { execute });
}

async function signIn(client, parameters, options) {
  const [pkceCodeVerifier, expectedState, expectedNonce] = [
    oidc.randomPKCECodeVerifier(),
    oidc.randomState(),
    oidc.randomNonce(),
  ];
  const url = oidc.buildAuthorizationUrl(client, {
    code_challenge: await oidc.calculatePKCECodeChallenge(pkceCodeVerifier),
    code_challenge_method: "S256",
    state: expectedState,
    nonce: expectedNonce,
    max_age: 60,
    ...parameters,
  });
  const browser = provider.agent();
  const back = await browser.signIn(await browser.visit(url), pat);
  const checks = { pkceCodeVerifier, expectedState, expectedNonce, maxAge: 60 };
  return {
    browser,
    tokens: await oidc.authorizationCodeGrant(client, back.url, checks, undefined, options),
  };
}

for (const method of [oidc.ClientSecretBasic, oidc.ClientSecretPost]) {
  test(`with ${method.name} it signs in, refreshes, introspects and signs out`, async () => {
    const client = await discover(WIKI, method(WIKI.secret));
    const { browser, tokens } = await signIn(client, {
      redirect_uri: WIKI.redirect_uris[0],
      scope: "openid profile",
    });
    assert.equal(tokens.claims().sub, pat.id);
    const renewed = await oidc.refreshTokenGrant(client, tokens.refresh_token);
    assert.equal((await oidc.fetchUserInfo(client, renewed.access_token, pat.id)).name, "Pat");
    const isActive = async () =>
      (await oidc.tokenIntrospection(client, renewed.access_token)).active;
    assert.equal(await isActive(), true);

    const [post_logout_redirect_uri] = WIKI.post_logout_redirect_uris;
    const back = await browser.visit(
      oidc.buildEndSessionUrl(client, {
        id_token_hint: renewed.id_token,
        post_logout_redirect_uri,
      }),
    );
    assert.deepEqual([String(back.url), await isActive()], [post_logout_redirect_uri, false]);
    await assert.rejects(oidc.refreshTokenGrant(client, renewed.refresh_token), {
      error: "invalid_grant",
    });
  });
}

test("as a native app with DPoP it signs in, refreshes and revokes", async () => {
  const client = await discover(MOBILE, oidc.None());
  const options = { DPoP: oidc.getDPoPHandle(client, await oidc.randomDPoPKeyPair()) };
  const parameters = {
    redirect_uri: "http://127.0.0.1:49152/done",
    scope: "openid orders:read",
    resource: ORDERS,
  };
  const { tokens } = await signIn(client, parameters, options);
  assert.deepEqual([tokens.token_type, tokens.scope], ["dpop", "openid orders:read"]);
  const renewed = await oidc.refreshTokenGrant(client, tokens.refresh_token, undefined, options);
  const userinfo = () => oidc.fetchUserInfo(client, renewed.access_token, pat.id, options);
  assert.equal((await userinfo()).sub, pat.id);
  await oidc.tokenRevocation(client, renewed.refresh_token);
  await assert.rejects(userinfo, { status: 401 });
});

test("as a service it gets a token", async () => {
  const client = await discover(BILLING, oidc.ClientSecretBasic(BILLING.secret));
  const { access_token } = await oidc.clientCredentialsGrant(client, { scope: "orders:read" });
  await provider.expect(200, "/api/auth/check?scopes=orders:read", { token: access_token });
});

test("as a device it waits for its user", async () => {
  const client = await discover(MOBILE, oidc.None());
  const codes = await oidc.initiateDeviceAuthorization(client, { scope: "openid" });
  const waiting = oidc.pollDeviceAuthorizationGrant(client, codes);
  const browser = await provider.browserOf(pat);
  await browser.submit(await browser.visit(codes.verification_uri_complete), { decision: "allow" });
  assert.equal((await waiting).claims().sub, pat.id);
});
