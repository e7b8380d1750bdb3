-- As in step 2, nodes of the release before go on working beside this schema.

ALTER TABLE hp_accounts ADD COLUMN language TEXT;
ALTER TABLE hp_accounts ADD COLUMN passkeys TEXT;
ALTER TABLE hp_accounts ADD COLUMN passkey_handle TEXT;
CREATE UNIQUE INDEX hp_accounts_passkey ON hp_accounts (passkey_handle) WHERE passkey_handle IS NOT NULL;

ALTER TABLE hp_links ADD COLUMN sent_to TEXT;

-- An older dump that is restored over this database leaves it in place.
CREATE TABLE IF NOT EXISTS hp_invitations (
    id         TEXT PRIMARY KEY,
    email_key  TEXT NOT NULL UNIQUE,
    expires_at BIGINT NOT NULL,
    body       TEXT NOT NULL
);
