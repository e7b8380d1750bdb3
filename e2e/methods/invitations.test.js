import assert from "node:assert/strict";
import { after, test } from "node:test";
import { wrongClock } from "../harness/clock.js";
import { ADMIN_TOKEN, PASSWORD, startHallpass } from "../harness/hallpass.js";
import { linkIn } from "../harness/mail.js";
import { newDevice, signedIn } from "../sessions/device.js";
import { startWithMail } from "../sessions/mailbox.js";
import { startOn } from "../sessions/stores.js";
import { newPasskey, tryPasskey } from "./passkey.js";

const ALL = "/api/auth/admin/invitations";
const closed = { accounts: { signup: "closed" } };
const { server, mail } = await startWithMail({ after }, closed);
const token = ADMIN_TOKEN;
const invite = (on, email, more) => on.expect(201, ALL, { token, json: { email, ...more } });
const tokenOf = (link) => new URL(link).searchParams.get("token");
const accept = (on, link, more = { password: PASSWORD }) =>
  on.call("/api/auth/invitations/accept", { json: { token: tokenOf(link), ...more } });
const waiting = async (on) => (await on.expect(200, ALL, { token })).invitations;

test("with sign-up closed, an invitation makes a verified account with its roles", async () => {
  const email = "Ada@example.test";
  const { id, link } = await invite(server, email, { roles: ["editor"], language: "de" });
  const message = await mail.next(email, /Einladung|eingeladen/);
  assert.equal(linkIn(message), link);
  assert.equal((await server.call(link.replace(server.url, ""))).status, 200);
  await server.expect(404, `/api/auth/admin/users/${id}`, { token });
  assert.equal((await accept(server, link, { password: "short" })).status, 400);
  assert.equal((await accept(server, link, {})).status, 400);

  const { body } = await accept(server, link, { password: PASSWORD, name: "Ada" });
  const me = await server.expect(200, "/api/auth/me", { token: body.access_token });
  assert.deepEqual(
    [me.id, me.email, me.email_verified, me.name, me.roles],
    [id, email, true, "Ada", ["editor"]],
  );
  assert.equal((await accept(server, link)).body.error, "invalid_link");
  assert.equal(
    (await server.expect(409, ALL, { token, json: { email: "ada@example.test" } })).error,
    "email_taken",
  );
});

test("it can be accepted with a passkey alone", async () => {
  const [{ link }, key] = [await invite(server, "key@example.test"), newPasskey(server.origin)];
  const options = await server.expect(200, "/api/auth/invitations/options", {
    json: { token: tokenOf(link) },
  });
  const { body } = await accept(server, link, { passkey: key.create(options) });
  assert.equal(body.recovery_codes.length, 10);
  assert.equal((await tryPasskey(newDevice(server), key)).status, 200);
});

for (const store of ["SQLite", "PostgreSQL"]) {
  test(`only the newest link works, once, and none after a withdrawal, with ${store}`, async (t) => {
    const own = await startOn(t, store);
    const raced = await Promise.all(
      [1, 2, 3].map(() => invite(own, "pat@example.test", { roles: ["admin"] })),
    );
    const replaced = await invite(own, "PAT@example.test", { roles: ["reader"] });
    const resent = await own.expect(200, `${ALL}/${replaced.id}/resend`, { token, method: "POST" });
    assert.deepEqual(
      (await waiting(own)).map(({ roles, link }) => [roles, link]),
      [[["reader"], undefined]],
    );
    for (const { link } of [...raced, replaced])
      assert.equal((await accept(own, link)).status, 400);
    const replies = await Promise.all([1, 2, 3].map(() => accept(own, resent.link)));
    assert.equal(replies.filter(({ status }) => status === 200).length, 1);

    const { link } = await invite(own, "sam@example.test");
    await own.expect(204, `${ALL}/sam@example.test`, { token, method: "DELETE" });
    await own.expect(404, `${ALL}/sam@example.test/resend`, { token, method: "POST" });
    assert.equal((await accept(own, link)).status, 400);
    assert.deepEqual(await waiting(own), []);
  });
}

test("it lasts a week, and can then be sent again", async (t) => {
  const clock = wrongClock(t);
  const own = await startHallpass(t, {}, { env: clock.env });
  const [pat, sam] = [await invite(own, "pat@example.test"), await invite(own, "sam@example.test")];
  await clock.pass(own, 7 * 86400 - 120);
  assert.equal((await own.call(pat.link.replace(own.url, ""))).status, 200);
  await clock.pass(own, 7 * 86400 + 120);
  assert.equal((await accept(own, sam.link)).body.error, "invalid_link");
  const again = await own.cli("user", "invite", "sam@example.test", "--resend");
  assert.equal((await own.call(again.replace(own.url, ""))).status, 200);
});

test("its roles never go to an account that someone else has made meanwhile", async (t) => {
  const own = await startHallpass(t);
  const email = "boss@example.test";
  const { link } = await invite(own, email, { roles: ["admin"] });
  await own.expect(201, "/api/auth/register", { json: { email, password: PASSWORD } });
  assert.equal((await accept(own, link)).body.error, "email_taken");
  assert.deepEqual(JSON.parse(await own.cli("user", "show", "--json", email)).roles, []);
  await own.cli("user", "delete", email);
  assert.equal((await accept(own, link)).body.error, "invalid_link");
});

test("with no mail the command gives the link, and a restore keeps the invitation without it", async (t) => {
  const own = await startHallpass(t, { public_url: "https://auth.example.test/_hallpass" });
  const { stdout, stderr } = await own.run([
    "user",
    "invite",
    "pat@example.test",
    "--roles",
    "a,b",
  ]);
  assert.match(stdout, /^https:\/\/auth.example.test\/_hallpass\/auth\/invitation\?token=\S+\n$/);
  assert.match(stderr, /sends no mail/);
  assert.match(await own.cli("user", "invitations"), /pat@example.test +a,b/);
  await own.cli("backup", "copy.db");
  await own.cli("user", "uninvite", "pat@example.test");
  await own.stop();
  await own.cli("restore", "copy.db");
  await own.start();
  assert.equal((await accept(own, stdout.trim())).status, 400);
  assert.equal(
    (await accept(own, await own.cli("user", "invite", "pat@example.test", "--resend"))).status,
    200,
  );
});

test("only an administrator invites", async () => {
  const [{ device }, json] = [await signedIn(server), { email: "friend@example.test" }];
  await device.expect(403, ALL, { json });
  await server.expect(401, ALL, { json });
});
