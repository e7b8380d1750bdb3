// A walk past every page of the console.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { ADDRESSES, withPlaces } from "../accounts/python.js";
import { setupLink } from "../console/staff.js";
import { startExample } from "../harness/examples.js";
import { ADMIN_TOKEN, PASSWORD } from "../harness/hallpass.js";
import { eventually } from "../harness/processes.js";
import { MOBILE, startProvider } from "../openid/provider.js";
import { heading, press, submit } from "./forms.js";
import { newProfile, newTab, serve } from "./site.js";

const WINDOWS = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0";
const IPHONE =
  "Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) Version/18.0 Mobile Safari/604.1";

async function furnish(t, server) {
  const add = (path, json) =>
    server.expect(201, `/api/auth/admin/${path}`, { token: ADMIN_TOKEN, json });
  const pat = await server.addUser({
    email: "pat@example.com",
    name: "Pat Doe",
    roles: ["billing"],
    claims: { org: "acme" },
  });
  await server.openSession(pat.id, { user_agent: WINDOWS, ip: ADDRESSES.malmo });
  await server.authorize(
    await server.browserOf(pat, { user_agent: IPHONE, ip: ADDRESSES.porto }),
    MOBILE,
  );
  await add(`tokens?user_id=${pat.id}`, { name: "Release pipeline", roles: ["billing"] });
  await add("invitations", { email: "kim@example.com", scopes: ["console_read"] });
  await add("clients", {
    id: "wiki",
    name: "The wiki",
    redirect_uris: ["https://wiki.example.com/callback"],
  });
  for (const [name, example] of Object.entries({ orders: "axum", storefront: "express" })) {
    const serviceToken = async () => (await add("tokens", { name, scopes: ["feed"] })).token;
    await startExample(t, example, { ...server, serviceToken });
  }
}

/** Calls `look(name, tab, server)` on each page. */
export async function consoleTour(t, look) {
  const port = await serve(t, "http", (_, response) => response.writeHead(503).end());
  const secret = `whsec_${randomBytes(32).toString("base64")}`;
  const server = await startProvider(t, {
    ...(await withPlaces()),
    clients: [{ ...MOBILE, name: "Orders for your phone" }],
    webhooks: [{ url: `http://127.0.0.1:${port}/`, secret, events: ["user_invited"] }],
  });
  const tab = await newTab(await newProfile(t), await setupLink(server));
  async function see(name, title, ...buttons) {
    for (const button of buttons) await press(tab, button);
    assert.match(await heading(tab), title, name);
    await look(`console-${name}`, tab, server);
  }
  await see("setup", /^Make the first/);
  await submit(tab, { Email: "sam@example.com", Password: PASSWORD }, "Create account");
  await furnish(t, server);
  await eventually("a failed delivery", async () =>
    (await (await tab.reload()).text()).includes("answered 503"),
  );
  await see("overview", /^Overview/);
  await see("users", /^Users/, "Users");
  await see("new-user", /^Add a user/, "Add a user");
  await submit(tab, { Email: "pat@example.com" }, "Add");
  await see("new-user-refused", /^Add a user/);
  await see("user", /^pat@/, "Users", "pat@example.com");
  await see("user-signed-out", /^pat@/, "Sign out Firefox on Windows");
  await see("access", /^Change access/, "Change access");
  await see("delete", /^Delete/, "Cancel", "Delete");
  await see("secret", /^Copy/, "Cancel", "Make a sign-in link", "Make a sign-in link");
  await see("invitations", /^Invitations/, "Invitations");
  await see("invite", /^Invite/, "Invite");
  await see("sessions", /^Sessions/, "Sessions");
  await see("clients", /^Clients/, "Clients");
  await see("client", /^Edit wiki/, "Edit The wiki");
  await see("tokens", /^Service tokens/, "Service tokens");
  await see("new-token", /^New service token/, "New token");
  await see("keys", /^Keys/, "Keys");
  await see("rotate", /^Rotate/, "Rotate");
  await see("import", /^Import/, "Cancel", "Import");
  await see("audit", /^Audit log/, "Audit log");
  await server.cli("user", "set-scopes", "sam@example.com", "console_read");
  await see("read-only", /^pat@/, "Users", "pat@example.com");
}
