-- As in step 2, nodes of the release before go on working beside this schema.

ALTER TABLE hp_sessions ADD COLUMN parent TEXT;
CREATE INDEX hp_sessions_parent ON hp_sessions (parent) WHERE parent IS NOT NULL;

-- An older dump that is restored over this database leaves it in place.
CREATE TABLE IF NOT EXISTS hp_authorizations (
    hash       TEXT PRIMARY KEY,
    user_id    TEXT,
    revision   BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    body       TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS hp_authorizations_user ON hp_authorizations (user_id);
CREATE INDEX IF NOT EXISTS hp_authorizations_expiry ON hp_authorizations (expires_at);
