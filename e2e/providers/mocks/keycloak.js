// Keycloak. It rests on its source, under services/src/main/java/org/keycloak/protocol/oidc:
// OIDCWellKnownProvider, TokenManager, endpoints/UserInfoEndpoint, mappers/GroupMembershipMapper.
// Assumed: the encryption key in the JWKS, and the reply to an unknown scope. It has no rate limit
// of its own, so that reply is a proxy's.

import { oauthError, profileOf, SIGNING_KEY, unlessEmpty } from "./engine.js";

/**
 * `otherOrigin` is its internal address. `hostname` is "fixed"; "dynamic", which stands for
 * hostname-backchannel-dynamic; or "none", where every URL follows the request's Host.
 */
export function keycloak(mock, { hostname = "fixed" }) {
  const realm = "/realms/example";
  const base = `${realm}/protocol/openid-connect`;
  const paths = {
    authorize: `${base}/auth`,
    token: `${base}/token`,
    userinfo: `${base}/userinfo`,
    jwks: `${base}/certs`,
    revoke: `${base}/revoke`,
    logout: `${base}/logout`,
  };
  const frontOf = ({ url }) => (hostname === "none" ? url.origin : mock.origin);
  const profile = (grant) => ({
    ...profileOf(grant),
    preferred_username: grant.person.login,
    groups: unlessEmpty(grant.person.groups),
  });
  return {
    issuerPath: realm,
    paths,
    metadata(request) {
      const front = frontOf(request);
      const back = hostname === "fixed" ? mock.origin : request.url.origin;
      return {
        issuer: front + realm,
        authorization_endpoint: front + paths.authorize,
        end_session_endpoint: front + paths.logout,
        revocation_endpoint: front + paths.revoke,
        token_endpoint: back + paths.token,
        userinfo_endpoint: back + paths.userinfo,
        jwks_uri: back + paths.jwks,
        authorization_response_iss_parameter_supported: true,
      };
    },
    keys: () => [
      { ...SIGNING_KEY, kid: "encryption", use: "enc", alg: "RSA-OAEP" },
      { ...SIGNING_KEY, alg: "RS256" },
    ],
    callbackExtras: (grant) => ({ iss: mock.issuer, session_state: grant?.sid }),
    claims: (grant) => ({
      ...profile(grant),
      typ: "ID",
      azp: mock.client.id,
      sid: grant.sid,
      auth_time: grant.authTime,
    }),
    userinfo: profile,
    offersRefresh: () => true,
    nextRefreshToken: "another",
    tokenExtras: ({ sid }) => ({
      refresh_expires_in: 1800,
      "not-before-policy": 0,
      session_state: sid,
    }),
    // Tokens name the address that the browser used, and are good only under that one.
    refusesUserinfo: (request) => frontOf(request) !== mock.origin,
    checkRenewal(_, request) {
      const description = `Invalid token issuer. Expected '${frontOf(request)}${realm}'`;
      return frontOf(request) !== mock.origin && oauthError(400, "invalid_grant", description);
    },
    wrongClient: () =>
      oauthError(401, "unauthorized_client", "Invalid client or Invalid client credentials"),
    deadGrant: () => oauthError(400, "invalid_grant", "Session not active"),
    removedPerson: () => oauthError(400, "invalid_grant", "User disabled"),
  };
}
