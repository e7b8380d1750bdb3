// Exports in other systems' shapes. In each, Ada may sign in with PASSWORD, and Ben is barred if
// the system can say so. `ada` is what her account must have, and `app` her authenticator.

import { createCipheriv, createHash, pbkdf2Sync, scryptSync } from "node:crypto";
import { PASSWORD } from "../harness/hallpass.js";
import { foreignHashes } from "./python.js";
import { toJsonLines } from "./transfer.js";

export const [ADA, BEN] = ["ada@example.test", "ben@example.test"];
export const SEED = "MFRGGZDFMZTWQ2LK";
const APP = `otpauth://totp/a?secret=${SEED}`;
const hashes = await foreignHashes();
const made = (name) => hashes.find((one) => one.name === `${name}, plain`).hash;
export const BCRYPT = made("bcrypt $2b$");

const SALT = Buffer.from("sixteen of salt.");
const b64 = (bytes) => Buffer.from(bytes).toString("base64");
const json = (value) => JSON.stringify(value, null, 2);
const quoted = (cell) => `"${String(cell).replaceAll('"', '""')}"`;
export const csv = (...rows) => `${rows.map((row) => row.map(quoted).join(",")).join("\n")}\n`;

const SIGNER = Buffer.alloc(64, 7);
const firebaseKey = scryptSync(PASSWORD, Buffer.concat([SALT, Buffer.of(7)]), 32, { N: 256 });
const FIREBASE = b64(createCipheriv("aes-256-ctr", firebaseKey, Buffer.alloc(16)).update(SIGNER));
const HASH_CONFIG = `hash_config {\n  algorithm: SCRYPT,\n  base64_signer_key: ${b64(SIGNER)},
  base64_salt_separator: Bw==,\n  rounds: 8,\n  mem_cost: 8,\n}\n`;
function firebaseRow(id, email, disabled, name = "") {
  const start = [id, email, true, FIREBASE, b64(SALT), name];
  return [...start, ...Array(17).fill(""), 1741083072000, "", "", disabled, "", ""].join(",");
}

const aspnetHeader = Buffer.from("0100000002000003e800000010", "hex");
const ASPNET = b64(
  Buffer.concat([aspnetHeader, SALT, pbkdf2Sync(PASSWORD, SALT, 1000, 32, "sha512")]),
);

const keycloakPassword = {
  type: "password",
  secretData: json({ value: b64(pbkdf2Sync(PASSWORD, SALT, 999, 64, "sha512")), salt: b64(SALT) }),
  credentialData: json({ hashIterations: 999, algorithm: "pbkdf2-sha512" }),
};
const keycloakApp = {
  type: "otp",
  secretData: json({ value: "abcdefghij" }),
  credentialData: json({ subType: "totp", digits: 8, period: 60, algorithm: "HmacSHA256" }),
};
const salted = createHash("sha256").update(PASSWORD).update("NaCl").digest("hex");

export const SYSTEMS = {
  "Auth0's bulk format": {
    source: "auth0",
    file: json([
      {
        user_id: "60a1",
        email: ADA,
        email_verified: true,
        app_metadata: { roles: ["editor"] },
        mfa_factors: [{ totp: { secret: SEED } }],
        custom_password_hash: {
          algorithm: "sha256",
          hash: { value: salted, encoding: "hex" },
          salt: { value: "NaCl", position: "suffix" },
        },
      },
      { user_id: "60b2", email: BEN, blocked: true, password_hash: BCRYPT },
    ]),
    ada: { id: "auth0|60a1", roles: ["editor"], email_verified: true },
    app: APP,
  },
  "Auth0's hashes, with its MFA secrets": {
    source: "auth0",
    file: toJsonLines([
      { _id: { $oid: "60a1" }, email: ADA, passwordHash: BCRYPT, connection: "db" },
    ]),
    with: [toJsonLines([{ user_id: "auth0|60a1", type: "otp", otp_secret: SEED }])],
    ada: { id: "auth0|60a1" },
    app: APP,
  },
  "Auth0's export job, with the hashes of linked accounts": {
    source: "auth0",
    file: toJsonLines([
      {
        user_id: "google-oauth2|77",
        email: ADA,
        identities: [{ provider: "auth0", user_id: "60a1" }],
      },
      { user_id: "auth0|60b2", email: BEN, blocked: true },
    ]),
    with: [
      toJsonLines(["60a1", "60b2"].map(($oid) => ({ _id: { $oid }, passwordHash: BCRYPT }))),
      "",
    ],
    ada: { id: "google-oauth2|77" },
  },
  "Firebase's JSON": {
    source: "firebase",
    file: json({
      users: [
        { localId: "fa", email: ADA, customAttributes: '{"role":"editor","org":7}' },
        { localId: "fb", email: BEN, disabled: true },
      ]
        .map((user) => ({ ...user, passwordHash: FIREBASE, salt: b64(SALT) }))
        .concat({ localId: "anonymous", providerUserInfo: [] }),
    }),
    hashConfig: HASH_CONFIG,
    ada: { id: "fa", roles: ["editor"], claims: { org: 7 } },
  },
  "Firebase's CSV": {
    source: "firebase",
    file: `${firebaseRow("fa", ADA, false, "Ada Quill")}\n${firebaseRow("fb", BEN, true)}\n`,
    shifted: firebaseRow("fb", BEN, true, "Roe, Ben"),
    hashConfig: HASH_CONFIG,
    ada: { id: "fa", name: "Ada Quill", email_verified: true },
  },
  Supabase: {
    source: "supabase",
    file: csv(
      [
        "id",
        "email",
        "encrypted_password",
        "email_confirmed_at",
        "banned_until",
        "raw_app_meta_data",
      ],
      [
        "sa",
        ADA,
        BCRYPT,
        "2025-03-04 10:11:12.5+00",
        "2021-01-01 00:00:00+00",
        '{"roles": ["editor"]}',
      ],
      ["sb", BEN, BCRYPT, "", "2125-01-01 00:00:00+00", "{}"],
    ),
    with: [
      csv(
        ["user_id", "factor_type", "status", "secret"],
        ["sa", "totp", "unverified", "NBSWY3DPNBSWY3DP"],
        ["sa", "totp", "verified", SEED],
      ),
    ],
    ada: { id: "sa", roles: ["editor"], email_verified: true },
    app: APP,
  },
  Keycloak: {
    source: "keycloak",
    file: json({
      realm: "acme",
      roles: { realm: [{ name: "editor" }] },
      users: [
        {
          id: "ka",
          username: "ada",
          email: ADA,
          firstName: "Ada",
          lastName: "Quill",
          enabled: true,
          totp: true,
          credentials: [keycloakApp, keycloakPassword],
          realmRoles: ["editor"],
          clientRoles: { wiki: ["write"] },
          groups: ["/staff/ops"],
        },
        { id: "kb", username: "ben", email: BEN, enabled: false, credentials: [keycloakPassword] },
        { id: "kc", username: "service-account-x", enabled: true, serviceAccountClientId: "x" },
      ],
      clients: [{ clientId: "wiki" }],
    }),
    ada: {
      id: "ka",
      name: "Ada Quill",
      username: "ada",
      roles: ["/staff/ops", "editor", "wiki:write"],
    },
    app: `${APP}&digits=8&period=60&algorithm=SHA256`,
  },
  Clerk: {
    source: "clerk",
    file: csv(
      [
        "id",
        "primary_email_address",
        "verified_email_addresses",
        "totp_secret",
        "password_digest",
        "password_hasher",
      ],
      [
        "user_a",
        ADA,
        `old@example.test|${ADA}`,
        SEED,
        `pbkdf2_sha256$999$${b64(SALT)}$${b64(pbkdf2Sync(PASSWORD, SALT, 999, 32, "sha256"))}`,
        "pbkdf2_sha256",
      ],
    ),
    ada: { id: "user_a", email_verified: true },
    app: APP,
  },
  "Django, with django-otp and allauth": {
    source: "django",
    file: json([
      {
        model: "otp_totp.totpdevice",
        pk: 1,
        fields: { user: 1, confirmed: true, key: "6162636465666768696a", step: 30, digits: 6 },
      },
      {
        model: "account.emailaddress",
        pk: 1,
        fields: { user: 1, email: ADA, verified: true, primary: true },
      },
      {
        model: "shop.member",
        pk: 1,
        fields: { email: ADA, password: made("Django pbkdf2"), is_active: true },
      },
      {
        model: "shop.member",
        pk: 2,
        fields: { email: BEN, password: made("Django pbkdf2"), is_active: false },
      },
    ]),
    ada: { id: "1", email_verified: true },
    app: APP,
  },
  "ASP.NET Identity": {
    source: "aspnet",
    file: `Id,UserName,Email,EmailConfirmed,PasswordHash,TwoFactorEnabled,LockoutEnd,LockoutEnabled
--,--------,-----,--------------,------------,----------------,----------,--------------
na,${ADA},${ADA},1,${ASPNET},1,NULL,1
nb,${BEN},${BEN},1,${ASPNET},0,9999-12-31 23:59:59.9999999 +00:00,1

(2 rows affected)
`,
    with: [
      `UserId,LoginProvider,Name,Value\nna,[AspNetUserStore],AuthenticatorKey,${SEED}\n`,
      "UserId,RoleId\nna,r1\n",
      "Id,Name\nr1,Editor\n",
    ],
    ada: { id: "na", username: null, roles: ["Editor"], email_verified: true },
    app: APP,
  },
  WordPress: {
    source: "wordpress",
    file: JSON.stringify([
      {
        ID: 1,
        user_login: "ada",
        user_pass: made("WordPress bcrypt"),
        user_email: ADA,
        spam: "0",
        roles: "editor,author",
      },
      {
        ID: 2,
        user_login: "ben",
        user_pass: made("passlib phpass"),
        user_email: BEN,
        spam: "1",
        roles: "",
      },
    ]),
    ada: { id: "1", username: "ada", roles: ["author", "editor"] },
  },
  Authelia: {
    source: "authelia",
    file: `# Users\nbarred: &barred\n  disabled: yes\nusers:
  ada: { displayname: Ada Quill, email: ${ADA}, groups: [dev], password: "${made("argon2-cffi id")}" }
  ben:\n    <<: *barred\n    displayname: Ben\n    email: ${BEN}\n    password: ${BCRYPT}\n`,
    with: [`issuer,username,algorithm,digits,period,secret\nAuthelia,ada,SHA1,6,30,${SEED}\n`],
    ada: { username: "ada", name: "Ada Quill", roles: ["dev"], email_verified: true },
    app: APP,
  },
  htpasswd: {
    source: "htpasswd",
    file: `# The team\n${ADA}:${made("passlib apr_md5_crypt")}:Ada "Q" Quill\n`,
    ada: { username: null },
  },
  Devise: {
    source: "devise",
    file: csv(
      [
        "id",
        "email",
        "encrypted_password",
        "confirmed_at",
        "locked_at",
        "otp_required_for_login",
        "otp_secret",
      ],
      [1, ADA, BCRYPT, "2025-03-04 10:11:12 UTC", "", "t", SEED],
      [2, BEN, BCRYPT, "", "2025-03-04 10:11:12 UTC", "f", SEED],
    ),
    ada: { id: "1", email_verified: true },
    app: APP,
  },
  Laravel: {
    source: "laravel",
    file: `id\tname\temail\temail_verified_at\tpassword\tremember_token\tdeleted_at
1\tAda Quill\t${ADA}\t2025-03-04 10:11:12\t${BCRYPT}\tNULL\tNULL
2\tBen\t${BEN}\tNULL\t${BCRYPT}\tNULL\t2025-03-04 10:11:12\n`,
    ada: { id: "1", name: "Ada Quill", email_verified: true },
  },
  "Spring Security, joined with its authorities": {
    source: "spring",
    file: csv(
      ["username", "password", "enabled", "authority"],
      [ADA, `{bcrypt}${BCRYPT}`, true, "ROLE_ADMIN"],
      [ADA, `{bcrypt}${BCRYPT}`, true, "ROLE_USER"],
      [BEN, `{bcrypt}${BCRYPT}`, false, "ROLE_USER"],
    ),
    ada: { roles: ["ROLE_ADMIN", "ROLE_USER"] },
  },
};
