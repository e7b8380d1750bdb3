// A passkey in software, after WebAuthn level 3, for the answers that no honest browser would give.

import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";

export const FLAGS = { present: 1, verified: 4, eligible: 8, backedUp: 16 };
const USUAL = FLAGS.present | FLAGS.verified;
const sha256 = (data) => createHash("sha256").update(data).digest();
const hex = (text) => Buffer.from(text, "hex");
const text = (bytes) => Buffer.from(bytes).toString("base64url");

/** `create` and `get` take the server's options, and give the `passkey` field of its next route. */
export function newPasskey(origin) {
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const id = randomBytes(32);
  let userHandle;

  function answer({ publicKey: options, challenge_token }, type, twist, respond) {
    const client = { type, challenge: options.challenge, origin: twist.origin ?? origin };
    const clientData = Buffer.from(JSON.stringify(client));
    const state = Buffer.alloc(5);
    state.writeUInt8((twist.flags ?? USUAL) | (type === "webauthn.create" ? 64 : 0));
    state.writeUInt32BE(twist.counter ?? 0, 1);
    const data = Buffer.concat([sha256(twist.domain ?? options.rpId ?? options.rp.id), state]);
    const response = { clientDataJSON: text(clientData), ...respond(data, clientData) };
    return {
      challenge_token,
      credential: { id: text(id), rawId: text(id), type: "public-key", response },
    };
  }

  return {
    handle: () => userHandle,
    create(options, twist = {}) {
      userHandle = options.publicKey.user.id;
      const { x, y } = publicKey.export({ format: "jwk" });
      const point = [x, y].map((part) => Buffer.from(part, "base64url"));
      const cose = [hex("a5010203262001215820"), point[0], hex("225820"), point[1]];
      return answer(options, "webauthn.create", twist, (start) => {
        const data = Buffer.concat([start, Buffer.alloc(16), hex("0020"), id, ...cose]);
        // CBOR for { fmt: "none", attStmt: {}, authData: … }
        const head = hex("a363666d74646e6f6e656761747453746d74a068617574684461746158");
        return { attestationObject: text(Buffer.concat([head, Buffer.of(data.length), data])) };
      });
    },
    get: (options, twist = {}) =>
      answer(options, "webauthn.get", twist, (data, clientData) => ({
        authenticatorData: text(data),
        signature: text(sign("sha256", Buffer.concat([data, sha256(clientData)]), privateKey)),
        userHandle: twist.userHandle ?? userHandle,
      })),
  };
}

/** Gives the account of `device` a passkey. The server's reply is `added`. */
export async function addPasskey(device, name) {
  const key = newPasskey(device.server.origin);
  const options = await device.expect(200, "/api/auth/passkeys/options", { json: {} });
  const json = { passkey: key.create(options), name };
  return { ...key, added: await device.expect(201, "/api/auth/passkeys", { json }) };
}

/** Signs `device` in with `key`: by itself, or with an `mfa_token` as the second factor. */
export async function tryPasskey(device, key, { mfa_token, ...twist } = {}) {
  const options = await device.server.expect(200, "/api/auth/login/passkey/options", {
    json: { mfa_token },
  });
  const json = { passkey: key.get(options, twist), mfa_token, delivery: device.delivery };
  return device.call("/api/auth/login/passkey", { json, token: undefined });
}

export async function tryStepUp(device, key) {
  const options = await device.expect(200, "/api/auth/reauthenticate/options", { json: {} });
  return device.call("/api/auth/reauthenticate", { json: { passkey: key.get(options) } });
}
