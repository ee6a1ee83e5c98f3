-- The users who made their own account, so that no operator chose their user name.
CREATE TABLE sign_ups (
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    PRIMARY KEY (tenant_id, user_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);

-- Earlier sign-ups are known only from the audit log. The time tells them from a later user of the same name.
INSERT INTO sign_ups (tenant_id, user_id)
SELECT DISTINCT u.tenant_id, u.id FROM audit_events a
JOIN users u ON u.tenant_id = a.tenant_id AND u.username_key = a.subject
WHERE a.kind = 'user.signed_up' AND a.at BETWEEN u.created_at AND u.created_at + 60;

-- In the same transaction, Postern adds to user_identifiers the address of each user who has no password yet.
