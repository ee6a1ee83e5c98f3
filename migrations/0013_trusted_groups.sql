-- 0 where only an upstream's claim names the group, which then gives neither its roles nor its ancestors.
ALTER TABLE user_groups ADD COLUMN is_trusted BIGINT NOT NULL DEFAULT 1;
UPDATE user_groups SET is_trusted = 0 WHERE EXISTS
    (SELECT 1 FROM users u WHERE u.tenant_id = user_groups.tenant_id AND u.id = user_groups.user_id
                                 AND u.origin = 'federated');
