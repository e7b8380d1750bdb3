-- As in step 2, nodes of the release before go on working beside this schema.

ALTER TABLE hp_accounts ADD COLUMN name TEXT;
ALTER TABLE hp_accounts ADD COLUMN username TEXT;
ALTER TABLE hp_accounts ADD COLUMN username_key TEXT;
CREATE UNIQUE INDEX hp_accounts_username ON hp_accounts (username_key) WHERE username_key IS NOT NULL;

ALTER TABLE hp_sessions ADD COLUMN profile TEXT;
ALTER TABLE hp_sessions ADD COLUMN profile_revision BIGINT NOT NULL DEFAULT 0;
