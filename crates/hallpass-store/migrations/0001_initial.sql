-- One text for SQLite and PostgreSQL. Times are milliseconds since the Unix epoch, and flags are 0 or 1.

-- The accounts store

CREATE TABLE hp_accounts (
    id             TEXT PRIMARY KEY,
    email          TEXT,
    email_key      TEXT UNIQUE,
    email_verified BIGINT NOT NULL,
    password_hash  TEXT,
    disabled       BIGINT NOT NULL,
    grants         TEXT NOT NULL,
    totp           TEXT,
    pending_totp   TEXT,
    totp_step      BIGINT NOT NULL DEFAULT 0,
    revision       BIGINT NOT NULL,
    proof_revision BIGINT NOT NULL,
    spared         TEXT,
    created_at     BIGINT NOT NULL
);

CREATE TABLE hp_identities (
    id      TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES hp_accounts ON DELETE CASCADE
);
CREATE INDEX hp_identities_user ON hp_identities (user_id);

CREATE TABLE hp_recovery_codes (
    user_id TEXT NOT NULL REFERENCES hp_accounts ON DELETE CASCADE,
    hash    TEXT NOT NULL,
    PRIMARY KEY (user_id, hash)
);

CREATE TABLE hp_api_tokens (
    id           TEXT PRIMARY KEY,
    hash         TEXT NOT NULL UNIQUE,
    user_id      TEXT REFERENCES hp_accounts ON DELETE CASCADE,
    created_at   BIGINT NOT NULL,
    expires_at   BIGINT,
    last_used_at BIGINT,
    body         TEXT NOT NULL
);
CREATE INDEX hp_api_tokens_user ON hp_api_tokens (user_id);

CREATE TABLE hp_links (
    hash       TEXT PRIMARY KEY,
    user_id    TEXT NOT NULL,
    purpose    BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX hp_links_user ON hp_links (user_id);
CREATE INDEX hp_links_expiry ON hp_links (expires_at);

CREATE TABLE hp_marks (
    user_id    TEXT NOT NULL,
    name       TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (user_id, name)
);
CREATE INDEX hp_marks_expiry ON hp_marks (expires_at);

CREATE TABLE hp_events (
    id      TEXT PRIMARY KEY,
    at      BIGINT NOT NULL,
    kind    TEXT NOT NULL,
    user_id TEXT,
    body    TEXT NOT NULL
);
CREATE INDEX hp_events_at ON hp_events (at);
CREATE INDEX hp_events_kind ON hp_events (kind, id);
CREATE INDEX hp_events_user ON hp_events (user_id, id);

CREATE TABLE hp_outbox (
    id       TEXT PRIMARY KEY,
    due_at   BIGINT NOT NULL,
    attempts BIGINT NOT NULL,
    errand   TEXT NOT NULL
);
CREATE INDEX hp_outbox_due ON hp_outbox (due_at);

CREATE TABLE hp_documents (
    name     TEXT PRIMARY KEY,
    revision BIGINT NOT NULL,
    body     TEXT NOT NULL
);

CREATE TABLE hp_owed (
    id   TEXT PRIMARY KEY,
    at   BIGINT NOT NULL,
    body TEXT NOT NULL
);

-- The session store

CREATE TABLE hp_sessions (
    id               TEXT PRIMARY KEY,
    user_id          TEXT NOT NULL,
    created_at       BIGINT NOT NULL,
    ends_at          BIGINT NOT NULL,
    account_revision BIGINT NOT NULL,
    origin           TEXT NOT NULL,
    grants           TEXT NOT NULL,
    grants_revision  BIGINT NOT NULL,
    regranted        BIGINT NOT NULL,
    version          BIGINT NOT NULL,
    generation       BIGINT NOT NULL,
    rotated_at       BIGINT NOT NULL,
    rotation_key     TEXT,
    last_active_at   BIGINT NOT NULL,
    expires_at       BIGINT NOT NULL,
    ip               TEXT,
    jkt              TEXT,
    held             BIGINT NOT NULL,
    data             TEXT,
    upstream         TEXT,
    renew_at         BIGINT,
    -- When the sweep next looks at the row. Indexing `expires_at` instead would make every refresh
    -- write an index page.
    sweep_at         BIGINT NOT NULL
);
CREATE INDEX hp_sessions_user ON hp_sessions (user_id);
CREATE INDEX hp_sessions_sweep ON hp_sessions (sweep_at);
CREATE INDEX hp_sessions_renewal ON hp_sessions (renew_at) WHERE renew_at IS NOT NULL;

-- A user's row is also the lock on the set of their sessions.
CREATE TABLE hp_versions (
    user_id TEXT PRIMARY KEY,
    version BIGINT NOT NULL
);

-- One row. Appending locks it until commit, so positions follow commit order.
CREATE TABLE hp_log_head (
    one      BIGINT PRIMARY KEY CHECK (one = 1),
    id       TEXT NOT NULL,
    head     BIGINT NOT NULL,
    -- So that one statement can advance the head and return where it stood.
    old_head BIGINT NOT NULL,
    -- Tells this database from a restored dump of it. NULL means: take this one as the original.
    home     TEXT
);

CREATE TABLE hp_log (
    position   BIGINT PRIMARY KEY,
    -- The head that this entry was appended to. It shows a reader whether the store has gone back.
    previous   BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    entry      TEXT NOT NULL
);
CREATE INDEX hp_log_expiry ON hp_log (expires_at);

CREATE TABLE hp_followers (
    id        TEXT PRIMARY KEY,
    position  BIGINT NOT NULL,
    lease_end BIGINT NOT NULL
);

CREATE TABLE hp_counters (
    name      TEXT PRIMARY KEY,
    value     BIGINT NOT NULL,
    resets_at BIGINT NOT NULL
);
CREATE INDEX hp_counters_expiry ON hp_counters (resets_at);
