import { randomBytes } from "node:crypto";
import type { Checker } from "./checker.js";
import { later, type Moment } from "./clock.js";
import { FEED_VERSION, type FeedRequest, type Page } from "./feed-format.js";
import { KeySet } from "./keys.js";
import { Replica } from "./replica.js";

/** A request on its way. */
export interface Poll {
  readonly request: FeedRequest;
  /** When to give up on the reply, so that a dead connection leaves time for another try. */
  readonly timeoutMs: number;
  readonly sent: Moment;
}

/** The follower's side of the feed for one replica, with no I/O: what to ask, what a reply earns. */
export class Follower {
  readonly #checker: Checker;
  readonly #id = randomBytes(16).toString("base64url");
  #replica: Replica | undefined;
  #cursor = 0;
  #keysTag: string | undefined;
  #cancelLeaseTimer: (() => void) | undefined;

  constructor(checker: Checker) {
    this.#checker = checker;
  }

  /** The next request. Call this just before sending it: the lease counts from now. */
  poll(): Poll {
    const left = this.#checker.leaseLeft();
    return {
      request: { ...this.#request(), wait_ms: Math.floor(left / 3) },
      timeoutMs: left === 0 ? 10_000 : Math.max(1000, (left * 3) / 4),
      sent: this.#checker.clock.now(),
    };
  }

  /** Whether `page` carries this follower's replica on. If not, a new follower must take over. */
  continues(page: Page): boolean {
    const replica = this.#replica;
    if (!replica) return true;
    const sound = !replica.forgotTooMuch(this.#checker.clock.now().wall);
    return sound && page.log === replica.log && page.cursor >= this.#cursor;
  }

  /** Applies the reply to `poll`. */
  accept(poll: Poll, page: Page): void {
    const checker = this.#checker;
    if (page.keys) {
      checker.keys = new KeySet(page.keys.keys);
      this.#keysTag = page.keys.tag;
    }
    this.#replica ??= new Replica(page.log);
    const replica = this.#replica;
    replica.apply(page.entries);
    replica.noteForgotten(page.forgotten);
    this.#cursor = page.cursor;
    if (page.leaseMs > 0) {
      replica.leaseUntil(later(poll.sent, page.leaseMs), page.graceMs);
      // A half-loaded replica stays out of sight: a route that fails open would trust it.
      if (checker.replica !== replica) {
        checker.replica = replica;
        checker.watchers.wakeAll();
      }
      this.#watchLease();
    }
    // Before the sweep: a stream may have outlived its token, and so the entry that ends it.
    checker.watchers.wakeNamedBy(page.entries);
    replica.sweep(checker.clock.now().wall);
  }

  /** Stops answering, and makes the request that gives the lease back. */
  release(): FeedRequest {
    this.#replica?.endLease();
    this.#watchLease();
    return { ...this.#request(), release: true };
  }

  /** Tells the watchers when lease and grace end. A timer may fire early, so it looks again. */
  #watchLease(): void {
    this.#cancelLeaseTimer?.();
    const left = this.#checker.trustLeft();
    if (left === 0) this.#checker.watchers.wakeAll();
    else this.#cancelLeaseTimer = this.#checker.clock.after(left, () => this.#watchLease());
  }

  #request(): FeedRequest {
    return {
      version: FEED_VERSION,
      follower: this.#id,
      log: this.#replica?.log,
      cursor: this.#cursor,
      keys: this.#keysTag,
      grace: true,
    };
  }
}
