-- A ticket of an unfinished request counts against an owner: an address, a user or a client.
ALTER TABLE tickets ADD COLUMN owner TEXT;
-- Orders an owner's tickets.
ALTER TABLE tickets ADD COLUMN arrival BIGINT;
ALTER TABLE tickets ADD COLUMN bytes BIGINT;
CREATE INDEX tickets_by_owner ON tickets (owner, tenant_id, arrival, bytes) WHERE owner IS NOT NULL;
CREATE INDEX owned_tickets_by_expiry ON tickets (expires_at) WHERE owner IS NOT NULL;
DROP INDEX tickets_unspent;
