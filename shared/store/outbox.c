#include "store/outbox.h"

#include "store/frame.h"
#include "json/json.h"

static void take_command(void *context, unsigned result, const struct span *columns)
{
    static const char *const names[] = { "command_id", "conversation_id", "run_id", "type",   "input_id",
                                         "value",      "user_id",         "org_id", "attempt" };
    struct buffer *out = context;

    (void)result;
    for (size_t i = 0; i < 9; i++) {
        buffer_format(out, "%c\"%s\":", i ? ',' : '{', names[i]);
        if (i == 0 || i == 5 || i == 8)
            frame_write_value(out, columns[i]);
        else
            json_write_string_or_null(out, columns[i]);
    }
    buffer_add_text(out, sql_number(columns[9]) ? ",\"suspended\":true}\n" : "}\n");
}

static void take_text(void *context, unsigned result, const struct span *columns)
{
    (void)result;
    buffer_add(context, columns[0]);
}

bool outbox_claim(struct db *db, struct span runner, uint64_t max, double lease, struct buffer *lines,
                  struct problem *problem)
{
    struct buffer sql = { 0 };
    struct buffer ids = { 0 };
    bool done;

    SQL(&sql, "CALL outbox_claim(?, ?, ?, @ids); SELECT @ids", SQL_BYTES(runner), SQL_NUMBER(max), SQL_REAL(lease));
    done = db_send(db, &sql, take_text, &ids, problem);
    if (done && ids.size) {
        SQL(&sql, "CALL outbox_read(?, ?)", SQL_BYTES(runner), SQL_BYTES(buffer_span(&ids)));
        done = db_send(db, &sql, take_command, lines, problem);
    }
    buffer_free(&ids);
    return done;
}

bool outbox_find_conversation(struct db *db, uint64_t command_id, struct buffer *conversation, struct problem *problem)
{
    struct buffer sql = { 0 };

    SQL(&sql, "SELECT conversation_id FROM outbox_leased WHERE command_id = ?", SQL_NUMBER(command_id));
    return db_send(db, &sql, take_text, conversation, problem);
}

bool outbox_ack(struct db *db, uint64_t command_id, struct span runner, struct problem *problem)
{
    struct buffer sql = { 0 };

    SQL(&sql, "CALL command_ack_as(?, ?)", SQL_NUMBER(command_id), SQL_BYTES(runner));
    return db_send(db, &sql, NULL, NULL, problem);
}

bool outbox_hold(struct db *db, uint64_t command_id, struct span runner, struct problem *problem)
{
    struct buffer sql = { 0 };

    SQL(&sql, "CALL command_hold(?, ?)", SQL_NUMBER(command_id), SQL_BYTES(runner));
    return db_send(db, &sql, NULL, NULL, problem);
}

static void take_runner(void *context, unsigned result, const struct span *columns)
{
    (void)result;
    buffer_add(context, columns[0]);
    buffer_add_byte(context, '\n');
}

bool outbox_wait(struct db *db, struct span runners, struct buffer *ready, struct problem *problem)
{
    struct buffer sql = { 0 };

    SQL(&sql, "CALL runners_wait(?)", SQL_BYTES(runners));
    return db_send(db, &sql, take_runner, ready, problem);
}

bool outbox_expire(struct db *db, struct problem *problem)
{
    return db_run(db, SPAN("CALL timeouts_expire()"), NULL, NULL, problem);
}
