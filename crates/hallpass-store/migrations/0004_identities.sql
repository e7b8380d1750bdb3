-- A row of the release before gets its details when it is next used.

ALTER TABLE hp_identities ADD COLUMN linked_at BIGINT;
ALTER TABLE hp_identities ADD COLUMN details TEXT;
