// A walk past the pages and mails of invitations, passkeys, mailed codes and a change of address.
// It goes by the catalogue's words, and so works in each language.

import assert from "node:assert/strict";
import { authenticator } from "../accounts/authenticator.js";
import { PASSWORD, startHallpass } from "../harness/hallpass.js";
import { codeIn, linkIn, startMailServer } from "../harness/mail.js";
import { heading, press, submit } from "./forms.js";
import { newProfile } from "./site.js";
import { virtualAuthenticator } from "./virtual-authenticator.js";

const [PAT, SAM, NEW] = ["pat@example.com", "sam@example.com", "pat.lee@example.org"];

/** Calls `look(name, tab, server)` on each page and each mail. */
export async function methodsTour(t, language, look) {
  const mail = await startMailServer(t);
  const accounts = { email_login: true, require_mfa: true };
  const server = await startHallpass(t, { mail: mail.config, accounts, pages: { language } });
  const catalogue = await server.cli("config", "texts", language);
  const words = (id) =>
    new RegExp(`^${id} = (.*)`, "m").exec(catalogue)[1].replace("{ $service }", "Hallpass");
  const profile = await newProfile(t, { locale: language });
  const [tab, reader] = [await profile.newPage(), await profile.newPage()];
  const key = await virtualAuthenticator(tab);
  const walk = {
    server,
    tab,
    key,
    words,
    go: (path) => tab.goto(new URL(path, server.url).href),
    press: (id) => press(tab, words(id)),
    submit: (fields, id) =>
      submit(
        tab,
        Object.fromEntries(fields.map(([label, value]) => [words(label), value])),
        words(id),
      ),
    async see(name, title) {
      assert.equal(await heading(tab), words(title), name);
      await look(name, tab, server);
    },
    async read(to, name) {
      const subject = words(`${name}-subject`).replace(/[^\p{L} ]/gu, ".");
      const message = await mail.next(to, new RegExp(`^${subject}$`));
      await reader.setContent(message.html);
      await look(name, reader, server);
      await tab.bringToFront();
      return message;
    },
  };
  await tab.bringToFront();
  for (const stretch of [invited, byMail, moving, enrollingAnApp]) await stretch(walk);
  assert.doesNotMatch(server.log(), /ERROR/);
}

async function invited({ server, tab, key, go, press, submit, see, read }) {
  await go("/auth/register");
  await see("register-with-passkey", "register-title");
  await server.cli("user", "invite", PAT, "--roles", "editor");
  await go(linkIn(await read(PAT, "mail-invitation")));
  await see("invitation", "invitation-title");
  await submit(
    [
      ["field-name", "Pat Lee"],
      ["field-password", PASSWORD],
    ],
    "register-button",
  );
  await see("enroll", "enroll-title");
  await key.touched(() => press("passkey-create"));
  await see("enrolled", "recovery-codes-title");
  await press("recovery-codes-saved");
  await see("account-with-passkey", "account-title");
  await read(PAT, "alert-passkey-added");
  await go(await tab.locator("[aria-labelledby=passkeys] li a").getAttribute("href"));
  await see("passkey-rename", "passkey-rename-title");
  await go("/auth/account/passkeys");
  await see("passkey-add", "passkey-add-title");
  await go("/auth/account/two-step");
  await see("two-step-by-passkey", "two-step-title");
}

async function byMail({ tab, key, go, press, submit, see, read }) {
  await go("/auth/reauthenticate");
  await see("reauthenticate-with-passkey", "step-up-title");
  await press("login-by-mail");
  await see("reauthenticate-by-mail", "step-up-title");
  await go(linkIn(await read(PAT, "mail-sign-in")));
  await see("login-link", "login-title");
  await tab.context().clearCookies();
  await go("/auth/login");
  await see("login-with-all", "login-title");
  await submit([["field-email", PAT]], "login-by-mail");
  await submit([["field-code", "12345"]], "login-button");
  await see("mailed-code-wrong", "check-mail-title");
  await submit([["field-code", codeIn(await read(PAT, "mail-sign-in"))]], "login-button");
  await see("second-step-passkey", "second-step-title");
  await key.touched(() => press("passkey-use"));
}

async function moving({ server, go, press, submit, see, read }) {
  await server.addUser({ email: SAM });
  await press("account-change-address");
  await see("address", "address-title");
  await submit([["address-new", SAM]], "forgot-button");
  await read(SAM, "mail-address-taken");
  await go("/auth/account/address");
  await submit([["address-new", NEW]], "forgot-button");
  await see("address-sent", "check-mail-title");
  await go(linkIn(await read(NEW, "mail-new-address")));
  await see("address-confirm", "address-confirm-title");
  await press("verify-button");
  await see("address-changed", "address-changed-title");
  await go(linkIn(await read(PAT, "mail-address-changed")));
  await see("address-undo", "address-undo-title");
  await press("address-undo-button");
  await see("address-undone", "disowned-title");
  await read(PAT, "mail-reset");
}

async function enrollingAnApp({ tab, go, press, submit, see }) {
  await go("/auth/login");
  await submit(
    [
      ["field-email", SAM],
      ["field-password", PASSWORD],
    ],
    "login-button",
  );
  await press("enroll-app");
  const secret = (await tab.locator(".secret").innerText()).replaceAll(" ", "");
  await submit([["field-code", "12345"]], "app-setup-button");
  await see("enroll-app-wrong", "app-setup-title");
  await submit(
    [["field-code", authenticator(`otpauth://totp/tour?secret=${secret}`).code()]],
    "app-setup-button",
  );
  await press("recovery-codes-saved");
  await see("account-unverified", "account-title");
}
