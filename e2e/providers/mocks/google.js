// Google. It rests on a copy of its discovery document, and on these pages under
// developers.google.com/identity, some as quoted by others: openid-connect/openid-connect,
// openid-connect/reference, protocols/oauth2/web-server, siwg/security-bundle.
// Assumed: the replies to a suspended user and to a rate limit.

import { oauthError, page, profileOf, words } from "./engine.js";

/** A person's `hd` is their Workspace domain. `bareIssuer` gives the older form of `iss`. */
export function google(mock, { bareIssuer, advertisesIss = true }) {
  const claims = (grant) => ({ ...profileOf(grant), hd: grant.person.hd });
  return {
    paths: {
      authorize: "/o/oauth2/v2/auth",
      token: "/token",
      userinfo: "/v1/userinfo",
      jwks: "/oauth2/v3/certs",
      revoke: "/revoke",
    },
    metadata: () => ({
      token_endpoint: `${mock.otherOrigin}/token`,
      authorization_response_iss_parameter_supported: advertisesIss || undefined,
    }),
    scopes: ["openid", "email", "profile"],
    unknownScope: (scope) => page(400, `Error 400: invalid_scope. invalid=[${scope}]`),
    // Nothing makes it ask for the password again. These only show a page.
    asksAgain: ({ prompt }) => words(prompt).some((it) => /^(consent|select_account)$/.test(it)),
    codePrefix: "4/0A",
    callbackExtras: (grant) => ({
      iss: mock.issuer,
      ...(grant && { scope: grant.scopes.join(" "), authuser: "0", hd: grant.person.hd }),
    }),
    claims: (grant) => ({
      ...claims(grant),
      azp: mock.client.id,
      ...(bareIssuer && { iss: new URL(mock.issuer).host }),
    }),
    userinfo: claims,
    offersRefresh: ({ params, isFirst }) =>
      params.access_type === "offline" && (isFirst || words(params.prompt).includes("consent")),
    wrongClient: () => oauthError(401, "invalid_client", "Unauthorized"),
    deadGrant: () => oauthError(400, "invalid_grant", "Token has been expired or revoked."),
    rateLimited: () => oauthError(429, "rate_limit_exceeded"),
    revokesWithoutClient: true,
    // Any one token stands for all that the person has granted to the project.
    revoke({ person }) {
      for (const grant of mock.grantsOf(person)) grant.revoked = true;
    },
  };
}
