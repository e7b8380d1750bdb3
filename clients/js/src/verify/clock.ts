/**
 * A point in time on both clocks, in milliseconds. The monotonic clock stops while a machine is
 * suspended and the wall clock can be set back, so a lease is good only while both agree.
 */
export interface Moment {
  readonly wall: number;
  readonly monotonic: number;
}

/** Time, as a parameter. */
export interface Clock {
  now(): Moment;
  /** Calls `task` once after `ms`, unless the returned function is called first. */
  after(ms: number, task: () => void): () => void;
}

/** `setTimeout` takes a longer delay for 1 ms. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => ({ wall: Date.now(), monotonic: performance.now() }),
  after(ms, task) {
    const timer = setTimeout(task, Math.min(ms, LONGEST_TIMER_MS));
    return () => clearTimeout(timer);
  },
};

export const LONG_AGO: Moment = { wall: -Infinity, monotonic: -Infinity };

export function later(start: Moment, ms: number): Moment {
  return { wall: start.wall + ms, monotonic: start.monotonic + ms };
}

/** The time left until `end`, by whichever clock leaves less. */
export function timeLeft(now: Moment, end: Moment): number {
  return Math.max(0, Math.min(end.wall - now.wall, end.monotonic - now.monotonic));
}

/** Resolves after `ms`, or as soon as `stop` aborts. */
export function sleep(clock: Clock, ms: number, stop: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => {
      cancel();
      stop.removeEventListener("abort", wake);
      resolve();
    };
    const cancel = clock.after(ms, wake);
    stop.addEventListener("abort", wake);
    if (stop.aborted) wake();
  });
}
