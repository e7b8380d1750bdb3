import { json } from "node:stream/consumers";
import { LocalVerifier } from "../../dist/verify/local-verifier.js";
import { ManualClock } from "./clock.js";
import { ISSUER, LOG, NOW, signingKey } from "./issuer.js";
import { serve } from "./loopback.js";
import { until } from "./until.js";

export const LEASE = 5000;
/** How long checks wait for a new lease. */
export const LEASE_WAIT = 1000;
export const UNTIL = (NOW + 1020) * 1000;

/** A feed on loopback that holds each poll until the test answers it. */
export async function mockFeed(t) {
  const waiting = [];
  const feed = {
    requests: [],

    /** The poll under way, once there is one. */
    async poll() {
      await until(() => waiting.length > 0);
      return waiting[0].body;
    },

    /** Answers the poll under way, and returns it. */
    async answer(changes = {}, status = 200) {
      await feed.poll();
      const { body, response } = waiting.shift();
      const cursor = body.cursor + (changes.entries?.length ?? 0);
      const page = { version: 1, issuer: ISSUER, log: LOG, reset: false, entries: [], cursor };
      response.writeHead(status).end(JSON.stringify({ ...page, lease_ms: LEASE, ...changes }));
      return body;
    },

    /** Answers, and returns the next poll, which shows that the answer has been dealt with. */
    async deliver(changes) {
      await feed.answer(changes);
      return feed.poll();
    },

    revoke: (entry) => feed.deliver({ entries: [{ until: UNTIL, ...entry }] }),
    forgetPolls: () => waiting.splice(0),
  };
  feed.url = await serve(t, async (request, response) => {
    const body = await json(request);
    feed.requests.push({ ...body, path: request.url, headers: request.headers });
    if (body.release) response.end("{}");
    else waiting.push({ body, response });
  });
  return feed;
}

export const keySet = (...keys) => ({
  tag: keys.map((key) => key.jwk.kid).join(),
  keys: keys.map((key) => key.jwk),
});

/** A verifier that has asked a mock feed, and had no answer yet. */
export async function starting(t, options) {
  const [feed, key, clock, logged] = [await mockFeed(t), await signingKey(), new ManualClock(), []];
  const settings = { issuer: ISSUER, serverUrl: feed.url, feedToken: "feed-secret", ...options };
  const verifier = new LocalVerifier({ ...settings, log: (line) => logged.push(line) }, clock);
  t.after(() => verifier.close());
  await feed.poll();
  return { feed, key, clock, verifier, logged };
}

/** A verifier that has a lease and one key. */
export async function following(t, options) {
  const world = await starting(t, options);
  await world.feed.deliver({ keys: keySet(world.key) });
  return world;
}

/** The outcome of a `check` that waits for a new lease, when none comes. */
export async function inVain(clock, check) {
  await until(() => clock.timers.includes(LEASE_WAIT));
  clock.advance(LEASE_WAIT);
  return check;
}
