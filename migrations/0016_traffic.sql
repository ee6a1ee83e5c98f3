-- The gateways' traffic. It belongs to the whole server, and so to no tenant.

-- One row for each run of a gateway.
CREATE TABLE traffic_nodes (
    id TEXT NOT NULL PRIMARY KEY,
    name TEXT NOT NULL,
    -- The number of its last batch, so that one which is sent again is not added again.
    batch BIGINT NOT NULL,
    reported_at BIGINT NOT NULL,
    has_stopped BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);

-- The sums of all nodes.
CREATE TABLE traffic_counts (
    -- In seconds: a minute or an hour.
    span BIGINT NOT NULL,
    -- What `name` is: an outcome, a caller, an endpoint and so on.
    kind TEXT NOT NULL,
    starts_at BIGINT NOT NULL,
    api TEXT NOT NULL,
    name TEXT NOT NULL,
    admitted BIGINT NOT NULL,
    refused BIGINT NOT NULL,
    failed BIGINT NOT NULL,
    other BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (span, kind, starts_at, api, name)
);
CREATE INDEX traffic_counts_by_expiry ON traffic_counts (expires_at);

-- The last reading of a caller's quota. No request is decided by it.
CREATE TABLE traffic_quotas (
    counter TEXT NOT NULL,
    api TEXT NOT NULL,
    used BIGINT NOT NULL,
    quota BIGINT NOT NULL,
    read_at BIGINT NOT NULL,
    -- The public id, if the caller came with an API key.
    key_id TEXT,
    record TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    PRIMARY KEY (counter, api)
);
CREATE INDEX traffic_quotas_by_expiry ON traffic_quotas (expires_at);

CREATE TABLE traffic_refusals (
    number BIGINT NOT NULL PRIMARY KEY,
    request_id TEXT NOT NULL,
    at BIGINT NOT NULL,
    api TEXT NOT NULL,
    is_tracked BIGINT NOT NULL,
    record TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX traffic_refusals_by_request ON traffic_refusals (request_id);
CREATE INDEX traffic_refusals_by_time ON traffic_refusals (at, number);
CREATE INDEX traffic_refusals_by_expiry ON traffic_refusals (expires_at);

-- Numbers the refusals of all nodes, so that only the latest are kept.
CREATE TABLE traffic_counter (refusals BIGINT NOT NULL);
INSERT INTO traffic_counter (refusals) VALUES (0);
