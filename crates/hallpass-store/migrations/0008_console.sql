-- As in step 2, nodes of the release before go on working beside this schema.

ALTER TABLE hp_outbox ADD COLUMN failure TEXT;

-- In the order of bytes, all that starts with some text lies together. In a language's it need not.
CREATE INDEX IF NOT EXISTS hp_accounts_by_email ON hp_accounts ((lower(email)) {bytewise}) WHERE email IS NOT NULL;
CREATE INDEX IF NOT EXISTS hp_accounts_by_name ON hp_accounts ((lower(name)) {bytewise}) WHERE name IS NOT NULL;
CREATE INDEX IF NOT EXISTS hp_accounts_by_username ON hp_accounts (username_key {bytewise}) WHERE username_key IS NOT NULL;
-- It holds every administrator, whichever release wrote the row, and a few others whose claims look alike.
CREATE INDEX IF NOT EXISTS hp_accounts_administrators ON hp_accounts (id) WHERE grants LIKE '%"scopes":[%"admin"%';
