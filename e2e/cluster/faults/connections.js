// HTTP on kept-alive connections, at a fraction of what fetch costs for each request.

import { Agent, request } from "node:http";

/** No call may take this long: a revoking one waits for a parting lease of 30 s at most. */
const SILENCE_MS = 45_000;

/**
 * A function that makes one request to `url`, with options as for the harness's `call`. If no reply
 * comes, the status is 0. Its connections are closed after test `t`.
 */
export function connectTo(t, url) {
  const { hostname, port, pathname } = new URL(url);
  const agent = new Agent({ keepAlive: true, timeout: SILENCE_MS });
  t.after(() => agent.destroy());

  return ({ path = pathname, method, json, form, token, headers: given }) => {
    const body = json ? JSON.stringify(json) : form && String(new URLSearchParams(form));
    const headers = { ...given };
    if (body) headers["content-type"] = `application/${json ? "json" : "x-www-form-urlencoded"}`;
    if (token) headers.authorization = `Bearer ${token}`;
    method ??= body ? "POST" : "GET";

    return new Promise((resolve) => {
      const fail = () => resolve({ status: 0 });
      const sent = request({ agent, hostname, port, path, method, headers }, (response) => {
        let text = "";
        response.setEncoding("utf8").on("error", fail);
        response.on("data", (more) => (text += more));
        response.on("end", () => {
          const { statusCode: status, headers } = response;
          const isJson = text && headers["content-type"]?.includes("json");
          resolve({ status, headers, body: isJson ? JSON.parse(text) : undefined });
        });
      });
      sent.on("error", fail).on("timeout", () => sent.destroy());
      sent.end(body);
    });
  };
}
