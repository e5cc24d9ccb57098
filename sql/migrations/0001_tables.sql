-- Ids and data are bytes: the text collations ignore letter case and trailing spaces. Times are UTC.
-- Every statement of a migration must be safe to run again, because DDL cannot be rolled back after an interruption.

-- The first two columns are public. Each is a byte wider than allowed, so that the trigger sees and refuses a value that
-- a lenient sql_mode would cut to fit.
CREATE TABLE IF NOT EXISTS conversations (
    id VARBINARY(129) NOT NULL PRIMARY KEY,
    org_id VARBINARY(256) NOT NULL,
    log_id BIGINT UNSIGNED NOT NULL AUTO_INCREMENT UNIQUE COMMENT 'Never used twice, though an id may be',
    epoch BIGINT UNSIGNED NOT NULL DEFAULT 0 COMMENT 'Counts transfers',
    head BIGINT UNSIGNED NOT NULL DEFAULT 0 COMMENT 'The last seq; given out under the lock of this row',
    pruned BIGINT UNSIGNED NOT NULL DEFAULT 0 COMMENT 'Events up to this seq are gone'
) ENGINE = InnoDB;

-- One of the two data columns is set. A reader takes many rows without the large one, and so bounds its memory.
CREATE TABLE IF NOT EXISTS events (
    log_id BIGINT UNSIGNED NOT NULL,
    seq BIGINT UNSIGNED NOT NULL,
    created_at DATETIME(3) NOT NULL,
    type VARBINARY(128) NOT NULL,
    run_id VARBINARY(128),
    input_id VARBINARY(128),
    size INT UNSIGNED NOT NULL DEFAULT 0 COMMENT 'Of the data',
    data VARBINARY(2048),
    large_data LONGBLOB,
    PRIMARY KEY (log_id, seq)
) ENGINE = InnoDB;

-- The foreign keys also forbid TRUNCATE on conversations, which would hand out old log ids again.
CREATE TABLE IF NOT EXISTS runs (
    log_id BIGINT UNSIGNED NOT NULL,
    run_id VARBINARY(128) NOT NULL,
    runner VARBINARY(128) NOT NULL,
    status ENUM ('open', 'completed', 'cancelled', 'failed', 'lost') NOT NULL DEFAULT 'open',
    first_seq BIGINT UNSIGNED NOT NULL,
    last_seq BIGINT UNSIGNED,
    last_n BIGINT UNSIGNED NOT NULL,
    timeout_us BIGINT UNSIGNED,
    touched_at DATETIME(3) NOT NULL,
    check_at DATETIME(3) COMMENT 'The run cannot be lost before this; publishing leaves it, and its indexes, alone',
    reprieves TINYINT UNSIGNED NOT NULL DEFAULT 0 COMMENT 'How often a pause has excused its present silence',
    PRIMARY KEY (log_id, run_id),
    KEY by_status (log_id, status),
    KEY due (check_at),
    KEY timed (runner, check_at),
    FOREIGN KEY (log_id) REFERENCES conversations (log_id) ON DELETE CASCADE
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS inputs (
    log_id BIGINT UNSIGNED NOT NULL,
    input_id VARBINARY(128) NOT NULL,
    run_id VARBINARY(128) NOT NULL,
    seq BIGINT UNSIGNED NOT NULL,
    status ENUM ('open', 'answered', 'closed') NOT NULL DEFAULT 'open',
    expires_at DATETIME(3) COMMENT 'Only while it is open',
    PRIMARY KEY (log_id, input_id),
    KEY by_status (log_id, status),
    KEY due (expires_at),
    FOREIGN KEY (log_id) REFERENCES conversations (log_id) ON DELETE CASCADE
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS outbox (
    id BIGINT UNSIGNED NOT NULL AUTO_INCREMENT PRIMARY KEY,
    log_id BIGINT UNSIGNED NOT NULL,
    conversation_id VARBINARY(128) NOT NULL,
    run_id VARBINARY(128) NOT NULL,
    runner VARBINARY(128) NOT NULL,
    type ENUM ('cancel', 'input_response', 'input_timeout') NOT NULL,
    input_id VARBINARY(128),
    value LONGBLOB,
    client_id VARBINARY(128) COMMENT 'The id that the viewer gave',
    user_id VARBINARY(255),
    org_id VARBINARY(255) NOT NULL,
    state ENUM ('queued', 'done', 'parked') NOT NULL DEFAULT 'queued',
    attempts INT UNSIGNED NOT NULL DEFAULT 0,
    created_at DATETIME(3) NOT NULL,
    leased_until DATETIME(3) NOT NULL DEFAULT '2000-01-01',
    settled_at DATETIME(3),
    UNIQUE KEY once (log_id, client_id),
    KEY by_runner (state, runner),
    KEY by_run (log_id, run_id, state),
    FOREIGN KEY (log_id) REFERENCES conversations (log_id) ON DELETE CASCADE
) ENGINE = InnoDB;

-- A claim writes its runner's row, which both shows life and puts the claims of one runner in a line.
CREATE TABLE IF NOT EXISTS runners (
    name VARBINARY(128) NOT NULL PRIMARY KEY,
    claims BIGINT UNSIGNED NOT NULL DEFAULT 0,
    seen_at DATETIME(3) NOT NULL
) ENGINE = InnoDB;

-- When the timeouts were last applied, and the last long pause in that. Kept only while a timed run is open.
CREATE TABLE IF NOT EXISTS timekeeper (
    id TINYINT NOT NULL PRIMARY KEY CHECK (id = 1),
    checked_at DATETIME(3) NOT NULL DEFAULT '2000-01-01',
    paused_at DATETIME(3) NOT NULL DEFAULT '2000-01-01',
    resumed_at DATETIME(3) NOT NULL DEFAULT '2000-01-01'
) ENGINE = InnoDB;

INSERT IGNORE INTO timekeeper (id) VALUES (1);

-- Hints of what has changed, so that a server polls one table. Writers keep it short. Nothing depends on it but speed.
CREATE TABLE IF NOT EXISTS feed (
    id BIGINT UNSIGNED NOT NULL AUTO_INCREMENT PRIMARY KEY,
    logs MEDIUMBLOB COMMENT 'LOG_ID or LOG_ID:HEAD, with commas between',
    runner INT UNSIGNED COMMENT 'CRC32 of a runner that has a command to claim'
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS revocations (
    kind ENUM ('jti', 'sub', 'org_id') NOT NULL,
    subject VARBINARY(255) NOT NULL,
    revoked_at DECIMAL(17, 6) NOT NULL COMMENT 'Seconds since 1970, like iat',
    revision BIGINT UNSIGNED NOT NULL UNIQUE COMMENT 'In commit order, so a reader that follows it misses none',
    PRIMARY KEY (subject, kind)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS revocation_counter (
    id TINYINT NOT NULL PRIMARY KEY CHECK (id = 1),
    revision BIGINT UNSIGNED NOT NULL
) ENGINE = InnoDB;

INSERT IGNORE INTO revocation_counter VALUES (1, 0);

-- The limits that hold in SQL. An operator may UPDATE them.
CREATE TABLE IF NOT EXISTS options (
    id TINYINT NOT NULL PRIMARY KEY CHECK (id = 1),
    max_event INT UNSIGNED NOT NULL DEFAULT 4194304,
    max_attempts INT UNSIGNED NOT NULL DEFAULT 5 CHECK (max_attempts > 0)
) ENGINE = InnoDB;

INSERT IGNORE INTO options (id) VALUES (1);
