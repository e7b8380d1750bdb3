import { attempt, type Call } from "./call.js";
import type { Credentials } from "./credentials.js";
import { type Grant, readGrant } from "./grant.js";
import { IdempotencyKey } from "./idempotency-key.js";
import { errorCode, failure, type Reply } from "./reply.js";
import type { Settings } from "./settings.js";

/** Only these end a session. Any other failure, a proxy's bare 401 included, may pass. */
const SESSION_IS_OVER = [
  "invalid_grant",
  "invalid_token",
  "missing_token",
  "reauthentication_required",
  "token_reused",
];

/** The calls that the session's cookie authenticates. Make them under the tabs' lock. */
export class Server {
  readonly #settings: Settings;
  readonly #credentials: Credentials;
  readonly #refreshKey: IdempotencyKey;

  constructor(settings: Settings, credentials: Credentials) {
    this.#settings = settings;
    this.#credentials = credentials;
    this.#refreshKey = new IdempotencyKey(`${settings.name} refresh`);
  }

  /** A new grant, or the reason why the session is over. Throws if that cannot be told now. */
  async renew(): Promise<Grant | string> {
    const askedAt = Date.now();
    const reply =
      this.#settings.delivery === "session"
        ? await attempt({ method: "GET", url: this.#settings.route("me") })
        : await this.#post("refresh", { "idempotency-key": this.#refreshKey.take() });
    const outcome = endOf(reply) ?? readGrant(reply, askedAt);
    // Not before: a proxy's 502 may hide a rotation that did happen.
    this.#refreshKey.clear();
    return outcome;
  }

  async logout(): Promise<void> {
    const reply = await this.#post("logout");
    // 202: the session has ended, and a service that is cut off will learn of it late.
    if (![202, 204].includes(reply.status) && !endOf(reply)) throw failure(reply);
    this.#refreshKey.clear();
  }

  #post(route: string, extra: Record<string, string> = {}): Promise<Reply> {
    const call: Call = { method: "POST", url: this.#settings.route(route) };
    return this.#credentials.send({ ...call, csrf: true, proof: true }, (headers) =>
      attempt(call, { ...headers, ...extra }),
    );
  }
}

function endOf(reply: Reply): string | undefined {
  return SESSION_IS_OVER.find((code) => reply.status === 401 && code === errorCode(reply));
}
