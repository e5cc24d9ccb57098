#include "sql/latchctl/run/run_publisher.h"

#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "sql/latchctl/print.h"
#include "sql/latchctl/run/commands.h"
#include "store/outbox.h"
#include "store/publish.h"
#include "store/run.h"
#include "json/json.h"

enum {
    QUEUE_SIZE_MAX = 1 << 20,
    BATCH_EVENTS_MAX = 2048,
    CLAIM_MAX = 16,
};

static const double claim_period = 0.1;
static const double check_period = 1;
static const double retry_pause = 0.2;
/* Short, because a claim whose reply is lost holds back the run's commands for this long. */
static const double lease = 5;

enum publisher_state {
    PUBLISHER_WORKING,
    PUBLISHER_WAITING_FOR_DATABASE,
    /* The database has refused the run itself, so no retry can help. */
    PUBLISHER_FAILED,
    /* The run_finished is stored. */
    PUBLISHER_FINISHED,
};

struct run_publisher {
    struct db *db;
    const struct event *start;
    pthread_t thread;
    int status_fd;
    int work_fd;

    pthread_mutex_t lock;
    struct event_list queue;
    struct buffer queued_withdrawals;
    struct buffer commands;
    /* Its status is NULL until run_publisher_finish, and it does not change afterwards. */
    struct run_end end;
    bool has_started;
    bool has_ended;
    bool must_stop;

    /* The thread's own. */
    struct run_start opening;
    struct event_list batch;
    /* The ids of the questions to withdraw after the batch, one a line. */
    struct buffer withdrawals;
    /* How many of the batch are stored or refused, and how many the next attempt may take. */
    size_t settled;
    size_t attempt_size;
    /* The ids of the commands that were handed over. Those from `acknowledged` on still need an acknowledgement. */
    uint64_t *received;
    size_t received_count;
    size_t acknowledged;
    /* How many of them are no cancels. */
    uint64_t commands_to_read;
    size_t last_refused_line;
    /* Only the run_finished is left to store. */
    bool is_finishing;
    double claim_at;
    double check_at;
    enum publisher_state state;
    struct publish_counts counts;
    struct problem problem;
};

static void set_state(struct run_publisher *publisher, enum publisher_state state)
{
    bool was_waiting = publisher->state == PUBLISHER_WAITING_FOR_DATABASE;

    if (!was_waiting && state == PUBLISHER_WAITING_FOR_DATABASE)
        print_notice("waiting for the database: %s", publisher->problem.message);
    else if (was_waiting && (state == PUBLISHER_WORKING || state == PUBLISHER_FINISHED))
        print_notice("the database is back");
    publisher->state = state;
}

static bool is_done(const struct run_publisher *publisher)
{
    return publisher->state == PUBLISHER_FAILED || publisher->state == PUBLISHER_FINISHED;
}

static bool is_new(struct run_publisher *publisher, uint64_t id)
{
    for (size_t i = 0; i < publisher->received_count; i++)
        if (publisher->received[i] == id)
            return false;
    publisher->received = memory_resize(publisher->received, publisher->received_count + 1, sizeof id);
    publisher->received[publisher->received_count++] = id;
    return true;
}

static bool claim(struct run_publisher *publisher)
{
    struct buffer lines = { 0 };
    bool done = outbox_claim(publisher->db, publisher->start->runner, CLAIM_MAX, lease, &lines, &publisher->problem);

    pthread_mutex_lock(&publisher->lock);
    for (struct span rest = buffer_span(&lines); rest.size;) {
        struct span line = span_cut(&rest, '\n');

        if (!is_new(publisher, sql_number(json_member(line, "command_id"))))
            continue;
        buffer_format(&publisher->commands, "%.*s\n", SPAN_ARGS(line));
        publisher->commands_to_read += !command_is_cancel(line);
    }
    pthread_mutex_unlock(&publisher->lock);
    eventfd_write(publisher->status_fd, 1);
    buffer_free(&lines);
    return done;
}

/* It does not wait for the child to read: a command that stayed leased would hold back a cancel. */
static bool acknowledge(struct run_publisher *publisher)
{
    for (; publisher->acknowledged < publisher->received_count; publisher->acknowledged++)
        if (!outbox_ack(publisher->db, publisher->received[publisher->acknowledged], publisher->start->runner,
                        &publisher->problem) &&
            publisher->problem.code != CODE_UNKNOWN_COMMAND)
            return false;
    return true;
}

/* Asking for commands is the runner's sign of life. After an outage it must come before the timeouts are applied. */
static bool fetch_commands(struct run_publisher *publisher)
{
    struct buffer names = { 0 };
    struct buffer ready = { 0 };
    bool done;

    buffer_format(&names, "[\"%.*s\"]", SPAN_ARGS(publisher->start->runner));
    done = outbox_wait(publisher->db, buffer_span(&names), &ready, &publisher->problem) &&
           (!ready.size || claim(publisher));
    buffer_free(&names);
    buffer_free(&ready);
    if (done)
        publisher->claim_at = clock_steady() + claim_period;
    return done;
}

/* Closes overdue questions even with no latch-api, and notices the end of the run while the child is silent. */
static bool check_run(struct run_publisher *publisher)
{
    publisher->check_at = clock_steady() + check_period;
    /*
     * Not while events are unsent: our own run_finished may be stored with its reply lost, and would look like
     * another's.
     */
    return outbox_expire(publisher->db, &publisher->problem) &&
           (publisher->batch.count || publisher->is_finishing ||
            run_check_open(publisher->db, publisher->start, &publisher->problem));
}

static bool is_events_own_fault(enum code code)
{
    return code == CODE_BAD_REQUEST || code == CODE_TOO_LARGE || code == CODE_INPUT_EXISTS;
}

static void skip_refused(struct run_publisher *publisher)
{
    const struct event *event = &publisher->batch.events[publisher->settled];
    const struct input_position *position = &publisher->batch.positions[publisher->settled++];
    struct buffer input_id = { 0 };

    input_position_locate(position, &publisher->problem);
    print_notice("%s", publisher->problem.message);
    /* One line may hold an array of events. */
    publisher->counts.refused += !position->line || position->line != publisher->last_refused_line;
    publisher->last_refused_line = position->line;
    if (!event->input_id.data)
        return;
    json_write_string(&input_id, event->input_id);
    pthread_mutex_lock(&publisher->lock);
    commands_write_refusal(&publisher->commands, publisher->start, buffer_span(&input_id), &publisher->problem);
    pthread_mutex_unlock(&publisher->lock);
    eventfd_write(publisher->status_fd, 1);
    buffer_free(&input_id);
}

static bool publish_some(struct run_publisher *publisher)
{
    struct event *events = publisher->batch.events + publisher->settled;
    size_t left = publisher->batch.count - publisher->settled;
    size_t count = left < publisher->attempt_size ? left : publisher->attempt_size;
    struct publication publication = { .conversation = publisher->start->conversation,
                                       .events = events,
                                       .count = count };

    /* With the name, they are refused once an operator has moved the run to another runner. */
    for (size_t i = 0; i < count; i++) {
        events[i].n = publisher->counts.stored + i + 1;
        events[i].runner = publisher->start->runner;
    }
    if (publish_alone(publisher->db, &publication, &publisher->problem)) {
        publisher->counts.stored += count;
        publisher->settled += count;
        publisher->attempt_size =
            publisher->attempt_size < BATCH_EVENTS_MAX / 2 ? 2 * publisher->attempt_size : BATCH_EVENTS_MAX;
    } else if (!is_events_own_fault(publisher->problem.code)) {
        return false;
    } else if (count > 1) {
        /* Nothing was stored. Halving finds the event that was refused. */
        publisher->attempt_size = count / 2;
    } else {
        skip_refused(publisher);
    }
    if (publisher->settled == publisher->batch.count)
        event_list_free(&publisher->batch);
    return true;
}

/* A question that was answered meanwhile, or was never stored, needs nothing more. */
static bool withdraw(struct run_publisher *publisher)
{
    while (!publisher->batch.count && publisher->withdrawals.size) {
        struct span rest = buffer_span(&publisher->withdrawals);
        struct span input_id = span_cut(&rest, '\n');

        if (!run_withdraw(publisher->db, publisher->start->conversation, input_id, publisher->start->runner,
                          &publisher->problem) &&
            publisher->problem.code == CODE_UNAVAILABLE)
            return false;
        buffer_consume(&publisher->withdrawals, input_id.size + 1);
    }
    return true;
}

static void write_end(const struct run_publisher *publisher, struct buffer *data)
{
    const struct run_end *end = &publisher->end;
    uint64_t bad_lines = end->bad_lines + publisher->counts.refused;
    uint64_t unread = publisher->commands_to_read - end->commands_read;

    print_add_text(data, "status", span_of(end->status));
    if (end->exit_code)
        print_add_number(data, "exit_code", (uint64_t)end->exit_code);
    if (end->signal)
        print_add_number(data, "signal", (uint64_t)end->signal);
    if (end->error)
        print_add_text(data, "error", span_of(end->error));
    if (end->message.size)
        print_add_text(data, "message", end->message);
    if (end->stop_reason.size)
        print_add_text(data, "stop_reason", end->stop_reason);
    if (end->stderr_tail.size)
        print_add_text(data, "stderr", end->stderr_tail);
    if (bad_lines)
        print_add_number(data, "bad_lines", bad_lines);
    /* Nobody waits for a cancelled run to act on an answer. */
    if (unread && strcmp(end->status, "cancelled") != 0)
        print_add_number(data, "unread_commands", unread);
    buffer_add_byte(data, '}');
}

static bool publish_end(struct run_publisher *publisher)
{
    const struct event *start = publisher->start;
    struct event event = { .type = SPAN("run_finished"),
                           .run_id = start->run_id,
                           .runner = start->runner,
                           .n = publisher->counts.stored + 1 };
    struct publication publication = { .conversation = start->conversation, .events = &event, .count = 1 };
    struct buffer data = { 0 };
    bool done;

    write_end(publisher, &data);
    event.data = buffer_span(&data);
    if ((done = publish_alone(publisher->db, &publication, &publisher->problem)))
        set_state(publisher, PUBLISHER_FINISHED);
    buffer_free(&data);
    return done;
}

static bool publish_start(struct run_publisher *publisher)
{
    if (!run_start(publisher->db, &publisher->opening, &publisher->problem))
        return false;
    pthread_mutex_lock(&publisher->lock);
    publisher->has_started = true;
    pthread_mutex_unlock(&publisher->lock);
    eventfd_write(publisher->status_fd, 1);
    return true;
}

static bool sync_with_database(struct run_publisher *publisher)
{
    return (publisher->has_started || publish_start(publisher)) &&
           (clock_steady() < publisher->claim_at || fetch_commands(publisher)) && acknowledge(publisher) &&
           (clock_steady() < publisher->check_at || check_run(publisher)) && withdraw(publisher) &&
           (publisher->batch.count ? publish_some(publisher) : !publisher->is_finishing || publish_end(publisher));
}

/* False if it must stop. */
static bool take_work(struct run_publisher *publisher)
{
    eventfd_t ignored;
    bool goes_on;

    eventfd_read(publisher->work_fd, &ignored);
    pthread_mutex_lock(&publisher->lock);
    if (!publisher->batch.count && !publisher->withdrawals.size &&
        (publisher->queue.count || publisher->queued_withdrawals.size)) {
        buffer_add(&publisher->withdrawals, buffer_span(&publisher->queued_withdrawals));
        buffer_free(&publisher->queued_withdrawals);
        event_list_move(&publisher->batch, &publisher->queue);
        publisher->settled = 0;
        eventfd_write(publisher->status_fd, 1);
    }
    if (!publisher->batch.count && !publisher->queue.count && publisher->end.status && !publisher->is_finishing) {
        publisher->is_finishing = true;
        /* So that the run_finished counts the commands that have come since the last claim. */
        publisher->claim_at = 0;
    }
    goes_on = !publisher->must_stop;
    pthread_mutex_unlock(&publisher->lock);
    return goes_on;
}

static void wait_for_work(const struct run_publisher *publisher)
{
    double left = fmax(0, publisher->claim_at - clock_steady());

    if (!publisher->batch.count && !publisher->withdrawals.size)
        poll(&(struct pollfd){ .fd = publisher->work_fd, .events = POLLIN }, 1, (int)ceil(left * 1000));
}

static void *run_thread(void *context)
{
    struct run_publisher *publisher = context;

    while (!is_done(publisher) && take_work(publisher)) {
        wait_for_work(publisher);
        take_work(publisher);
        if (sync_with_database(publisher)) {
            set_state(publisher, is_done(publisher) ? publisher->state : PUBLISHER_WORKING);
        } else if (publisher->problem.code != CODE_UNAVAILABLE) {
            set_state(publisher, PUBLISHER_FAILED);
        } else {
            set_state(publisher, PUBLISHER_WAITING_FOR_DATABASE);
            publisher->claim_at = 0;
            clock_sleep(retry_pause);
        }
    }
    /* Nobody else claims under this runner's name, so a command that raced the end would wait for ever. */
    if (publisher->state == PUBLISHER_FINISHED && claim(publisher))
        acknowledge(publisher);
    pthread_mutex_lock(&publisher->lock);
    publisher->has_ended = true;
    pthread_mutex_unlock(&publisher->lock);
    eventfd_write(publisher->status_fd, 1);
    return NULL;
}

static struct run_publisher *start_thread(struct db *db, const struct event *start, bool has_started)
{
    struct run_publisher *publisher = memory_new(sizeof *publisher);

    *publisher = (struct run_publisher){
        .db = db,
        .start = start,
        .status_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
        .work_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .has_started = has_started,
        .opening = { .event = *start },
        .attempt_size = BATCH_EVENTS_MAX,
        .claim_at = clock_steady() + claim_period,
        .check_at = clock_steady() + check_period,
    };
    if (publisher->status_fd < 0 || publisher->work_fd < 0 ||
        pthread_create(&publisher->thread, NULL, run_thread, publisher) != 0)
        abort();
    return publisher;
}

struct run_publisher *run_publisher_start(struct db *db, const struct event *start)
{
    return start_thread(db, start, true);
}

struct run_publisher *run_publisher_open(struct db *db, const struct event *start)
{
    return start_thread(db, start, false);
}

int run_publisher_fd(const struct run_publisher *publisher)
{
    return publisher->status_fd;
}

void run_publisher_send(struct run_publisher *publisher, struct event_list *events)
{
    if (!events->count)
        return;
    pthread_mutex_lock(&publisher->lock);
    if (publisher->has_ended)
        event_list_free(events);
    event_list_move(&publisher->queue, events);
    pthread_mutex_unlock(&publisher->lock);
    eventfd_write(publisher->work_fd, 1);
}

void run_publisher_withdraw(struct run_publisher *publisher, struct buffer *input_ids)
{
    if (!input_ids->size)
        return;
    pthread_mutex_lock(&publisher->lock);
    buffer_add(&publisher->queued_withdrawals, buffer_span(input_ids));
    pthread_mutex_unlock(&publisher->lock);
    buffer_free(input_ids);
    eventfd_write(publisher->work_fd, 1);
}

void run_publisher_finish(struct run_publisher *publisher, struct run_end end)
{
    pthread_mutex_lock(&publisher->lock);
    publisher->end = end;
    pthread_mutex_unlock(&publisher->lock);
    eventfd_write(publisher->work_fd, 1);
}

struct run_publisher_status run_publisher_collect(struct run_publisher *publisher, struct buffer *commands)
{
    struct run_publisher_status status;
    eventfd_t ignored;

    eventfd_read(publisher->status_fd, &ignored);
    pthread_mutex_lock(&publisher->lock);
    buffer_add(commands, buffer_span(&publisher->commands));
    buffer_free(&publisher->commands);
    status.has_started = publisher->has_started;
    status.has_ended = publisher->has_ended;
    status.has_failed = publisher->has_ended && publisher->state == PUBLISHER_FAILED;
    status.is_full = !publisher->has_ended && publisher->queue.size >= QUEUE_SIZE_MAX;
    pthread_mutex_unlock(&publisher->lock);
    return status;
}

bool run_publisher_stop(struct run_publisher *publisher, struct publish_counts *counts, struct problem *problem)
{
    bool is_finished;

    pthread_mutex_lock(&publisher->lock);
    publisher->must_stop = true;
    pthread_mutex_unlock(&publisher->lock);
    pthread_join(publisher->thread, NULL);

    is_finished = publisher->state == PUBLISHER_FINISHED;
    *counts = publisher->counts;
    *problem = publisher->problem;
    if (publisher->state == PUBLISHER_WORKING)
        problem_set(problem, CODE_UNAVAILABLE, "interrupted");
    problem_locate(problem, "the run could not be finished");
    event_list_free(&publisher->queue);
    event_list_free(&publisher->batch);
    buffer_free(&publisher->queued_withdrawals);
    buffer_free(&publisher->withdrawals);
    buffer_free(&publisher->commands);
    close(publisher->status_fd);
    close(publisher->work_fd);
    free(publisher->received);
    free(publisher);
    return is_finished;
}
