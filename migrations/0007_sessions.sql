-- When a session ends unless it is used. One from before there were idle timeouts gets its time at its next use.
ALTER TABLE sessions ADD COLUMN idle_at BIGINT NOT NULL DEFAULT 253402300799;
-- The same for its use at the console, where what apps do does not count.
ALTER TABLE sessions ADD COLUMN console_idle_at BIGINT NOT NULL DEFAULT 253402300799;

-- How often everybody was signed out. A session or a grant holds only while its number is its tenant's.
ALTER TABLE tenants ADD COLUMN sign_outs BIGINT NOT NULL DEFAULT 0;
ALTER TABLE sessions ADD COLUMN sign_outs BIGINT NOT NULL DEFAULT 0;
ALTER TABLE grants ADD COLUMN sign_outs BIGINT NOT NULL DEFAULT 0;
ALTER TABLE app_sessions ADD COLUMN sign_outs BIGINT NOT NULL DEFAULT 0;
-- Of how many of those the apps and gateways have been told in full.
ALTER TABLE tenants ADD COLUMN finished_sign_outs BIGINT NOT NULL DEFAULT 0;
CREATE INDEX tenants_signing_out ON tenants (id) WHERE finished_sign_outs < sign_outs;

-- The scopes that the person was asked for and left out.
ALTER TABLE consents ADD COLUMN withheld TEXT NOT NULL DEFAULT '';
