-- Every statement must be safe to run again. None rewrites an event.

-- First, the callers of version 1 are stopped, so that none runs a mixture of old and new procedures. A runner in SQL is made to
-- wait, and all others are refused. transactions.sql and runner_calls.sql put the real procedures back.

-- Waits until it is dropped. A transaction may hold locks that the migration needs, and a server, which sets
-- query_prealloc_size, would not wait for the reply.
CREATE OR REPLACE PROCEDURE migration_wait()
BEGIN
    DECLARE v_rounds INT DEFAULT 0;

    WHILE EXISTS (SELECT 1 FROM information_schema.routines WHERE routine_schema = DATABASE() AND routine_name = 'migration_wait') DO
        IF @@in_transaction OR @@query_prealloc_size = 131072 OR v_rounds = 3000 THEN
            SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'unavailable: a migration is running, or was interrupted and must be run again';
        END IF;
        DO SLEEP(0.2);
        SET v_rounds = v_rounds + 1;
    END WHILE;
END;

CREATE OR REPLACE PROCEDURE command_claim(p_runner LONGBLOB, p_max BIGINT, p_lease DOUBLE)
SELECT 0 AS command_id, '' AS conversation_id, '' AS run_id, '' AS type, '' AS input_id, '' AS value, '' AS user_id,
       '' AS org_id, 0 AS attempt FROM DUAL WHERE FALSE;

-- For runners to act on the commands that they have just claimed, which they may do in a transaction.
DO SLEEP(0.5 * EXISTS (SELECT 1 FROM conversations));

-- A statement keeps each routine that it has loaded, so these load no other until the wait is over. Error 1305 says that it
-- is over already.
CREATE OR REPLACE PROCEDURE event_append(p_conversation_id LONGBLOB, p_run_id LONGBLOB, p_type LONGBLOB,
                                         p_data LONGBLOB, p_n BIGINT, p_input_id LONGBLOB, p_runner LONGBLOB,
                                         p_timeout DOUBLE)
BEGIN
    BEGIN
        DECLARE EXIT HANDLER FOR 1305 BEGIN END;
        CALL migration_wait();
    END;
    CALL event_append_with(p_conversation_id, p_run_id, p_type, p_data, p_n, p_input_id, p_runner, p_timeout, NULL);
END;

CREATE OR REPLACE PROCEDURE command_ack(p_command_id BIGINT)
BEGIN
    BEGIN
        DECLARE EXIT HANDLER FOR 1305 BEGIN END;
        CALL migration_wait();
    END;
    CALL command_ack_as(p_command_id, NULL);
END;

-- For the calls that began before this to end.
DO SLEEP(0.5 * EXISTS (SELECT 1 FROM conversations));

-- Every procedure that writes begins with it. So the timeouts stop too, and take the migration for an outage.
CREATE OR REPLACE PROCEDURE tx_begin(INOUT tx INT)
SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'unavailable: a migration is running, or was interrupted and must be run again';

-- A log's head is now the end of its last row. An edge of version 1 reads `head` after every event and with every owner, so
-- without it, it serves nothing. That must come before whatever it would misread. It also waits for the open transactions.
ALTER TABLE conversations DROP COLUMN IF EXISTS head;

-- A server of version 1 calls itself ready for as long as it can read the feed.
BEGIN NOT ATOMIC
    -- A new database has no such right, and perhaps no such role.
    DECLARE CONTINUE HANDLER FOR 1133, 1141, 1147 BEGIN END;
    EXECUTE IMMEDIATE CONCAT('REVOKE SELECT (id) ON feed FROM `', REPLACE(DATABASE(), '`', '``'), '_edge`');
END;
ALTER TABLE feed CHANGE COLUMN IF EXISTS id number BIGINT UNSIGNED NOT NULL AUTO_INCREMENT;

-- Subscribers know a log by a hash of its log_id and this secret. sql/restore.sql fills the row.
CREATE TABLE IF NOT EXISTS log_key (
    id TINYINT NOT NULL PRIMARY KEY CHECK (id = 1),
    secret BINARY(16) NOT NULL,
    marker_created_at DATETIME COMMENT 'When restore_marker was created, as of the last migration'
) ENGINE = InnoDB;

-- Never called, and never replaced. Loading a dump creates it anew, which is how sql/restore.sql notices a restore.
CREATE FUNCTION IF NOT EXISTS restore_marker() RETURNS BOOL DETERMINISTIC RETURN TRUE;

ALTER TABLE options ADD COLUMN IF NOT EXISTS force_after DOUBLE NOT NULL DEFAULT 30 CHECK (force_after >= 0);

ALTER TABLE outbox ADD COLUMN IF NOT EXISTS forced BOOL NOT NULL DEFAULT FALSE,
    ADD COLUMN IF NOT EXISTS is_secret BOOL NOT NULL DEFAULT FALSE COMMENT 'Its value is in secrets, until that is erased',
    ADD COLUMN IF NOT EXISTS is_message BOOL NOT NULL DEFAULT FALSE COMMENT 'It answers a repeating question',
    ADD COLUMN IF NOT EXISTS overtakes BOOL NOT NULL DEFAULT FALSE COMMENT 'A cancel that came while messages waited',
    MODIFY state ENUM ('queued', 'done', 'parked', 'unread') NOT NULL DEFAULT 'queued';

-- Apart from outbox, which the platform may read.
CREATE TABLE IF NOT EXISTS secrets (
    command_id BIGINT UNSIGNED NOT NULL PRIMARY KEY,
    value LONGBLOB NOT NULL,
    FOREIGN KEY (command_id) REFERENCES outbox (id) ON DELETE CASCADE
) ENGINE = InnoDB;

-- The last entry of a run is a cancel that overtakes, or else has the run's latest lease. So a claim steps from run to
-- run without reading their queues.
ALTER TABLE outbox ADD KEY IF NOT EXISTS by_queue (state, runner, log_id, run_id, overtakes, leased_until);

ALTER TABLE runs ADD COLUMN IF NOT EXISTS cancel_requested_at DATETIME(3) COMMENT 'Of its first cancel';

-- No join with a derived table, which Galera refuses if its write sets have a limit.
UPDATE runs r
SET cancel_requested_at = (SELECT MIN(created_at) FROM outbox o FORCE INDEX (by_run)
                           WHERE o.log_id = r.log_id AND o.run_id = r.run_id AND o.type = 'cancel')
WHERE status = 'open';

-- These give the open runs and questions in order, a page at a time.
ALTER TABLE runs DROP KEY IF EXISTS by_status, ADD KEY by_status (log_id, status, first_seq);
ALTER TABLE inputs DROP KEY IF EXISTS by_status, ADD KEY by_status (log_id, status, seq);

-- This gives all runs in order, from the newest.
ALTER TABLE runs ADD KEY IF NOT EXISTS by_start (log_id, first_seq);

ALTER TABLE inputs ADD KEY IF NOT EXISTS by_run (log_id, run_id, status);

-- Where a runner's last claim stopped among its runs, if there were more than it looked at.
ALTER TABLE runners ADD COLUMN IF NOT EXISTS last_log_id BIGINT UNSIGNED,
    ADD COLUMN IF NOT EXISTS last_run_id VARBINARY(128);

-- A row holds consecutive events of one type and run, from `seq` on. If there are several, a newline separates their data.
ALTER TABLE events ADD COLUMN IF NOT EXISTS count TINYINT UNSIGNED NOT NULL DEFAULT 1 COMMENT 'Of its events: 1 to 64',
    ADD COLUMN IF NOT EXISTS run_n BIGINT UNSIGNED COMMENT 'If set, its run was open after this row, and had this last n',
    ADD COLUMN IF NOT EXISTS fields BLOB COMMENT 'A JSON object, whose members the event has too';

ALTER TABLE conversations
    ADD COLUMN IF NOT EXISTS updated_at DATETIME(6) NOT NULL DEFAULT '2000-01-01' COMMENT 'Its latest activity',
    ADD COLUMN IF NOT EXISTS checks_runs BOOL NOT NULL DEFAULT FALSE COMMENT 'A run may change without an event';

-- `title` is a byte wider than allowed, as `id` is. What a lenient sql_mode puts in place of NULL is the first value of an
-- ENUM, so that one gives the least.
ALTER TABLE conversations ADD COLUMN IF NOT EXISTS title VARBINARY(1025),
    ADD COLUMN IF NOT EXISTS org_access ENUM ('none', 'watch', 'steer') CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci
        NOT NULL DEFAULT 'steer' COMMENT 'What every user of the organization may do',
    ADD COLUMN IF NOT EXISTS access_revision BIGINT UNSIGNED NOT NULL DEFAULT 0
        COMMENT 'Counts the changes that can take access away';

-- The first three columns are public.
CREATE TABLE IF NOT EXISTS members (
    conversation_id VARBINARY(129) NOT NULL,
    user_id VARBINARY(256) NOT NULL,
    access ENUM ('watch', 'steer') NOT NULL,
    org_id VARBINARY(256) NOT NULL DEFAULT '' COMMENT 'The owner when the member was added; under another, the row is void',
    PRIMARY KEY (conversation_id, user_id),
    KEY by_user (org_id, user_id),
    FOREIGN KEY (conversation_id) REFERENCES conversations (id) ON DELETE CASCADE
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;

-- Stays empty. Its foreign key forbids TRUNCATE on members, which fires no trigger, so that edges would not notice it.
CREATE TABLE IF NOT EXISTS members_guard (
    conversation_id VARBINARY(129) NOT NULL PRIMARY KEY,
    FOREIGN KEY (conversation_id) REFERENCES members (conversation_id)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;

ALTER TABLE revocations
    ADD COLUMN IF NOT EXISTS org_id VARBINARY(255) NOT NULL DEFAULT '' COMMENT 'For a sub: its one organization, or all',
    DROP PRIMARY KEY, ADD PRIMARY KEY (subject, kind, org_id);

ALTER TABLE inputs ADD COLUMN IF NOT EXISTS created_at DATETIME(3) NOT NULL DEFAULT '2000-01-01',
    ADD COLUMN IF NOT EXISTS addressees BLOB COMMENT 'Who may answer: a JSON array, each id as JSON_QUOTE writes it',
    ADD COLUMN IF NOT EXISTS secret BOOL NOT NULL DEFAULT FALSE,
    ADD COLUMN IF NOT EXISTS repeats BOOL NOT NULL DEFAULT FALSE,
    ADD COLUMN IF NOT EXISTS form MEDIUMBLOB COMMENT 'The rules that schema_read made of its schema',
    MODIFY status ENUM ('open', 'answered', 'closed', 'withdrawn') NOT NULL DEFAULT 'open';

UPDATE inputs i STRAIGHT_JOIN events e ON e.log_id = i.log_id AND e.seq = i.seq
SET i.created_at = e.created_at WHERE i.status = 'open';

ALTER TABLE runs ADD COLUMN IF NOT EXISTS waiting_messages INT UNSIGNED NOT NULL DEFAULT 0 COMMENT 'Not yet acknowledged',
    ADD COLUMN IF NOT EXISTS suspended BOOL NOT NULL DEFAULT FALSE,
    ADD COLUMN IF NOT EXISTS pool VARBINARY(128) COMMENT 'Of its last suspension, like the next two; NULL if it has had none',
    ADD COLUMN IF NOT EXISTS suspended_by VARBINARY(128),
    ADD COLUMN IF NOT EXISTS saved_state LONGBLOB COMMENT 'Only while it is open';

ALTER TABLE options ADD COLUMN IF NOT EXISTS max_messages INT UNSIGNED NOT NULL DEFAULT 1000,
    ADD COLUMN IF NOT EXISTS resume_timeout DOUBLE NOT NULL DEFAULT 60 CHECK (resume_timeout BETWEEN 0.001 AND 31536000);

-- For the lists. One index serves both of a user's, because each that has updated_at adds to the cost of events.
ALTER TABLE conversations
    ADD COLUMN IF NOT EXISTS awaits_anyone BOOL NOT NULL DEFAULT FALSE COMMENT 'It has a row for anyone in awaited_answers',
    ADD KEY IF NOT EXISTS by_activity (org_id, org_access, awaits_anyone, updated_at, id),
    ADD KEY IF NOT EXISTS by_org (org_id, id);

ALTER TABLE inputs ADD COLUMN IF NOT EXISTS org_id VARBINARY(256) NOT NULL DEFAULT '' COMMENT 'Kept current while it is open',
    ADD KEY IF NOT EXISTS by_age (status, created_at, log_id, seq),
    ADD KEY IF NOT EXISTS by_org (status, org_id, created_at, log_id, seq);

-- See sql/procedures/waiting.sql.
CREATE TABLE IF NOT EXISTS awaited_answers (
    log_id BIGINT UNSIGNED NOT NULL,
    user_id VARBINARY(255) NOT NULL COMMENT 'Empty for anyone',
    input_id VARBINARY(128) NOT NULL,
    org_id VARBINARY(256) NOT NULL,
    PRIMARY KEY (log_id, user_id, input_id),
    KEY by_input (log_id, input_id),
    KEY by_user (org_id, user_id),
    FOREIGN KEY (log_id) REFERENCES conversations (log_id) ON DELETE CASCADE
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;

-- Logs that have rows but no conversation: see sql/procedures/import.sql and erase.sql.
CREATE TABLE IF NOT EXISTS detached_logs (
    log_id BIGINT UNSIGNED NOT NULL PRIMARY KEY,
    conversation_id VARBINARY(128) NOT NULL,
    org_id VARBINARY(255) NOT NULL,
    state ENUM ('importing', 'erasing') NOT NULL,
    touched_at DATETIME(3) NOT NULL,
    removed_to BIGINT UNSIGNED NOT NULL DEFAULT 0 COMMENT 'Rows of events up to this seq are gone',
    KEY by_conversation (conversation_id)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;

-- Version 1 gave these the server's default collation. Only the ENUM columns are text, so events is not rewritten.
ALTER TABLE runs CONVERT TO CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE inputs CONVERT TO CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE outbox CONVERT TO CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE revocations CONVERT TO CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE conversations DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE events DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE runners DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE timekeeper DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE feed DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE revocation_counter DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE options DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;
ALTER TABLE schema_migrations DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci;

DROP PROCEDURE IF EXISTS run_continue;
