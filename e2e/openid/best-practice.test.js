// The rules of RFC 9700 that bind an authorization server. docs/standards.md maps each to its test.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { calculateThumbprint, generateKeyPair, generateProof } from "dpop";
import { decodeJwt } from "jose";
import { ADMIN_TOKEN, call, PASSWORD } from "../harness/hallpass.js";
import {
  BILLING,
  basic,
  MOBILE,
  ORDERS,
  ok,
  pkce,
  refusal,
  startProvider,
  WIKI,
} from "./provider.js";
import { formOf } from "./user-agent.js";

const STRICT = { sessions: { retry_window: "0s", on_reuse: "user" } };
const provider = await startProvider({ after }, STRICT);
const { metadata } = provider;
const browser = await provider.browserOf("pat", { scopes: ["orders:read", "admin"] });
const NO_PKCE = { code_challenge: undefined, code_challenge_method: undefined };

const errorFor = async (client, changes) =>
  (await browser.visit(provider.request(client, changes).url)).params.error;

async function coded(client, changes) {
  const request = provider.request(client, changes);
  const back = await browser.visit(request.url);
  return (...rest) => request.exchange(back, ...rest);
}

test("a redirect URI must be the very text that is registered, or nobody is sent anywhere", async () => {
  const [exact] = WIKI.redirect_uris;
  const spellings = [
    ...["/", "x", "?next=1", "#x", "/../callback", "%2F"].map((more) => exact + more),
    ...["WIKI.example.test", "wiki.example.test:443", "wiki.example.test.evil.test"].map(
      (host) => `https://${host}/callback`,
    ),
    "https://wiki.example.test@evil.test/callback",
    "http://wiki.example.test/callback",
    WIKI.post_logout_redirect_uris[0],
    MOBILE.redirect_uris[0],
    [exact, "https://evil.test/"],
    undefined,
  ];
  const requests = [
    ...spellings.map((redirect_uri) => ({ redirect_uri })),
    { client_id: "nobody" },
  ];
  for (const changes of requests) {
    const page = await browser.send(provider.request(WIKI, { ...changes, response_type: "x" }).url);
    assert.deepEqual([page.status, page.headers.location], [400, undefined], changes.redirect_uri);
  }
});

test("a native app may use any port on loopback, or its own scheme", async () => {
  for (const redirect_uri of ["http://127.0.0.1:51004/done", "com.example.app:/callback"]) {
    const request = provider.request(MOBILE, { redirect_uri });
    const back = await browser.visit(request.url);
    assert.ok(back.headers.location.startsWith(`${redirect_uri}?code=`));
    ok(await request.exchange(back));
  }
  const other = provider.request(MOBILE, { redirect_uri: "http://127.0.0.1:51004/other" });
  assert.equal((await browser.visit(other.url)).status, 400);
});

test("no redirect URI can be registered that is plain HTTP, a pattern or a script", async () => {
  for (const [uri, why] of [
    ["http://wiki.example.test/callback", /https:\/\/, unless/],
    ["https://*.example.test/callback", /exact/],
    ["https://wiki.example.test/#/callback", /fragment/],
    ["javascript:alert(1)", /own scheme/],
    ["/callback", /whole URL/],
    ["localhost:3000/callback", /whole URL/],
    ["https://pat@wiki.example.test/", /no user/],
  ]) {
    const request = { token: ADMIN_TOKEN, json: { id: "new", redirect_uris: [uri] } };
    const reply = await provider.expect(400, "/api/auth/admin/clients", request);
    assert.match(reply.error_description, why);
  }
});

test("a public client must use PKCE, and only S256 will do", async () => {
  assert.deepEqual(metadata.code_challenge_methods_supported, ["S256"]);
  assert.equal(await errorFor(MOBILE, NO_PKCE), "invalid_request");
  for (const client of [MOBILE, WIKI]) {
    for (const code_challenge_method of ["plain", undefined]) {
      assert.equal(await errorFor(client, { code_challenge_method }), "invalid_request");
    }
  }
});

test("a code with a challenge needs its verifier, and one without takes none", async () => {
  for (const client of [MOBILE, WIKI]) {
    const exchange = await coded(client);
    for (const code_verifier of [undefined, "short", pkce().verifier]) {
      assert.equal(refusal(await exchange({ code_verifier })), "400 invalid_grant");
    }
    ok(await exchange());
  }
  const stripped = await coded(WIKI, NO_PKCE);
  assert.equal(refusal(await stripped({ code_verifier: pkce().verifier })), "400 invalid_grant");
});

test("a code is for one client and one redirect URI", async () => {
  const exchange = await coded(MOBILE);
  assert.equal(refusal(await exchange({}, { as: WIKI })), "400 invalid_grant");
  for (const redirect_uri of [MOBILE.redirect_uris[1], undefined]) {
    assert.equal(refusal(await exchange({ redirect_uri })), "400 invalid_grant");
  }
});

test("a code works once, even if it is sent five times at one moment", async () => {
  const exchange = await coded(WIKI);
  const granted = (await Promise.all([1, 2, 3, 4, 5].map(() => exchange()))).filter(
    ({ status }) => status === 200,
  );
  assert.equal(granted.length, 1);
  assert.deepEqual(await provider.works(granted[0].body), [false]);
});

test("whoever has only seen a spent code cannot end its session", async () => {
  const exchange = await coded(MOBILE);
  const tokens = ok(await exchange());
  assert.equal(refusal(await exchange({ code_verifier: pkce().verifier })), "400 invalid_grant");
  assert.deepEqual(await provider.works(tokens), [true]);
});

test("every answer names its issuer, and an error does too", async () => {
  assert.equal(metadata.authorization_response_iss_parameter_supported, true);
  for (const changes of [{}, { prompt: "none login" }]) {
    assert.equal(
      (await browser.visit(provider.request(WIKI, changes).url)).params.iss,
      provider.url,
    );
  }
});

test("there is no implicit grant and no password grant", async () => {
  for (const response_type of ["token", "id_token", "code id_token", "code token", "none"]) {
    assert.equal(await errorFor(WIKI, { response_type }), "unsupported_response_type");
  }
  const form = { grant_type: "password", username: "pat@example.test", password: PASSWORD };
  assert.equal(refusal(await provider.post("token", WIKI, form)), "400 unsupported_grant_type");
});

test("a client can use only its own grants", async () => {
  const asService = { grant_type: "client_credentials" };
  for (const client of [WIKI, MOBILE]) {
    assert.equal(
      refusal(await provider.post("token", client, asService)),
      "400 unauthorized_client",
    );
  }
  const device = await provider.post("device_authorization", WIKI, {});
  assert.equal(refusal(device), "400 unauthorized_client");
});

test("a confidential client's code, refresh and revocation need its secret", async () => {
  const exchange = await coded(WIKI);
  const impostors = [{ id: WIKI.id }, { ...WIKI, secret: BILLING.secret }];
  for (const as of impostors)
    assert.equal(refusal(await exchange({}, { as })), "401 invalid_client");
  const spent = ok(await exchange());
  const tokens = ok(await provider.renew(WIKI, spent));
  for (const held of [spent, tokens]) {
    for (const as of [...impostors, {}]) {
      assert.equal(refusal(await provider.renew(as, held)), "401 invalid_client");
      for (const token of [held.refresh_token, held.access_token]) {
        assert.equal(
          refusal(await provider.post("revocation", as, { token })),
          "401 invalid_client",
        );
      }
    }
    const json = { refresh_token: held.refresh_token };
    for (const path of ["refresh", "logout"])
      await provider.expect(401, `/api/auth/${path}`, { json });
    const revoked = await provider.post("revocation", MOBILE, { token: held.refresh_token });
    assert.equal(refusal(revoked), "400 invalid_grant");
  }
  assert.deepEqual(await provider.works(tokens), [true]);
  ok(await provider.post("revocation", WIKI, { token: tokens.refresh_token }));
  assert.deepEqual(await provider.works(tokens), [false]);
});

test("a secret is read in each way that clients encode it, and guesses are limited", async (t) => {
  const own = await startProvider(t, { rate_limits: { failures_per_address: 3 } });
  const ask = (authorization, more) =>
    call(own.metadata.revocation_endpoint, {
      form: { token: "x", ...more },
      headers: { authorization },
    });
  const asForm = String(new URLSearchParams({ s: WIKI.secret })).slice(2);
  for (const secret of [WIKI.secret, asForm, encodeURIComponent(WIKI.secret)]) {
    ok(await ask(`Basic ${btoa(`wiki:${secret}`)}`));
  }
  assert.equal(
    refusal(await ask(basic(WIKI), { client_secret: "another" })),
    "400 invalid_request",
  );
  const statuses = [];
  for (const secret of ["a", "b", "c", "d", WIKI.secret]) {
    statuses.push((await ask(basic({ ...WIKI, secret }))).status);
  }
  assert.deepEqual(statuses, [401, 401, 401, 429, 429]);
  ok(await ask(basic(BILLING)));
});

test("a public client's refresh token rotates, and its reuse ends that session alone", async () => {
  const [first, other] = [
    await provider.authorize(browser, MOBILE),
    await provider.authorize(browser, MOBILE),
  ];
  const second = ok(await provider.renew(MOBILE, first));
  assert.equal(refusal(await provider.renew(MOBILE, first)), "400 invalid_grant");
  assert.deepEqual(await provider.works(second, other), [false, true]);
});

test("a token has only what the client may have, the user has, and the request names", async () => {
  const scope = "openid orders:read orders:write admin groups";
  const tokens = await provider.authorize(browser, MOBILE, { scope, resource: `${ORDERS}/` });
  const claims = decodeJwt(tokens.access_token);
  assert.deepEqual(
    [tokens.scope, claims.scope, claims.aud],
    ["openid orders:read", tokens.scope, ORDERS],
  );
  assert.equal((await provider.check(tokens.access_token)).status, 401);
  assert.equal(await errorFor(MOBILE, { resource: "https://bank.example.test" }), "invalid_target");

  assert.equal(
    refusal(await provider.renew(MOBILE, tokens, { resource: "api" })),
    "400 invalid_target",
  );
  assert.equal(
    refusal(await provider.renew(MOBILE, tokens, { scope: "email" })),
    "400 invalid_scope",
  );
  const narrow = ok(await provider.renew(MOBILE, tokens, { scope: "orders:read" }));
  assert.equal(narrow.scope, "orders:read");
  assert.equal(ok(await provider.renew(MOBILE, narrow, { scope })).scope, tokens.scope);
});

test("one session can have a token for each of its resources", async () => {
  const exchange = await coded(MOBILE, { resource: ["api", ORDERS] });
  const first = ok(await exchange({ resource: ORDERS }));
  const second = ok(await provider.renew(MOBILE, first, { resource: "api" }));
  const third = ok(await provider.renew(MOBILE, second));
  const audiences = [first, second, third].map(({ access_token }) => decodeJwt(access_token).aud);
  assert.deepEqual(audiences, [ORDERS, "api", ["api", ORDERS]]);
});

test("DPoP binds a code, and a public client's refresh token, to one key", async () => {
  const [own, other] = [await generateKeyPair("ES256"), await generateKeyPair("ES256")];
  const by = async (key) => ({ dpop: await generateProof(key, metadata.token_endpoint, "POST") });
  const dpop_jkt = await calculateThumbprint(own.publicKey);
  const exchange = await coded(MOBILE, { dpop_jkt });
  for (const headers of [{}, await by(other)]) {
    assert.equal(refusal(await exchange({}, { headers })), "400 invalid_dpop_proof");
  }
  const tokens = ok(await exchange({}, { headers: await by(own) }));
  assert.deepEqual([tokens.token_type, decodeJwt(tokens.access_token).cnf.jkt], ["DPoP", dpop_jkt]);
  assert.deepEqual(await provider.works(tokens), [false]);
  assert.equal(
    refusal(await provider.renew(MOBILE, tokens, {}, await by(other))),
    "400 invalid_dpop_proof",
  );
  ok(await provider.renew(MOBILE, tokens, {}, await by(own)));

  const confidential = ok(await (await coded(WIKI))({}, { headers: await by(own) }));
  const moved = ok(await provider.renew(WIKI, confidential, {}, await by(other)));
  assert.equal(decodeJwt(moved.access_token).cnf.jkt, await calculateThumbprint(other.publicKey));
});

test("no client can pass for a user, and no sign-in for a client", async () => {
  const { access_token } = ok(
    await provider.post("token", BILLING, { grant_type: "client_credentials" }),
  );
  const { sub } = decodeJwt(access_token);
  await provider.expect(400, "/api/auth/admin/sessions", {
    token: ADMIN_TOKEN,
    json: { user_id: sub },
  });
  const json = { email: (await provider.addUser()).email, password: PASSWORD, client_id: WIKI.id };
  assert.match(
    (await provider.expect(400, "/api/auth/login", { json })).error_description,
    /registered/,
  );
});

test("the pages cannot be framed or read by script, leak no address, and redirect with 303", async () => {
  const [agent, user] = [provider.agent(), await provider.addUser()];
  const request = provider.request(MOBILE, { prompt: "consent" });
  const login = await agent.visit(request.url);
  const { action, fields } = formOf(login);
  const posted = await agent.send(action, {
    form: { ...fields, email: user.email, password: PASSWORD },
  });
  const origin = { headers: { origin: "http://127.0.0.1:3000" } };
  const consent = await agent.send(new URL(posted.headers.location, provider.url), origin);
  for (const { headers } of [login, consent]) {
    assert.match(headers["content-security-policy"], /default-src 'none'.*frame-ancestors 'none'/);
    assert.equal(headers["referrer-policy"], "strict-origin");
    assert.equal(headers["access-control-allow-origin"], undefined);
  }
  const back = await agent.submit(consent, { decision: "allow" });
  assert.deepEqual([posted.status, back.status], [303, 303]);
});

test("the userinfo endpoint takes no token in its query", async () => {
  const { access_token } = await provider.authorize(browser, WIKI);
  assert.equal(
    (await call(`${metadata.userinfo_endpoint}?access_token=${access_token}`)).status,
    401,
  );
});

test("neither the disk nor the log has a code, a client's secret or a token", async () => {
  const back = await browser.visit(provider.request(WIKI).url);
  const device = ok(await provider.post("device_authorization", MOBILE, {}));
  const tokens = await provider.authorize(browser, WIKI);
  const added = await provider.cli("client", "add", "kept", "--grant-type", "client_credentials");
  const folder = join(provider.folder, "hallpass-data");
  const files = readdirSync(folder).filter((name) => name.startsWith("hallpass.db"));
  const kept =
    files.map((name) => readFileSync(join(folder, name), "latin1")).join() + provider.log();
  assert.ok(kept.includes(tokens.session_id));
  const secrets = [back.params.code, device.device_code, device.user_code.replace("-", ""), added];
  for (const secret of [...secrets, WIKI.secret, tokens.refresh_token, tokens.id_token]) {
    assert.ok(!kept.includes(secret), secret);
  }
});
