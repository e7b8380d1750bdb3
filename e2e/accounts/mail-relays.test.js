// The relays that people have, and the readers that are strict about what arrives.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { URI } from "otpauth";
import { startHallpass } from "../harness/hallpass.js";
import { LOGIN, linkIn, startMailServer } from "../harness/mail.js";
import { output, scratchFolder } from "../harness/processes.js";
import { signedIn } from "../sessions/device.js";

const PAT = "pat@example.test";
const refusal = (responseCode, text) => Object.assign(new Error(text), { responseCode });

// As Debian makes one for Postfix: its own authority, for the machine's name.
const folder = scratchFolder();
const request =
  "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=box -keyout key.pem -out cert.pem";
await output("openssl", request.split(" "), { cwd: folder });
const [key, cert] = ["key.pem", "cert.pem"].map((name) => readFileSync(join(folder, name), "utf8"));

async function sendThrough(t, mail, config) {
  const server = await startHallpass(t, { ...config, mail: { ...mail.config, ...config?.mail } });
  await server.addUser({ email: PAT });
  await server.expect(202, "/api/auth/password/forgot", { json: { email: PAT } });
  return server;
}

const READER = `
import email, email.policy, json, sys
message = email.message_from_binary_file(open(sys.argv[1], "rb"), policy=email.policy.strict)
parts = {part.get_content_type(): part.get_content() for part in message.iter_parts()}
sender = message["from"].addresses
print(json.dumps([message.get_all("mime-version"), message["subject"], [one.display_name for one in sender], parts]))`;

for (const [name, from] of [
  ["Acme, Inc.", "Acme, Inc. <a@example.test>"],
  ['Büro "Süd": <R&D> { $x }', '"Büro \\"Süd\\": <R&D> { $x }" <a@example.test>'],
  ["=?utf-8?q?x?= (a); b@c\\d", "=?utf-8?q?x?= (a); b@c\\d <a@example.test>"],
]) {
  test(`the name ${name} stays whole in strict MIME, and in an authenticator app`, async (t) => {
    const mail = await startMailServer(t);
    const server = await sendThrough(t, mail, {
      pages: { name, color: "#008080" },
      mail: { from },
    });
    const [message, file] = [await mail.next(PAT), join(server.folder, "mail.eml")];
    writeFileSync(file, message.raw);
    const [versions, subject, senders, parts] = JSON.parse(
      await output("python3", ["-c", READER, file]),
    );
    assert.deepEqual(
      [versions, subject, senders],
      [["1.0"], `Reset your ${name} password`, [name]],
    );
    assert.equal(linkIn({ text: parts["text/plain"] }), linkIn(message));
    assert.ok(parts["text/html"].includes(`href="${linkIn(message)}"`));
    assert.match(parts["text/html"], /bgcolor="#008080"/);
    assert.doesNotMatch(parts["text/html"], /<R&D>/);
    assert.ok(
      message.raw
        .toString()
        .split("\r\n")
        .every((line) => line.length < 999),
    );

    const { email, device } = await signedIn(server);
    const { issuer, label } = URI.parse((await device.beginFactor()).uri);
    assert.deepEqual([issuer, label], [name, email]);
  });
}

test("a relay on a private network gets mail without TLS only if that is said", async (t) => {
  const mail = await startMailServer(t);
  // The resolver takes this for 127.0.0.1, and to Hallpass it is a name like any other.
  const smtp = `smtp://127.1:${mail.port}`;
  const careful = await sendThrough(t, mail, { mail: { smtp } });
  await careful.process.printed(/does not offer STARTTLS.*mail.tls/);
  assert.deepEqual(mail.received, []);
  await sendThrough(t, mail, { mail: { smtp, tls: "none" } });
  assert.equal((await mail.next(PAT)).secure, false);
});

for (const implicit of [false, true]) {
  test(`a self-signed relay on localhost gets mail and a password as it was typed, ${implicit ? "over TLS" : "after STARTTLS"}`, async (t) => {
    const mail = await startMailServer(t, { tls: { key, cert }, implicit });
    const smtp = `${implicit ? "smtps" : "smtp"}://${LOGIN.username}:${LOGIN.password}@localhost:${mail.port}`;
    const server = await sendThrough(t, mail, { mail: { smtp } });
    assert.equal((await mail.next(PAT)).user, LOGIN.username);
    assert.ok(!(await server.cli("config", "show")).includes("p@ss"));
  });
}

test("where TLS is required it needs its certificate in trusted_ca, and gets no password before that", async (t) => {
  let logins = 0;
  const onAuth = ({ username }, _, done) => done(null, { user: ++logins && username });
  const mail = await startMailServer(t, { tls: { key, cert }, onAuth });
  const required = { mail: { tls: "required" } };
  await (await sendThrough(t, mail, required)).process.printed(/certificate.*trusted_ca/);
  assert.equal(logins, 0);
  await sendThrough(t, mail, { ...required, tls: { trusted_ca: join(folder, "cert.pem") } });
  assert.equal((await mail.next(PAT)).secure, true);
});

for (const [step, code, text] of [
  ["onMailFrom", 554, "5.1.1 Sender not verified"],
  ["onRcptTo", 554, "5.7.1 <no-reply@example.test>: Sender address rejected: Access denied"],
  ["onRcptTo", 550, "5.1.1 <no-reply@example.test>: Sender address rejected: User unknown"],
  ["onRcptTo", 554, "5.2.0 STOREDRV.Submission.Exception:SendAsDeniedException"],
]) {
  test(`a mail is kept and tried again after ${code} ${text}`, async (t) => {
    let tries = 0;
    const mail = await startMailServer(t, {
      [step]: (_, __, done) => done(tries++ ? null : refusal(code, text)),
    });
    await sendThrough(t, mail);
    await mail.next(PAT);
    assert.equal(tries, 2);
  });
}

test("a mail to a mailbox that does not exist is given up", async (t) => {
  const mail = await startMailServer(t, {
    onRcptTo: (_, __, done) => done(refusal(550, "5.1.1 No such user")),
  });
  await (await sendThrough(t, mail)).process.printed(/a mail was not delivered, and is given up/);
});
