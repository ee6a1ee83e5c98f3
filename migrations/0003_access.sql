-- A ticket of an unfinished request counts against an owner: an address, a user or a client.
ALTER TABLE tickets ADD COLUMN owner TEXT;
-- Orders an owner's tickets.
ALTER TABLE tickets ADD COLUMN arrival BIGINT;
ALTER TABLE tickets ADD COLUMN bytes BIGINT;
CREATE INDEX tickets_by_owner ON tickets (owner, tenant_id, arrival, bytes) WHERE owner IS NOT NULL;
CREATE INDEX owned_tickets_by_expiry ON tickets (expires_at) WHERE owner IS NOT NULL;
DROP INDEX tickets_unspent;

-- Rises each time that a user's access is ended. Links and unfinished logins name the value that they were made under.
ALTER TABLE users ADD COLUMN access_generation BIGINT NOT NULL DEFAULT 0;
UPDATE users SET access_generation = 1 WHERE disabled_at IS NOT NULL OR origin = 'removed';

-- PostgreSQL fixes the columns of a view when it is made.
DROP VIEW visible_users;
CREATE VIEW visible_users AS SELECT * FROM users WHERE NOT EXISTS
    (SELECT 1 FROM imports WHERE imports.tenant_id = users.tenant_id AND imports.id = users.import_id);

-- Set when the user's password is replaced. The link signs nobody in until it is confirmed.
ALTER TABLE user_links ADD COLUMN suspended_at BIGINT;

-- JSON: the command line, or the kind of sign-in in which the token was made.
ALTER TABLE api_tokens ADD COLUMN source TEXT NOT NULL DEFAULT '"command_line"';
-- 1 if the token meets a demand for two factors.
ALTER TABLE api_tokens ADD COLUMN two_factors BIGINT NOT NULL DEFAULT 0;
UPDATE api_tokens SET two_factors = 1 WHERE (tenant_id, user_id) IN
    (SELECT tenant_id, user_id FROM totp_secrets UNION SELECT tenant_id, user_id FROM passkeys);
DELETE FROM api_tokens WHERE (tenant_id, user_id) IN (SELECT tenant_id, id FROM users WHERE access_generation = 1);

-- The claim preferred_username and the verified address again, so that whoever has one can be found.
-- Postern fills it for the users there are, in the same transaction.
CREATE TABLE user_identifiers (
    tenant_id TEXT NOT NULL,
    -- Of the value in canonical form.
    digest BYTEA NOT NULL,
    user_id TEXT NOT NULL,
    PRIMARY KEY (tenant_id, digest, user_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);
CREATE INDEX user_identifiers_by_user ON user_identifiers (tenant_id, user_id);
