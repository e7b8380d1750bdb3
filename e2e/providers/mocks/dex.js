// Dex, without its sessions feature. It rests on its source, under server/: handlers.go,
// refreshhandlers.go, discovery/discovery.go, authflow/request.go, tokens/claims.go.
// Assumed: that such a Dex sends no `auth_time`. The reply to a rate limit is a proxy's.

import { oauthError, profileOf, unlessEmpty } from "./engine.js";

const CLAIMED = "Refresh token is invalid or has already been claimed by another client.";

export function dex(mock) {
  const profile = (grant) => ({
    ...profileOf(grant),
    groups: grant.scopes.includes("groups") ? unlessEmpty(grant.person.groups) : undefined,
  });
  return {
    issuerPath: "/dex",
    paths: {
      authorize: "/dex/auth",
      token: "/dex/token",
      userinfo: "/dex/userinfo",
      jwks: "/dex/keys",
    },
    scopes: ["openid", "email", "profile", "groups", "offline_access", "federated:id"],
    // It keeps no session, and so asks each time.
    asksAgain: () => true,
    subject: ({ person }) => Buffer.from(`\n${person.id}\x12ldap`).toString("base64url"),
    claims: (grant) => ({ ...profile(grant), nonce: grant.params.nonce }),
    userinfo: profile,
    // A user has one refresh token for each client.
    onSignIn(newest) {
      if (!newest.scopes.includes("offline_access")) return;
      for (const grant of mock.grantsOf(newest.person)) grant.revoked = grant !== newest;
    },
    nextRefreshToken: "replacement",
    tokenExtras: () => ({ token_type: "bearer", scope: undefined }),
    wrongClient: () => oauthError(401, "invalid_client", "Invalid client credentials."),
    deadGrant: () => oauthError(400, "invalid_request", CLAIMED),
    // The same as when the directory behind it is down.
    removedPerson: () => oauthError(500, "invalid_request"),
  };
}
