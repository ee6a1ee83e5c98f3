-- Rises with every change to the tenant's groups or roles, so that nodes read them again only then.
ALTER TABLE tenants ADD COLUMN hierarchy_revision BIGINT NOT NULL DEFAULT 0;

-- Who is in a group stays with each user, and in user_groups.
CREATE TABLE tenant_groups (
    tenant_id TEXT NOT NULL REFERENCES tenants (id),
    name TEXT NOT NULL,
    -- JSON: all but the name. '{}' for a group that is only a name.
    definition TEXT NOT NULL,
    origin TEXT NOT NULL,
    PRIMARY KEY (tenant_id, name)
);
INSERT INTO tenant_groups (tenant_id, name, definition, origin)
    SELECT DISTINCT g.tenant_id, g.name, '{}', 'added' FROM user_groups g
    JOIN visible_users u ON u.tenant_id = g.tenant_id AND u.id = g.user_id;

CREATE TABLE tenant_roles (
    tenant_id TEXT NOT NULL REFERENCES tenants (id),
    -- NAME for a role of the tenant, NAME@CLIENT for one of a client.
    id TEXT NOT NULL,
    definition TEXT NOT NULL,
    origin TEXT NOT NULL,
    PRIMARY KEY (tenant_id, id)
);

-- JSON: the user's roles, and the groups that the claim `groups` does not hold.
ALTER TABLE users ADD COLUMN assignments TEXT NOT NULL DEFAULT '{}';

-- PostgreSQL fixes the columns of a view when it is made.
DROP VIEW visible_users;
CREATE VIEW visible_users AS SELECT * FROM users WHERE NOT EXISTS
    (SELECT 1 FROM imports WHERE imports.tenant_id = users.tenant_id AND imports.id = users.import_id);

-- The roles in `assignments` again, so that a role's holders can be found.
CREATE TABLE user_roles (
    tenant_id TEXT NOT NULL,
    role_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    PRIMARY KEY (tenant_id, role_id, user_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users (tenant_id, id) ON DELETE CASCADE
);
CREATE INDEX user_roles_by_user ON user_roles (tenant_id, user_id);
