// A browser as far as redirects, cookies and forms go. Every name leads to loopback.

import { PASSWORD } from "../harness/hallpass.js";
import { PAGE_LOAD, send } from "../harness/wire.js";

const LOOPBACK = { family: 4, lookup: (_name, _options, found) => found(null, "127.0.0.1", 4) };

const unescaped = (html) => html.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));

/** The hidden fields of the page's first form, and where it goes. */
export function formOf(page) {
  const [form] = /<form.*?<\/form>/s.exec(page.text);
  const hidden = form.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g);
  return {
    action: new URL(unescaped(/^<form[^>]* action="([^"]*)"/.exec(form)?.[1] ?? ""), page.url),
    fields: Object.fromEntries([...hidden].map(([, name, value]) => [name, unescaped(value)])),
  };
}

/**
 * It follows redirects among `origins`. A page that it ends on has a `heading`; a redirect that it
 * does not follow is given as the `url`, whose query is in `params`.
 */
export function userAgent(origins, options = {}) {
  const jars = new Map();
  const jar = (url) =>
    jars.get(url.hostname) ?? jars.set(url.hostname, new Map()).get(url.hostname);
  const agent = {
    cookie: (url) => [...jar(new URL(url))].map((pair) => pair.join("=")).join("; "),
    /** Takes the cookies of a `Cookie` header, as if the host of `url` had set them. */
    plant(url, cookie) {
      for (const pair of cookie.split("; ")) jar(new URL(url)).set(...pair.split("="));
      return agent;
    },
    /** One request, whose redirect is not followed. */
    async send(target, { form, headers, method = form ? "POST" : "GET" } = {}) {
      const url = new URL(target);
      const reply = await send(url.origin, url.pathname + url.search, {
        ...LOOPBACK,
        ...options,
        method,
        body: form && String(new URLSearchParams(form)),
        headers: {
          ...PAGE_LOAD,
          ...(form && { "content-type": "application/x-www-form-urlencoded" }),
          cookie: agent.cookie(url),
          ...headers,
        },
      });
      for (const line of reply.headers["set-cookie"] ?? []) {
        const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
        if (value) jar(url).set(name, value);
        else jar(url).delete(name);
      }
      const heading = /<h1>(.*?)<\/h1>/.exec(reply.text)?.[1];
      return { ...reply, url, heading: heading && unescaped(heading) };
    },
    async visit(url, request) {
      let reply = await agent.send(url, request);
      for (let hops = 0; reply.headers.location; hops++) {
        if (hops === 20) throw new Error(`too many redirects, at ${reply.url}`);
        const next = new URL(reply.headers.location, reply.url);
        if (!origins.includes(next.origin)) {
          return { ...reply, url: next, params: Object.fromEntries(next.searchParams) };
        }
        reply = await agent.send(next, reply.status === 307 ? request : undefined);
      }
      return reply;
    },
    submit(page, typed) {
      const { action, fields } = formOf(page);
      return agent.visit(action, { form: { ...fields, ...typed } });
    },
    signIn: (page, { email }) => agent.submit(page, { email, password: PASSWORD }),
  };
  return agent;
}
