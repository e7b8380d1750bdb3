import type { Credentials } from "./credentials.js";
import type { Grant } from "./grant.js";
import { errorCode, type Reply, type Transport } from "./reply.js";
import type { Session } from "./session.js";
import type { Settings } from "./settings.js";

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];

/** The 401s that a fresh token would not cure. */
const NOT_THE_TOKEN = new Set<string | undefined>([
  "insufficient_user_authentication",
  "invalid_credentials",
  "invalid_dpop_proof",
  "invalid_passkey",
  "mfa_required",
  "use_dpop_nonce",
]);

/** Sends the app's requests as the signed-in user, whichever library carries them. */
export class Authorizer {
  readonly #settings: Settings;
  readonly #session: Session;
  readonly #credentials: Credentials;

  constructor(settings: Settings, session: Session, credentials: Credentials) {
    this.#settings = settings;
    this.#session = session;
    this.#credentials = credentials;
  }

  covers(url: URL): boolean {
    return this.#settings.trusts(url);
  }

  /** Whether cookies must go along. A service that takes only tokens may not allow them by CORS. */
  needsCookies(url: URL): boolean {
    return this.#settings.delivery !== "split" || url.origin === this.#settings.origin;
  }

  /** Sends a request, and once more with a fresh grant if the first is refused. */
  async send<R extends Reply>(method: string, url: URL, transport: Transport<R>): Promise<R> {
    const csrf = this.needsCookies(url) && !SAFE_METHODS.includes(method);
    // Only each attempt holds the lock, since the refresh between two needs it too.
    const attempt: Transport<R> = this.#settings.replacesCookies(method, url)
      ? (headers) => this.#session.replaceCookies(() => transport(headers))
      : transport;
    const sendWith = (grant: Grant | undefined) =>
      this.#credentials.send({ method, url, csrf, grant }, attempt);
    const grant = await this.#session.grant();
    const reply = await sendWith(grant);
    if (!grant || reply.status !== 401 || NOT_THE_TOKEN.has(errorCode(reply))) return reply;
    const fresh = await this.#session.replace(grant);
    return fresh ? sendWith(fresh) : reply;
  }
}
