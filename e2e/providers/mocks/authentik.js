// Authentik 2025.10. It rests on its source, under authentik/providers/oauth2: views/authorize.py,
// views/token.py, id_token.py, utils.py, signals.py; and on blueprints/system/providers-oauth2.yaml.
// Assumed: what end-session does. The reply to a rate limit is a proxy's.

import { oauthError, page, profileOf, words } from "./engine.js";

export function authentik() {
  const application = "/application/o/hallpass/";
  const profile = (grant) => ({
    ...profileOf(grant),
    ...(grant.scopes.includes("email") && { email_verified: false }),
    ...(grant.scopes.includes("profile") && { groups: grant.person.groups }),
  });
  return {
    issuerPath: application,
    paths: {
      authorize: "/application/o/authorize/",
      token: "/application/o/token/",
      userinfo: "/application/o/userinfo/",
      revoke: "/application/o/revoke/",
      jwks: `${application}jwks/`,
      logout: `${application}end-session/`,
    },
    routes: { [`${application}end-session/`]: () => page(200, "You've logged out of Hallpass.") },
    decodeBasic: (part) => part,
    unknownScope: () => undefined,
    // It tests `max_age` for truth, so zero does nothing.
    asksAgain: ({ prompt }) => words(prompt).includes("login"),
    claims: (grant) => ({ ...profile(grant), auth_time: grant.authTime, amr: ["pwd"] }),
    userinfo: profile,
    nextRefreshToken: "replacement",
    checkRenewal: (_, { form }) =>
      form.scope &&
      !words(form.scope).includes("offline_access") &&
      oauthError(400, "invalid_scope"),
    wrongClient: () => oauthError(400, "invalid_client", "Client authentication failed"),
  };
}
