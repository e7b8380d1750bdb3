// GitHub, laid out as an Enterprise Server. It rests on these pages of github/docs:
// authorizing-oauth-apps, troubleshooting-oauth-app-access-token-request-errors,
// refreshing-user-access-tokens, using-pagination-in-the-rest-api, troubleshooting-the-rest-api, and
// the REST reference for emails, organizations, teams and OAuth authorizations. The replies to a
// suspended user and to a dead refresh token are as other clients have recorded them.
// Assumed: that an Enterprise Server sends `iss` as github.com does.

import { encode, json, now, oauthError, page } from "./engine.js";

/**
 * A person's `groups` are "org" and "org/team", and they may be `suspended`. With `expiring` off,
 * tokens are as an older OAuth app gets them: with no end and no refresh token.
 */
export function github(mock, { expiring = true }) {
  const failure = (status, message, headers) => json(status, { message }, headers);

  const api = (scopes, answer) => (request) => {
    if (!request.headers["user-agent"]) {
      return page(403, "Request forbidden by administrative rules.");
    }
    const grant = mock.bearerOf(request);
    if (!grant || grant.person.removed) return failure(401, "Bad credentials");
    if (grant.person.suspended) return failure(403, "Sorry. Your account was suspended");
    if (mock.rateLimited) {
      const headers = { "x-ratelimit-remaining": "0", "x-ratelimit-reset": now() + 1 };
      return failure(403, "API rate limit exceeded", headers);
    }
    if (scopes.length && !scopes.some((scope) => grant.scopes.includes(scope))) {
      return failure(403, `You need at least ${scopes[0]} scope`);
    }
    const result = answer(grant.person);
    return Array.isArray(result) ? onePage(result, request) : json(200, result);
  };

  function deleteToken({ method, headers, body }) {
    const credentials = `Basic ${btoa(`${mock.client.id}:${mock.client.secret}`)}`;
    if (method !== "DELETE" || headers.authorization !== credentials) return undefined;
    const authorization = `Bearer ${JSON.parse(body).access_token}`;
    const grant = mock.bearerOf({ headers: { authorization } });
    if (!grant) return failure(422, "Validation Failed");
    grant.revoked = true;
    return { status: 204 };
  }

  return {
    paths: { authorize: "/login/oauth/authorize", token: "/login/oauth/access_token" },
    routes: {
      "/.well-known/openid-configuration": () => undefined,
      "/api/v3/user": api([], ({ id, login, name }) => ({ id: +id, login, name, email: null })),
      "/api/v3/user/emails": api(["user:email", "user"], ({ login, email, verified }) => [
        { email: `${login}@users.noreply.github.com`, primary: false, verified: true },
        { email, primary: true, verified, visibility: "private" },
      ]),
      "/api/v3/user/orgs": api(["read:org", "user"], ({ groups }) =>
        [...new Set(groups.map((group) => group.split("/")[0]))].map((login) => ({ login })),
      ),
      "/api/v3/user/teams": api(["read:org", "user", "repo"], ({ groups }) =>
        groups
          .filter((group) => group.includes("/"))
          .map((group) => group.split("/"))
          .map(([login, slug]) => ({ slug, name: `The ${slug} team`, organization: { login } })),
      ),
      [`/api/v3/applications/${mock.client.id}/token`]: deleteToken,
    },
    scopes: ["read:user", "user:email", "user", "read:org", "repo"],
    unknownScope: () => undefined,
    pkceMethods: ["S256"],
    asksAgain: ({ prompt }) => prompt === "select_account",
    callbackExtras: () => ({ iss: `${mock.origin}/login/oauth` }),
    defaultGrantType: "authorization_code",
    offersRefresh: () => expiring,
    nextRefreshToken: "replacement",
    endsOldAccessToken: true,
    tokenExtras: ({ scopes }) => ({
      token_type: "bearer",
      scope: scopes.join(","),
      ...(expiring ? { refresh_token_expires_in: 15_897_600 } : { expires_in: undefined }),
    }),
    encodeTokenReply(reply, request) {
      if (reply.status !== 200 || request.headers.accept?.includes("application/json"))
        return reply;
      const headers = { "content-type": "application/x-www-form-urlencoded" };
      return page(200, encode(JSON.parse(reply.body)), headers);
    },
    // The token endpoint's errors come with 200, and only the API has a rate limit.
    wrongClient: () => oauthError(200, "incorrect_client_credentials"),
    wrongCode: () => oauthError(200, "bad_verification_code"),
    deadGrant: () => oauthError(200, "bad_refresh_token"),
    rateLimited: undefined,
  };
}

function onePage(items, { url, params }) {
  const [size, number] = [Math.min(params.per_page ?? 30, 100), Number(params.page ?? 1)];
  const last = Math.ceil(items.length / size);
  const pages = [
    number > 1 && ["prev", number - 1],
    number < last && ["next", number + 1],
    number < last && ["last", last],
    number > 1 && ["first", 1],
  ];
  const links = pages.filter(Boolean).map(([rel, to]) => {
    const query = encode({ ...params, page: to });
    return `<${url.origin}${url.pathname}?${query}>; rel="${rel}"`;
  });
  const headers = links.length ? { link: links.join(", ") } : {};
  return json(200, items.slice((number - 1) * size, number * size), headers);
}
