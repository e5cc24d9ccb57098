-- Publishes to many conversations in one commit, for Latch's own programs.
--
--   p_groups  [group, …], one for each conversation. A group usually has consecutive events of one run, or of none:
--             [conversation_id, run_id, first n, number of events, [row, …], ends, runner, starts, timeout, status]
--     row     [start in p_bytes from 1, size of the type, size of the data]
--     ends    for each row, as four digits, how many events the group has up to that row's end. If null, each has one
--     starts  true if the first event is run_started, which `runner` and `timeout` then belong to
--     status  if the last event is run_finished
--             If run_id is "", the group has free-typed events of several runs, and each row goes on with its run_id. A run's
--             first row then also has the run's first n (or null) and last n (or 0) in the group, and its runner.
--   p_bytes   each row's type and then its data
--
-- p_heads is ",GROUP:HEAD" for each group that was stored, counting from 1. A group that would wait for a lock, or
-- that has anything to skip or refuse, is left out: the caller takes it to event_append, which knows what to say. So one
-- conversation can neither fail nor hold up the others. It is no result set, because Galera garbles one that follows
-- a commit which it had to replay.
--
-- The steps hand each other a plan: [[number, log_id, head, seq of the last row, n, moves, group], …]. `n` is the run's last
-- n, or -1 until runs_check has looked it up. `moves` is 1 if the conversation's updated_at is to move.
--
-- The caller has checked the data. Readers do not rely on that. The indexes are forced because a scan, which the
-- optimizer prefers for a small table, would lock every row. There is no temporary table: InnoDB spares a transaction
-- that wrote to a MEMORY one even in a deadlock with Galera's applier, and the node is then expelled from its cluster.

-- For the groups of several runs. p_refused gets the numbers of those that a run cannot take, with commas between. It
-- records the others in `runs`.
CREATE OR REPLACE PROCEDURE mixed_runs_check(p_plan LONGTEXT CHARSET ascii, p_now DATETIME(3), OUT p_refused MEDIUMBLOB)
BEGIN
    SELECT COALESCE(GROUP_CONCAT(p.number), '') INTO p_refused
    FROM JSON_TABLE(p_plan, '$[*]' COLUMNS (
        number INT PATH '$[0]', log_id BIGINT UNSIGNED PATH '$[1]', group_run_id VARBINARY(128) PATH '$[6][1]',
        NESTED PATH '$[6][4][*]' COLUMNS (run_id VARBINARY(128) PATH '$[3]', first_n BIGINT PATH '$[4]',
            runner VARBINARY(129) PATH '$[6]'))) p
    LEFT JOIN runs r FORCE INDEX (PRIMARY) ON r.log_id = p.log_id AND r.run_id = p.run_id
    WHERE p.group_run_id = '' AND p.run_id IS NOT NULL
        AND (r.status = 'open' AND NOT r.suspended AND COALESCE(p.runner = r.runner, TRUE)
             AND COALESCE(p.first_n = r.last_n + 1, TRUE)) IS NOT TRUE
    FOR UPDATE;

    UPDATE JSON_TABLE(p_plan, '$[*]' COLUMNS (
        number INT PATH '$[0]', log_id BIGINT UNSIGNED PATH '$[1]', group_run_id VARBINARY(128) PATH '$[6][1]',
        NESTED PATH '$[6][4][*]' COLUMNS (run_id VARBINARY(128) PATH '$[3]', last_n BIGINT PATH '$[5]'))) p
    STRAIGHT_JOIN runs r FORCE INDEX (PRIMARY) ON r.log_id = p.log_id AND r.run_id = p.run_id
    SET r.last_n = GREATEST(r.last_n, p.last_n), r.touched_at = p_now
    WHERE p.group_run_id = '' AND p.last_n IS NOT NULL AND NOT FIND_IN_SET(p.number, p_refused);
END;

-- For the groups that do not simply go on where their log's last row ended. It drops those that their run cannot take,
-- and records the starts and the ends of the others.
CREATE OR REPLACE PROCEDURE runs_check(INOUT p_plan LONGTEXT CHARSET ascii, p_now DATETIME(3))
BEGIN
    DECLARE v_starts_or_ends BOOL;
    DECLARE v_refused MEDIUMBLOB;

    UPDATE JSON_TABLE(p_plan, '$[*]' COLUMNS (
        log_id BIGINT UNSIGNED PATH '$[1]', last_row BIGINT UNSIGNED PATH '$[3]', n BIGINT PATH '$[4]')) p
    STRAIGHT_JOIN events e FORCE INDEX (PRIMARY) ON e.log_id = p.log_id AND e.seq = p.last_row
    STRAIGHT_JOIN runs r FORCE INDEX (PRIMARY) ON r.log_id = e.log_id AND r.run_id = e.run_id
    SET r.last_n = GREATEST(r.last_n, e.run_n), r.touched_at = GREATEST(r.touched_at, e.created_at)
    WHERE p.n < 0 AND e.run_n IS NOT NULL;
    IF LOCATE('""', CAST(p_plan AS BINARY)) THEN
        CALL mixed_runs_check(p_plan, p_now, v_refused);
    END IF;

    SELECT CONCAT('[', COALESCE(GROUP_CONCAT('[', p.number, ',', p.log_id, ',', p.head, ',0,',
                                             IF(p.n < 0, COALESCE(r.last_n, 0), p.n), ',', p.moves, ',', p.whole, ']'), ''), ']'),
           MAX(p.starts OR p.status IS NOT NULL)
    INTO p_plan, v_starts_or_ends
    FROM JSON_TABLE(p_plan, '$[*]' COLUMNS (
        number INT PATH '$[0]', log_id BIGINT UNSIGNED PATH '$[1]', head BIGINT UNSIGNED PATH '$[2]', n BIGINT PATH '$[4]',
        moves INT PATH '$[5]', whole JSON PATH '$[6]', run_id VARBINARY(129) PATH '$[6][1]', first_n BIGINT PATH '$[6][2]',
        runner VARBINARY(129) PATH '$[6][6]', starts BOOL PATH '$[6][7]', timeout DOUBLE PATH '$[6][8]',
        status VARBINARY(16) PATH '$[6][9]')) p
    LEFT JOIN runs r FORCE INDEX (PRIMARY) ON p.n < 0 AND r.log_id = p.log_id AND r.run_id = p.run_id
    WHERE p.n >= 0 OR CASE
        WHEN p.run_id IS NULL THEN p.starts IS NOT TRUE AND p.status IS NULL
        WHEN p.run_id = '' THEN p.starts IS NOT TRUE AND p.status IS NULL AND NOT FIND_IN_SET(p.number, v_refused)
        WHEN p.first_n <> COALESCE(r.last_n, 0) + 1 OR p.status NOT IN ('completed', 'cancelled', 'failed', 'lost') THEN FALSE
        WHEN p.starts THEN r.run_id IS NULL AND COALESCE(p.timeout, 1) BETWEEN 0.001 AND 31536000
            AND CONCAT(p.run_id, ' ', COALESCE(p.runner, 'default')) REGEXP '^[A-Za-z0-9_.:@-]{1,128} [A-Za-z0-9_.:@-]{1,128}\\z'
        -- The end of a run that has asked something is left to run_close.
        WHEN p.status IS NOT NULL AND (SELECT TRUE FROM inputs i FORCE INDEX (by_run)
                                       WHERE i.log_id = p.log_id AND i.run_id = p.run_id LIMIT 1) THEN FALSE
        -- Likewise the end of one that has been suspended, which has a state to drop.
        WHEN r.suspended OR p.runner <> r.runner OR (r.pool IS NOT NULL AND p.status IS NOT NULL) THEN FALSE
        ELSE r.status = 'open' END
    FOR UPDATE;

    IF v_starts_or_ends THEN
        -- Someone's lock on a gap in an index must not hold up the whole batch.
        SET STATEMENT innodb_lock_wait_timeout = 0 FOR
        INSERT INTO runs (log_id, run_id, runner, status, first_seq, last_seq, last_n, timeout_us, touched_at, check_at)
        SELECT p.log_id, p.run_id, COALESCE(p.runner, 'default'), COALESCE(p.status, 'open'), p.head + 1,
               IF(p.status IS NULL, NULL, p.head + p.size), p.n + IF(p.first_n IS NULL, 0, p.size), p.timeout * 1000000,
               p_now, IF(p.status IS NULL, p_now + INTERVAL ROUND(p.timeout * 1000000) MICROSECOND, NULL)
        FROM JSON_TABLE(p_plan, '$[*]' COLUMNS (
            log_id BIGINT UNSIGNED PATH '$[1]', head BIGINT UNSIGNED PATH '$[2]', n BIGINT PATH '$[4]',
            run_id VARBINARY(128) PATH '$[6][1]', first_n BIGINT PATH '$[6][2]', size INT UNSIGNED PATH '$[6][3]',
            runner VARBINARY(128) PATH '$[6][6]', starts BOOL PATH '$[6][7]', timeout DOUBLE PATH '$[6][8]',
            status VARBINARY(16) PATH '$[6][9]')) p
        WHERE p.starts OR p.status IS NOT NULL
        ON DUPLICATE KEY UPDATE runs.status = VALUES(status), runs.last_seq = VALUES(last_seq),
            runs.last_n = VALUES(last_n), runs.touched_at = p_now, runs.check_at = NULL;
    END IF;
END;

CREATE OR REPLACE PROCEDURE events_append(p_groups LONGTEXT CHARSET ascii, p_bytes LONGBLOB, OUT p_heads MEDIUMBLOB)
BEGIN
    DECLARE tx INT DEFAULT 0;
    DECLARE v_plan LONGTEXT CHARSET ascii;
    DECLARE v_rows, v_max_event BIGINT;
    DECLARE v_moves BOOL;
    DECLARE v_logs MEDIUMBLOB;
    DECLARE v_now DATETIME(3);

    REPEAT BEGIN
        DECLARE EXIT HANDLER FOR 1213 CALL tx_retry(tx);
        -- A row was committed between the snapshot and the lock. A caller's transaction may never see that row.
        DECLARE EXIT HANDLER FOR 1062 IF tx > 0 THEN CALL tx_retry(tx); ELSE CALL tx_undo(tx); SET tx = 0, p_heads = NULL; END IF;
        -- With a limit on its write sets, Galera refuses an UPDATE that joins a JSON_TABLE. Then every group is left out.
        DECLARE EXIT HANDLER FOR 4165 BEGIN CALL tx_undo(tx); SET tx = 0, p_heads = NULL; END;
        DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN CALL tx_undo(tx); RESIGNAL; END;
        CALL tx_begin(tx);
        -- On Galera it waits for locks (see log_try_lock) and changes each conversation's row (see log_write). Then it has
        -- nothing to gain from trusting the last row.
        IF @@wsrep_on THEN
            SELECT CONCAT('[', GROUP_CONCAT('[', g.number, ',', c.log_id, ',', COALESCE(
                (SELECT IF(e.seq > c.pruned, CONCAT(e.seq + e.count - 1, ',', e.seq), NULL)
                 FROM events e FORCE INDEX (PRIMARY) WHERE e.log_id = c.log_id ORDER BY e.seq DESC LIMIT 1),
                CONCAT(c.pruned, ',0')), ',-1,1,', g.whole, ']'), ']'), UTC_TIMESTAMP(3)
            INTO v_plan, v_now
            FROM JSON_TABLE(p_groups, '$[*]' COLUMNS (
                number FOR ORDINALITY, id VARBINARY(128) PATH '$[0]', whole JSON PATH '$')) g
            STRAIGHT_JOIN conversations c FORCE INDEX (PRIMARY) ON c.id = g.id FOR UPDATE;
        ELSE
            SELECT CONCAT('[', GROUP_CONCAT('[', g.number, ',', c.log_id, ',', COALESCE(
                (SELECT IF(e.seq > c.pruned, CONCAT(e.seq + e.count - 1, ',', e.seq, ',', CASE
                     WHEN g.starts OR g.status IS NOT NULL THEN '-1,1'
                     WHEN g.run_id IS NULL THEN IF(e.run_n IS NULL, '0,1', '-1,1')
                     ELSE CONCAT(IF(e.run_id = g.run_id AND e.run_n + 1 = COALESCE(g.first_n, e.run_n + 1)
                                    AND NOT c.checks_runs, e.run_n, -1),
                                 ',', c.updated_at < UTC_TIMESTAMP(3) - INTERVAL 5 SECOND) END), NULL)
                 FROM events e FORCE INDEX (PRIMARY) WHERE e.log_id = c.log_id ORDER BY e.seq DESC LIMIT 1),
                CONCAT(c.pruned, ',0,-1,1')), ',', g.whole, ']'), ']'), UTC_TIMESTAMP(3)
            INTO v_plan, v_now
            FROM JSON_TABLE(p_groups, '$[*]' COLUMNS (
                number FOR ORDINALITY, id VARBINARY(128) PATH '$[0]', run_id VARBINARY(128) PATH '$[1]',
                first_n BIGINT PATH '$[2]', starts BOOL PATH '$[7]', status VARBINARY(16) PATH '$[9]',
                whole JSON PATH '$')) g
            STRAIGHT_JOIN conversations c FORCE INDEX (PRIMARY) ON c.id = g.id FOR UPDATE SKIP LOCKED;
        END IF;
        IF LOCATE(',-1,', CAST(v_plan AS BINARY)) THEN
            CALL runs_check(v_plan, v_now);
        END IF;

        -- A group whose rows do not add up to its size makes v_rows negative.
        SELECT SUM(IF(COALESCE(RIGHT(p.ends, 4), JSON_LENGTH(p.row_list)) = p.size AND p.size > 0
                      AND COALESCE(LENGTH(p.ends) = 4 * JSON_LENGTH(p.row_list), TRUE), JSON_LENGTH(p.row_list), -1e12)),
               MAX(p.moves), GROUP_CONCAT(',', p.number, ':', p.head + p.size SEPARATOR ''),
               GROUP_CONCAT(p.log_id, ':', p.head + p.size, IF(LOCATE('],', p.row_list), ':+', '')),
               (SELECT max_event FROM options WHERE id = 1)
        INTO v_rows, v_moves, p_heads, v_logs, v_max_event
        FROM JSON_TABLE(v_plan, '$[*]' COLUMNS (
            number INT PATH '$[0]', log_id BIGINT UNSIGNED PATH '$[1]', head BIGINT UNSIGNED PATH '$[2]',
            moves INT PATH '$[5]', size INT UNSIGNED PATH '$[6][3]', row_list JSON PATH '$[6][4]',
            ends BLOB PATH '$[6][5]')) p;

        IF v_rows < 0 THEN
            CALL refuse('bad_request', 'the rows of a group do not add up to its size');
        ELSEIF v_rows > 0 THEN
            -- Someone who deletes a neighbouring log may hold the gap at the end of this one.
            -- p_bytes is named once, because the server copies and escapes a parameter for each mention.
            SET STATEMENT innodb_lock_wait_timeout = 0 FOR
            INSERT INTO events (log_id, seq, count, run_n, created_at, type, run_id, size, data, large_data)
            SELECT e.log_id, e.head + e.skipped + 1, e.through - e.skipped,
                   IF(e.run_id > '' AND e.status IS NULL, e.n + IF(e.first_n IS NULL, 0, e.through), NULL), v_now,
                   LEFT(e.bytes, e.type_size), IF(e.run_id = '', e.row_run_id, e.run_id), e.data_size,
                   IF(e.data_size <= 2048, RIGHT(e.bytes, e.data_size), NULL),
                   IF(e.data_size > 2048, RIGHT(e.bytes, e.data_size), NULL)
            FROM (SELECT j.*, SUBSTRING(p_bytes, j.start, j.type_size + j.data_size) AS bytes,
                         IF(j.place = 1, 0, COALESCE(CAST(SUBSTRING(j.ends, 4 * j.place - 7, 4) AS SIGNED), j.place - 1)) AS skipped,
                         COALESCE(CAST(SUBSTRING(j.ends, 4 * j.place - 3, 4) AS SIGNED), j.place + 0) AS through
                  FROM JSON_TABLE(v_plan, '$[*]' COLUMNS (
                      log_id BIGINT UNSIGNED PATH '$[1]', head BIGINT UNSIGNED PATH '$[2]', n BIGINT PATH '$[4]',
                      NESTED PATH '$[6]' COLUMNS (
                          run_id VARBINARY(128) PATH '$[1]', first_n BIGINT PATH '$[2]', size INT PATH '$[3]',
                          ends BLOB PATH '$[5]', starts BOOL PATH '$[7]', status VARBINARY(16) PATH '$[9]',
                          NESTED PATH '$[4][*]' COLUMNS (place FOR ORDINALITY, start INT UNSIGNED PATH '$[0]',
                              type_size INT UNSIGNED PATH '$[1]', data_size INT UNSIGNED PATH '$[2]',
                              row_run_id VARBINARY(128) PATH '$[3]')))) j) e
            WHERE e.data_size <= v_max_event AND CASE
                WHEN e.starts AND e.place = 1 THEN LEFT(e.bytes, e.type_size) = 'run_started' AND e.through = 1
                    AND (e.status IS NULL OR e.size > 1)
                WHEN e.status IS NOT NULL AND e.through = e.size
                    THEN LEFT(e.bytes, e.type_size) = 'run_finished' AND e.through = e.skipped + 1
                ELSE e.through - e.skipped BETWEEN 1 AND IF(e.data_size <= 2048, 64, 1)
                    AND LEFT(e.bytes, e.type_size) NOT LIKE 'latch.%'
                    AND LEFT(e.bytes, e.type_size) NOT IN ('run_started', 'input_request', 'run_finished',
                        'cancel_requested', 'input_resolved', 'command_applied') END;
            IF ROW_COUNT() <> v_rows THEN
                CALL refuse('bad_request', 'a row is too large, or has the wrong type or number of events');
            END IF;
            IF v_moves THEN
                SET STATEMENT innodb_lock_wait_timeout = 0 FOR
                UPDATE JSON_TABLE(v_plan, '$[*]' COLUMNS (moves INT PATH '$[5]', id VARBINARY(128) PATH '$[6][0]')) p
                STRAIGHT_JOIN conversations c FORCE INDEX (PRIMARY) ON c.id = p.id
                SET c.updated_at = GREATEST(UTC_TIMESTAMP(6), c.updated_at + INTERVAL 1 MICROSECOND) WHERE p.moves;
            END IF;
            CALL feed_hint(v_logs, NULL);
        END IF;
        CALL tx_commit(tx);
    END; UNTIL tx = 0 END REPEAT;
END;
