// Okta. It rests on the OpenID Connect reference in okta/okta-developer-docs, and on others' notes
// from developer.okta.com/docs/guides/refresh-tokens.
// Assumed: that empty groups are left out, and the replies to a removed user and a wrong secret.

import { json, now, oauthError, page, profileOf, unlessEmpty, words } from "./engine.js";

/** `server` names a custom authorization server. */
export function okta(_mock, { server }) {
  const base = server ? `/oauth2/${server}/v1` : "/oauth2/v1";
  return {
    issuerPath: server ? `/oauth2/${server}` : "",
    paths: {
      authorize: `${base}/authorize`,
      token: `${base}/token`,
      userinfo: `${base}/userinfo`,
      jwks: `${base}/keys`,
      revoke: `${base}/revoke`,
      logout: `${base}/logout`,
    },
    // It advertises both, and takes only the one that the client is registered with.
    metadata: () => ({
      token_endpoint_auth_methods_supported: ["client_secret_basic", "client_secret_post"],
    }),
    authMethods: ["client_secret_basic"],
    pkceMethods: ["S256"],
    scopes: ["openid", "email", "profile", "offline_access", ...(server ? [] : ["groups"])],
    unknownScope: (_, back) =>
      back({
        error: "invalid_scope",
        error_description: "One or more scopes are not configured for the authorization server.",
      }),
    checkRequest({ state = "", prompt }, back) {
      const known = words(prompt).every((value) => ["none", "login", "consent"].includes(value));
      return known && /^[\w,.-]+$/.test(state) ? undefined : back({ error: "invalid_request" });
    },
    // The "thin" ID token, which lacks `email_verified` and `groups`.
    claims: (grant) => ({
      ...profileOf(grant),
      email_verified: undefined,
      auth_time: grant.authTime,
      amr: ["pwd"],
    }),
    userinfo: (grant) => ({
      ...profileOf(grant),
      groups: grant.scopes.includes("groups") ? unlessEmpty(grant.person.groups) : undefined,
    }),
    nextRefreshToken: "same",
    deadGrant: () => oauthError(400, "invalid_grant", "The refresh token is invalid or expired."),
    rateLimited: () =>
      json(
        429,
        { errorCode: "E0000047", errorSummary: "API call exceeded rate limit" },
        { "x-rate-limit-reset": now() + 1 },
      ),
    checkLogout: ({ id_token_hint }) => !id_token_hint && page(400, "id_token_hint is required"),
  };
}
