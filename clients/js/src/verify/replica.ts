import { LONG_AGO, later, type Moment, timeLeft } from "./clock.js";
import { type Entry, type Kind, MAX_LEEWAY_MS } from "./feed-format.js";
import type { VerifiedToken } from "./token.js";

/** A table that grows or is swept blocks the event loop only for its share of the entries. */
const SHARDS = 64;
const MINUTE_MS = 60_000;

class Shard {
  /** In whole minutes, which V8 stores in the table itself, where milliseconds would be boxed. */
  readonly #until = new Map<string, number>();
  /** Only for users: other entries refuse every version. */
  readonly #lowestGood = new Map<string, number>();

  add({ name, until, lowestGood }: Entry): void {
    this.#until.set(name, Math.max(Math.ceil(until / MINUTE_MS), this.#until.get(name) ?? 0));
    if (lowestGood !== Infinity) {
      this.#lowestGood.set(name, Math.max(lowestGood, this.#lowestGood.get(name) ?? lowestGood));
    }
  }

  refuses(name: string, version: number): boolean {
    return this.#until.has(name) && version < (this.#lowestGood.get(name) ?? Infinity);
  }

  /** Drops what has expired, and returns the latest `until` among it. */
  sweep(wall: number): number {
    let latest = 0;
    this.#until.forEach((minute, name) => {
      if (minute * MINUTE_MS > wall) return;
      this.#until.delete(name);
      this.#lowestGood.delete(name);
      latest = Math.max(latest, minute * MINUTE_MS);
    });
    return latest;
  }
}

/** A follower's copy of the revocation log, and the lease under which it may be trusted. */
export class Replica {
  readonly #shards: Record<Kind, Shard[]> = { token: [], session: [], user: [], key: [] };
  #nextSweep = 0;
  #forgottenUntil = 0;
  #forgottenByServer = 0;
  #leaseEnd = LONG_AGO;
  #graceEnd = LONG_AGO;

  constructor(readonly log: string) {}

  /** Adds entries. Order and repetition make no difference. */
  apply(entries: readonly Entry[]): void {
    for (const entry of entries) {
      const shards = this.#shards[entry.kind];
      const index = shardOf(entry.name);
      shards[index] ??= new Shard();
      shards[index].add(entry);
    }
  }

  /** Drops the expired entries of one shard, a different one each time. */
  sweep(wall: number): void {
    for (const shards of Object.values(this.#shards)) {
      const forgotten = shards[this.#nextSweep]?.sweep(wall) ?? 0;
      this.#forgottenUntil = Math.max(this.#forgottenUntil, forgotten);
    }
    this.#nextSweep = (this.#nextSweep + 1) % SHARDS;
  }

  /** Whether the wall clock has gone back so far that a swept entry's token may be live again. */
  forgotTooMuch(wall: number): boolean {
    return wall < this.#forgottenUntil - MAX_LEEWAY_MS;
  }

  /** Notes the latest `until` among the entries that the server has dropped. */
  noteForgotten(until: number): void {
    this.#forgottenByServer = Math.max(this.#forgottenByServer, until);
  }

  /** A token that expires by this time may have had an entry that the server no longer sends. */
  get certainlyPast(): number {
    return this.#forgottenByServer - MAX_LEEWAY_MS;
  }

  /** Replaces the lease and its grace. The entries that earned it must be applied first. */
  leaseUntil(end: Moment, graceMs: number): void {
    this.#leaseEnd = end;
    this.#graceEnd = later(end, graceMs);
  }

  endLease(): void {
    this.leaseUntil(LONG_AGO, 0);
  }

  leaseLeft(now: Moment): number {
    return this.forgotTooMuch(now.wall) ? 0 : timeLeft(now, this.#leaseEnd);
  }

  /** What is left of the lease and its grace together. */
  trustLeft(now: Moment): number {
    return this.forgotTooMuch(now.wall) ? 0 : timeLeft(now, this.#graceEnd);
  }

  /** What has revoked `token`, if anything has. */
  test(token: VerifiedToken): Kind | "log" | undefined {
    const { log, ver } = token.payload;
    // Another log's revocations are lost to this one, so its tokens cannot be trusted.
    if (log !== this.log) return "log";
    return token.marks.find(([kind, name]) =>
      this.#shards[kind][shardOf(name)]?.refuses(name, ver),
    )?.[0];
  }
}

function shardOf(name: string): number {
  let hash = 0;
  for (let i = 0; i < name.length; i++) hash = (Math.imul(hash, 31) + name.charCodeAt(i)) | 0;
  return (hash >>> 0) % SHARDS;
}
