import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { Refusal } from "hallpass/verify";
import { LocalVerifier } from "../../dist/verify/local-verifier.js";
import { ManualClock } from "./clock.js";
import { ISSUER } from "./issuer.js";

/** "accepted", or the reason for the refusal. */
export function verdict(check) {
  return check.then(
    () => "accepted",
    (error) => (error instanceof Refusal ? error.reason : Promise.reject(error)),
  );
}

/** The verdict on a token that the verifier has cached, or "waiting" if it gives none at once. */
export function verdictNow(check) {
  return Promise.race([verdict(check), setImmediate("waiting")]);
}

export async function assertVerdict(check, expected, label) {
  assert.equal(await verdict(check), expected, label);
}

/** A verifier with these keys and no server. */
export function offline(keys, options = {}, clock = new ManualClock()) {
  const keysWithoutRevocation = { keys: keys.map((key) => key.jwk) };
  return new LocalVerifier({ issuer: ISSUER, keysWithoutRevocation, ...options }, clock);
}
