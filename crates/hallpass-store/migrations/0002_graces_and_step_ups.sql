-- Nodes of the release before go on working beside this schema, so every new column has a default.
-- Tables are altered in the order in which those nodes lock them.

ALTER TABLE hp_accounts ADD COLUMN factor_origin TEXT;

-- When the sweep next looks at the row, and the position of the user's last `user` entry.
ALTER TABLE hp_versions ADD COLUMN sweep_at BIGINT NOT NULL DEFAULT 0;
ALTER TABLE hp_versions ADD COLUMN logged_at BIGINT;
UPDATE hp_versions SET sweep_at = (SELECT coalesce(max(expires_at), 0) FROM hp_log) WHERE version > 0;
CREATE INDEX hp_versions_sweep ON hp_versions (sweep_at);

ALTER TABLE hp_sessions ADD COLUMN replaces TEXT;
ALTER TABLE hp_sessions ADD COLUMN earlier_use TEXT;
CREATE INDEX hp_sessions_replaces ON hp_sessions (replaces) WHERE replaces IS NOT NULL;

-- `recorded_at` shows when the clock has gone back, and by how much.
ALTER TABLE hp_followers ADD COLUMN grace_end BIGINT NOT NULL DEFAULT 0;
ALTER TABLE hp_followers ADD COLUMN recorded_at BIGINT NOT NULL DEFAULT 0;
ALTER TABLE hp_followers ADD COLUMN kind TEXT;

-- One row. An older dump that is restored over this database leaves it in place.
CREATE TABLE IF NOT EXISTS hp_watermarks (
    one       BIGINT PRIMARY KEY CHECK (one = 1),
    -- The latest time at which a token may have been issued under this log.
    issued    BIGINT NOT NULL,
    -- The latest expiry of an entry that has been swept from it.
    forgotten BIGINT NOT NULL,
    -- The highest token version that has been swept.
    version   BIGINT NOT NULL
);
INSERT INTO hp_watermarks VALUES (1, 0, 0, 0) ON CONFLICT DO NOTHING;
