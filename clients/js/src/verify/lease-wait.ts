import { type Clock, sleep } from "./clock.js";

const LONGEST_WAIT_MS = 1000;
/** One failure proves little: the poll that was under way during a pause times out. */
const FAILURES_OF_AN_OUTAGE = 2;

/** The short wait of checks that find the lease just lapsed, as after a pause of the process. */
export class LeaseWait {
  readonly #clock: Clock;
  #failures = 0;
  /** Kept when it is over, so that one lapse holds checks up only once. */
  #wait: { over: Promise<void>; end: AbortController } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Resolves when there is a new lease, or when it is no longer worth waiting for one. */
  join(): Promise<void> {
    if (!this.#wait) {
      const end = new AbortController();
      if (this.#failures >= FAILURES_OF_AN_OUTAGE) end.abort();
      this.#wait = { over: sleep(this.#clock, LONGEST_WAIT_MS, end.signal), end };
    }
    return this.#wait.over;
  }

  pollSucceeded(): void {
    this.#failures = 0;
  }

  pollFailed(): void {
    if (++this.#failures >= FAILURES_OF_AN_OUTAGE) this.#wait?.end.abort();
  }

  /** Lets the waiting checks go. The next lapse gets a wait of its own. */
  finish(): void {
    this.#wait?.end.abort();
    this.#wait = undefined;
  }
}
