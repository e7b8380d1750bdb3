// Grants as a history has them, which is lists of words, and as the API and tokens have them.

export const ALL_GRANTS = {
  roles: ["owner", "editor", "viewer"],
  scopes: ["read", "write", "billing"],
  claims: ["org=acme", "plan=gold", "desk=7"],
};

/** Some of each part of `grants`. */
export const someOf = (grants, random) =>
  Object.fromEntries(Object.entries(grants).map(([part, words]) => [part, random.some(words)]));

/** `grants` as fields of a request. */
export function asFields({ claims, ...lists }) {
  return { ...lists, claims: claims && Object.fromEntries(claims.map((word) => word.split("="))) };
}

const CLAIM_NAMES = ALL_GRANTS.claims.map((word) => word.split("=")[0]);

/** The grants in a JWT. */
export function heldBy(jwt) {
  const payload = JSON.parse(Buffer.from(jwt.split(".")[1], "base64url"));
  return {
    roles: payload.roles ?? [],
    scopes: payload.scope ? payload.scope.split(" ") : [],
    claims: CLAIM_NAMES.filter((name) => name in payload).map((name) => `${name}=${payload[name]}`),
  };
}
