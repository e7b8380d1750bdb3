// The revocation feed's wire format, which docs/feed.md specifies.

import { isObject, type JsonObject } from "./json.js";
import { SetupError } from "./setup-error.js";

export const FEED_VERSION = 1;

/** The most leeway that a verifier may allow. Entries outlive their tokens by twice as much. */
export const MAX_LEEWAY_MS = 60_000;

/** The field that holds the name, for each type of entry that revokes something. */
const NAME_FIELDS = { token: "jti", session: "sid", user: "sub", key: "kid" } as const;

export type Kind = keyof typeof NAME_FIELDS;

export interface Entry {
  readonly kind: Kind;
  readonly name: string;
  readonly until: number;
  /** Tokens of a lower version are refused. */
  readonly lowestGood: number;
}

export interface FeedRequest {
  version: number;
  follower: string;
  log: string | undefined;
  cursor: number;
  keys: string | undefined;
  grace: true;
  wait_ms?: number;
  release?: true;
}

export interface Page {
  readonly log: string;
  readonly entries: readonly Entry[];
  readonly cursor: number;
  readonly leaseMs: number;
  /** How long checks may go on after that lease. */
  readonly graceMs: number;
  /** The latest `until` among the entries that the server has dropped. */
  readonly forgotten: number;
  readonly keys: { tag: string; keys: unknown[] } | undefined;
}

/** Reads the whole reply before any of it is applied, so that a bad one changes nothing. */
export function readReply(reply: JsonObject, issuer: string): Page | "reset" {
  if (integer(reply.version) !== FEED_VERSION) {
    const problem = `the server's feed is version ${reply.version}`;
    throw new SetupError("refused", `${problem}, and this verifier reads version ${FEED_VERSION}`);
  }
  if (text(reply.issuer) !== issuer) {
    throw new SetupError("refused", `the server's issuer (its public_url) is ${reply.issuer}`);
  }
  if (reply.reset === true) return "reset";
  const keys = reply.keys === undefined || reply.keys === null ? undefined : object(reply.keys);
  return {
    log: text(reply.log),
    entries: array(reply.entries).flatMap((entry) => readEntry(object(entry)) ?? []),
    cursor: integer(reply.cursor),
    leaseMs: integer(reply.lease_ms),
    graceMs: natural(reply.grace_ms ?? 0),
    forgotten: integer(reply.forgotten ?? 0),
    keys: keys && { tag: text(keys.tag), keys: array(keys.keys) },
  };
}

function readEntry(entry: JsonObject): Entry | undefined {
  const type = text(entry.type);
  if (type === "keys") return undefined;
  const kind = Object.hasOwn(NAME_FIELDS, type) ? (type as Kind) : unreadable();
  return {
    kind,
    name: text(entry[NAME_FIELDS[kind]]),
    until: integer(entry.until),
    lowestGood: kind === "user" ? integer(entry.ver) : Infinity,
  };
}

const text = (value: unknown) => (typeof value === "string" ? value : unreadable());
const integer = (value: unknown) => (Number.isSafeInteger(value) ? Number(value) : unreadable());
const natural = (value: unknown) => (integer(value) >= 0 ? Number(value) : unreadable());
const object = (value: unknown) => (isObject(value) ? value : unreadable());
const array = (value: unknown): unknown[] => (Array.isArray(value) ? value : unreadable());

function unreadable(): never {
  throw new SetupError("unreachable", "its reply is not a page of the feed");
}
