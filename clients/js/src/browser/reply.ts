import { HallpassError } from "./error.js";

/** What the client reads of a response, whichever library fetched it. */
export interface Reply {
  readonly status: number;
  /** The body, if it is a JSON object and was read. */
  readonly json: Readonly<Record<string, unknown>>;
  header(name: string): string | undefined;
}

/** Sends one attempt at a request, with these headers added. */
export type Transport<R extends Reply> = (headers: Record<string, string>) => Promise<R>;

/** A body, as text or parsed, as an object: an empty one if it is anything else. */
export function jsonObject(body: unknown): Record<string, unknown> {
  try {
    const value: unknown = typeof body === "string" ? JSON.parse(body) : body;
    return typeof value === "object" && value !== null ? (value as Record<string, unknown>) : {};
  } catch {
    return {};
  }
}

export function replyOf(response: Response, body: string): Reply {
  return {
    status: response.status,
    json: jsonObject(body),
    header: (name) => response.headers.get(name) ?? undefined,
  };
}

export function succeeded(reply: Reply): boolean {
  return reply.status >= 200 && reply.status < 300;
}

/** From the challenge, or from the body: CORS hides the header unless the service exposes it. */
export function errorCode(reply: Reply): string | undefined {
  if (succeeded(reply)) return undefined;
  const challenged = /\berror="?([\w-]+)/.exec(reply.header("www-authenticate") ?? "")?.[1];
  return optionalText(reply, "error") ?? challenged;
}

export function optionalText(reply: Reply, field: string): string | undefined {
  const value = reply.json[field];
  return typeof value === "string" ? value : undefined;
}

/** A field of a successful reply. A captive portal, for one, answers 200 without it. */
export function requiredText(reply: Reply, field: string): string {
  const value = succeeded(reply) ? optionalText(reply, field) : undefined;
  if (value === undefined) throw failure(reply);
  return value;
}

/** A field that is a list of words, or none if the reply has no such list. */
export function textList(reply: Reply, field: string): string[] {
  const value = reply.json[field];
  return Array.isArray(value) ? value : [];
}

export function accepted(reply: Reply): Reply {
  if (!succeeded(reply)) throw failure(reply);
  return reply;
}

export function failure(reply: Reply): HallpassError {
  return new HallpassError(
    errorCode(reply) ?? "unexpected_reply",
    optionalText(reply, "error_description") ?? `unexpected reply with status ${reply.status}`,
    reply.status,
    retryAfter(reply),
    optionalText(reply, "mfa_token"),
  );
}

function retryAfter(reply: Reply): number | undefined {
  const value = reply.header("retry-after") ?? "";
  if (/^\d+$/.test(value)) return Number(value);
  // A date is measured against the server's clock where that shows: the device's may be wrong.
  const wait = Date.parse(value) - (Date.parse(reply.header("date") ?? "") || Date.now());
  return wait > 0 ? Math.ceil(wait / 1000) : undefined;
}
