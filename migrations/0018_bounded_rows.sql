-- How many rotations lie between a token and the first one that it contains. A spent token's row can go unless this is 0.
ALTER TABLE refresh_tokens ADD COLUMN generation BIGINT NOT NULL DEFAULT 0;

-- Set for a client that came from a metadata document. From then on it is deleted once nothing refers to it.
ALTER TABLE clients ADD COLUMN kept_until BIGINT;
CREATE INDEX clients_by_kept_until ON clients (kept_until) WHERE kept_until IS NOT NULL;
-- Nobody knows when those that exist were last used, so they count from the latest event, and get a week.
UPDATE clients SET kept_until = COALESCE((SELECT MAX(at) FROM audit_events WHERE is_refusal = 0), created_at) + 604800
WHERE origin = 'registered' AND id LIKE 'https://%';
