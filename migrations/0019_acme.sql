-- An ACME account, or a name's certificate with the state of its order.
CREATE TABLE acme_records (
    id TEXT PRIMARY KEY,
    -- New with each write.
    tag TEXT NOT NULL,
    sealed_record BYTEA NOT NULL
);
