// As much of a browser as a sign-in needs: redirects, forms and cookies. It starts far sooner than
// Chromium, and reaches only loopback.

import assert from "node:assert/strict";
import { PAGE_LOAD, send } from "../../harness/wire.js";

const ENTITIES = { quot: '"', amp: "&" };
const unescaped = (text) => text.replace(/&(quot|amp);/g, (_, name) => ENTITIES[name]);

/** `ca` is a certificate authority to trust. */
export function newBrowser({ ca } = {}) {
  const cookies = {};

  /** One request. `from` is the page that caused it. */
  async function request(address, { form, json, from, headers } = {}) {
    const url = new URL(address);
    assert.match(url.hostname, /^(localhost|127\.0\.0\.1|.*\.test)$/);
    cookies[url.hostname] ??= new Map();
    const jar = cookies[url.hostname];
    const isCrossSite = from && from.hostname !== url.hostname;
    const sent = [...jar.values()].filter(
      ({ sameSite }) => !isCrossSite || sameSite === "none" || (sameSite === "lax" && !form),
    );
    const body = form ? String(new URLSearchParams(form)) : json && JSON.stringify(json);
    const reply = await send(`${url.protocol}//127.0.0.1:${url.port}`, url.pathname + url.search, {
      ca,
      servername: url.hostname,
      method: body ? "POST" : "GET",
      body,
      headers: {
        host: url.host,
        ...(sent.length && { cookie: sent.map(({ pair }) => pair).join("; ") }),
        ...(form && { "content-type": "application/x-www-form-urlencoded", origin: from.origin }),
        ...(json && { "content-type": "application/json" }),
        ...(from && { "sec-fetch-site": isCrossSite ? "cross-site" : "same-origin" }),
        ...headers,
      },
    });
    for (const line of reply.headers["set-cookie"] ?? []) {
      const [pair] = line.split(";");
      const [name] = pair.split("=");
      const sameSite = /SameSite=(\w+)/i.exec(line)?.[1].toLowerCase() ?? "lax";
      if (/Max-Age=0\b/i.test(line)) jar.delete(name);
      else jar.set(name, { pair, sameSite });
    }
    return { ...reply, url };
  }

  /** Loads a page, following redirects, Refresh headers and forms that send themselves. */
  async function visit(address, { form, from } = {}, hops = 0) {
    assert.ok(hops < 12, `too many redirects, at ${address}`);
    const page = await request(address, { form, from, headers: PAGE_LOAD });
    const { location, refresh } = page.headers;
    if (location) return visit(new URL(location, page.url), { from }, hops + 1);
    if (refresh) {
      return visit(
        new URL(refresh.replace(/^.*?url=/, ""), page.url),
        { from: page.url },
        hops + 1,
      );
    }
    return page.text.includes("document.forms[0].submit()") ? submit(page) : page;
  }

  /** Sends the page's first form, with its hidden fields and `fields`. */
  function submit(page, fields) {
    const [markup] = /<form.*?<\/form>/s.exec(page.text) ?? assert.fail(page.text);
    const hidden = [...markup.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)];
    const form = Object.fromEntries(hidden.map(([, name, value]) => [name, unescaped(value)]));
    const action = unescaped(/action="([^"]*)"/.exec(markup)?.[1] ?? "");
    return visit(new URL(action, page.url), { form: { ...form, ...fields }, from: page.url });
  }

  /** Drops the cookies whose names match. */
  function forget(pattern) {
    for (const jar of Object.values(cookies)) {
      for (const name of jar.keys()) if (pattern.test(name)) jar.delete(name);
    }
  }

  return { request, visit, submit, forget };
}
