import { HallpassError } from "./error.js";
import { type Reply, requiredText } from "./reply.js";

/** How a passkey is asked for. */
export interface PasskeyPrompt {
  /** Waits for the user to pick one in a field with `autocomplete="username webauthn"`. */
  autofill?: boolean;
  /** Gives up. */
  signal?: AbortSignal;
}

/** A challenge lasts ten minutes, and the autofill may wait for longer. */
const RENEW_AUTOFILL_MS = 4 * 60 * 1000;
const BINARY = [
  "clientDataJSON",
  "attestationObject",
  "authenticatorData",
  "signature",
  "userHandle",
];

/** A browser runs one ceremony at a time, so a new one ends the one that waits in the autofill. */
let running: AbortController | undefined;

/** Runs a ceremony with the options that `ask` fetches, and gives the `passkey` field for the server. */
export async function ceremony(
  kind: "create" | "get",
  ask: () => Promise<Reply>,
  prompt: PasskeyPrompt = {},
): Promise<object> {
  const reply = await ask();
  const challenge_token = requiredText(reply, "challenge_token");
  running?.abort();
  const own = new AbortController();
  running = own;
  const giveUp = () => own.abort();
  if (prompt.signal?.aborted) giveUp();
  prompt.signal?.addEventListener("abort", giveUp);
  const timer = prompt.autofill
    ? setTimeout(() => own.abort("stale"), RENEW_AUTOFILL_MS)
    : undefined;
  try {
    const mediation = prompt.autofill ? { mediation: "conditional" as const } : {};
    const request = { publicKey: decoded(reply.json.publicKey) as never, signal: own.signal };
    const credential = await navigator.credentials[kind]({ ...request, ...mediation });
    return { challenge_token, credential: encoded(credential as PublicKeyCredential) };
  } catch (error) {
    if (own.signal.reason === "stale") return ceremony(kind, ask, prompt);
    throw new HallpassError("no_passkey", `the browser gave no passkey: ${error}`);
  } finally {
    clearTimeout(timer);
    prompt.signal?.removeEventListener("abort", giveUp);
  }
}

/** The options with their challenge and ids as bytes. The relying party's id is a domain. */
function decoded(value: unknown, name = ""): unknown {
  if (Array.isArray(value)) return value.map((item) => decoded(item));
  if (typeof value === "object" && value !== null && name !== "rp") {
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, decoded(item, key)]),
    );
  }
  if (name !== "challenge" && name !== "id") return value;
  const binary = atob(String(value).replaceAll("-", "+").replaceAll("_", "/"));
  return Uint8Array.from(binary, (character) => character.charCodeAt(0));
}

/** By hand, as the credentials of some password managers have no `toJSON` that works. */
function encoded(credential: PublicKeyCredential): object {
  const parts = credential.response as AuthenticatorAttestationResponse;
  const text = (bytes: ArrayBuffer): string => {
    const base64 = btoa(String.fromCharCode(...new Uint8Array(bytes)));
    return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  };
  const present = BINARY.map((name) => [name, Reflect.get(parts, name)]).filter(([, part]) => part);
  const response = Object.fromEntries(present.map(([name, part]) => [name, text(part)]));
  response.transports = parts.getTransports?.();
  return { id: credential.id, rawId: text(credential.rawId), type: credential.type, response };
}
