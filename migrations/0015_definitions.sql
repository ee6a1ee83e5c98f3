-- The gateway's definitions and policies. They belong to the whole server, and to no tenant.
-- Two writers that start from one revision want the same number, and only one gets it.
CREATE TABLE definition_revisions (
    number      BIGINT NOT NULL PRIMARY KEY,
    -- Random, since after a restore a number is given out again.
    tag         TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    -- JSON: the author, the cause, and the ids of what changed.
    record      TEXT NOT NULL
);

-- One row for each text that a file has had. It is part of the revisions from added_in to before removed_in.
CREATE TABLE definition_files (
    id          TEXT NOT NULL PRIMARY KEY,
    name        TEXT NOT NULL,
    added_in    BIGINT NOT NULL,
    removed_in  BIGINT,
    sealed_text BYTEA NOT NULL
);
CREATE INDEX definition_files_by_name ON definition_files (name);
