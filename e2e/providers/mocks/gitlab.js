// GitLab. It rests on a copy of its discovery document; on doorkeeper.rb and
// doorkeeper_openid_connect.rb in its config/initializers, and `membership_groups` in its User
// model; and on helpers/controller.rb in the doorkeeper-openid_connect gem.
// Assumed: that a renewal ends the old tokens, and the replies to a removed user and a rate limit.

import { now, oauthError, page, words } from "./engine.js";

/** A person's `groups` are their direct memberships, and `inherited` the subgroups of those. */
export function gitlab() {
  const profile = ({ person, scopes }) => ({
    name: person.name,
    nickname: person.login,
    preferred_username: person.login,
    ...(scopes.includes("email") && { email: person.email, email_verified: person.verified }),
  });
  return {
    paths: {
      authorize: "/oauth/authorize",
      token: "/oauth/token",
      userinfo: "/oauth/userinfo",
      jwks: "/oauth/discovery/keys",
      revoke: "/oauth/revoke",
    },
    scopes: ["openid", "email", "profile"],
    checkRequest({ prompt }, back) {
      // The gem raises an error here, because GitLab gives it no way to choose an account.
      if (words(prompt).includes("select_account")) return page(500, "InvalidConfiguration");
      const known = words(prompt).every((value) => ["none", "login", "consent"].includes(value));
      return known ? undefined : back({ error: "invalid_request" });
    },
    claims: (grant) => ({
      ...profile(grant),
      exp: now() + 120,
      auth_time: grant.authTime,
      groups_direct: grant.person.groups,
    }),
    userinfo: (grant) => ({
      ...profile(grant),
      groups: [...grant.person.groups, ...(grant.person.inherited ?? [])],
    }),
    offersRefresh: () => true,
    nextRefreshToken: "replacement",
    endsOldAccessToken: true,
    tokenExtras: () => ({ created_at: now() }),
    deadGrant: () =>
      oauthError(400, "invalid_grant", "The provided authorization grant is invalid"),
    rateLimited: () => page(429, "Retry later\n", { "content-type": "text/plain" }),
  };
}
