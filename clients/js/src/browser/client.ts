import { Authorizer } from "./authorizer.js";
import { type AxiosLike, intercept } from "./axios.js";
import { attempt, type Call } from "./call.js";
import { Credentials } from "./credentials.js";
import { Csrf } from "./csrf.js";
import { Prover } from "./dpop.js";
import { authorizedFetch } from "./fetch.js";
import { errorCode, failure, optionalText, type Reply, requiredText, succeeded } from "./reply.js";
import { Server } from "./server.js";
import { Session, type State } from "./session.js";
import { type ClientOptions, Settings } from "./settings.js";

/** The signed-in user. */
export interface User {
  id: string;
  /** Null for a user who has no account here, or whose provider gave no address. */
  email: string | null;
  roles: string[];
  sessionId: string;
}

/** A page's way to Hallpass. Its calls reject with a `HallpassError`, and need no `this`. */
export interface Client {
  /** Whether the user is signed in. The object is replaced, never changed. */
  readonly state: State;
  /** Calls `listener` after each change of {@link state}, made in any tab. Returns how to stop. */
  onChange(listener: (state: State) => void): () => void;
  /** Picks up the browser's session at page load. If it rejects, the client goes on trying. */
  resume(): Promise<State>;
  /** Creates an account, without signing in. */
  register(email: string, password: string): Promise<{ verificationRequired: boolean }>;
  /** Signs in, unless the result has an `mfaToken`: then {@link loginMfa} must follow. */
  login(email: string, password: string): Promise<{ mfaToken?: string }>;
  /** Finishes signing in, with a one-time code or a recovery code. */
  loginMfa(mfaToken: string, code: string): Promise<void>;
  /** Answers a step-up demand. Rejects with `mfa_required` if it needs a `code`. */
  reauthenticate(password: string, code?: string): Promise<void>;
  /** Ends the session, in every tab. If it rejects, the user is still signed in. */
  logout(): Promise<void>;
  /** Asks the server who is signed in. */
  me(): Promise<User>;
  /** `fetch`, as the signed-in user. */
  fetch(input: RequestInfo | URL, init?: RequestInit): Promise<Response>;
  /** Makes an Axios instance behave as {@link fetch} does. Returns how to undo that. */
  interceptAxios(axios: AxiosLike): () => void;
  /** Stops listening to other tabs and retrying. The session goes on. */
  close(): void;
}

/** Makes a client. A page needs only one. */
export function createClient(options: ClientOptions = {}): Client {
  const settings = new Settings(options);
  const prover = settings.dpop ? new Prover(settings.name) : undefined;
  const credentials = new Credentials(new Csrf(settings.route("csrf")), prover);
  const session = new Session(settings.name, new Server(settings, credentials), credentials);
  const authorizer = new Authorizer(settings, session, credentials);

  const post = (route: string, json: object): Call => ({
    method: "POST",
    url: settings.route(route),
    json,
  });
  const signIn = (call: Call) =>
    credentials.send({ ...call, proof: true }, (headers) => session.signIn(call, headers));

  return {
    get state() {
      return session.state;
    },

    onChange(listener) {
      session.listeners.add(listener);
      return () => void session.listeners.delete(listener);
    },

    async resume() {
      if (session.state.status !== "signed-in") await session.renew();
      return session.state;
    },

    async register(email, password) {
      const reply = await attempt(post("register", { email, password }));
      assertSuccess(reply);
      return { verificationRequired: reply.status === 202 };
    },

    async login(email, password) {
      const reply = await signIn(post("login", { email, password, delivery: settings.delivery }));
      const mfaToken = errorCode(reply) === "mfa_required" && optionalText(reply, "mfa_token");
      if (mfaToken) return { mfaToken };
      assertSuccess(reply);
      return {};
    },

    async loginMfa(mfaToken, code) {
      assertSuccess(await signIn(post("login/mfa", { mfa_token: mfaToken, code })));
    },

    async reauthenticate(password, code) {
      const call = post("reauthenticate", { password, code });
      // Only each attempt holds the lock, since the refresh that may precede one needs it too.
      assertSuccess(
        await authorizer.send("POST", call.url, (added) => session.signIn(call, added)),
      );
    },

    logout: () => session.logout(),

    async me() {
      const call: Call = { method: "GET", url: settings.route("me") };
      const reply = await authorizer.send("GET", call.url, (headers) => attempt(call, headers));
      const { roles } = reply.json;
      return {
        id: requiredText(reply, "id"),
        email: optionalText(reply, "email") ?? null,
        roles: Array.isArray(roles) ? roles : [],
        sessionId: requiredText(reply, "session_id"),
      };
    },

    fetch: async (input, init) => authorizedFetch(authorizer, new Request(input, init)),
    interceptAxios: (axios) => intercept(axios, authorizer),
    close: () => session.close(),
  };
}

function assertSuccess(reply: Reply): void {
  if (!succeeded(reply)) throw failure(reply);
}
