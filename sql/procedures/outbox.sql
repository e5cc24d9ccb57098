-- The runner's side of the outbox, and the operator's.

-- A command may be offered when no command of its run is leased.
CREATE OR REPLACE ALGORITHM = MERGE VIEW outbox_offers AS
SELECT o.id, o.runner, o.attempts
FROM outbox o FORCE INDEX (by_runner)
WHERE o.state = 'queued' AND o.leased_until <= UTC_TIMESTAMP(3)
    AND (SELECT MAX(other.leased_until) FROM outbox other FORCE INDEX (by_run)
         WHERE other.log_id = o.log_id AND other.run_id = o.run_id AND other.state = 'queued') <= UTC_TIMESTAMP(3);

-- What command_claim has handed out, for a runner that is itself SQL and so cannot read a procedure's rows.
CREATE OR REPLACE ALGORITHM = MERGE VIEW outbox_leased AS
SELECT id AS command_id, runner, conversation_id, run_id, type, input_id, value, user_id, org_id, attempts AS attempt
FROM outbox WHERE state = 'queued' AND leased_until > UTC_TIMESTAMP(3);

-- Numbers alone, so that an edge may read them for its metrics.
CREATE OR REPLACE VIEW outbox_status AS
SELECT COALESCE(SUM(state = 'queued'), 0) AS queued, COALESCE(SUM(state = 'parked'), 0) AS parked,
       COALESCE(TIMESTAMPDIFF(MICROSECOND, MIN(IF(state = 'queued', created_at, NULL)), UTC_TIMESTAMP(3)), 0) / 1000000
           AS oldest_age
FROM outbox FORCE INDEX (by_runner) WHERE state IN ('queued', 'parked');

-- Runners whose life a timed run depends on, and who have not shown it lately. Others need no write for an empty claim.
CREATE OR REPLACE ALGORITHM = MERGE VIEW runners_due AS
SELECT r.runner FROM runs r FORCE INDEX (timed) LEFT JOIN runners ON runners.name = r.runner
WHERE r.check_at IS NOT NULL
    AND (runners.seen_at IS NULL OR runners.seen_at < UTC_TIMESTAMP(3) - INTERVAL 250000 MICROSECOND);

CREATE OR REPLACE PROCEDURE runner_touch(p_runner VARBINARY(128))
INSERT INTO runners (name, seen_at) VALUES (p_runner, UTC_TIMESTAMP(3))
ON DUPLICATE KEY UPDATE claims = claims + 1, seen_at = UTC_TIMESTAMP(3);

-- p_ids gets the ids of the leased commands, each after a comma.
CREATE OR REPLACE PROCEDURE outbox_lease(p_runner VARBINARY(128), p_max INT, p_lease DOUBLE, OUT p_ids TEXT)
work: BEGIN
    DECLARE v_max_attempts INT UNSIGNED;
    DECLARE v_parked BOOL;

    SELECT max_attempts, '' INTO v_max_attempts, p_ids FROM options;
    REPEAT
        SET v_parked = FALSE;
        FOR offer IN (SELECT id, attempts FROM outbox_offers WHERE runner = p_runner ORDER BY id LIMIT p_max) DO
            IF offer.attempts >= v_max_attempts THEN
                UPDATE outbox SET state = 'parked' WHERE id = offer.id AND state = 'queued' AND attempts = offer.attempts;
                SET v_parked = ROW_COUNT() > 0;
            ELSE
                UPDATE outbox SET attempts = attempts + 1,
                    leased_until = UTC_TIMESTAMP(3) + INTERVAL ROUND(p_lease * 1000000) MICROSECOND
                WHERE id = offer.id AND state = 'queued' AND attempts = offer.attempts;
                -- The offer came from an old snapshot, so those behind it may be out of turn.
                IF ROW_COUNT() = 0 THEN
                    LEAVE work;
                END IF;
                SET p_ids = CONCAT(p_ids, ',', offer.id);
            END IF;
        END FOR;
    UNTIL NOT v_parked OR p_ids <> '' END REPEAT;
END;

CREATE OR REPLACE PROCEDURE command_claim(p_runner LONGBLOB, p_max BIGINT, p_lease DOUBLE)
BEGIN
    DECLARE tx INT DEFAULT 0;
    DECLARE v_ids TEXT DEFAULT '';
    DECLARE v_has_work BOOL;

    SET p_runner = COALESCE(p_runner, 'default');
    CALL require_id('runner', p_runner);
    CALL require_seconds('lease', p_lease);
    IF p_max IS NULL OR p_max NOT BETWEEN 1 AND 1000 THEN
        CALL refuse('bad_request', 'max must be from 1 to 1000');
    END IF;
    SELECT EXISTS (SELECT 1 FROM outbox_offers WHERE runner = p_runner)
        OR EXISTS (SELECT 1 FROM runners_due WHERE runner = p_runner) INTO v_has_work;
    IF v_has_work THEN
        REPEAT BEGIN
            DECLARE EXIT HANDLER FOR 1213 CALL tx_retry(tx);
            DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN CALL tx_undo(tx); RESIGNAL; END;
            CALL tx_begin(tx);
            CALL runner_touch(p_runner);
            CALL outbox_lease(p_runner, p_max, p_lease, v_ids);
            CALL tx_commit(tx);
        END; UNTIL tx = 0 END REPEAT;
    END IF;
    -- After the claim, which may be just in time to save a run. The leases are committed, so nothing may hide them now,
    -- as a Galera conflict would: no handler catches one.
    IF @@autocommit AND NOT @@in_transaction AND (v_ids = '' OR NOT @@wsrep_on) THEN
        BEGIN
            DECLARE CONTINUE HANDLER FOR 1205, 1213 BEGIN END;
            CALL timeouts_expire();
        END;
    END IF;
    -- As text, which drivers hand over as strings. The ids are in order; sorting would copy every value to disk.
    SELECT o.id AS command_id, CONVERT(o.conversation_id USING utf8mb4) AS conversation_id,
           CONVERT(o.run_id USING utf8mb4) AS run_id, o.type, CONVERT(o.input_id USING utf8mb4) AS input_id,
           CONVERT(o.value USING utf8mb4) AS value, CONVERT(o.user_id USING utf8mb4) AS user_id,
           CONVERT(o.org_id USING utf8mb4) AS org_id, o.attempts AS attempt
    FROM JSON_TABLE(CONCAT('[', SUBSTRING(v_ids, 2), ']'), '$[*]' COLUMNS (id BIGINT UNSIGNED PATH '$')) leased
    STRAIGHT_JOIN outbox o ON o.id = leased.id;
END;

-- For latch-api's waiting claims, all at once: counts as a claim by each name in a JSON array, and gives
-- those that have something to claim.
CREATE OR REPLACE PROCEDURE runners_wait(p_runners LONGTEXT CHARSET ascii)
BEGIN
    -- A sign of life that is lost to a conflict is given again in the next round.
    DECLARE CONTINUE HANDLER FOR 1205, 1213 BEGIN END;
    FOR due IN (SELECT name FROM JSON_TABLE(p_runners, '$[*]' COLUMNS (name VARBINARY(128) PATH '$')) waiting
                WHERE (SELECT 1 FROM runners_due WHERE runner = waiting.name LIMIT 1)) DO
        CALL runner_touch(due.name);
    END FOR;
    SELECT name FROM JSON_TABLE(p_runners, '$[*]' COLUMNS (name VARBINARY(128) PATH '$')) waiting
    WHERE (SELECT 1 FROM outbox_offers WHERE runner = waiting.name LIMIT 1);
END;

CREATE OR REPLACE PROCEDURE command_ack(p_command_id BIGINT)
BEGIN
    DECLARE tx INT DEFAULT 0;
    DECLARE v_log, v_seq BIGINT UNSIGNED;
    DECLARE v_run_id, v_runner, v_input_id VARBINARY(128);
    DECLARE v_data BLOB;

    -- Without a lock: the conversation's must come first, and these columns never change.
    SELECT MAX(log_id), MAX(run_id), MAX(runner), MAX(input_id),
           MAX(CONCAT('{"id":', COALESCE(CONCAT('"', client_id, '"'), 'null'), ',"type":"', type, '","user_id":',
                      COALESCE(JSON_QUOTE(CONVERT(user_id USING utf8mb4)), 'null'), '}'))
    INTO v_log, v_run_id, v_runner, v_input_id, v_data FROM outbox WHERE id = p_command_id;
    IF v_log IS NULL THEN
        CALL refuse('unknown_command', 'no such command');
    END IF;
    REPEAT BEGIN
        DECLARE EXIT HANDLER FOR 1213 CALL tx_retry(tx);
        DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN CALL tx_undo(tx); RESIGNAL; END;
        CALL tx_begin(tx);
        SELECT MAX(head) INTO v_seq FROM conversations WHERE log_id = v_log FOR UPDATE;
        UPDATE outbox SET state = 'done', settled_at = UTC_TIMESTAMP(3) WHERE id = p_command_id AND state <> 'done';
        IF ROW_COUNT() > 0 THEN
            CALL log_write(v_log, 'command_applied', v_run_id, v_input_id, v_data, v_runner, v_seq);
        END IF;
        CALL tx_commit(tx);
    END; UNTIL tx = 0 END REPEAT;
END;

CREATE OR REPLACE PROCEDURE outbox_retry(p_command_id BIGINT)
BEGIN
    DECLARE tx INT DEFAULT 0;
    DECLARE v_runner VARBINARY(128);

    REPEAT BEGIN
        DECLARE EXIT HANDLER FOR 1213 CALL tx_retry(tx);
        DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN CALL tx_undo(tx); RESIGNAL; END;
        CALL tx_begin(tx);
        SELECT MAX(runner) INTO v_runner FROM outbox WHERE id = p_command_id AND state = 'parked' FOR UPDATE;
        IF v_runner IS NULL THEN
            CALL refuse('unknown_command', 'no parked command has this id');
        END IF;
        UPDATE outbox SET state = 'queued', attempts = 0 WHERE id = p_command_id;
        CALL feed_hint(NULL, v_runner);
        CALL tx_commit(tx);
    END; UNTIL tx = 0 END REPEAT;
END;
