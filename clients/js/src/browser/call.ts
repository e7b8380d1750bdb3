import { HallpassError } from "./error.js";
import { type Reply, replyOf } from "./reply.js";

/** Other tabs may be waiting for the lock, so no call is allowed to hang. */
export const TIMEOUT_MS = 15_000;

/** One of Hallpass's own routes, and what to send it. */
export interface Call {
  readonly method: "GET" | "POST" | "PATCH" | "DELETE";
  readonly url: URL;
  readonly json?: object | undefined;
}

/** Makes one attempt at `call`, with the browser's cookies, and reads the whole reply. */
export async function attempt(call: Call, headers: Record<string, string> = {}): Promise<Reply> {
  try {
    const response = await fetch(call.url, {
      method: call.method,
      headers: call.json ? { ...headers, "content-type": "application/json" } : headers,
      body: call.json && JSON.stringify(call.json),
      credentials: "include",
      cache: "no-store",
      redirect: "error",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    return replyOf(response, await response.text());
  } catch {
    const advice = "check the connection, and that trusted_origins lists this page's origin";
    throw new HallpassError("network_error", `${call.url.origin} did not answer; ${advice}`);
  }
}
