// A server that sends mail, and what the reader of a mailbox can do with the links in it.

import assert from "node:assert/strict";
import { startHallpass } from "../harness/hallpass.js";
import { linkIn, startMailServer } from "../harness/mail.js";
import { NEW_PASSWORD } from "./device.js";

/** Requests may name their address in X-Forwarded-For. Links are opened on the `device` given. */
export async function startWithMail(t, config, options) {
  const mail = await startMailServer(t);
  const usual = { mail: mail.config, trusted_proxies: ["127.0.0.1"] };
  const server = await startHallpass(t, { ...usual, ...config }, options);
  const tokenIn = async (email, subject) =>
    new URL(linkIn(await mail.next(email, subject))).searchParams.get("token");

  async function followReset(device, email) {
    const json = { token: await tokenIn(email, /^Reset/), new_password: NEW_PASSWORD };
    await device.expect(204, "/api/auth/password/reset", { json });
  }

  const mailbox = {
    followReset,
    async reset(device, email) {
      await device.expect(202, "/api/auth/password/forgot", { json: { email } });
      await followReset(device, email);
    },
    async verify(device, email) {
      const json = { token: await tokenIn(email, /^Confirm/) };
      await device.expect(204, "/api/auth/email/verify", { json });
    },
    /** Says "this wasn't me" to the alert about `subject`, which mails a reset link. */
    async disown(device, email, subject) {
      const form = { token: await tokenIn(email, subject) };
      assert.match((await device.call("/auth/not-me", { form })).text, /is signed out/);
    },
  };
  return { mail, mailbox, server };
}
