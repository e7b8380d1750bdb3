// An Amazon Cognito user pool. It rests on these pages of its developer guide: federation-endpoints,
// authorization-endpoint, token-endpoint, logout-endpoint. Assumed: that `cognito:groups` is left out
// when empty and at userinfo, and the replies to a disabled user and a rate limit.

import { oauthError, page, profileOf, unlessEmpty, words } from "./engine.js";

/** The pool's own domain is `otherOrigin`. With `thinIdToken`, only userinfo has the address. */
export function cognito(mock, { thinIdToken }) {
  const pool = "/eu-west-1_EXAMPLE";
  const paths = {
    authorize: "/oauth2/authorize",
    token: "/oauth2/token",
    userinfo: "/oauth2/userInfo",
    revoke: "/oauth2/revoke",
    logout: "/logout",
    jwks: `${pool}/.well-known/jwks.json`,
  };
  return {
    issuerPath: pool,
    paths,
    metadata: () => ({
      authorization_endpoint: mock.otherOrigin + paths.authorize,
      token_endpoint: mock.otherOrigin + paths.token,
      userinfo_endpoint: mock.otherOrigin + paths.userinfo,
      revocation_endpoint: mock.otherOrigin + paths.revoke,
      end_session_endpoint: mock.otherOrigin + paths.logout,
      code_challenge_methods_supported: undefined,
    }),
    routes: {
      // It is advertised as the standard endpoint, and takes other parameters.
      "/logout": (request) =>
        request.params.client_id === mock.client.id && request.params.logout_uri
          ? mock.signOut(request, request.params.logout_uri)
          : page(400, "Required String parameter 'redirect_uri' is not present"),
    },
    scopes: ["openid", "email", "phone", "profile"],
    pkceMethods: ["S256"],
    unknownScope: (_, back) =>
      back({ error: "invalid_request", error_description: "invalid_scope", state: undefined }),
    asksAgain: ({ prompt }) => words(prompt).includes("login"),
    claims: (grant) => ({
      ...(!thinIdToken && profileOf(grant)),
      token_use: "id",
      auth_time: grant.authTime,
      "cognito:username": grant.person.login,
      "cognito:groups": unlessEmpty(grant.person.groups),
    }),
    userinfo: (grant) => ({
      ...profileOf(grant),
      email_verified: String(grant.person.verified),
      username: grant.person.login,
    }),
    offersRefresh: () => true,
    tokenExtras: () => ({ scope: undefined }),
    wrongClient: () => oauthError(400, "invalid_client"),
  };
}
