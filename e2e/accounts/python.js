// Fixtures that Python's libraries make at test time. See requirements-dev.txt.

import { join } from "node:path";
import { output, ROOT, scratchFolder } from "../harness/processes.js";

const PYTHON = join(ROOT, ".venv/bin/python");
const python = (script, ...args) => output(PYTHON, [join(ROOT, "e2e/accounts", script), ...args]);

/** A list of `{name, password, hash}`. */
export const foreignHashes = async () => JSON.parse(await python("foreign_hashes.py"));

/** Settings under which a test names a client's address, and so its place, in X-Forwarded-For. */
export async function withPlaces() {
  const database = join(scratchFolder(), "places.mmdb");
  await python("places.py", database);
  return { geoip: { database }, trusted_proxies: ["127.0.0.1"] };
}

export const from = (address) => ({ "x-forwarded-for": address });

/** Addresses that places.py knows. */
export const ADDRESSES = {
  lisbon: "192.0.2.44",
  porto: "192.0.2.181",
  malmo: "198.51.100.23",
  japan: "2001:db8::1",
};

/** Ada, who is staff and an editor, Ben, who is inactive, and Cy, who has no address. */
export const djangoExport = (...options) => python("django_export.py", ...options);
