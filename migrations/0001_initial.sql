-- One schema for SQLite and PostgreSQL, so only TEXT, BIGINT and BYTEA.
-- Times are seconds since the epoch. Columns named sealed_* are encrypted under the master key;
-- columns named digest hold the SHA-256 of a secret that is never stored.

CREATE TABLE instance (
    id BIGINT PRIMARY KEY CHECK (id = 1),
    -- Rises with every change that nodes cache. Updating it also serialises those changes.
    revision BIGINT NOT NULL,
    -- 1 if the server that started last has an SMTP server.
    sends_mail BIGINT NOT NULL DEFAULT 0,
    -- Opens only under the right master key.
    sealed_proof BYTEA
);
INSERT INTO instance (id, revision) VALUES (1, 0);

CREATE TABLE tenants (
    id TEXT PRIMARY KEY,
    sealed_salt BYTEA NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE providers (
    tenant_id TEXT NOT NULL REFERENCES tenants (id),
    id TEXT NOT NULL,
    issuer TEXT NOT NULL,
    -- The issuer's host name and path; NULL once a declared provider's entry is removed, which frees them.
    address TEXT UNIQUE,
    settings TEXT NOT NULL,
    origin TEXT NOT NULL,
    -- The instance's revision when this provider, its clients or its keys last changed.
    revision BIGINT NOT NULL,
    disabled_at BIGINT,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX providers_by_revision ON providers (revision);

CREATE TABLE users (
    tenant_id TEXT NOT NULL REFERENCES tenants (id),
    id TEXT NOT NULL,
    username TEXT NOT NULL,
    -- The name in canonical form; NULL once a declared user's entry is removed, which frees the name.
    username_key TEXT,
    password_hash TEXT,
    password_fingerprint TEXT,
    claims TEXT NOT NULL,
    origin TEXT NOT NULL,
    disabled_at BIGINT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    signed_in_at BIGINT,
    -- The user name, full name, email address and id in canonical case. Lists are in its order.
    search TEXT NOT NULL,
    import_id TEXT,
    PRIMARY KEY (tenant_id, id),
    UNIQUE (tenant_id, username_key)
);
CREATE INDEX users_by_origin ON users (tenant_id, origin);
CREATE INDEX users_by_search ON users (tenant_id, search);

-- The claim `groups` again, so that a group's members can be found.
CREATE TABLE user_groups (
    tenant_id TEXT NOT NULL,
    name TEXT NOT NULL,
    user_id TEXT NOT NULL,
    PRIMARY KEY (tenant_id, name, user_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);
CREATE INDEX user_groups_by_user ON user_groups (tenant_id, user_id);

CREATE TABLE administrators (
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    -- The one tenant that they manage; NULL for the whole server.
    limited_to TEXT,
    PRIMARY KEY (tenant_id, user_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);

CREATE TABLE api_tokens (
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    id TEXT NOT NULL,
    digest BYTEA NOT NULL UNIQUE,
    label TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, user_id, id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES administrators (tenant_id, user_id) ON DELETE CASCADE
);

-- Scopes defined outside the provider's settings.
CREATE TABLE scopes (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    name TEXT NOT NULL,
    definition TEXT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, name),
    FOREIGN KEY (tenant_id, provider_id) REFERENCES providers (tenant_id, id)
);

-- It outlives what it is about, so it refers to nothing.
CREATE TABLE audit_events (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    -- Sorts by time.
    id TEXT NOT NULL,
    at BIGINT NOT NULL,
    is_refusal BIGINT NOT NULL,
    kind TEXT NOT NULL,
    actor TEXT NOT NULL,
    subject TEXT NOT NULL,
    address TEXT NOT NULL,
    reference TEXT NOT NULL,
    details TEXT NOT NULL,
    search TEXT NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX audit_events_by_age ON audit_events (is_refusal, at);

-- Who a user is at an upstream. `claim` names the claim that the subject was read from.
CREATE TABLE user_links (
    tenant_id TEXT NOT NULL,
    issuer TEXT NOT NULL,
    claim TEXT NOT NULL,
    subject TEXT NOT NULL,
    user_id TEXT NOT NULL,
    -- The scopes that the upstream last named for the user.
    scopes TEXT NOT NULL DEFAULT '',
    -- The upstream that it was made through, to name it by; empty if it was imported.
    upstream_id TEXT NOT NULL DEFAULT '',
    created_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, issuer, claim, subject),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);
CREATE INDEX user_links_by_user ON user_links (tenant_id, user_id);

CREATE TABLE upstreams (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    id TEXT NOT NULL,
    settings TEXT NOT NULL,
    sealed_secrets BYTEA NOT NULL,
    -- JSON: its metadata if that is read only once, or null.
    stored_metadata TEXT NOT NULL,
    -- Of its button.
    position BIGINT NOT NULL,
    origin TEXT NOT NULL,
    disabled_at BIGINT,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, id),
    FOREIGN KEY (tenant_id, provider_id) REFERENCES providers (tenant_id, id)
);

-- The import that is being written in a tenant. Deleting its row shows all its users at once.
CREATE TABLE imports (
    tenant_id TEXT PRIMARY KEY REFERENCES tenants (id),
    id TEXT NOT NULL,
    -- When it last wrote; NULL once it has failed, and its users are being removed.
    alive_at BIGINT
);
CREATE INDEX users_by_import ON users (tenant_id, import_id, id) WHERE import_id IS NOT NULL;

-- Users are read from here, never from the table.
CREATE VIEW visible_users AS SELECT * FROM users WHERE NOT EXISTS
    (SELECT 1 FROM imports WHERE imports.tenant_id = users.tenant_id AND imports.id = users.import_id);

CREATE TABLE clients (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    id TEXT NOT NULL,
    metadata TEXT NOT NULL,
    sealed_secrets BYTEA NOT NULL,
    sector TEXT NOT NULL,
    -- The algorithms that it needs keys for, separated by spaces.
    key_algs TEXT NOT NULL,
    origin TEXT NOT NULL,
    disabled_at BIGINT,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, id),
    FOREIGN KEY (tenant_id, provider_id) REFERENCES providers (tenant_id, id)
);
CREATE INDEX clients_by_origin ON clients (tenant_id, provider_id, origin, key_algs);

CREATE TABLE provider_keys (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    kid TEXT NOT NULL,
    -- A signature algorithm, or the kind of decryption.
    purpose TEXT NOT NULL,
    role TEXT NOT NULL,
    public_jwk TEXT NOT NULL,
    -- NULL once discarded. The public half stays a while, unpublished, to verify old ID tokens given as hints.
    sealed_private BYTEA,
    -- The longest token lifetime that was configured at any time while it could sign.
    longest_token BIGINT NOT NULL,
    activates_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    revoked_at BIGINT,
    PRIMARY KEY (tenant_id, provider_id, kid),
    FOREIGN KEY (tenant_id, provider_id) REFERENCES providers (tenant_id, id)
);

CREATE TABLE sessions (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    id TEXT NOT NULL,
    digest BYTEA NOT NULL,
    user_id TEXT NOT NULL,
    methods TEXT NOT NULL,
    -- JSON: the upstream that it came through, or null.
    via TEXT NOT NULL,
    browser TEXT NOT NULL DEFAULT '',
    address TEXT NOT NULL DEFAULT '',
    authenticated_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, id),
    UNIQUE (tenant_id, provider_id, digest),
    FOREIGN KEY (tenant_id, provider_id) REFERENCES providers (tenant_id, id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);
CREATE INDEX sessions_by_user ON sessions (tenant_id, user_id);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

-- The clients that got tokens in a session and want to hear of its end.
CREATE TABLE session_clients (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    session_id TEXT NOT NULL,
    client_id TEXT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, session_id, client_id),
    FOREIGN KEY (tenant_id, provider_id, session_id) REFERENCES sessions (tenant_id, provider_id, id) ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, provider_id, client_id) REFERENCES clients (tenant_id, provider_id, id) ON DELETE CASCADE
);

-- Back-channel logouts still to be delivered. They outlive their session and their user.
CREATE TABLE logout_notices (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    session_id TEXT NOT NULL,
    client_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    attempts BIGINT NOT NULL,
    due_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, session_id, client_id),
    FOREIGN KEY (tenant_id, provider_id, client_id) REFERENCES clients (tenant_id, provider_id, id) ON DELETE CASCADE
);
CREATE INDEX logout_notices_by_due ON logout_notices (due_at);

CREATE TABLE consents (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    client_id TEXT NOT NULL,
    scope TEXT NOT NULL,
    granted_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, user_id, provider_id, client_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, provider_id, client_id) REFERENCES clients (tenant_id, provider_id, id) ON DELETE CASCADE
);
CREATE INDEX consents_by_client ON consents (tenant_id, provider_id, client_id);

CREATE TABLE grants (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    id TEXT NOT NULL,
    client_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    session_id TEXT NOT NULL,
    -- 1 if it outlives the session.
    offline BIGINT NOT NULL,
    scope TEXT NOT NULL,
    terms TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    -- When the last token that it can still yield expires.
    expires_at BIGINT NOT NULL,
    revoked_at BIGINT,
    PRIMARY KEY (tenant_id, provider_id, id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, provider_id, client_id) REFERENCES clients (tenant_id, provider_id, id) ON DELETE CASCADE
);
CREATE INDEX grants_by_user ON grants (tenant_id, user_id, session_id);
CREATE INDEX grants_by_client ON grants (tenant_id, provider_id, client_id);
CREATE INDEX grants_by_expiry ON grants (expires_at);

CREATE TABLE refresh_tokens (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    digest BYTEA NOT NULL,
    grant_id TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    spent_at BIGINT,
    PRIMARY KEY (tenant_id, provider_id, digest),
    FOREIGN KEY (tenant_id, provider_id, grant_id) REFERENCES grants (tenant_id, provider_id, id) ON DELETE CASCADE
);
CREATE INDEX refresh_tokens_by_grant ON refresh_tokens (tenant_id, provider_id, grant_id);
CREATE INDEX refresh_tokens_by_expiry ON refresh_tokens (expires_at);

-- Opaque access tokens only; a JWT is not stored.
CREATE TABLE access_tokens (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    digest BYTEA NOT NULL,
    client_id TEXT NOT NULL,
    grant_id TEXT,
    claims TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, digest),
    FOREIGN KEY (tenant_id, provider_id, client_id) REFERENCES clients (tenant_id, provider_id, id) ON DELETE CASCADE
);
CREATE INDEX access_tokens_by_expiry ON access_tokens (expires_at);

-- JWT access tokens that were revoked one by one, until they would have expired.
CREATE TABLE revoked_tokens (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    jti TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, jti),
    FOREIGN KEY (tenant_id, provider_id) REFERENCES providers (tenant_id, id)
);
CREATE INDEX revoked_tokens_by_expiry ON revoked_tokens (expires_at);

-- Short-lived values that work once: codes and unfinished sign-ins.
CREATE TABLE tickets (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    digest BYTEA NOT NULL,
    payload TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    spent_at BIGINT,
    PRIMARY KEY (tenant_id, provider_id, kind, digest),
    FOREIGN KEY (tenant_id, provider_id) REFERENCES providers (tenant_id, id)
);
CREATE INDEX tickets_by_expiry ON tickets (expires_at);
CREATE INDEX tickets_unspent ON tickets (tenant_id, kind, expires_at) WHERE spent_at IS NULL;

-- Identifiers that must not be accepted again, such as the jti of a client's assertion.
CREATE TABLE spent_ids (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    -- Of the purpose, the sender and the identifier.
    digest BYTEA NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, digest),
    FOREIGN KEY (tenant_id, provider_id) REFERENCES providers (tenant_id, id)
);
CREATE INDEX spent_ids_by_expiry ON spent_ids (expires_at);

CREATE TABLE totp_secrets (
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    sealed_secret BYTEA NOT NULL,
    -- The time step of the last code that was accepted. Only later ones are.
    last_step BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, user_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);

CREATE TABLE passkeys (
    tenant_id TEXT NOT NULL,
    -- The credential's id, in base64url.
    id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    -- The host name that it works on.
    host TEXT NOT NULL,
    name TEXT NOT NULL,
    user_handle BYTEA NOT NULL,
    public_key BYTEA NOT NULL,
    -- Its signature counter and flags.
    state BYTEA NOT NULL,
    created_at BIGINT NOT NULL,
    used_at BIGINT,
    PRIMARY KEY (tenant_id, id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);
CREATE INDEX passkeys_by_user ON passkeys (tenant_id, user_id);

CREATE TABLE recovery_codes (
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    digest BYTEA NOT NULL,
    PRIMARY KEY (tenant_id, user_id, digest),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);

-- Wrong one-time codes since the last right one. Six digits are too few to count per process.
CREATE TABLE code_failures (
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    failures BIGINT NOT NULL,
    failed_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, user_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);

-- Mail still to be sent. It holds no link: each is made as its message leaves.
CREATE TABLE outgoing_mail (
    tenant_id TEXT NOT NULL,
    provider_id TEXT NOT NULL,
    id TEXT NOT NULL,
    sealed_mail BYTEA NOT NULL,
    attempts BIGINT NOT NULL,
    due_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, provider_id, id),
    FOREIGN KEY (tenant_id, provider_id) REFERENCES providers (tenant_id, id)
);
CREATE INDEX outgoing_mail_by_due ON outgoing_mail (due_at);
