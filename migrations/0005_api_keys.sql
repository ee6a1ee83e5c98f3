-- The gateway's API keys. They belong to the whole server, and to no tenant.
CREATE TABLE api_keys (
    -- The hash by which a gateway finds the key.
    digest     BYTEA NOT NULL PRIMARY KEY,
    -- Random, so that it says nothing about the key.
    id         TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    search     TEXT NOT NULL,
    -- JSON. Null once the key is deleted: the row then tells gateways so.
    record     TEXT,
    -- When the row of a deleted key can go. The key's own expiry is in its record.
    expires_at BIGINT,
    -- The position of its latest change.
    sequence   BIGINT NOT NULL
);
CREATE INDEX api_keys_by_id ON api_keys (id);
CREATE INDEX api_keys_by_age ON api_keys (created_at, id);
CREATE INDEX api_keys_by_sequence ON api_keys (sequence);
CREATE INDEX api_keys_by_expiry ON api_keys (expires_at);

-- The highest sequence given out. It rises in the changing transaction, so sequences become visible in order.
CREATE TABLE api_key_counter (
    id     BIGINT PRIMARY KEY CHECK (id = 1),
    -- Random, and set in the same transaction. A restore sets another, so that gateways read all keys again.
    epoch  TEXT NOT NULL,
    latest BIGINT NOT NULL
);
INSERT INTO api_key_counter (id, epoch, latest) VALUES (1, '', 0);
