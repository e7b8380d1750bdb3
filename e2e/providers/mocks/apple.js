// Sign in with Apple. It rests on a copy of its discovery document, and on these pages under
// developer.apple.com/documentation, some as quoted by others: verifying-a-user,
// incorporating-sign-in-with-apple-into-other-platforms, creating-a-client-secret.
// Assumed: that it ignores PKCE, that a renewal has no address, and the reply to a rate limit.

import { isIP } from "node:net";
import { jwtVerify } from "jose";
import { now, oauthError, page } from "./engine.js";

const LONGEST_SECRET = 15_777_000;
const quoted = (text) => `"${text.replaceAll("&", "&amp;").replaceAll('"', "&quot;")}"`;

/** The client has a `publicKey`, a `teamId` and a `keyId`. */
export function apple(mock) {
  return {
    paths: {
      authorize: "/auth/authorize",
      token: "/auth/token",
      jwks: "/auth/keys",
      revoke: "/auth/revoke",
    },
    scopes: ["openid", "email", "name"],
    authMethods: ["client_secret_post"],
    pkceMethods: undefined,
    unknownScope: () => page(400, "invalid_scope"),
    checkRequest({ scope, response_mode, redirect_uri }) {
      const { protocol, hostname } = new URL(redirect_uri);
      if (protocol !== "https:" || hostname === "localhost" || isIP(hostname)) {
        return page(400, "invalid_request: Invalid web redirect url.");
      }
      if (!/name|email/.test(scope) || response_mode === "form_post") return undefined;
      return page(400, "invalid_request: response_mode must be form_post");
    },
    asksAgain: () => false,
    cancelled: { error: "user_cancelled_authorize" },
    callback(params, to) {
      const fields = Object.entries(params).filter(([, value]) => value !== undefined);
      const inputs = fields.map(
        ([name, value]) => `<input type="hidden" name="${name}" value=${quoted(value)}>`,
      );
      const form = `<form method="post" action="${to}">${inputs.join("")}</form>`;
      return page(200, `${form}<script>document.forms[0].submit()</script>`);
    },
    // The browser carries this unsigned, so a person can put `claimedEmail` in it.
    callbackExtras(grant) {
      if (!grant?.isFirst || !grant.scopes.includes("name")) return {};
      const { name, email, claimedEmail = email } = grant.person;
      const [firstName, lastName] = name.split(" ");
      return { user: JSON.stringify({ name: { firstName, lastName }, email: claimedEmail }) };
    },
    async isSecret(secret) {
      const { id, publicKey, teamId, keyId } = mock.client;
      const rules = {
        algorithms: ["ES256"],
        issuer: teamId,
        subject: id,
        audience: mock.issuer,
        requiredClaims: ["iat", "exp"],
      };
      const jwt = await jwtVerify(secret, publicKey, rules).catch(() => undefined);
      return jwt?.protectedHeader.kid === keyId && jwt.payload.exp <= now() + LONGEST_SECRET;
    },
    subject: ({ person }) => `001234.${person.id}.0042`,
    claims: ({ person, scopes, renewals, authTime }) => {
      if (renewals) return {};
      const address = {
        email: person.email,
        email_verified: String(person.verified),
        is_private_email: String(person.email.endsWith("@privaterelay.appleid.com")),
      };
      return {
        auth_time: authTime,
        nonce_supported: true,
        ...(scopes.includes("email") && address),
      };
    },
    offersRefresh: () => true,
    tokenExtras: () => ({ scope: undefined }),
    wrongClient: () => oauthError(400, "invalid_client"),
    // It is the step for deleting an account, and ends the whole authorization.
    revoke({ person }) {
      for (const grant of mock.grantsOf(person)) grant.revoked = true;
    },
  };
}
