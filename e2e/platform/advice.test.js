// What `config check` and `doctor` tell an operator.

import assert from "node:assert/strict";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { stringify } from "smol-toml";
import { startEchoApp } from "../harness/echo-app.js";
import { BINARY, SECRET, startHallpass } from "../harness/hallpass.js";
import { startMailServer } from "../harness/mail.js";
import { startPostgres } from "../harness/postgres.js";
import { freePort, run, scratchFolder } from "../harness/processes.js";
import { startRedis } from "../harness/redis.js";
import { makeCertificate } from "../harness/tls.js";
import { CLIENT, startProvider } from "../providers/identity-provider.js";

async function command(args, config, env) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "hallpass.toml"), stringify(config));
  const { code, stdout, stderr } = await run(BINARY, args, { cwd, env });
  return { code, cwd, text: stdout + stderr };
}
const check = async (config) => (await command(["config", "check"], config)).text;
const [one, two] = ["http://127.0.0.1:3000", "http://127.0.0.1:4000"];

const certificate = await makeCertificate();
const postgres = await startPostgres({ after }, { settings: { fsync: "off" } });
const [redis, app] = [await startRedis({ after }), await startEchoApp({ after })];
const mail = await startMailServer({ after }, { tls: certificate.pem });
const { issuer } = await startProvider(
  { after },
  { base: "https://localhost:8700/auth/providers/corp" },
);
const provider = { name: "corp", issuer, ...CLIENT, allow_everyone: true };
const webhook = (url) => ({ url, secret: `whsec_${btoa("x".repeat(32))}` });
const healthy = {
  listen: `127.0.0.1:${await freePort()}`,
  public_url: "https://localhost:8700",
  secret: SECRET,
  database: await postgres.createDatabase(),
  session_store: redis.url,
  tls: { certificate: certificate.certificate, key: certificate.key, trusted_ca: certificate.ca },
  mail: mail.config,
  providers: [provider],
  routes: [{ upstream: app.url }],
  webhooks: [webhook(`${app.url}/hook`)],
};

test("an unknown key gets a suggestion from its own section, or none", async () => {
  for (const [config, hint] of [
    [{ routes: [{ preserve_host: true }] }, /`routes.preserve_host`; `hallpass config schema/],
    [{ routes: [{ domain: "a" }] }, /`routes.domain`; `hallpass config schema/],
    [{ routes: [{ "strip-prefix": true }] }, /did you mean `routes.strip_prefix`/],
    [{ routes: [{ upstreams: [] }] }, /did you mean `routes.upstream`/],
    [{ routes: [{ public_url: "a" }] }, /did you mean `public_url`/],
    [{ tokens: { acess_ttl: "1m" } }, /did you mean `tokens.access_ttl`/],
  ]) {
    assert.match(await check(config), hint);
  }
});

test("a route that takes paths from another host's app is warned of, until it is mended", async () => {
  const routes = [
    { upstream: one },
    { path: "/assets", upstream: one, public: true },
    { host: "wiki.localhost", upstream: two },
  ];
  assert.match(
    await check({ routes }),
    /`routes\[1\]` also takes \/assets on wiki.localhost.*`host`/,
  );
  const own = { path: "/assets", host: "wiki.localhost", upstream: two };
  assert.doesNotMatch(await check({ routes: [...routes, own] }), /warning/);
  routes[1].host = "localhost";
  assert.doesNotMatch(await check({ routes }), /warning/);

  const stripped = { path: "/pub", upstream: one, public: true, strip_prefix: true };
  assert.match(
    await check({ routes: [routes[0], stripped] }),
    /reaches all that `routes\[0\]` protects/,
  );
});

test("a list of upstreams can come from a variable, and a header's key is not shown", async () => {
  const routes = [{ upstream: one, headers: { "X-Key": "s3cret", "X-Id": "{id}" } }];
  const env = { HALLPASS_ROUTES__0__UPSTREAM: `${one}, ${two}` };
  const [route] = JSON.parse(
    (await command(["config", "show", "--json"], { routes }, env)).text,
  ).routes;
  assert.deepEqual(route.upstream, [one, two]);
  assert.deepEqual(route.headers, { "X-Id": "{id}", "X-Key": "[hidden]" });
});

test("doctor passes what works, and changes nothing", async () => {
  const { code, text } = await command(["doctor"], healthy);
  assert.equal(code, 0, text);
  for (const name of ["database", "session_store", "mail", "provider corp", "webhooks", "routes"]) {
    assert.match(text, new RegExp(`^ok +${name}`, "m"));
  }
  assert.match(text, /^ok +tls.certificate \(it expires in [12] days\)/m);
  assert.equal(await postgres.sql("SELECT to_regclass('hp_accounts')", healthy.database), "");
  assert.deepEqual(mail.received, []);
  const fresh = await command(["doctor"], {});
  assert.deepEqual([fresh.code, existsSync(join(fresh.cwd, "hallpass-data"))], [0, false]);
});

test("doctor reports every failure in one run, each with a remedy and no secret", async (t) => {
  const dead = `127.0.0.1:${await freePort()}`;
  const stranger = await startEchoApp(t, { tls: (await makeCertificate()).pem });
  const { code, text } = await command(["doctor"], {
    ...healthy,
    public_url: "https://auth.example.test",
    database: `postgres://app:s3cret@${dead}/app`,
    session_store: `redis://:s3cret@${dead}`,
    mail: { ...mail.config, smtp: mail.config.smtp.replace(/:p.*@/, ":s3cret@") },
    providers: [
      { ...provider, client_secret: "s3cret" },
      { ...provider, name: "typo", issuer: `${issuer}/realms/x` },
    ],
    routes: [{ upstream: [`http://${dead}`, stranger.url, app.url] }],
    webhooks: [webhook(`http://${dead}/s3cret`)],
  });
  assert.equal(code, 1);
  assert.doesNotMatch(text, /s3cret/);
  for (const [name, remedy] of [
    ["database", "in `database`"],
    ["session_store", "in `session_store`"],
    ["tls.certificate", "for the host of `public_url`"],
    ["mail.smtp", "the user and the password"],
    ["provider corp", "`client_secret`"],
    ["provider typo", "check `issuer`"],
    ["webhooks", "its `url`"],
    [`routes.*${dead}`, "start the app"],
    [`routes.*${stranger.url}`, "`upstream_certificate`"],
  ]) {
    assert.match(text, new RegExp(`^FAILED +${name}.*\n +To mend it: .*${remedy}`, "m"));
  }
  assert.match(text, new RegExp(`^ok +routes.*${app.url}`, "m"));
});

test("doctor notices a secret that is not the database's", async (t) => {
  const config = { secret: SECRET, database: await postgres.createDatabase() };
  const server = await startHallpass(t, config);
  assert.match(await server.cli("doctor"), /^ok +database$/m);
  const { text } = await command(["doctor"], { ...config, secret: `other-${SECRET}` });
  assert.match(text, /FAILED +database: this database belongs to another secret/);
});
