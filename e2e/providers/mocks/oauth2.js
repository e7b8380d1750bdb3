// No provider in particular: RFC 6749 and RFC 7009, with a profile in a shape of its own.

import { json, page } from "./engine.js";

export function oauth2(mock) {
  function me(request) {
    const person = mock.bearerOf(request)?.person;
    if (!person || person.removed) return page(401, "");
    const { id, email, verified, name, groups } = person;
    return json(200, { user: { id: Number(id), email, verified, name, teams: groups } });
  }
  return {
    paths: { authorize: "/oauth/authorize", token: "/oauth/token", revoke: "/oauth/revoke" },
    routes: { "/api/me": me, "/.well-known/openid-configuration": () => undefined },
    scopes: ["identify", "email"],
    asksAgain: () => false,
    offersRefresh: () => true,
    nextRefreshToken: "replacement",
  };
}
