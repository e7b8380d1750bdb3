// RP-initiated logout and back-channel logout, and what ID tokens and logout tokens cannot do.

import assert from "node:assert/strict";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { createRemoteJWKSet, decodeJwt, jwtVerify } from "jose";
import { wrongClock } from "../harness/clock.js";
import { startEchoApp } from "../harness/echo-app.js";
import { accepting, startVerifiers } from "../harness/examples.js";
import { ADMIN_TOKEN, call } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { MOBILE, ok, startProvider, WIKI } from "./provider.js";

const [BYE] = WIKI.post_logout_redirect_uris;

/** A provider, and a wiki that answers its logout tokens with each of `statuses` and then with 200. */
async function start(t, statuses = [], options = {}) {
  const received = [];
  async function backchannel(request, response) {
    received.push(new URLSearchParams(await text(request)).get("logout_token"));
    response.writeHead(statuses.shift() ?? 200).end();
  }
  const app = await startEchoApp(t, { handlers: { "/logout": backchannel } });
  const wiki = { ...WIKI, audiences: ["api"], backchannel_logout_uri: `${app.url}/logout` };
  const provider = await startProvider(t, { clients: [wiki, MOBILE] }, options);
  const keys = createRemoteJWKSet(new URL(provider.metadata.jwks_uri));
  return {
    provider,
    wiki,
    received,
    logoutUrl: (params) =>
      `${provider.metadata.end_session_endpoint}?${new URLSearchParams(params)}`,
    async notified() {
      const token = await eventually("a logout token", () => received.shift());
      const expected = { issuer: provider.url, audience: WIKI.id, typ: "logout+jwt" };
      return { ...(await jwtVerify(token, keys, expected)).payload, token };
    },
  };
}

test("with its ID token, a client signs the browser and every app out, and gets it back", async (t) => {
  const { provider, logoutUrl } = await start(t);
  for (const way of ["link", "form", "after revoking"]) {
    const browser = await provider.browserOf("pat");
    const [wiki, mobile] = [
      await provider.authorize(browser, WIKI),
      await provider.authorize(browser, MOBILE),
    ];
    if (way === "after revoking")
      ok(await provider.post("revocation", WIKI, { token: wiki.refresh_token }));
    const form = { id_token_hint: wiki.id_token, post_logout_redirect_uri: BYE, state: "a b" };
    const back = await (way === "form"
      ? browser.visit(logoutUrl({}), { form })
      : browser.visit(logoutUrl(form)));
    assert.equal(String(back.url), `${BYE}?state=a%20b`, way);
    assert.deepEqual(await provider.works(wiki, mobile), [false, false]);
    assert.doesNotMatch(browser.cookie(provider.url), /session/);
    assert.equal(String((await browser.visit(logoutUrl(form))).url), `${BYE}?state=a%20b`);
  }
});

test("without an ID token from this sign-in, the user is asked", async (t) => {
  const { provider, logoutUrl } = await start(t);
  const strangers = await provider.authorize(await provider.browserOf("sam"), WIKI);
  const elsewhere = await provider.authorize(await provider.browserOf("pat"), WIKI);
  const hints = [strangers, elsewhere].map(({ id_token }) => ({ id_token_hint: id_token }));
  for (const named of [{ client_id: WIKI.id }, ...hints]) {
    const browser = await provider.browserOf("pat");
    const own = await provider.authorize(browser, WIKI);
    const page = await browser.visit(logoutUrl({ ...named, post_logout_redirect_uri: BYE }));
    assert.equal((await browser.submit(page, { _csrf: "forged" })).status, 403);
    assert.deepEqual([page.heading, ...(await provider.works(own))], ["Sign out", true]);
    assert.equal(String((await browser.submit(page)).url), BYE);
    assert.deepEqual(await provider.works(own, strangers, elsewhere), [false, true, true]);
  }
});

test("a logout leads only to a URI that is registered for its client", async (t) => {
  const { provider, logoutUrl } = await start(t);
  const browser = await provider.browserOf("pat");
  const tokens = await provider.authorize(browser, WIKI);
  const id_token_hint = tokens.id_token;
  for (const params of [
    { id_token_hint, post_logout_redirect_uri: `${BYE}?next=1` },
    { id_token_hint, post_logout_redirect_uri: WIKI.redirect_uris[0] },
    { id_token_hint, client_id: MOBILE.id },
    { id_token_hint: `${id_token_hint.slice(0, -6)}AAAAAA`, post_logout_redirect_uri: BYE },
    { id_token_hint: tokens.access_token },
    { post_logout_redirect_uri: BYE },
  ]) {
    const page = await browser.send(logoutUrl(params));
    assert.deepEqual([page.status, page.headers.location], [400, undefined]);
  }
  assert.deepEqual(await provider.works(tokens), [true]);
});

test("a client is told of each way in which its session ends, and told again if it fails", async (t) => {
  const { provider, notified } = await start(t, [503]);
  const admin = (path) =>
    provider.call(`/api/auth/admin/${path}`, { method: "DELETE", token: ADMIN_TOKEN });
  let tries = 2;
  for (const end of [
    (browser) => browser.session.logout(),
    (_, tokens) => admin(`sessions/${tokens.session_id}`),
    () => admin("users/pat/sessions"),
    () => provider.cli("session", "revoke", "--everyone"),
  ]) {
    const browser = await provider.browserOf("pat");
    const tokens = await provider.authorize(browser, WIKI);
    await end(browser, tokens);
    for (; tries > 0; tries--) {
      const { sub, sid, events, nonce, jti } = await notified();
      assert.deepEqual(
        [sub, sid, nonce, typeof jti],
        ["pat", tokens.session_id, undefined, "string"],
      );
      assert.deepEqual(events, { "http://schemas.openid.net/event/backchannel-logout": {} });
    }
    tries = 1;
  }
});

test("a client that has never refreshed is told of a logout weeks later", async (t) => {
  const clock = wrongClock(t);
  const { provider, notified } = await start(t, [], { env: clock.env });
  const browser = await provider.browserOf("pat");
  const tokens = await provider.authorize(browser, WIKI);
  for (const days of [6, 12]) {
    await clock.pass(provider, days * 86_400);
    await provider.authorize(browser, MOBILE);
  }
  assert.equal((await provider.renew(WIKI, tokens)).status, 400);
  await browser.session.logout();
  assert.equal((await notified()).sid, tokens.session_id);
});

test("a client that is removed is told of its sessions", async (t) => {
  const { provider, wiki, received } = await start(t);
  const flags = [
    "--public",
    "--redirect-uri",
    wiki.redirect_uris[0],
    "--backchannel-logout-uri",
    wiki.backchannel_logout_uri,
  ];
  await provider.cli("client", "add", "old", ...flags);
  const tokens = await provider.authorize(await provider.browserOf("pat"), {
    id: "old",
    redirect_uris: wiki.redirect_uris,
  });
  await provider.cli("client", "remove", "old");
  assert.equal(
    decodeJwt(await eventually("a logout token", () => received[0])).sid,
    tokens.session_id,
  );
});

test("an ID token or a logout token opens nothing", async (t) => {
  const { provider, notified, logoutUrl } = await start(t);
  const [ended, browser] = [await provider.browserOf("pat"), await provider.browserOf("pat")];
  await provider.authorize(ended, WIKI);
  await ended.session.logout();
  const [{ token: logoutToken }, tokens] = [
    await notified(),
    await provider.authorize(browser, WIKI),
  ];
  const checkers = [provider, ...(await startVerifiers(t, provider))];
  assert.equal((await accepting(checkers, tokens.access_token)).length, 3);
  for (const token of [tokens.id_token, logoutToken]) {
    assert.deepEqual(await accepting(checkers, token), []);
    assert.equal((await call(provider.metadata.userinfo_endpoint, { token })).status, 401);
    await provider.expect(401, "/api/auth/me", { headers: { cookie: `hallpass_access=${token}` } });
    assert.equal(ok(await provider.post("introspection", WIKI, { token })).active, false);
    assert.equal((await provider.renew(WIKI, { refresh_token: token })).status, 400);
  }
  assert.equal((await browser.send(logoutUrl({ id_token_hint: logoutToken }))).status, 400);
  await provider.agent().visit(logoutUrl({ id_token_hint: tokens.id_token }));
  assert.deepEqual(await provider.works(tokens), [true]);
});
