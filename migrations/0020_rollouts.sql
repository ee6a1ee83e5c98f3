-- Each configuration that was ever applied, by a keyed digest of what it declares.
CREATE TABLE configurations (
    fingerprint BYTEA PRIMARY KEY,
    -- 1 for the one that was applied last.
    is_in_force BIGINT NOT NULL
);

-- Which configuration each server was last seen to run.
CREATE TABLE node_configurations (
    node TEXT PRIMARY KEY,
    fingerprint BYTEA NOT NULL,
    seen_at BIGINT NOT NULL
);

-- Declared users whose entry went with a rollback, and who get their account back if it returns.
CREATE TABLE rolled_back_users (
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    PRIMARY KEY (tenant_id, user_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);
