-- As in step 2, nodes of the release before go on working beside this schema.

ALTER TABLE hp_accounts ADD COLUMN imported TEXT;
