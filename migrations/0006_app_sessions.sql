-- The clients that got tokens in a session and want to hear of its end. A row outlives a session that expires,
-- since the client's own sign-in does, and is deleted when the client is told.
CREATE TABLE app_sessions (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    -- What the client's `sid` is made from.
    session_id TEXT NOT NULL,
    client_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    -- The session whose sign-out ends it: the same, or a later one in that browser.
    ends_with TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, session_id, client_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, provider_id, client_id) REFERENCES clients (tenant_id, provider_id, id) ON DELETE CASCADE
);
CREATE INDEX app_sessions_by_user ON app_sessions (tenant_id, user_id);
CREATE INDEX app_sessions_by_end ON app_sessions (tenant_id, provider_id, ends_with);
CREATE INDEX app_sessions_by_expiry ON app_sessions (expires_at);

-- They are kept for 30 days past their session.
INSERT INTO app_sessions (tenant_id, provider_id, session_id, client_id, user_id, ends_with, expires_at)
SELECT s.tenant_id, s.provider_id, s.id, c.client_id, s.user_id, s.id, s.expires_at + 2592000
FROM sessions s JOIN session_clients c
    ON c.tenant_id = s.tenant_id AND c.provider_id = s.provider_id AND c.session_id = s.id;
DROP TABLE session_clients;

-- The latest sign-in to each client that asks for no consent. It only lists the client, and allows nothing.
CREATE TABLE app_uses (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    client_id TEXT NOT NULL,
    scope TEXT NOT NULL,
    used_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, user_id, provider_id, client_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, provider_id, client_id) REFERENCES clients (tenant_id, provider_id, id) ON DELETE CASCADE
);
CREATE INDEX app_uses_by_client ON app_uses (tenant_id, provider_id, client_id);

-- Grants did not say whether they are a device's. Those of a client that has no other flow must be.
UPDATE grants SET terms = '{"device_session":"' || session_id || '",' || SUBSTR(terms, 2)
WHERE (tenant_id, provider_id, client_id) IN (
    SELECT tenant_id, provider_id, id FROM clients
    WHERE metadata LIKE '%grant-type:device_code"%'
      AND metadata NOT LIKE '%"authorization_code"%' AND metadata NOT LIKE '%"implicit"%');
