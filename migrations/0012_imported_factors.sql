-- 1 if an import brought it. The sealed value is then a list of secrets, each with its parameters.
ALTER TABLE totp_secrets ADD COLUMN imported BIGINT NOT NULL DEFAULT 0;

-- 'enrolled' here, 'imported', or 'imported_second_factor', which never signs in by itself.
ALTER TABLE passkeys ADD COLUMN kind TEXT NOT NULL DEFAULT 'enrolled';
