import type { Authorizer } from "./authorizer.js";
import { attempt, type Call } from "./call.js";
import type { Credentials } from "./credentials.js";
import { accepted, type Reply } from "./reply.js";
import type { Session } from "./session.js";
import type { Settings } from "./settings.js";

/** The ways in which the client calls Hallpass's own routes. */
export interface Routes {
  /** With no credential. It rejects unless the call succeeds. */
  open(route: string, json: object): Promise<Reply>;
  /** For a session, which begins if the call succeeds. It resolves with a refusal too. */
  signIn(route: string, json: object): Promise<Reply>;
  /** As the signed-in user. It rejects unless the call succeeds. */
  asUser(method: Call["method"], route: string, json?: object): Promise<Reply>;
  /** As the signed-in user, for a session in the place of theirs. */
  stepUp(proof: object): Promise<void>;
}

export function routesOf(
  settings: Settings,
  session: Session,
  credentials: Credentials,
  authorizer: Authorizer,
): Routes {
  const post = (route: string, json: object): Call => ({
    method: "POST",
    url: settings.route(route),
    json,
  });
  return {
    open: async (route, json) => accepted(await attempt(post(route, json))),

    signIn(route, json) {
      const call = post(route, json);
      return credentials.send({ ...call, proof: true }, (headers) => session.signIn(call, headers));
    },

    async asUser(method, route, json) {
      const call = { method, url: settings.route(route), json };
      return accepted(await authorizer.send(method, call.url, (headers) => attempt(call, headers)));
    },

    async stepUp(proof) {
      const call = post("reauthenticate", proof);
      // Only each attempt holds the lock, since the refresh that may precede one needs it too.
      accepted(await authorizer.send("POST", call.url, (added) => session.signIn(call, added)));
    },
  };
}
