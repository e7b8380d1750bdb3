import { Backoff } from "./backoff.js";
import { attempt, type Call, TIMEOUT_MS } from "./call.js";
import type { Credentials } from "./credentials.js";
import { type Grant, HeldGrant, readGrant } from "./grant.js";
import { type Reply, succeeded } from "./reply.js";
import type { Server } from "./server.js";
import { type News, Tabs } from "./tabs.js";

/** Whether the user is signed in. It is `unknown` until the server has said. */
export type State =
  | { readonly status: "unknown" }
  | { readonly status: "signed-in"; readonly sessionId: string }
  | {
      readonly status: "signed-out";
      /** `logout`, or the server's error code, such as `missing_token` or `token_reused`. */
      readonly reason: string;
    };

/** This tab's view of the browser's session, kept in step with the server and the other tabs. */
export class Session {
  state: State = { status: "unknown" };
  readonly listeners = new Set<(state: State) => void>();
  readonly #server: Server;
  readonly #credentials: Credentials;
  readonly #tabs: Tabs;
  readonly #backoff = new Backoff(() => this.#renewUnattended());
  /** News from different tabs can arrive out of order, and must not bring these back. */
  readonly #pastSessions = new Set<string | undefined>();
  #held: HeldGrant | undefined;
  /** Counts changes, so that a renewal can tell that it was overtaken. */
  #changes = 0;
  #renewing: Promise<void> | undefined;
  #closed = false;

  constructor(name: string, server: Server, credentials: Credentials) {
    this.#server = server;
    this.#credentials = credentials;
    this.#tabs = new Tabs(name, (news) => this.#hear(news));
  }

  /** The grant for a request, renewed first if it is due. None when signed out. */
  async grant(): Promise<Grant | undefined> {
    if (this.state.status === "unknown" || this.#held?.isDue) {
      await this.renew().catch((error: unknown) => {
        if (this.state.status === "unknown" || this.#held?.isExpired) throw error;
      });
    }
    return this.#held?.grant;
  }

  /** A grant in place of one that a service refused. None if the session has ended. */
  async replace(refused: Grant): Promise<Grant | undefined> {
    if (this.#held?.grant === refused) await this.renew();
    return this.#held?.grant;
  }

  /** Asks the server. All who call meanwhile share the answer. */
  renew(): Promise<void> {
    this.#renewing ??= this.#renewUntilKnown().finally(() => {
      this.#renewing = undefined;
    });
    return this.#renewing;
  }

  /** Makes a call that starts a session, under the lock: a refresh would overwrite its cookies. */
  signIn(call: Call, headers: Record<string, string>): Promise<Reply> {
    return this.#tabs.exclusive(async () => {
      const askedAt = Date.now();
      const reply = await attempt(call, headers);
      if (succeeded(reply)) this.#begin(readGrant(reply, askedAt));
      return reply;
    });
  }

  /**
   * Makes a call of the app's that replaces the session's cookies, under the lock: until its reply
   * is here, a refresh would send the old ones and take their refusal for the session's end.
   */
  async replaceCookies<R>(send: () => Promise<R>): Promise<R> {
    const { reply } = await this.#tabs.exclusive(async () => {
      const reply = send();
      // The call is the app's to give up on, but it must not keep the lock for ever.
      await new Promise<void>((unlock) => {
        const timer = setTimeout(unlock, TIMEOUT_MS);
        void Promise.allSettled([reply]).then(() => {
          clearTimeout(timer);
          unlock();
        });
      });
      return { reply };
    });
    return reply;
  }

  logout(): Promise<void> {
    return this.#tabs.exclusive(async () => {
      await this.#server.logout();
      this.#end("logout");
    });
  }

  close(): void {
    this.#closed = true;
    this.listeners.clear();
    this.#backoff.reset();
    this.#tabs.close();
  }

  async #renewUntilKnown(): Promise<void> {
    do {
      this.#backoff.throwIfPaused();
      const changes = this.#changes;
      await this.#tabs.exclusive(() => this.#renewUnless(() => this.#changes !== changes));
    } while (this.state.status === "unknown");
  }

  async #renewUnless(overtaken: () => boolean): Promise<void> {
    if (overtaken()) return;
    let outcome: Grant | string;
    try {
      outcome = await this.#server.renew();
    } catch (error) {
      if (overtaken()) return;
      if (!this.#closed) this.#backoff.failed(error);
      throw error;
    }
    if (overtaken()) return;
    if (typeof outcome === "string") this.#end(outcome);
    else this.#begin(outcome);
  }

  #renewUnattended(): void {
    // A failure starts another pause, at whose end this runs again.
    this.renew().catch(() => {});
  }

  #begin(grant: Grant): void {
    this.#tabs.tell({ type: "granted", grant });
    this.#hold(grant);
  }

  #end(reason: string): void {
    const sessionId = this.#held?.grant.sessionId;
    if (sessionId || reason === "logout") this.#tabs.tell({ type: "ended", sessionId, reason });
    this.#change({ status: "signed-out", reason });
  }

  #hear(news: News): void {
    if (news.type === "granted") {
      if (!this.#pastSessions.has(news.grant.sessionId)) this.#hold(news.grant);
      return;
    }
    this.#pastSessions.add(news.sessionId);
    if (this.state.status === "signed-out" || news.sessionId === this.#held?.grant.sessionId) {
      this.#change({ status: "signed-out", reason: news.reason });
    } else {
      // Either that tab or this one is behind, and only the server can say which.
      this.#change({ status: "unknown" });
      this.#renewUnattended();
    }
  }

  #hold(grant: Grant): void {
    this.#change({ status: "signed-in", sessionId: grant.sessionId }, grant);
  }

  #change(state: State, grant?: Grant): void {
    const before = this.#held?.grant.sessionId;
    this.#pastSessions.add(before).delete(grant?.sessionId);
    this.#held = grant && new HeldGrant(grant);
    this.#changes++;
    this.#credentials.adopt(grant);
    this.#backoff.reset();
    if (state.status === this.state.status && grant?.sessionId === before) return;
    this.state = state;
    for (const listener of this.listeners) {
      // Never awaited, so it may call the client; on its own, so what it throws breaks nothing.
      queueMicrotask(() => this.listeners.has(listener) && listener(state));
    }
  }
}
