// What all the mock providers share: the code flow of RFC 6749, PKCE, and OpenID Connect Core.
// Each provider's file is a "dialect", which says where that provider departs from STANDARD.

import { createHash, generateKeyPairSync, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { decodeJwt, SignJWT } from "jose";

const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
export const SIGNING_KEY = { ...publicKey.export({ format: "jwk" }), kid: "signing", use: "sig" };

export const json = (status, body, headers) => ({
  status,
  headers: { "content-type": "application/json", ...headers },
  body: JSON.stringify(body),
});
export const page = (status, body, headers) => ({
  status,
  headers: { "content-type": "text/html; charset=utf-8", ...headers },
  body,
});
export const oauthError = (status, error, error_description) =>
  json(status, { error, error_description });
export const redirect = (location) => ({ status: 302, headers: { location } });
export const randomText = () => randomBytes(18).toString("hex");
export const words = (list) => list?.split(" ").filter(Boolean) ?? [];
export const unlessEmpty = (list) => (list.length ? list : undefined);
export const now = () => Math.floor(Date.now() / 1000);

/** The parameters that are not `undefined`, as a query or a form. */
export const encode = (params) =>
  String(new URLSearchParams(Object.entries(params).filter(([, value]) => value !== undefined)));

/** The standard claims that the `email` and `profile` scopes bring. */
export const profileOf = ({ person, scopes }) => ({
  ...(scopes.includes("email") && { email: person.email, email_verified: person.verified }),
  ...(scopes.includes("profile") && { name: person.name }),
});

/**
 * A `grant` is one sign-in: `{ person, scopes, params, authTime, sid, revoked }`, where `params` are
 * those of the authorization request. A function that refuses gives a reply, or else nothing.
 */
const STANDARD = {
  issuerPath: "",
  /** Changes to the discovery document. */
  metadata: () => ({}),
  keys: () => [{ ...SIGNING_KEY, alg: "RS256" }],
  scopes: ["openid", "email", "profile", "offline_access"],
  authMethods: ["client_secret_basic", "client_secret_post"],
  pkceMethods: ["plain", "S256"],
  decodeBasic: (part) => decodeURIComponent(part.replaceAll("+", " ")),
  /** Both may refuse. `back(params)` is the way back to the client. */
  checkRequest: () => {},
  checkPerson: () => {},
  unknownScope: (_scope, back) => back({ error: "invalid_scope" }),
  asksAgain: ({ prompt, max_age }) => words(prompt).includes("login") || max_age === "0",
  callback: (params, to) => redirect(`${to}?${encode(params)}`),
  callbackExtras: () => ({}),
  subject: ({ person }) => person.id,
  claims: profileOf,
  userinfo: profileOf,
  offersRefresh: ({ scopes }) => scopes.includes("offline_access"),
  /** What a renewal brings: "none", the "same" token, "another" that joins it, or a "replacement". */
  nextRefreshToken: "none",
  /** Whether a renewal ends the access token that came before it. */
  endsOldAccessToken: false,
  tokenExtras: () => ({}),
  encodeTokenReply: (reply) => reply,
  checkRenewal: () => {},
  wrongClient: () => oauthError(401, "invalid_client"),
  wrongCode: () => oauthError(400, "invalid_grant"),
  deadGrant: () => oauthError(400, "invalid_grant"),
  wrongAccessToken: () => page(401, "", { "www-authenticate": 'Bearer error="invalid_token"' }),
  rateLimited: () => page(429, "Too Many Requests", { "retry-after": "1" }),
  revoke: (grant) => Object.assign(grant, { revoked: true }),
  /** Further endpoints, or ones that replace the standard's, by path. */
  routes: {},
};

/**
 * Starts a provider with one `client`, and stops it after test `t`. `describe(mock, options)` gives
 * its dialect. It listens at `origin` and at `otherOrigin`, since many providers span two hosts.
 *
 * A test may change `people`, `client`, `ttl` (the access token's seconds) and `rateLimited`.
 * `requests` has every request, with its `endpoint`, `params` and `reply`.
 */
export async function startMock(t, describe, { client, people, ttl = 3600, ...options }) {
  const mock = { client, people, ttl, rateLimited: false, requests: [], grants: [] };
  const [codes, accessTokens, refreshTokens, sessions] = [1, 2, 3, 4].map(() => new Map());
  mock.origin = await listen(t, handle);
  mock.otherOrigin = await listen(t, handle);
  const dialect = { ...STANDARD, ...describe(mock, options) };
  const { paths } = dialect;
  const issuer = mock.origin + dialect.issuerPath;

  const endpoints = {
    discovery,
    jwks: () => json(200, { keys: dialect.keys() }),
    authorize,
    token: (request) => token(request).then((reply) => dialect.encodeTokenReply(reply, request)),
    userinfo,
    revoke,
    logout,
  };
  const byPath = {
    [`${dialect.issuerPath.replace(/\/$/, "")}/.well-known/openid-configuration`]: "discovery",
    ...Object.fromEntries(Object.entries(paths).map(([name, path]) => [path, name])),
  };

  async function handle(incoming, response) {
    const url = new URL(incoming.url, `http://${incoming.headers.host}`);
    const { method, headers, socket } = incoming;
    const body = await text(incoming).catch(() => "");
    const isForm = headers["content-type"]?.startsWith("application/x-www-form-urlencoded");
    const form = Object.fromEntries(new URLSearchParams(isForm ? body : ""));
    const params = { ...Object.fromEntries(url.searchParams), ...form };
    const listener = `http://127.0.0.1:${socket.localPort}`;
    const endpoint = byPath[url.pathname] ?? url.pathname;
    const request = { endpoint, method, url, listener, headers, body, form, params };
    const answer = dialect.routes[url.pathname] ?? endpoints[endpoint];
    const reply = (await answer?.(request)) ?? page(404, "Not Found");
    mock.requests.push({ ...request, reply });
    response.writeHead(reply.status, reply.headers).end(reply.body);
  }

  function discovery(request) {
    const at = (name) => paths[name] && mock.origin + paths[name];
    return json(200, {
      issuer,
      authorization_endpoint: at("authorize"),
      token_endpoint: at("token"),
      userinfo_endpoint: at("userinfo"),
      jwks_uri: at("jwks"),
      revocation_endpoint: at("revoke"),
      end_session_endpoint: at("logout"),
      response_types_supported: ["code"],
      id_token_signing_alg_values_supported: ["RS256"],
      scopes_supported: dialect.scopes,
      token_endpoint_auth_methods_supported: dialect.authMethods,
      code_challenge_methods_supported: dialect.pkceMethods,
      ...dialect.metadata(request),
    });
  }

  const sidOf = ({ headers }) => /\bprovider_session=(\w+)/.exec(headers.cookie)?.[1];

  function authorize(request) {
    const { params, form } = request;
    if (params.client_id !== client.id) return page(400, "unknown client");
    if (params.redirect_uri !== client.redirectUri) return page(400, "unregistered redirect URI");
    const back = (result, grant) =>
      dialect.callback(
        { state: params.state, ...dialect.callbackExtras(grant), ...result },
        client.redirectUri,
        params,
      );
    const scopes = words(params.scope);
    const unknown = scopes.find((scope) => !dialect.scopes.includes(scope));
    const pkceMethod = params.code_challenge && (params.code_challenge_method ?? "plain");
    const refusal =
      (unknown && dialect.unknownScope(unknown, back)) || dialect.checkRequest(params, back);
    if (refusal) return refusal;
    if (pkceMethod && dialect.pkceMethods?.includes(pkceMethod) === false) {
      return back({ error: "invalid_request" });
    }

    if (form.cancel) return back(dialect.cancelled ?? { error: "access_denied" });
    let sid = sidOf(request);
    if (form.person) {
      sid = randomText();
      sessions.set(sid, { person: people[form.person], authTime: now() });
    } else if (!sessions.has(sid) || dialect.asksAgain(params)) {
      return page(200, "<form method=post><input name=person><button>Enter</button></form>");
    }
    const granted = scopes.filter((scope) => dialect.scopes.includes(scope));
    const grant = { ...sessions.get(sid), sid, params, scopes: granted };
    const turnedAway = dialect.checkPerson(grant, back);
    if (turnedAway) return turnedAway;
    if (grant.person.removed) return page(403, "This account is disabled");

    grant.isFirst = !mock.grantsOf(grant.person).some(({ revoked }) => !revoked);
    mock.grants.push(grant);
    const code = (dialect.codePrefix ?? "") + randomText();
    codes.set(code, grant);
    const reply = back({ code }, grant);
    reply.headers["set-cookie"] = `provider_session=${sid}; Path=/; HttpOnly`;
    return reply;
  }

  async function isClient({ headers, form }) {
    const basic = /^Basic (.+)/.exec(headers.authorization)?.[1];
    if (basic && form.client_secret) return false;
    if (!dialect.authMethods.includes(basic ? "client_secret_basic" : "client_secret_post")) {
      return false;
    }
    const [id, secret] = basic
      ? atob(basic).split(/:(.*)/, 2).map(dialect.decodeBasic)
      : [form.client_id, form.client_secret];
    return id === client.id && (dialect.isSecret?.(secret) ?? secret === client.secret);
  }

  async function token(request) {
    if (request.method !== "POST") return page(405, "Method Not Allowed");
    if (mock.rateLimited && dialect.rateLimited) return dialect.rateLimited();
    if (!(await isClient(request))) return dialect.wrongClient();
    const { grant_type = dialect.defaultGrantType } = request.form;
    if (grant_type === "authorization_code") return redeem(request);
    if (grant_type === "refresh_token") return renew(request);
    return oauthError(400, "unsupported_grant_type");
  }

  function redeem({ form }) {
    const grant = codes.get(form.code);
    codes.delete(form.code);
    if (!grant || form.redirect_uri !== client.redirectUri) return dialect.wrongCode();
    const { code_challenge, code_challenge_method } = grant.params;
    const digest = createHash("sha256").update(form.code_verifier ?? "");
    const proof =
      code_challenge_method === "S256" ? digest.digest("base64url") : form.code_verifier;
    if (dialect.pkceMethods && proof !== code_challenge) return dialect.wrongCode();
    dialect.onSignIn?.(grant);
    return issue(grant, dialect.offersRefresh(grant) ? newRefreshToken(grant) : undefined);
  }

  function renew(request) {
    const presented = request.form.refresh_token;
    const grant = refreshTokens.get(presented);
    if (!grant || grant.revoked) return dialect.deadGrant();
    if (grant.person.removed) return (dialect.removedPerson ?? dialect.deadGrant)();
    const refusal = dialect.checkRenewal(grant, request);
    if (refusal) return refusal;
    grant.renewals = (grant.renewals ?? 0) + 1;
    if (dialect.endsOldAccessToken) accessTokens.delete(grant.accessToken);
    const next = dialect.nextRefreshToken;
    if (next === "replacement") refreshTokens.delete(presented);
    if (next === "none") return issue(grant);
    return issue(grant, next === "same" ? presented : newRefreshToken(grant));
  }

  function newRefreshToken(grant) {
    const refreshToken = randomText();
    refreshTokens.set(refreshToken, grant);
    return refreshToken;
  }

  async function issue(grant, refresh_token) {
    grant.accessToken = randomText();
    accessTokens.set(grant.accessToken, grant);
    return json(200, {
      access_token: grant.accessToken,
      token_type: "Bearer",
      expires_in: mock.ttl,
      scope: grant.scopes.join(" "),
      refresh_token,
      id_token: grant.scopes.includes("openid") ? await idToken(grant) : undefined,
      ...dialect.tokenExtras(grant),
    });
  }

  function idToken(grant) {
    const claims = {
      iss: issuer,
      sub: dialect.subject(grant),
      aud: client.id,
      iat: now(),
      exp: now() + 3600,
      nonce: grant.renewals ? undefined : grant.params.nonce,
      ...dialect.claims(grant),
    };
    return new SignJWT(claims)
      .setProtectedHeader({ alg: "RS256", typ: "JWT", kid: SIGNING_KEY.kid })
      .sign(privateKey);
  }

  function userinfo(request) {
    const grant = mock.bearerOf(request);
    if (!grant || grant.person.removed || dialect.refusesUserinfo?.(request)) {
      return dialect.wrongAccessToken();
    }
    return json(200, { sub: dialect.subject(grant), ...dialect.userinfo(grant) });
  }

  async function revoke(request) {
    if (!dialect.revokesWithoutClient && !(await isClient(request))) return dialect.wrongClient();
    const grant = refreshTokens.get(request.params.token) ?? accessTokens.get(request.params.token);
    if (grant) dialect.revoke(grant);
    return page(200, "");
  }

  /** OpenID Connect RP-Initiated Logout 1.0. */
  function logout(request) {
    const { id_token_hint, client_id, post_logout_redirect_uri } = request.params;
    const refusal = dialect.checkLogout?.(request.params);
    if (refusal) return refusal;
    const named = id_token_hint ? decodeJwt(id_token_hint).aud : client_id;
    if (named !== client.id) return page(400, "unknown client");
    return mock.signOut(request, post_logout_redirect_uri);
  }

  return Object.assign(mock, {
    issuer,
    grantsOf: (person) => mock.grants.filter((grant) => grant.person === person),
    requestsTo: (endpoint) => mock.requests.filter((request) => request.endpoint === endpoint),
    /** The grant behind a request's access token. Expiry is left out: a slow machine would meet it. */
    bearerOf({ headers }) {
      const grant = accessTokens.get(/^(?:Bearer|token) (.+)/i.exec(headers.authorization)?.[1]);
      return grant?.revoked ? undefined : grant;
    },
    /** Ends the browser's session here, and sends it on to `to`, which must be registered. */
    signOut(request, to) {
      if (to !== client.signedOutUri) return page(400, "unregistered sign-out URI");
      sessions.delete(sidOf(request));
      return redirect(to);
    },
  });
}

async function listen(t, handler) {
  const server = createServer(handler);
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
