import { optionalText, requiredText, textList } from "./reply.js";
import type { Routes } from "./routes.js";
import type { RecoveryCodes } from "./sign-in.js";
import { ceremony } from "./webauthn.js";

/** The signed-in user. */
export interface User {
  id: string;
  /** Null for a user who has no account here, or whose provider gave no address. */
  email: string | null;
  roles: string[];
  sessionId: string;
}

/** One of the user's passkeys. Times are RFC 3339. */
export interface Passkey {
  id: string;
  name: string;
  createdAt: string;
  lastUsedAt: string | null;
}

/** The calls of a signed-in user about their own account. */
export interface AccountCalls {
  /** Asks the server who is signed in. */
  me(): Promise<User>;
  /** Answers a step-up demand. Rejects with `mfa_required` if it needs a `code`. */
  reauthenticate(password: string, code?: string): Promise<void>;
  /** The same, with a passkey. */
  reauthenticateWithPasskey(): Promise<void>;
  /** The same, with a code that was mailed to the user's own address. */
  reauthenticateWithCode(loginToken: string, mailedCode: string, code?: string): Promise<void>;
  /** Has a link mailed to a new address, which the account moves to when it is opened. */
  changeEmail(email: string): Promise<void>;
  /** The user's passkeys, oldest first. */
  passkeys(): Promise<Passkey[]>;
  /** Makes a passkey on this device. */
  addPasskey(name?: string): Promise<Passkey & RecoveryCodes>;
  renamePasskey(id: string, name: string): Promise<void>;
  /** Removes a passkey, which signs the user's other devices out. */
  removePasskey(id: string): Promise<void>;
}

export function accountCalls({ asUser, stepUp }: Routes): AccountCalls {
  const one = (id: string) => `passkeys/${encodeURIComponent(id)}`;
  return {
    async me() {
      const reply = await asUser("GET", "me");
      return {
        id: requiredText(reply, "id"),
        email: optionalText(reply, "email") ?? null,
        roles: textList(reply, "roles"),
        sessionId: requiredText(reply, "session_id"),
      };
    },

    reauthenticate: (password, code) => stepUp({ password, code }),
    reauthenticateWithPasskey: async () =>
      stepUp({ passkey: await ceremony("get", () => asUser("POST", "reauthenticate/options")) }),
    reauthenticateWithCode: (loginToken, mailedCode, code) =>
      stepUp({ login_token: loginToken, mailed_code: mailedCode, code }),

    changeEmail: async (email) => void (await asUser("POST", "email/change", { email })),

    async passkeys() {
      const { passkeys } = (await asUser("GET", "passkeys")).json;
      return Array.isArray(passkeys) ? passkeys.map(passkeyOf) : [];
    },

    async addPasskey(name) {
      const passkey = await ceremony("create", () => asUser("POST", "passkeys/options"));
      const reply = await asUser("POST", "passkeys", { passkey, name });
      return { ...passkeyOf(reply.json), recoveryCodes: textList(reply, "recovery_codes") };
    },

    renamePasskey: async (id, name) => void (await asUser("PATCH", one(id), { name })),
    removePasskey: async (id) => void (await asUser("DELETE", one(id))),
  };
}

function passkeyOf({ id, name, created_at, last_used_at }: Record<string, unknown>): Passkey {
  const lastUsedAt = typeof last_used_at === "string" ? last_used_at : null;
  return { id: String(id), name: String(name), createdAt: String(created_at), lastUsedAt };
}
