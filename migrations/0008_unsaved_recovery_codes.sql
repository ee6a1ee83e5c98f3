-- People who have yet to confirm that they saved their recovery codes. Until they do, the codes are shown again.
CREATE TABLE unsaved_recovery_codes (
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    -- Gives the codes only together with the master key and the cookie of the browser that shows them.
    salt TEXT NOT NULL,
    -- The session in which they were last shown, if they were.
    session_id TEXT,
    PRIMARY KEY (tenant_id, user_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);
