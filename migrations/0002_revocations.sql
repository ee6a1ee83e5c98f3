-- What gateways follow. A row refuses the tokens that name its subject and were issued before
-- not_before. It outlives what it is about, so it refers to nothing.
CREATE TABLE revocations (
    tenant_id   TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    kind        TEXT NOT NULL,
    subject     TEXT NOT NULL,
    not_before  BIGINT NOT NULL,
    -- When the last token that it can be about expires.
    expires_at  BIGINT NOT NULL,
    sequence    BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, kind, subject)
);
CREATE INDEX revocations_by_sequence ON revocations (sequence);
CREATE INDEX revocations_by_provider ON revocations (tenant_id, provider_id, sequence);
CREATE INDEX revocations_by_expiry ON revocations (expires_at);

-- The highest sequence given out. It rises in the revoking transaction, so sequences become visible in order.
CREATE TABLE revocation_counter (
    id     BIGINT PRIMARY KEY CHECK (id = 1),
    latest BIGINT NOT NULL
);

-- Tokens that were revoked before this table existed may still be in their time.
INSERT INTO revocations (tenant_id, provider_id, kind, subject, not_before, expires_at, sequence)
SELECT tenant_id, provider_id, kind, subject, 253402300799, expires_at, ROW_NUMBER() OVER ()
FROM (
    SELECT tenant_id, provider_id, 'token' AS kind, jti AS subject, expires_at FROM revoked_tokens
    UNION ALL
    SELECT tenant_id, provider_id, kind, id, since + COALESCE((
        SELECT MAX(longest_token) FROM provider_keys k
        WHERE k.tenant_id = ended.tenant_id AND k.provider_id = ended.provider_id), 0)
    FROM (
        SELECT tenant_id, provider_id, 'grant' AS kind, id, revoked_at AS since FROM grants
        WHERE revoked_at IS NOT NULL
        UNION ALL
        SELECT tenant_id, provider_id, 'client', id, disabled_at FROM clients
        WHERE disabled_at IS NOT NULL
    ) AS ended
) AS earlier;
INSERT INTO revocation_counter (id, latest) SELECT 1, COUNT(*) FROM revocations;

-- The resources (RFC 8707) that the person has allowed, separated by spaces.
ALTER TABLE consents ADD COLUMN resources TEXT NOT NULL DEFAULT '';
