// Auth0. It rests on its pages on custom claims and on /v2/logout, and on the replies quoted in bug
// reports against its SDKs. Assumed: the parameters of /oidc/logout, and that `max_age` brings
// `auth_time`.

import { json, now, oauthError, page, profileOf } from "./engine.js";

/** An older tenant has no `end_session_endpoint`. An Action adds the roles claim. */
export function auth0(mock, { olderTenant }) {
  const profile = (grant) => ({
    ...profileOf(grant),
    updated_at: new Date().toISOString(),
    "https://example.com/roles": grant.person.groups,
  });
  return {
    issuerPath: "/",
    paths: {
      authorize: "/authorize",
      token: "/oauth/token",
      userinfo: "/userinfo",
      jwks: "/.well-known/jwks.json",
      revoke: "/oauth/revoke",
      ...(!olderTenant && { logout: "/oidc/logout" }),
    },
    routes: {
      "/v2/logout": (request) =>
        request.params.client_id === mock.client.id
          ? mock.signOut(request, request.params.returnTo)
          : page(400, "returnTo is not in the tenant's Allowed Logout URLs"),
    },
    unknownScope: () => undefined,
    checkPerson: ({ person }, back) =>
      person.removed && back({ error: "unauthorized", error_description: "user is blocked" }),
    subject: ({ person }) => `auth0|${person.id}`,
    claims: (grant) => ({
      ...profile(grant),
      sid: grant.sid,
      auth_time: grant.params.max_age && grant.authTime,
    }),
    userinfo: profile,
    wrongClient: () => oauthError(401, "access_denied", "Unauthorized"),
    wrongCode: () => oauthError(403, "invalid_grant", "Invalid authorization code"),
    deadGrant: () => oauthError(403, "invalid_grant", "Unknown or invalid refresh token."),
    removedPerson: () => oauthError(403, "invalid_grant", "user is blocked"),
    wrongAccessToken: () => page(401, "Unauthorized"),
    rateLimited: () =>
      json(429, { error: "too_many_requests" }, { "x-ratelimit-reset": now() + 1 }),
  };
}
