-- Messages that are still to be delivered, of every kind.
CREATE TABLE outbox (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    id TEXT NOT NULL,
    kind TEXT NOT NULL,
    -- The client that receives it, if one does. It is deleted with that client.
    client_id TEXT,
    -- The session and the user that it is about, if any. It outlives both.
    session_id TEXT,
    user_id TEXT,
    -- JSON: the message, unless the columns above say it all.
    sealed_payload BYTEA,
    attempts BIGINT NOT NULL,
    due_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, id),
    FOREIGN KEY (tenant_id, provider_id) REFERENCES providers (tenant_id, id),
    FOREIGN KEY (tenant_id, provider_id, client_id) REFERENCES clients (tenant_id, provider_id, id) ON DELETE CASCADE
);
CREATE INDEX outbox_by_due ON outbox (kind, due_at);
CREATE INDEX outbox_by_session ON outbox (tenant_id, kind, session_id);

-- A mail is sealed to its tenant, provider and id, so all three stay as they are.
INSERT INTO outbox (tenant_id, provider_id, id, kind, sealed_payload, attempts, due_at, expires_at)
SELECT tenant_id, provider_id, id, 'mail', sealed_mail, attempts, due_at, expires_at FROM outgoing_mail;
DROP TABLE outgoing_mail;

INSERT INTO outbox (tenant_id, provider_id, id, kind, client_id, session_id, user_id, attempts, due_at, expires_at)
SELECT tenant_id, provider_id, session_id || ' ' || client_id, 'logout', client_id, session_id, user_id, attempts, due_at, expires_at
FROM logout_notices;
DROP TABLE logout_notices;

-- In the same transaction, Postern converts the passkeys that are in the encoding of the crate webauthn_rp.
-- From here on, passkeys.public_key is a COSE key, and passkeys.state is a big-endian counter and a flag.
