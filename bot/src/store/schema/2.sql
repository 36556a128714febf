-- What signed events said, for as long as the API may lag behind them.
CREATE TABLE announcements (
    repository BIGINT NOT NULL,
    topic TEXT NOT NULL,
    subject TEXT NOT NULL,
    precedence BIGINT NOT NULL,
    said TEXT NOT NULL,
    heard BIGINT NOT NULL,
    PRIMARY KEY (repository, topic, subject)
);

-- The check runs that the validators of each base name.
CREATE TABLE watched_checks (
    repository BIGINT NOT NULL,
    name TEXT NOT NULL,
    base TEXT NOT NULL,
    PRIMARY KEY (repository, name, base)
);

CREATE TABLE repositories (
    id BIGINT PRIMARY KEY,
    has_protocol BIGINT NOT NULL DEFAULT 0,
    -- Its `pushed_at` when the sweep found no protocol.
    passed_over_as TEXT NOT NULL DEFAULT ''
);

INSERT INTO repositories (id, has_protocol) SELECT DISTINCT repository, 1 FROM pulls WHERE outcome <> '';

-- A digest of the watched check runs, as the last evaluation saw them.
ALTER TABLE pulls ADD COLUMN evidence TEXT NOT NULL DEFAULT '';
