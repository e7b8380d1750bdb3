import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { PASSWORD, refusedStart, startHallpass } from "../harness/hallpass.js";
import { ROOT, scratchFolder } from "../harness/processes.js";
import { newDevice } from "../sessions/device.js";
import { startWithMail } from "../sessions/mailbox.js";

const { server, mail } = await startWithMail({ after });
const LOCALES = join(ROOT, "crates/hallpass/locales");
const catalogue = (language) => readFileSync(join(LOCALES, `${language}.ftl`), "utf8");
const reading = (language) => ({ "accept-language": language });
const page = async (on, language, path = "/auth/login") =>
  (await on.call(path, { headers: reading(language) })).text;
const languageOf = (html) => /<html lang="(.*?)"/.exec(html)[1];

function translations(files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** Each message's id, and the names of its values. */
const outline = (source) =>
  source
    .replace(/^#.*/gm, "")
    .split(/^(?=[a-z])/m)
    .slice(1)
    .map((message) =>
      [message.split(" ")[0], ...new Set(message.match(/\$\w+/g)?.sort())].join(" "),
    );

function sources(folder) {
  const files = readdirSync(join(ROOT, folder), { recursive: true }).filter((name) =>
    /\.(rs|html)$/.test(name),
  );
  return files.map((name) => readFileSync(join(ROOT, folder, name), "utf8")).join("\n");
}

test("every language has every message, with the same values, and passes as an operator's file", async (t) => {
  for (const language of ["de", "es", "fr", "pt"]) {
    assert.deepEqual(outline(catalogue(language)), outline(catalogue("en")), language);
    assert.match(catalogue(language), /^# .*model-made/);
  }
  await startHallpass(t, { pages: { translations: LOCALES } });
  assert.equal(await server.cli("config", "texts", "de"), catalogue("de").trim());
});

test("the pages name only messages that there are, and each error's text is still the API's", () => {
  const ids = outline(catalogue("en")).map((message) => message.split(" ")[0]);
  const code = ["hallpass/src", "hallpass/templates", "hallpass-core/src", "hallpass-verify/src"]
    .map((folder) => sources(`crates/${folder}`))
    .join("\n");
  const named = [
    ...code.matchAll(/(?:frame|texts|texts\(\))\.(?:t|get|with|counted)\(\s*"([\w-]+)"/g),
  ];
  assert.ok(named.length > 150);
  assert.deepEqual(
    named.map(([, id]) => id).filter((id) => !ids.includes(id)),
    [],
  );

  const errors = [...catalogue("en").matchAll(/^error-[\w-]+ = (.*)\.$/gm)].map(([, text]) =>
    text.toLowerCase(),
  );
  const ownPart = (text) =>
    text.replace(
      /^(the email address|the password|the name|name|addresses|there is no such) | is needed too$/,
      "",
    );
  assert.deepEqual(
    errors.filter((text) => !code.toLowerCase().includes(ownPart(text))),
    [],
  );
});

test("Accept-Language chooses the language of pages and their errors, and not the API's", async () => {
  for (const [header, chosen] of Object.entries({
    "de-CH,de;q=0.9,en;q=0.8": "de",
    "en;q=0.5, FR": "fr",
    "ja,es-419;q=0.8": "es",
    pt_BR: "pt",
    "de;q=0,*": "en",
    ";;,q=,\u00fc-;q=NaN": "en",
  })) {
    assert.equal(languageOf(await page(server, header)), chosen, header);
  }
  assert.doesNotMatch(await page(server, "de", "/auth/reset?token=x"), /expired|work/);
  const json = { email: "nobody@example.test", password: PASSWORD };
  assert.match(
    (await server.call("/api/auth/login", { json, headers: reading("de") })).text,
    /is wrong/,
  );
});

test("mail is in the language that the account was made in, which a new device does not change", async () => {
  const [email, own] = ["anna@example.test", newDevice(server, "session", reading("de"))];
  await own.expect(201, "/api/auth/register", { json: { email, password: PASSWORD } });
  await own.login(email);
  const nextLanguage = async () => languageOf((await mail.next(email)).html);
  await newDevice(server, "session", reading("fr")).login(email);
  assert.equal(await nextLanguage(), "de");
  await server.cli("user", "reset-password", email);
  assert.equal(await nextLanguage(), "de");
  own.headers["accept-language"] = "es";
  await own.login(email);
  await server.expect(202, "/api/auth/password/forgot", {
    json: { email },
    headers: reading("fr"),
  });
  assert.equal(await nextLanguage(), "es");
});

test("an operator replaces texts, adds languages and a style sheet, and all stays text", async (t) => {
  const folder = translations({
    "de.ftl":
      "\ufefflogin-title = <b>Herein</b> bei { $service }\r\nmail-reset-subject = Neu &\r\n  anders\r\n",
    "de_CH.ftl": "login-button = Iilogge",
    "ar.ftl": "direction = rtl\nlogin-title = تسجيل الدخول",
    "own.css": "h1 { color: teal }",
  });
  const pages = {
    name: "Acme",
    language: "de",
    translations: folder,
    stylesheet: join(folder, "own.css"),
  };
  const own = await startWithMail(t, { pages });
  assert.match(
    await page(own.server, "ja"),
    /<h1>&#60;b&#62;Herein&#60;\/b&#62; bei Acme<.*>Anmelden</s,
  );
  assert.match(await page(own.server, "de-CH"), /Herein.*Passwort.*Iilogge/s);
  assert.match(await page(own.server, "ar-EG"), /lang="ar" dir="rtl".*تسجيل الدخول.*Passwort/s);
  assert.match(await page(own.server, "en"), /<h1>Sign in</);
  assert.match((await own.server.call("/auth/assets/style.css")).text, /teal }$/);
  const { email } = await own.server.addUser();
  await own.server.cli("user", "reset-password", email);
  assert.equal((await own.mail.next(email)).subject, "Neu & anders");
});

test("a mistake in those files stops the start, and is named", async () => {
  for (const [files, cause] of [
    [{ "de.ftl": "# Texte\n\nlogin-title = Hallo {\n" }, /de.ftl: line [34] is not Fluent/],
    [{ "de.ftl": "login-titel = Hallo" }, /no text `login-titel`; is it `login-title`/],
    [{ "de.ftl": "login-title = Hallo { $name }" }, /`login-title`.*\$name/],
    [{ "de.ftl": "or = a\nor = b" }, /`or` is there twice/],
    [{ "de.ftl": Buffer.from("or = für", "latin1") }, /not UTF-8/],
    [{ "german.ftl": "or = oder" }, /named after a language/],
    [{ "de.txt": "or = oder" }, /no file like de.ftl/],
  ]) {
    assert.match(
      (await refusedStart({ pages: { translations: translations(files) } })).stderr,
      cause,
    );
  }
  assert.match((await refusedStart({ pages: { language: "nl" } })).stderr, /`pages.language`/);
});
