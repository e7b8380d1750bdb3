/** What keeps a checker's keys, and perhaps its replica, current. */
export interface Source {
  /** Whether the checker's keys may be used. */
  readonly hasKeys: boolean;
  /** Looks for keys that the checker lacks, where they do not arrive by themselves. */
  fetchKeys?(): Promise<void>;
  /** Waits briefly for a new lease, if the last has only just ended. */
  awaitLease?(): Promise<void>;
  close(): Promise<void>;
}
