export type { Passkey, User } from "./account.js";
export { type Client, createClient } from "./client.js";
export { HallpassError } from "./error.js";
export type { State } from "./session.js";
export type { ClientOptions } from "./settings.js";
export type { LoginResult, RecoveryCodes } from "./sign-in.js";
export type { PasskeyPrompt } from "./webauthn.js";
