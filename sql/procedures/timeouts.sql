-- Ends runs and questions whose time is up. A conversation that is locked is left for the next call.

CREATE OR REPLACE PROCEDURE run_expire(p_log BIGINT UNSIGNED, p_run_id VARBINARY(128))
BEGIN
    DECLARE v_deadline DATETIME(3);

    -- Claims are recorded up to 0.75 s late: see runners_due, and the period of latch-api's runners_wait.
    SELECT MAX(GREATEST(r.touched_at, COALESCE(runners.seen_at + INTERVAL 750000 MICROSECOND, r.touched_at))
               + INTERVAL r.timeout_us MICROSECOND) INTO v_deadline
    FROM runs r LEFT JOIN runners ON runners.name = r.runner
    WHERE r.log_id = p_log AND r.run_id = p_run_id AND r.status = 'open';
    IF v_deadline <= UTC_TIMESTAMP(3) THEN
        -- No runner could show life while the database was down, so the time runs anew from its start.
        SELECT UTC_TIMESTAMP(3) - INTERVAL CAST(s.variable_value AS UNSIGNED) SECOND + INTERVAL r.timeout_us MICROSECOND
        INTO v_deadline FROM runs r, information_schema.global_status s
        WHERE r.log_id = p_log AND r.run_id = p_run_id AND s.variable_name = 'UPTIME';
    END IF;
    IF v_deadline <= UTC_TIMESTAMP(3) THEN
        CALL run_close(p_log, p_run_id, 'lost', '{"status":"lost"}');
    ELSE
        UPDATE runs SET check_at = v_deadline WHERE log_id = p_log AND run_id = p_run_id;
    END IF;
END;

CREATE OR REPLACE PROCEDURE input_expire(p_log BIGINT UNSIGNED, p_run_id VARBINARY(128), p_input_id VARBINARY(128))
BEGIN
    UPDATE inputs SET status = 'closed', expires_at = NULL
    WHERE log_id = p_log AND input_id = p_input_id AND status = 'open';
    IF ROW_COUNT() > 0 THEN
        CALL outbox_add(p_log, p_run_id, 'input_timeout', p_input_id, NULL, NULL, NULL,
                        'input_resolved', '{"status":"timeout"}');
    END IF;
END;

CREATE OR REPLACE PROCEDURE due_expire()
BEGIN
    DECLARE v_locked BOOL;

    FOR due IN (SELECT log_id, run_id, input_id FROM (
        (SELECT log_id, run_id, input_id, expires_at AS due_at FROM inputs
         WHERE expires_at <= UTC_TIMESTAMP(3) ORDER BY expires_at LIMIT 200)
        UNION ALL
        (SELECT log_id, run_id, NULL, check_at FROM runs
         WHERE check_at <= UTC_TIMESTAMP(3) ORDER BY check_at LIMIT 200)) both_kinds ORDER BY due_at) DO
        CALL log_try_lock(due.log_id, v_locked);
        IF v_locked AND due.input_id IS NULL THEN
            CALL run_expire(due.log_id, due.run_id);
        ELSEIF v_locked THEN
            CALL input_expire(due.log_id, due.run_id, due.input_id);
        END IF;
    END FOR;
END;

CREATE OR REPLACE PROCEDURE timeouts_expire()
BEGIN
    DECLARE tx INT DEFAULT 0;
    DECLARE v_any_due BOOL;

    IF @@in_transaction OR NOT @@autocommit THEN
        CALL refuse('bad_request', 'timeouts_expire needs fresh data, so call it outside a transaction');
    END IF;
    SELECT EXISTS (SELECT 1 FROM inputs WHERE expires_at <= UTC_TIMESTAMP(3))
        OR EXISTS (SELECT 1 FROM runs WHERE check_at <= UTC_TIMESTAMP(3)) INTO v_any_due;
    IF v_any_due THEN
        REPEAT BEGIN
            DECLARE EXIT HANDLER FOR 1213 CALL tx_retry(tx);
            DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN CALL tx_undo(tx); RESIGNAL; END;
            CALL tx_begin(tx);
            CALL due_expire();
            CALL tx_commit(tx);
        END; UNTIL tx = 0 END REPEAT;
    END IF;
END;
