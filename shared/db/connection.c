#include "db/connection.h"

#include <errmsg.h>
#include <math.h>
#include <mysql.h>
#include <mysqld_error.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>

#include "db/schema.h"
#include "db/tls.h"

enum {
    COLUMNS_MAX = 32
};

/* These errors quote the statement, which may hold a customer's data, so their text is not logged. */
static bool message_is_safe(const struct db_connection *connection)
{
    return connection->migrating ||
           (connection->error != ER_PARSE_ERROR && connection->error != ER_TRUNCATED_WRONG_VALUE_FOR_FIELD &&
            connection->error != ER_INVALID_CHARACTER_STRING);
}

static bool explain(struct db_connection *connection, struct problem *problem)
{
    struct span message = span_of(mysql_error(connection->mysql));
    struct span rest = message;
    struct span trigger = message;
    enum code code;

    connection->error = mysql_errno(connection->mysql);
    if (connection->error == CR_SSL_CONNECTION_ERROR)
        return db_tls_explain(connection, problem);
    if (connection->error == ER_SIGNAL_EXCEPTION && code_from_name(span_cut(&rest, ':'), &code))
        return problem_set(problem, code, "%.*s", SPAN_ARGS(span_trim(rest)));
    if (connection->error == ER_NET_PACKET_TOO_LARGE)
        return problem_set(problem, CODE_TOO_LARGE, "this is over the database's max_allowed_packet");
    if (connection->error == ER_PARSE_ERROR &&
        (span_skip(&trigger, SPAN("Trigger '")) || span_skip(&trigger, SPAN("Unknown trigger")))) {
        connection->error = DB_ERROR_UNREADABLE_TRIGGER;
        return problem_set(
            problem, CODE_UNAVAILABLE,
            "database error %u: %s could not read a trigger; an open transaction there may prevent the repair",
            ER_PARSE_ERROR, db_connection_host_name(connection));
    }
    return problem_set(problem, CODE_UNAVAILABLE, "database error %u: %.*s", connection->error,
                       SPAN_ARGS(message_is_safe(connection) ? message : SPAN("a statement was not accepted")));
}

static bool read_rows(MYSQL *mysql, unsigned number, db_row *row, void *context)
{
    MYSQL_RES *result = mysql_use_result(mysql);
    struct span columns[COLUMNS_MAX] = { 0 };
    MYSQL_ROW values;

    if (!result)
        return false;
    while ((values = mysql_fetch_row(result)) != NULL) {
        const unsigned long *sizes = mysql_fetch_lengths(result);

        for (unsigned i = 0; i < mysql_num_fields(result) && i < COLUMNS_MAX; i++)
            columns[i] = (struct span){ values[i], sizes[i] };
        if (row)
            row(context, number, columns);
    }
    mysql_free_result(result);
    return mysql_errno(mysql) == 0;
}

static bool read_results(MYSQL *mysql, db_row *row, void *context)
{
    unsigned number = 0;
    int next;

    do
        if (mysql_field_count(mysql) && !read_rows(mysql, number++, row, context))
            return false;
    while ((next = mysql_next_result(mysql)) == 0);
    return next < 0;
}

bool db_connection_fits(const struct db_connection *connection, struct span sql, struct problem *problem)
{
    /* The packet has one byte more, and must be smaller than the limit. */
    return sql.size + 1 < connection->max_packet ||
           problem_set(problem, CODE_TOO_LARGE,
                       "this needs a statement of %zu bytes, over the database's max_allowed_packet of %llu", sql.size,
                       (unsigned long long)connection->max_packet);
}

bool db_connection_send(struct db_connection *connection, struct span sql, struct problem *problem)
{
    return mysql_send_query(connection->mysql, sql.data, sql.size) == 0 || explain(connection, problem);
}

enum db_progress db_connection_read(struct db_connection *connection, db_row *row, void *context,
                                    struct problem *problem)
{
    bool first_succeeded = mysql_read_query_result(connection->mysql) == 0;

    if (first_succeeded && read_results(connection->mysql, row, context))
        return DB_SUCCEEDED;
    explain(connection, problem);
    return first_succeeded ? DB_FAILED_LATER : DB_FAILED_AT_FIRST;
}

bool db_connection_run(struct db_connection *connection, struct span sql, db_row *row, void *context,
                       struct problem *problem)
{
    return db_connection_send(connection, sql, problem) &&
           db_connection_read(connection, row, context, problem) == DB_SUCCEEDED;
}

const char *db_connection_host_name(const struct db_connection *connection)
{
    return connection->config->socket.size ? "localhost" : connection->config->hosts[connection->host].name.data;
}

bool db_connection_is_lost(const struct db_connection *connection)
{
    return connection->error == DB_ERROR_NO_REPLY ||
           (connection->error >= CR_MIN_ERROR && connection->error <= CR_MAX_ERROR);
}

bool db_connection_is_readable(const struct db_connection *connection, double seconds)
{
    return poll(&(struct pollfd){ .fd = mysql_get_socket(connection->mysql), .events = POLLIN }, 1,
                (int)(seconds * 1000)) > 0;
}

bool db_connection_select_database(struct db_connection *connection, struct problem *problem)
{
    return mysql_select_db(connection->mysql, connection->config->name.data) == 0 || explain(connection, problem);
}

bool db_connection_in_transaction(const struct db_connection *connection)
{
    unsigned status = 0;

    mariadb_get_infov(connection->mysql, MARIADB_CONNECTION_SERVER_STATUS, &status);
    return status & SERVER_STATUS_IN_TRANS;
}

static bool prepare_session(struct db_connection *connection, struct problem *problem)
{
    struct buffer sql = { 0 };
    uint64_t clustered = 0;
    bool done;

    /*
     * A wait for a lock must end before our own wait for the reply, or it would look like a dead server. And if we are
     * cut off in a transaction, the server must not keep its locks for the hours that it takes to notice. Snapshot
     * isolation would fail a statement that has waited for a row's lock, with error 1020. A join_cache_level above the
     * default allows hash joins, which scan and lock whole tables, and give a batch's rows in another order.
     *
     * By @latch_schema, the procedures of a later schema can refuse a connection that has outlived its migration.
     */
    SQL(&sql,
        "SET NAMES utf8mb4 COLLATE utf8mb4_general_ci, autocommit = 1, completion_type = 'NO_CHAIN', "
        "tx_isolation = 'REPEATABLE-READ', /*M!101108 innodb_snapshot_isolation = OFF, */ "
        "sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', group_concat_max_len = 16777216, sql_notes = 0, "
        "query_prealloc_size = 131072, optimizer_switch = 'subquery_cache=off', join_cache_level = 2, "
        "sql_select_limit = 18446744073709551615, innodb_lock_wait_timeout = ?, idle_transaction_timeout = ?, "
        "@latch_schema = ?; SELECT @@max_allowed_packet",
        SQL_NUMBER((uint64_t)fmax(1, fmin(connection->timeout, 50) * 0.8)),
        SQL_NUMBER((uint64_t)ceil(connection->config->timeout)), SQL_NUMBER(SCHEMA_VERSION));
    done = db_connection_run(connection, buffer_span(&sql), db_take_number, &connection->max_packet, problem);
    buffer_free(&sql);
    /* On Galera a read first waits for all that any node has committed, and a node that is cut off refuses it. */
    if (done &&
        !db_connection_run(connection, SPAN("SET wsrep_sync_wait = 7, wsrep_dirty_reads = 0; SELECT @@wsrep_on"),
                           db_take_number, &clustered, problem))
        done = connection->error == ER_UNKNOWN_SYSTEM_VARIABLE;
    connection->clustered = clustered;
    return done;
}

static void set_options(struct db_connection *connection)
{
    const struct db_config *config = connection->config;
    unsigned protocol = config->socket.size ? MYSQL_PROTOCOL_SOCKET : MYSQL_PROTOCOL_TCP;
    unsigned to_connect = (unsigned)ceil(config->timeout / config->host_count);
    unsigned to_reply = (unsigned)ceil(connection->timeout);
    unsigned no = 0;

    mysql_optionsv(connection->mysql, MYSQL_OPT_PROTOCOL, &protocol);
    mysql_optionsv(connection->mysql, MYSQL_OPT_CONNECT_TIMEOUT, &to_connect);
    mysql_optionsv(connection->mysql, MYSQL_OPT_READ_TIMEOUT, &to_reply);
    mysql_optionsv(connection->mysql, MYSQL_OPT_WRITE_TIMEOUT, &to_reply);
    mysql_optionsv(connection->mysql, MYSQL_OPT_LOCAL_INFILE, &no);
    mysql_optionsv(connection->mysql, MYSQL_SET_CHARSET_NAME, "utf8mb4");
}

static void start_library(void)
{
    mysql_library_init(0, NULL, NULL);
}

bool db_connection_open(struct db_connection *connection, unsigned host, struct problem *problem)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    const struct db_config *config = connection->config;
    bool connected;

    pthread_once(&once, start_library);
    if ((connection->mysql = mysql_init(NULL)) == NULL)
        abort();
    connection->host = host;
    connection->repairs_as_edge = false;
    set_options(connection);
    connection->logged_in = false;
    if (!db_tls_set_options(connection, problem)) {
        db_connection_close(connection);
        return false;
    }
    connected = mysql_real_connect(connection->mysql, db_connection_host_name(connection), config->user.data,
                                   config->password.data, connection->migrating ? NULL : config->name.data,
                                   config->hosts[host].port, config->socket.data,
                                   CLIENT_MULTI_STATEMENTS | CLIENT_MULTI_RESULTS) != NULL;
    connection->logged_in = connected;
    if (connected ? prepare_session(connection, problem) : explain(connection, problem))
        return true;
    db_connection_close(connection);
    return false;
}

void db_connection_close(struct db_connection *connection)
{
    mysql_close(connection->mysql);
    connection->mysql = NULL;
}
