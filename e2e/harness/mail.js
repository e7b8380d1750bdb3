// A real SMTP server on loopback, and the mail that it has received.

import assert from "node:assert/strict";
import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import { TLSSocket } from "node:tls";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { eventually, freePort } from "./processes.js";

// smtp-server asks for the protocol of a socket that may have closed, and Node 20 crashes on that.
const { getProtocol } = TLSSocket.prototype;
TLSSocket.prototype.getProtocol = function () {
  return this.destroyed ? null : getProtocol.call(this);
};

// With characters that have to be escaped in a URL.
export const LOGIN = { username: "hallpass@example.test", password: "p@ss/word:#1" };

/**
 * Starts a mail server, and stops it after test `t`. `config` is the `[mail]` section that uses it.
 * With `tls` (a `key` and a `cert`) it demands a login, after STARTTLS or with `implicit` TLS.
 * Other options go to smtp-server.
 */
export async function startMailServer(t, { tls, implicit = false, ...smtpOptions } = {}) {
  const port = await freePort();
  const login = [LOGIN.username, LOGIN.password].map(encodeURIComponent).join(":");
  const address = `${tls ? `${login}@` : ""}localhost:${port}`;
  const read = new Set();
  let smtp;

  const mail = {
    port,
    config: {
      smtp: `${implicit ? "smtps" : "smtp"}://${address}`,
      from: "Example <no-reply@example.test>",
    },
    received: [],
    to: (recipient) => mail.received.filter((message) => message.recipient === recipient),
    /** Waits for a mail to `recipient` that this has not returned before. */
    async next(recipient, subject = /./) {
      const message = await eventually(
        `a mail to ${recipient} about ${subject}`,
        () => mail.to(recipient).find((one) => !read.has(one) && subject.test(one.subject)),
        60_000,
      );
      read.add(message);
      return message;
    },
    async start() {
      smtp = new SMTPServer({
        ...(tls ?? { disabledCommands: ["STARTTLS", "AUTH"] }),
        secure: implicit,
        disableReverseLookup: true,
        closeTimeout: 1,
        onAuth({ username, password }, _, done) {
          const right = username === LOGIN.username && password === LOGIN.password;
          done(right ? null : new Error("wrong login"), { user: username });
        },
        onData(stream, { envelope, secure, user }, done) {
          const recipient = envelope.rcptTo[0].address;
          // The end of a test can cut a mail short, which then is not received.
          const receive = async (raw) => {
            const { subject, text, html, from, headers } = await simpleParser(raw);
            mail.received.push({
              recipient,
              subject,
              text,
              html,
              from,
              headers,
              raw,
              secure,
              user,
            });
          };
          buffer(stream)
            .then(receive)
            .then(() => done(), done);
        },
        ...smtpOptions,
      });
      // A client that is killed, or that refuses our certificate, is part of some tests.
      smtp.on("error", () => {});
      await once(smtp.listen(port, "127.0.0.1"), "listening");
    },
    stop: () => new Promise((resolve) => smtp.close(resolve)),
  };
  await mail.start();
  t.after(mail.stop);
  return mail;
}

/** The one link in a mail. */
export function linkIn({ text }) {
  const links = text.match(/https?:\/\/\S+/g) ?? [];
  assert.equal(links.length, 1, text);
  return links[0];
}

export const tokenIn = (message) => new URL(linkIn(message)).searchParams.get("token");
export const codeIn = ({ text }) => /^\d{6}$/m.exec(text)[0];
