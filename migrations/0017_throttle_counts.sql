-- The counts that nodes on PostgreSQL share. There is a fixed number of slots, and a new count overwrites an old one.
CREATE TABLE throttle_counts (
    slot BIGINT NOT NULL PRIMARY KEY,
    -- A keyed digest of the name or address that is counted.
    digest BYTEA NOT NULL,
    events BIGINT NOT NULL,
    last_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
