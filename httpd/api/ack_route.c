/* A runner's acknowledgement of a command, or its word that one will follow. */
#include "base/memory.h"
#include "base/text.h"
#include "httpd/api/api.h"
#include "store/outbox.h"
#include "json/fields.h"
#include "json/json.h"

struct ack {
    struct job job;
    struct http_call *call;
    struct pool *pool;
    uint64_t command_id;
    struct buffer conversation;
    struct buffer json;
    struct span runner;
    bool only_holds;
};

static bool acknowledge(struct job *job, struct db *db)
{
    const struct ack *ack = CONTAINER_OF(job, struct ack, job);

    if (ack->only_holds)
        return outbox_hold(db, ack->command_id, ack->runner, &job->problem);
    return outbox_ack(db, ack->command_id, ack->runner, &job->problem);
}

static void finish(struct job *job)
{
    struct ack *ack = CONTAINER_OF(job, struct ack, job);
    struct buffer body = { 0 };

    buffer_format(&body, "{\"command_id\":%llu}", (unsigned long long)ack->command_id);
    api_reply_for(ack->call, job, 200, buffer_span(&body));
    buffer_free(&body);
    buffer_free(&ack->conversation);
    buffer_free(&ack->json);
    free(ack);
}

static bool find_conversation(struct job *job, struct db *db)
{
    struct ack *ack = CONTAINER_OF(job, struct ack, job);

    return outbox_find_conversation(db, ack->command_id, &ack->conversation, &job->problem);
}

/* The conversation is the pool's key, so one that is locked takes one thread, however many of its commands wait. */
static void found_conversation(struct job *job)
{
    struct ack *ack = CONTAINER_OF(job, struct ack, job);

    if (!job->succeeded) {
        finish(job);
        return;
    }
    *job = (struct job){ .work = acknowledge, .done = finish };
    pool_submit(ack->pool, job, buffer_span(&ack->conversation));
}

/* Runners may send any body. Only an object means something, and only its `runner`. */
static bool read_runner(struct ack *ack)
{
    struct problem *problem = &ack->job.problem;

    return !json_is_object(span_trim(text_skip_bom(ack->call->body))) ||
           (json_compact(ack->call->body, JSON_DEPTH_MAX, &ack->json, problem) &&
            field_id(json_member(buffer_span(&ack->json), "runner"), "runner", &ack->runner, problem));
}

static void serve(struct api *api, struct http_call *call, struct span id, bool only_holds)
{
    struct ack *ack = memory_new(sizeof *ack);

    *ack = (struct ack){ .job = { .work = find_conversation, .done = found_conversation },
                         .call = call,
                         .pool = api->pools[POOL_ACKS],
                         .only_holds = only_holds };
    if (!span_to_number(id, &ack->command_id)) {
        problem_set(&ack->job.problem, CODE_BAD_REQUEST, "a command_id is the number that a claim gave");
    } else if (read_runner(ack)) {
        /* No conversation has such an id. */
        pool_submit(ack->pool, &ack->job, SPAN("/look-ups"));
        return;
    }
    finish(&ack->job);
}

void route_ack(struct api *api, struct http_call *call, struct span id)
{
    serve(api, call, id, false);
}

void route_hold(struct api *api, struct http_call *call, struct span id)
{
    serve(api, call, id, true);
}
