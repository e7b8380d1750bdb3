// Honest clients that sign in, refresh, change grants, log out and try their old tokens.

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { isAnswered } from "./checker.js";
import { ALL_GRANTS, someOf } from "./grants.js";
import { seeded } from "./random.js";
import { RETRY_WINDOW_S } from "./trouble.js";

/**
 * `clients` do a bit of everything. `readers` only check, `burst` tokens at a time, and so go on
 * while writes hang. Each rests for up to `pauseMs` between its steps. Faults are at least
 * `calmMs` apart.
 */
export const PACES = {
  gentle: { clients: 6, readers: 1, burst: 2, pauseMs: 30, calmMs: 500 },
  flatOut: { clients: 14, readers: 2, burst: 24, pauseMs: 0, calmMs: 2500 },
};

const SESSIONS_A_CLIENT = 6;
/** Far below the 50 revocations after which a user's other access tokens need a refresh. */
const SESSIONS_A_USER = 4;
/** An account costs password hashes, so only one user in so many has one. */
const USERS_AN_ACCOUNT = 12;
const MOST_ASLEEP = 12;
const RECENT = 128;

/** Starts clients that make `calls` until `stop`. */
export function startLoad(calls, { seed, pace }) {
  const [everyone, loggedOut, asleep] = [[], [], []];
  let running = true;

  async function logout(session, random) {
    if (await calls.logout(session, { byRefreshToken: random.below(2) }))
      loggedOut.push(session, ...(session.steppedUpFrom ?? []));
    await calls.check(session);
  }

  async function refreshWithoutKey(session, random) {
    // Some back off for longer than the retry window.
    const pauseMs = random.below(4) ? 100 : (RETRY_WINDOW_S + 1) * 1000;
    if (!(await calls.refreshWithoutKey(session, pauseMs))) await logout(session, random);
  }

  function narrow(session, random) {
    const scopes = random.some(session.issuedBy.holds.scopes);
    return calls.refresh(session, { scopes: scopes.length > 0 ? scopes : undefined });
  }

  /** The client never sees the reply, and sleeps through the next fault before it asks again. */
  async function loseReply(session) {
    if (asleep.length >= MOST_ASLEEP) return;
    const [sleeper, key] = [{ ...session }, randomUUID()];
    session.isOver = true;
    await calls.refresh({ ...sleeper }, { key });
    asleep.push({ sleeper, key });
  }

  /** A new role makes each patch a change, which has to stop the user's access tokens. */
  async function patch({ user }, random, own) {
    const { roles, ...others } = someOf(ALL_GRANTS, random);
    const named = random.some(Object.entries(others)).slice(0, 1);
    const newRoles = [...roles, `team${user.patches++}`];
    await calls.patch(user, { roles: newRoles, ...Object.fromEntries(named) });
    for (const session of own.filter((other) => other.user === user)) {
      await calls.check(session);
      await calls.refresh(session);
    }
  }

  async function stepUp(session) {
    const before = { ...session };
    await calls.stepUp(session);
    session.steppedUpFrom = [...(before.steppedUpFrom ?? []), before];
  }

  function makeApiToken(session, random) {
    const source = random.pick([session.issuedBy.holds, ALL_GRANTS]);
    return calls.makeApiToken(session, someOf(source, random));
  }

  async function tryAgain(session, check) {
    await check(session);
    await calls.refresh(session);
  }

  // The newest logouts are those that a fault is likeliest to undo.
  const tryRecentLogout = (_, random) =>
    loggedOut.length > 0 && tryAgain(random.pick(loggedOut.slice(-20)), calls.check);

  const weighted = (...pairs) => pairs.flatMap(([weight, step]) => Array(weight).fill(step));
  const common = weighted(
    [6, (session) => calls.check(session)],
    [6, (session) => calls.refresh(session)],
    [1, (session) => calls.refresh(session, { tabs: 3 })],
    [6, refreshWithoutKey],
    [4, narrow],
    [1, loseReply],
    [2, logout],
    [2, tryRecentLogout],
  );
  const withAccount = [...common, ...weighted([1, stepUp], [3, makeApiToken])];
  const withoutAccount = [...common, patch];

  async function newUser(hasAccount) {
    const id = randomUUID();
    const user = { id, email: hasAccount && `${id}@example.test`, logins: 0, patches: 0 };
    if (hasAccount) await calls.addAccount(user);
    return user;
  }

  async function client(_, index) {
    const random = seeded(`${seed} client ${index}`);
    let [own, user, users] = [[], undefined, index];
    for (; running; await rest(random)) {
      own = own.filter(({ isOver }) => !isOver);
      if (own.length === SESSIONS_A_CLIENT) {
        const session = random.pick(own);
        await random.pick(session.user.email ? withAccount : withoutAccount)(session, random, own);
        continue;
      }
      if (!user || user.logins === SESSIONS_A_USER)
        user = await newUser(users++ % USERS_AN_ACCOUNT === 0);
      const session = await (user.logins++ === 0 && user.email
        ? calls.loginWithPassword(user)
        : calls.openSession(user, someOf(ALL_GRANTS, random)));
      own.push(session);
      if (session.isOver) continue;
      everyone.push(session);
      // Chance alone could leave a short run without these.
      if (user.email && user.logins === 2) {
        await narrow(session, random);
        await stepUp(session);
        await makeApiToken(session, random);
      }
    }
  }

  async function reader(_, index) {
    const random = seeded(`${seed} reader ${index}`);
    for (; running; await rest(random)) {
      const burst = everyone.slice(-1 - random.below(RECENT)).slice(0, pace.burst);
      const replies = await calls.checkBurst(burst, random);
      if (!replies.some(isAnswered)) await sleep(20);
    }
  }

  const rest = (random) => pace.pauseMs > 0 && sleep(random.below(pace.pauseMs));
  const ended = Promise.allSettled([
    ...Array.from({ length: pace.clients }, client),
    ...Array.from({ length: pace.readers }, reader),
  ]);

  /** Does `work` for each of `items`, as many at once as there are clients. */
  function share(items, work) {
    const left = items.values();
    const worker = async () => {
      for (const item of left) await work(item);
    };
    return Promise.all(Array.from({ length: pace.clients }, worker));
  }

  const tryEverywhere = (sessions) =>
    share(sessions, (session) => tryAgain(session, calls.checkUntilAnswered));
  const wakers = seeded(`${seed} wakers`);
  const wake = () =>
    share(asleep.splice(0), async ({ sleeper, key }) => {
      await calls.refresh(sleeper, { key });
      await logout(sleeper, wakers);
    });

  let tried = 0;
  return {
    async stop() {
      running = false;
      const failure = (await ended).find(({ reason }) => reason);
      if (failure) throw failure.reason;
    },
    /** Tries everywhere each session that has logged out since the last call, and wakes sleepers. */
    async lookBack() {
      const untried = loggedOut.slice(tried);
      tried = loggedOut.length;
      await tryEverywhere(untried);
      await wake();
    },
    /** Tries every session once more. The clients must have stopped. */
    async tryAll() {
      await wake();
      await tryEverywhere([...everyone.filter(({ isOver }) => !isOver), ...loggedOut]);
    },
  };
}
