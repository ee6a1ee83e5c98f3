-- For withdrawing a consent and deleting a client, which would otherwise read a month of everybody's sign-ins.
CREATE INDEX app_sessions_by_client ON app_sessions (tenant_id, provider_id, client_id, user_id);
