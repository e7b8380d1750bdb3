// What an administrator does and sees.

import { ADMIN_TOKEN } from "../harness/hallpass.js";

export const asAdmin = (server, method, path, json) =>
  server.call(`/api/auth/admin${path}`, { method, token: ADMIN_TOKEN, json });

/** The user's audit events of one kind. */
export async function eventsOf(server, userId, kind) {
  const path = `/api/auth/admin/audit?user_id=${userId}&limit=100`;
  const { events } = await server.expect(200, path, { token: ADMIN_TOKEN });
  return events.filter((event) => event.kind === kind);
}
