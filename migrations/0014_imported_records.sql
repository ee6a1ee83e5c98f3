-- What came from a Keycloak realm, so that a later import of it changes that and nothing else.
CREATE TABLE imported_records (
    tenant_id TEXT NOT NULL REFERENCES tenants (id),
    -- Empty for users, groups and roles, which belong to the tenant.
    provider_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    realm TEXT NOT NULL,
    -- What the realm knows it by, where that is not the id.
    source TEXT NOT NULL,
    -- JSON: a keyed digest of each member as the realm last had it. NULL once the record was deleted here.
    fingerprints TEXT,
    PRIMARY KEY (tenant_id, provider_id, kind, id)
);
