import { accepted, errorCode, optionalText, type Reply, requiredText, textList } from "./reply.js";
import type { Routes } from "./routes.js";
import { ceremony, type PasskeyPrompt } from "./webauthn.js";

/** How a first factor has ended. With an `mfaToken`, one of `mfaMethods` must follow. */
export interface LoginResult {
  mfaToken?: string;
  /** Any of `passkey`, `totp` and `recovery_code`. */
  mfaMethods?: string[];
}

/** The recovery codes of an account's first second factor. They are given only once. */
export interface RecoveryCodes {
  recoveryCodes: string[];
}

/** The calls that make an account or begin a session. */
export interface SignInCalls {
  /** Creates an account, without signing in. */
  register(email: string, password: string): Promise<{ verificationRequired: boolean }>;
  /** The same, with a passkey as its only credential. */
  registerWithPasskey(email: string): Promise<{ verificationRequired: boolean }>;
  /** Makes the account that an invitation's link offers, and signs in. */
  acceptInvitation(
    token: string,
    details?: { name?: string; password?: string; passkey?: boolean },
  ): Promise<RecoveryCodes>;
  /** Signs in, unless the result has an `mfaToken`: then {@link loginMfa} must follow. */
  login(email: string, password: string): Promise<LoginResult>;
  /** Finishes signing in, with a one-time code or a recovery code. */
  loginMfa(mfaToken: string, code: string): Promise<void>;
  /** Signs in with a passkey, or with an `mfaToken` finishes a sign-in with one. */
  loginWithPasskey(options?: PasskeyPrompt & { mfaToken?: string }): Promise<void>;
  /** Has a code mailed, if the address has an account. */
  mailCode(email: string): Promise<{ loginToken: string }>;
  /** Signs in with that code, as {@link login} does. */
  loginWithCode(loginToken: string, code: string): Promise<LoginResult>;
  /** After `mfa_enrollment_required`: gives what an authenticator app must scan. */
  beginEnrollment(mfaToken: string): Promise<{ secret: string; uri: string; qrCode: string }>;
  /** Adds that app by its first `code`, or with none a new passkey, and signs in. */
  enroll(mfaToken: string, code?: string): Promise<RecoveryCodes>;
}

export function signInCalls({ open, signIn }: Routes, delivery: string): SignInCalls {
  const create = (route: string, json: object) => ceremony("create", () => open(route, json));
  const register = async (json: object) => ({
    verificationRequired: (await open("register", json)).status === 202,
  });
  const enrolled = async (route: string, json: object) => ({
    recoveryCodes: textList(accepted(await signIn(route, json)), "recovery_codes"),
  });
  return {
    register: (email, password) => register({ email, password }),
    registerWithPasskey: async (email) =>
      register({ email, passkey: await create("register/options", { email }) }),

    async acceptInvitation(token, { name, password, passkey: wanted } = {}) {
      const passkey = wanted ? await create("invitations/options", { token }) : undefined;
      return enrolled("invitations/accept", { token, name, password, passkey, delivery });
    },

    login: async (email, password) =>
      resultOf(await signIn("login", { email, password, delivery })),

    async loginMfa(mfaToken, code) {
      accepted(await signIn("login/mfa", { mfa_token: mfaToken, code }));
    },

    async loginWithPasskey(options = {}) {
      const pending = { mfa_token: options.mfaToken };
      const passkey = await ceremony("get", () => open("login/passkey/options", pending), options);
      accepted(await signIn("login/passkey", { ...pending, passkey, delivery }));
    },

    mailCode: async (email) => ({
      loginToken: requiredText(await open("login/email", { email }), "login_token"),
    }),

    loginWithCode: async (loginToken, code) =>
      resultOf(await signIn("login/email/verify", { login_token: loginToken, code, delivery })),

    async beginEnrollment(mfaToken) {
      const reply = await open("login/enroll/totp", { mfa_token: mfaToken });
      const text = (field: string) => requiredText(reply, field);
      return { secret: text("secret"), uri: text("uri"), qrCode: text("qr_code") };
    },

    async enroll(mfaToken, code) {
      const pending = { mfa_token: mfaToken };
      const passkey =
        code === undefined ? await create("login/enroll/options", pending) : undefined;
      return enrolled("login/enroll", { ...pending, code, passkey });
    },
  };
}

function resultOf(reply: Reply): LoginResult {
  const mfaToken = errorCode(reply) === "mfa_required" && optionalText(reply, "mfa_token");
  if (!mfaToken) {
    accepted(reply);
    return {};
  }
  return reply.json.mfa_methods
    ? { mfaToken, mfaMethods: textList(reply, "mfa_methods") }
    : { mfaToken };
}
