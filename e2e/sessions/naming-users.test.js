import assert from "node:assert/strict";
import { after, test } from "node:test";
import { ADMIN_TOKEN, startHallpass } from "../harness/hallpass.js";
import { asAdmin } from "./admin.js";
import { newDevice, signedIn } from "./device.js";

const server = await startHallpass({ after });
const endSessions = (name) => asAdmin(server, "DELETE", `/users/${name}/sessions`);

/** An account, and an app's user whose id is that account's address. Each has a session. */
async function namesakes() {
  const { email, device: account } = await signedIn(server, "bearer");
  return { name: email, account, appUser: await newDevice(server, "bearer").open(email) };
}

test("ending sessions by an account's address is an error that points to its id", async () => {
  const { id, email, device } = await signedIn(server, "bearer");
  for (const spelling of [email, email.toUpperCase()]) {
    const { status, body } = await endSessions(spelling);
    assert.equal(status, 409, spelling);
    assert.match(body.error_description, /\bid\b/);
  }
  assert.equal(await device.status(), 200);

  assert.equal((await endSessions(id)).status, 204);
  assert.equal(await device.status(), 401);
});

test("a mistyped address is not found, though an app's user may have no sessions", async () => {
  assert.equal((await endSessions("nobody@example.test")).status, 404);
  assert.equal((await endSessions("42")).status, 204);
});

test("an app whose ids are addresses can end a user's sessions, and repeat the call", async () => {
  const device = await newDevice(server, "bearer").open("sam@app.test");
  assert.equal((await endSessions("sam@app.test")).status, 204);
  assert.equal(await device.status(), 401);
  assert.equal((await endSessions("sam@app.test")).status, 204);
});

test("the API takes a name that is both an id and an address as the id", async () => {
  const { name, account, appUser } = await namesakes();
  assert.equal((await endSessions(name)).status, 204);
  assert.deepEqual([await appUser.status(), await account.status()], [401, 200]);
});

test("`session revoke` prefers an id that has sessions to an address", async () => {
  const { name, account, appUser } = await namesakes();
  await server.cli("session", "revoke", "--user", name);
  assert.deepEqual([await appUser.status(), await account.status()], [401, 200]);
  await server.cli("session", "revoke", "--user", name);
  assert.equal(await account.status(), 401);
});

test("`session list` prefers an id that has sessions to an address", async () => {
  const { name, account, appUser } = await namesakes();
  const listed = async () =>
    JSON.parse(await server.cli("session", "list", "--json", "--user", name)).map(({ id }) => id);
  assert.deepEqual(await listed(), [appUser.tokens.session_id]);
  await appUser.logout();
  assert.deepEqual(await listed(), [account.tokens.session_id]);
});

test("revoking `admin_token`, which only the configuration can do, is an error", async () => {
  const revoke = (token) => server.call("/api/auth/oauth/revoke", { form: { token } });
  const { status, body } = await revoke(ADMIN_TOKEN);
  assert.equal(status, 400);
  assert.match(body.error_description, /admin_token/);
  assert.equal((await revoke("no token of ours")).status, 200);
});
