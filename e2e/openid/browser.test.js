// The provider's pages in Chromium, with a client on another site.

import assert from "node:assert/strict";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { heading, press, signIn } from "../browser/forms.js";
import { newProfile, newTab, serve, startSite } from "../browser/site.js";
import { WIKI } from "./provider.js";

const PAT = "pat@example.test";

/** A client whose callback leads on to yet another origin, as many do. Its /form posts its query to Hallpass. */
async function start(t, config) {
  const arrivals = [];
  const onwardPort = await serve(t, "https", (_, response) => response.end("welcome"));
  const port = await serve(t, "https", async (request, response) => {
    const url = new URL(request.url, "https://stranger.test");
    if (url.pathname === "/callback") {
      arrivals.push({
        method: request.method,
        ...Object.fromEntries(new URLSearchParams((await text(request)) || url.search)),
      });
      return response.writeHead(303, { location: `https://stranger.test:${onwardPort}/` }).end();
    }
    const fields = [...url.searchParams].map(
      ([name, value]) => `<input type="hidden" name="${name}" value="${value}">`,
    );
    const form = `<form method="${url.searchParams.get("method")}" action="${url.searchParams.get("to")}">${fields.join("")}<button>Go</button></form>`;
    response.writeHead(200, { "content-type": "text/html" }).end(form);
  });
  const [app, redirect_uri] = [
    `https://stranger.test:${port}`,
    `https://stranger.test:${port}/callback`,
  ];
  const client = {
    ...WIKI,
    redirect_uris: [redirect_uri],
    post_logout_redirect_uris: [redirect_uri],
  };
  const site = await startSite(t, "https", { clients: [client], ...config });
  await site.addUser(PAT);
  const tab = await newTab(await newProfile(t), app);
  async function go(method, path, fields) {
    await tab.goto(
      `${app}/form?${new URLSearchParams({ method, to: `${site.auth}/api/auth/oauth/${path}`, client_id: WIKI.id, ...fields })}`,
    );
    await press(tab, "Go");
  }
  return {
    tab,
    authorize: (method, more) =>
      go(method, "authorize", { response_type: "code", scope: "openid", redirect_uri, ...more }),
    logout: (method) =>
      go(method, "logout", { post_logout_redirect_uri: redirect_uri, state: "bye" }),
    async arrived() {
      await tab.waitForURL(`https://stranger.test:${onwardPort}/`);
      return arrivals.pop();
    },
  };
}

for (const same_site of ["lax", "strict"]) {
  test(`with ${same_site} cookies, a client's links and forms find the user signed in`, async (t) => {
    const { tab, authorize, logout, arrived } = await start(t, { cookies: { same_site } });
    await authorize("get");
    await signIn(tab, PAT, "a wrong password");
    await signIn(tab, PAT);
    assert.ok((await arrived()).code);
    for (const method of ["get", "post"]) {
      await authorize(method, { prompt: "none" });
      assert.ok((await arrived()).code, method);
    }

    await authorize("get", { response_mode: "form_post" });
    const posted = await arrived();
    assert.ok(posted.method === "POST" && posted.code);
    await authorize("get", { prompt: "consent" });
    await press(tab, "Allow");
    assert.ok((await arrived()).code);

    await logout("post");
    await press(tab, "Sign out");
    assert.equal((await arrived()).state, "bye");
    await authorize("get");
    await tab.getByLabel("Password").waitFor();
    assert.equal(await heading(tab), "Sign in");
  });
}

test("a new user signs up on the way to a client", async (t) => {
  const { tab, authorize, arrived } = await start(t);
  await authorize("get");
  await press(tab, "Create an account");
  await tab.getByLabel("Email").fill("new@example.test");
  await tab.getByLabel("Password").fill("a long new password");
  await tab.getByLabel("Password").press("Enter");
  assert.ok((await arrived()).code);
});
