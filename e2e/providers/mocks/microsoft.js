// Microsoft Entra ID v2.0, and the part of Graph that lists groups. It rests on a copy of its
// discovery document; on v2-oauth2-auth-code-flow, id-token-claims-reference,
// optional-claims-reference, access-tokens and userinfo in MicrosoftDocs/entra-docs; and on Graph's
// user-list-transitivememberof. Assumed: that `max_age` brings `auth_time`, and Graph's errors.

import { createHash, randomUUID } from "node:crypto";
import { json, page, SIGNING_KEY, unlessEmpty, words } from "./engine.js";

export const TENANT = "11111111-1111-1111-1111-111111111111";
const MOST_GROUPS = 200;

export const entraError = (status, error, code, message) =>
  json(status, {
    error,
    error_description: `AADSTS${code}: ${message} Trace ID: ${randomUUID()}`,
    error_codes: [code],
    timestamp: new Date().toISOString(),
  });

/**
 * `authority` is a tenant's id, or "organizations". A person has a `tenant`, and `edov` where
 * `xms_edov` is not simply `verified`. `keyTenant` ties the signing key to one tenant. A test may set
 * `mock.renewalError` and `mock.graphError` to replies.
 */
export function microsoft(mock, { authority = TENANT, keyTenant }) {
  const isShared = authority === "organizations";
  const issuerOf = (tenant) => `${mock.origin}/${tenant}/v2.0`;
  const tenantOf = (person) => person.tenant ?? TENANT;
  const issuer = issuerOf(isShared ? "{tenantid}" : authority);

  function groupClaims(person) {
    if (person.groups.length <= MOST_GROUPS) return { groups: unlessEmpty(person.groups) };
    // The source names the retired Azure AD Graph, where nothing answers.
    const endpoint = `${mock.origin}/${tenantOf(person)}/users/${person.id}/getMemberObjects`;
    return { _claim_names: { groups: "src1" }, _claim_sources: { src1: { endpoint } } };
  }

  function memberships(request) {
    if (request.listener !== mock.otherOrigin) return undefined;
    const grant = mock.bearerOf(request);
    if (!grant) return json(401, { error: { code: "InvalidAuthenticationToken" } });
    if (!grant.scopes.includes("User.Read")) {
      return json(403, { error: { code: "Authorization_RequestDenied" } });
    }
    if (mock.graphError) return mock.graphError;
    const { $top = 100, $skiptoken = 0 } = request.params;
    if ($top > 999) return json(400, { error: { code: "Request_UnsupportedQuery" } });
    const all = [
      { "@odata.type": "#microsoft.graph.directoryRole", id: randomUUID() },
      ...grant.person.groups.map((id) => ({ "@odata.type": "#microsoft.graph.group", id })),
    ];
    const end = Number($skiptoken) + Number($top);
    const next = new URL(request.url);
    next.searchParams.set("$skiptoken", end);
    const value = all.slice(Number($skiptoken), end);
    return json(200, { "@odata.nextLink": end < all.length ? next.href : undefined, value });
  }

  return {
    issuerPath: `/${authority}/v2.0`,
    paths: {
      authorize: `/${authority}/oauth2/v2.0/authorize`,
      token: `/${authority}/oauth2/v2.0/token`,
      logout: `/${authority}/oauth2/v2.0/logout`,
      jwks: `/${authority}/discovery/v2.0/keys`,
      userinfo: "/oidc/userinfo",
    },
    routes: { "/v1.0/me/transitiveMemberOf": memberships },
    metadata: () => ({
      issuer,
      userinfo_endpoint: `${mock.otherOrigin}/oidc/userinfo`,
      code_challenge_methods_supported: undefined,
      tenant_region_scope: null,
    }),
    keys: () => [{ ...SIGNING_KEY, issuer: keyTenant ? issuerOf(keyTenant) : issuer }],
    scopes: ["openid", "email", "profile", "offline_access", "User.Read"],
    checkRequest({ prompt = "none" }) {
      if (["login", "none", "consent", "select_account"].includes(prompt)) return undefined;
      return page(400, "AADSTS90023: Unsupported 'prompt' value.");
    },
    checkPerson({ person }) {
      if (isShared || tenantOf(person) === authority) return undefined;
      return page(400, "AADSTS50020: User account does not exist in tenant.");
    },
    asksAgain: ({ prompt, max_age }) => words(prompt).length > 0 || max_age === "0",
    callbackExtras: (grant) => ({ session_state: grant?.sid }),
    subject: ({ person }) => createHash("sha256").update(person.id).digest("base64url"),
    claims: ({ person, scopes, params, authTime }) => ({
      iss: issuerOf(tenantOf(person)),
      tid: tenantOf(person),
      ver: "2.0",
      auth_time: params.max_age && authTime,
      ...(scopes.includes("profile") && { name: person.name, preferred_username: person.email }),
      ...(scopes.includes("email") && {
        email: person.email,
        xms_edov: "edov" in person ? person.edov : person.verified,
      }),
      ...groupClaims(person),
    }),
    userinfo: ({ person }) => ({ name: person.name, email: person.email }),
    nextRefreshToken: "another",
    tokenExtras: () => ({ ext_expires_in: mock.ttl }),
    checkRenewal: () => mock.renewalError,
    wrongClient: () =>
      entraError(401, "invalid_client", 7000215, "Invalid client secret provided."),
    deadGrant: () => entraError(400, "invalid_grant", 50173, "The provided grant has expired."),
    removedPerson: () => entraError(400, "invalid_grant", 50057, "The user account is disabled."),
    rateLimited: () =>
      entraError(400, "invalid_grant", 50196, "The server encountered a client request loop."),
  };
}
