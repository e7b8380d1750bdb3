// Hallpass as a provider with a few clients, and the requests that those make.

import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { cookieSession } from "../harness/cookie-session.js";
import { call, startHallpass } from "../harness/hallpass.js";
import { userAgent } from "./user-agent.js";

export const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
export const ORDERS = "https://orders.example.test";

export const WIKI = {
  id: "wiki",
  name: "The wiki",
  secret: "wiki+secret/for tests%20:0123456789",
  redirect_uris: ["https://wiki.example.test/callback"],
  post_logout_redirect_uris: ["https://wiki.example.test/bye"],
};
export const MOBILE = {
  id: "mobile",
  redirect_uris: ["com.example.app:/callback", "http://127.0.0.1/done"],
  grant_types: ["authorization_code", "refresh_token", "device_code"],
  scopes: ["orders:read", "orders:write"],
  audiences: ["api", ORDERS],
};
export const BILLING = {
  id: "billing",
  secret: "billing-secret-for-tests-0123456789",
  grant_types: ["client_credentials"],
  scopes: ["orders:read", "orders:write"],
  audiences: ["api", ORDERS],
};

const given = (fields) =>
  Object.entries(fields).flatMap(([name, value]) => [value ?? []].flat().map((one) => [name, one]));

export function pkce() {
  const verifier = randomBytes(32).toString("base64url");
  return { verifier, challenge: createHash("sha256").update(verifier).digest("base64url") };
}

export const basic = ({ id, secret }) => `Basic ${btoa(`${id}:${encodeURIComponent(secret)}`)}`;

/** Adds the provider's requests to `server`, which may also be a balancer. */
export async function asProvider(server) {
  const metadata = await server.expect(200, "/.well-known/openid-configuration");
  const provider = {
    ...server,
    metadata,
    agent: (...others) => userAgent([new URL(server.url).origin, ...others]),
    /** A browser in which `user` is signed in. That costs no password hash. */
    async browserOf(user, fields) {
      const session = await cookieSession(server, user.id ?? user, fields);
      return { ...provider.agent().plant(server.url, session.cookie), session };
    },
    /** A client's request to one of the endpoints that the metadata names. */
    post(endpoint, client, fields, headers) {
      const form = given({ ...(!client.secret && { client_id: client.id }), ...fields });
      const own = client.secret ? { authorization: basic(client) } : {};
      return call(metadata[`${endpoint}_endpoint`], { form, headers: { ...own, ...headers } });
    },
    /** An authorization request. A parameter that is `undefined` is left out. */
    request(client, changes) {
      const { verifier, challenge } = pkce();
      const params = {
        response_type: "code",
        client_id: client.id,
        redirect_uri: client.redirect_uris[0],
        scope: "openid",
        state: randomBytes(8).toString("hex"),
        code_challenge: challenge,
        code_challenge_method: "S256",
        ...changes,
      };
      const url = `${metadata.authorization_endpoint}?${new URLSearchParams(given(params))}`;
      /** The token request for the code in `back`, which is where the browser has ended. */
      const exchange = (back, more, { as = client, headers } = {}) => {
        assert.ok(back.params?.code, `no code, but ${back.url} ${back.heading}`);
        const code_verifier = params.code_challenge && verifier;
        const { redirect_uri } = params;
        const form = { code: back.params.code, redirect_uri, code_verifier, ...more };
        return provider.post("token", as, { grant_type: "authorization_code", ...form }, headers);
      };
      return { url, params, exchange };
    },
    /** The tokens that `client` gets for a browser that is signed in. */
    async authorize(browser, client, changes) {
      const request = provider.request(client, changes);
      return ok(await request.exchange(await browser.visit(request.url)));
    },
    renew: (client, { refresh_token }, more, headers) =>
      provider.post(
        "token",
        client,
        { grant_type: "refresh_token", refresh_token, ...more },
        headers,
      ),
    userinfo: ({ access_token }) => call(metadata.userinfo_endpoint, { token: access_token }),
    /** Whether the access token of each of `all` still works. */
    works: (...all) =>
      Promise.all(all.map(async (tokens) => (await provider.userinfo(tokens)).status === 200)),
  };
  return provider;
}

export async function startProvider(t, config, options) {
  return asProvider(
    await startHallpass(t, { clients: [WIKI, MOBILE, BILLING], ...config }, options),
  );
}

export function ok(reply) {
  assert.equal(reply.status, 200, reply.text);
  return reply.body;
}

/** A refusal as in "400 invalid_grant". */
export const refusal = ({ status, body }) => `${status} ${body?.error}`;
