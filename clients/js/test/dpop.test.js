import assert from "node:assert/strict";
import { test } from "node:test";
import { exportJWK } from "jose";
import { SeenProofs } from "../dist/verify/dpop/seen.js";
import { following, inVain, LEASE } from "./support/feed.js";
import { encode, NOW, proofKey, signingKey } from "./support/issuer.js";
import { assertVerdict, offline, verdict } from "./support/verdict.js";

const publicUrl = "https://api.example.test";
const htu = `${publicUrl}/orders`;
const [key, holder] = [await signingKey(), await proofKey()];
const bound = await key.mint({ cnf: { jkt: holder.jkt } });
const verifier = offline([key], { publicUrl });

const request = (dpop, token = bound, url = "/orders?page=2") => ({
  method: "GET",
  url,
  headers: { authorization: `DPoP ${token}`, dpop },
});
const prove = (claims, header) => holder.prove(bound, { htu, ...claims }, header);

test("a proof is compared with the public URL, less query and fragment", async () => {
  const cases = [
    [{ htu: "HTTPS://API.example.test:443/orders?x#y" }, "accepted"],
    [{ htu: "http://api.example.test/orders" }, "dpop_wrong_url"],
    [{ htu: `${publicUrl}/Orders` }, "dpop_wrong_url"],
    [{ htu: "/orders" }, "dpop_wrong_url"],
    [{ htm: "POST" }, "dpop_wrong_method"],
    [{ iat: NOW - 59 }, "accepted"],
    [{ iat: NOW - 60 }, "dpop_stale"],
    [{ iat: NOW + 60 }, "dpop_stale"],
    [{ ath: undefined }, "dpop_wrong_token"],
    [{ jti: undefined }, "dpop_malformed"],
  ];
  for (const [claims, expected] of cases) {
    const label = JSON.stringify(claims);
    await assertVerdict(verifier.authorize(request(await prove(claims))), expected, label);
  }
  const detour = request(await prove(), bound, "/admin/../orders");
  await assertVerdict(verifier.authorize(detour), "dpop_wrong_url");
});

test("a Fetch API request behind a proxy is judged by the public URL too", async () => {
  const { headers } = request(await prove());
  const proxied = new Request("http://127.0.0.1:3000/orders", { headers });
  await assertVerdict(verifier.authorize(proxied, { dpop: true }), "accepted");
});

for (const alg of ["ES384", "EdDSA", "Ed25519", "RS256", "PS256"]) {
  test(`a proof may use ${alg}`, async () => {
    const client = await proofKey(alg);
    const token = await key.mint({ cnf: { jkt: client.jkt } });
    const proof = await client.prove(token, { htu });
    await assertVerdict(verifier.authorize(request(proof, token)), "accepted");
  });
}

test("a copied token is of no use without its key", async () => {
  const thief = await proofKey();
  await assertVerdict(verifier.verify(bound), "dpop_bound_token");
  await assertVerdict(verifier.authorize(request(undefined)), "dpop_missing");
  await assertVerdict(verifier.authorize(request([await prove(), await prove()])), "dpop_missing");
  const own = await thief.prove(bound, { htu });
  await assertVerdict(verifier.authorize(request(own)), "dpop_wrong_key");
});

test("forged and careless proofs are malformed", async () => {
  const [header, payload] = (await prove()).split(".");
  const cases = [
    [await prove({}, { typ: "JWT" }), /typ/],
    [await prove({}, { jwk: await exportJWK(holder.privateKey) }), /private key/],
    [await prove({}, { jwk: { kty: "EC" } }), /not a public key/],
    [`${encode({ typ: "dpop+jwt", alg: "none" })}.${payload}.`, /alg/],
    [`${header}.${payload}.${bound.split(".")[2]}`, /signature/],
    ["x".repeat(8193), /8 KiB/],
  ];
  for (const [proof, message] of cases) {
    await assert.rejects(verifier.authorize(request(proof)), { reason: "dpop_malformed", message });
  }
});

test("DPoP needs a bound token and a public URL", async () => {
  const unbound = request(await prove(), await key.mint());
  await assertVerdict(verifier.authorize(unbound), "dpop_unbound_token");
  await assertVerdict(offline([key]).authorize(request(await prove())), "dpop_no_public_url");
});

test("a proof works once, even when its copies race", async () => {
  const proof = await prove();
  const racing = Array.from({ length: 20 }, () => verdict(verifier.authorize(request(proof))));
  assert.equal((await Promise.all(racing)).filter((v) => v === "accepted").length, 1);
  const refusal = await verifier.authorize(request(proof)).catch((error) => error);
  assert.equal(
    refusal.headers["www-authenticate"],
    'DPoP error="invalid_dpop_proof", error_description="the DPoP proof has been used before", ' +
      'algs="ES256 ES384 EdDSA Ed25519 RS256 PS256"',
  );
});

test("a request that used the DPoP scheme is challenged in it", async () => {
  const admin = verifier.authorize(request(await prove()), { roles: ["admin"] });
  const { headers } = await admin.catch((error) => error);
  assert.match(headers["www-authenticate"], /^DPoP error="insufficient_scope"/);
});

test("a full replay memory refuses rather than forgets, until its proofs expire", () => {
  const seen = new SeenProofs(2);
  for (const id of ["a", "b"]) seen.spend({ id, expiresAt: 60_000 }, 0);
  assert.throws(() => seen.spend({ id: "c", expiresAt: 99_000 }, 59_999), { status: 503 });
  assert.doesNotThrow(() => seen.spend({ id: "c", expiresAt: 99_000 }, 63_000));
});

test("a lease that ends while the proof is verified is noticed", async (t) => {
  const world = await following(t, { publicUrl });
  const token = await world.key.mint({ cnf: { jkt: holder.jkt } });
  const proof = await holder.prove(token, { htu });
  const slow = request(proof, token);
  Object.defineProperty(slow.headers, "dpop", {
    get() {
      world.clock.jump(LEASE);
      return proof;
    },
  });
  await assertVerdict(inVain(world.clock, world.verifier.authorize(slow)), "unavailable");
});
