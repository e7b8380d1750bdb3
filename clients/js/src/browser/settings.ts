/** The settings of a client. */
export interface ClientOptions {
  /** The Hallpass server's `public_url`. The default is the page's origin. */
  url?: string | undefined;
  /** How credentials travel. The default is `split`. */
  delivery?: "split" | "cookies" | "session" | undefined;
  /** The origins that get credentials, besides Hallpass's and the page's own. */
  origins?: readonly string[] | undefined;
  /** Binds the session to a key that cannot leave this browser. Only with `split`. */
  dpop?: boolean | undefined;
}

/** The calls after which the session goes on with new cookies, and its old ones are refused. */
const REPLACE_COOKIES = [
  ["POST", "/api/auth/password"],
  ["POST", "/api/auth/totp/confirm"],
  ["DELETE", "/api/auth/totp"],
  ["POST", "/api/auth/passkeys"],
  ["DELETE", "/api/auth/passkeys/*"],
  ["DELETE", "/api/sessions"],
];

/** {@link ClientOptions}, checked and with their defaults. */
export class Settings {
  readonly delivery: NonNullable<ClientOptions["delivery"]>;
  readonly dpop: boolean;
  readonly origin: string;
  /** Names the lock, the channel and what is stored, so that two servers' clients stay apart. */
  readonly name: string;
  readonly #base: string;
  readonly #trusted: ReadonlySet<string>;

  constructor({ url = "/", delivery = "split", origins = [], dpop = false }: ClientOptions) {
    if (!["split", "cookies", "session"].includes(delivery)) {
      throw new TypeError("delivery must be split, cookies or session");
    }
    if (dpop && delivery !== "split") throw new TypeError("dpop needs the split delivery");
    const server = new URL(url, location.href);
    this.delivery = delivery;
    this.dpop = dpop;
    this.origin = originOf(server.origin);
    this.#base = server.origin + server.pathname.replace(/\/+$/, "");
    this.name = `hallpass ${this.#base}`;
    this.#trusted = new Set([this.origin, location.origin, ...origins.map(originOf)]);
  }

  route(name: string): URL {
    return new URL(`${this.#base}/api/auth/${name}`);
  }

  /** Whether the server may answer this request with new cookies for the same session. */
  replacesCookies(method: string, url: URL): boolean {
    const target = url.origin + url.pathname.replace(/\/passkeys\/[^/]+$/, "/passkeys/*");
    return REPLACE_COOKIES.some(([verb, path]) => verb === method && this.#base + path === target);
  }

  /** Whether a request to `url` may carry credentials. */
  trusts(url: URL): boolean {
    return /^https?:$/.test(url.protocol) && this.#trusted.has(url.origin);
  }
}

/** A path is refused rather than dropped: it would promise a limit that does not hold. */
function originOf(text: string): string {
  if (!/^https?:\/\/[^/?#@*]+\/?$/i.test(text)) {
    throw new TypeError("an origin must look like https://api.example.com");
  }
  return new URL(text).origin;
}
