import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { ADMIN_TOKEN, PASSWORD, refusedStart, startHallpass } from "../harness/hallpass.js";
import { tokenIn } from "../harness/mail.js";
import { freePort, scratchFolder } from "../harness/processes.js";
import { NEW_PASSWORD, signedIn } from "../sessions/device.js";
import { startWithMail } from "../sessions/mailbox.js";

const sha1 = (text) => createHash("sha1").update(text).digest("hex").toUpperCase();
const LIST = `password\nSüßes Passwort\n${sha1("Tr0ub4dor&3")}:17\n`;
let users = 0;
const register = (server, password) =>
  server.call("/api/auth/register", { json: { email: `new${++users}@example.test`, password } });

function listFile(content) {
  const blocklist = join(scratchFolder(), "common.txt");
  writeFileSync(blocklist, content);
  return { passwords: { blocklist } };
}

/** It answers as haveibeenpwned.com/API/v3#PwnedPasswords says: suffixes and counts, with CRLF, and padding. */
async function startRange(t) {
  const range = { asked: [], fault: undefined };
  const server = http.createServer(({ url, headers }, response) => {
    range.asked.push([url, headers["add-padding"]]);
    if (range.fault) return response.writeHead(range.fault[0]).end(range.fault[1]);
    const counts = [
      [sha1("password"), 9],
      [sha1(PASSWORD), 0],
      [url.slice(-5) + "A".repeat(35), 3],
    ];
    const lines = counts.filter(([hash]) => url === `/range/${hash.slice(0, 5)}`);
    response.end(lines.map(([hash, count]) => `${hash.slice(5)}:${count}`).join("\r\n"));
  });
  await once(server.listen(await freePort(), "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return Object.assign(range, { url: `http://127.0.0.1:${server.address().port}/range/` });
}

for (const [form, content] of Object.entries({
  "UTF-8": LIST,
  "UTF-16 from Windows": Buffer.from(`\ufeff${LIST.replaceAll("\n", "\r\n")}`, "utf16le"),
  "Latin-1": Buffer.from(LIST, "latin1"),
})) {
  test(`a list in ${form} refuses its passwords and hashes, in any case or width`, async (t) => {
    const server = await startHallpass(t, listFile(content));
    for (const password of [
      "password",
      "PassWord",
      "ｐａｓｓｗｏｒｄ",
      "süßes passwort".normalize("NFD"),
      "Tr0ub4dor&3",
    ]) {
      assert.match(
        (await register(server, password)).body.error_description,
        /too common/,
        password,
      );
    }
    assert.equal((await register(server, PASSWORD)).status, 201);
  });
}

test("every way to set a password asks, and a refusal spends no link", async (t) => {
  const { server, mail } = await startWithMail(t, listFile(LIST));
  const { id, email, device } = await signedIn(server);
  await server.expect(202, "/api/auth/password/forgot", { json: { email } });
  const token = tokenIn(await mail.next(email, /^Reset/));
  const invitation = new URL(await server.cli("user", "invite", "i@example.test")).searchParams.get(
    "token",
  );
  const [password, admin] = ["password", { token: ADMIN_TOKEN }];
  for (const [path, options] of [
    ["password", { json: { current_password: PASSWORD, new_password: password } }],
    ["password/reset", { json: { token, new_password: password } }],
    ["invitations/accept", { json: { token: invitation, password } }],
    ["admin/users", { ...admin, json: { email: "a@example.test", password } }],
    [`admin/users/${id}`, { ...admin, method: "PATCH", json: { password } }],
  ]) {
    assert.equal(
      (await device.expect(400, `/api/auth/${path}`, options)).error,
      "invalid_password",
    );
  }
  assert.match(
    (await server.run(["user", "set-password", email], { input: password })).stderr,
    /too common/,
  );
  await server.expect(204, "/api/auth/password/reset", {
    json: { token, new_password: NEW_PASSWORD },
  });
});

test("a range service gets five digits, and its padding is no match", async (t) => {
  const range = await startRange(t);
  const server = await startHallpass(t, { passwords: { range_url: range.url } });
  assert.deepEqual(
    [(await register(server, "password")).status, (await register(server, PASSWORD)).status],
    [400, 201],
  );
  assert.deepEqual(
    range.asked,
    ["password", PASSWORD].map((one) => [`/range/${sha1(one).slice(0, 5)}`, "true"]),
  );
  assert.match(await server.cli("doctor"), /ok +passwords.range_url/);
});

test("while it fails no password is set, unless the operator allows that", async (t) => {
  const range = await startRange(t);
  const strict = await startHallpass(t, { passwords: { range_url: range.url } });
  const lenient = await startHallpass(t, {
    passwords: { range_url: range.url, allow_if_unreachable: true },
  });
  const { email } = await strict.addUser();
  for (range.fault of [
    [503, ""],
    [404, ""],
    [200, "<html>Sign in to the Wi-Fi</html>"],
  ]) {
    assert.deepEqual(
      [(await register(strict, PASSWORD)).status, (await register(lenient, PASSWORD)).status],
      [503, 201],
    );
  }
  await strict.login(email);
  assert.match((await strict.run(["doctor"])).stdout, /FAILED +passwords.range_url/);
  assert.ok(!strict.log().includes(sha1(PASSWORD).slice(0, 5)));
});

test("a list that is missing or empty stops the start", async () => {
  assert.match(
    (await refusedStart({ passwords: { blocklist: "gone.txt" } })).stderr,
    /blocklist.*cannot be read/,
  );
  assert.match((await refusedStart(listFile(""))).stderr, /blocklist.*empty/);
});
