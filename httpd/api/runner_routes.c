/* What a runner does to a question or a run without publishing: withdraw, suspend and resume. */
#include "base/memory.h"
#include "httpd/api/api.h"
#include "store/run.h"
#include "json/fields.h"
#include "json/json.h"

enum {
    /* The database takes long over a state beyond this, so all such states share one of the pool's threads. */
    LARGE_STATE = 128 << 10
};

/* The body is read on the pool's thread, because a state may be large. */
struct runner_call {
    struct job job;
    struct http_call *call;
    struct event_limits limits;
    struct buffer conversation;
    /* The run or the question. */
    struct buffer item;
    struct buffer body;
    struct buffer json;
    struct buffer reply;
};

static struct runner_call *runner_call_of(struct job *job)
{
    return CONTAINER_OF(job, struct runner_call, job);
}

static void finish(struct job *job)
{
    struct runner_call *request = runner_call_of(job);

    api_reply_for(request->call, job, 200, buffer_span(&request->reply));
    buffer_free(&request->conversation);
    buffer_free(&request->item);
    buffer_free(&request->body);
    buffer_free(&request->json);
    buffer_free(&request->reply);
    free(request);
}

/* The conversation is the pool's key, so one that is locked holds up only its own requests. */
static void submit(struct api *api, struct http_call *call, struct span conversation, struct span item,
                   bool (*work)(struct job *, struct db *))
{
    struct runner_call *request = memory_new(sizeof *request);

    *request = (struct runner_call){ .job = { .work = work, .done = finish }, .call = call, .limits = api->limits };
    buffer_add(&request->conversation, conversation);
    buffer_add(&request->item, item);
    buffer_add(&request->body, call->body);
    pool_submit(api->pools[POOL_ACKS], &request->job, call->body.size > LARGE_STATE ? SPAN("/large") : conversation);
}

static bool read_runner(struct runner_call *request, struct span *runner, struct problem *problem)
{
    struct span body = buffer_span(&request->body);
    struct span value;

    return !span_trim(body).size ||
           (json_compact(body, 8, &request->json, problem) &&
            json_read_fields(buffer_span(&request->json), (const char *[]){ "runner" }, 1, &value, problem) &&
            field_id(value, "runner", runner, problem));
}

static bool withdraw(struct job *job, struct db *db)
{
    struct runner_call *request = runner_call_of(job);
    struct span runner = NO_SPAN;

    buffer_format(&request->reply, "{\"input_id\":\"%s\"}", request->item.data);
    return read_runner(request, &runner, &job->problem) &&
           run_withdraw(db, buffer_span(&request->conversation), buffer_span(&request->item), runner, &job->problem);
}

void route_withdraw(struct api *api, struct http_call *call, struct span conversation, struct span input_id)
{
    submit(api, call, conversation, input_id, withdraw);
}

static bool read_suspension(struct runner_call *request, struct suspension *suspension, struct problem *problem)
{
    static const char *const names[] = { "runner", "state", "from" };
    struct span values[COUNT_OF(names)];

    if (!json_compact_data(buffer_span(&request->body), request->limits.max_depth, 1, &request->json, problem) ||
        !json_read_fields(buffer_span(&request->json), names, COUNT_OF(names), values, problem))
        return false;
    suspension->state = values[1];
    if (suspension->state.size > request->limits.max_size)
        return problem_set(problem, CODE_TOO_LARGE, "state is over the limit of %zu bytes (max_event)",
                           request->limits.max_size);
    return field_id(values[0], "runner", &suspension->pool, problem) &&
           field_required(suspension->pool, "runner", problem) &&
           field_id(values[2], "from", &suspension->from, problem);
}

static bool suspend(struct job *job, struct db *db)
{
    struct runner_call *request = runner_call_of(job);
    struct suspension suspension = { .conversation = buffer_span(&request->conversation),
                                     .run_id = buffer_span(&request->item) };

    buffer_format(&request->reply, "{\"run_id\":\"%s\"}", request->item.data);
    return read_suspension(request, &suspension, &job->problem) && run_suspend(db, &suspension, &job->problem);
}

void route_suspend(struct api *api, struct http_call *call, struct span conversation, struct span run_id)
{
    submit(api, call, conversation, run_id, suspend);
}

static bool resume(struct job *job, struct db *db)
{
    struct runner_call *request = runner_call_of(job);
    struct resumption resumption = { .conversation = buffer_span(&request->conversation),
                                     .run_id = buffer_span(&request->item) };
    bool done = read_runner(request, &resumption.runner, &job->problem) &&
                field_required(resumption.runner, "runner", &job->problem) &&
                run_resume(db, &resumption, &job->problem);

    buffer_format(&request->reply, "{\"n\":%llu,\"state\":", (unsigned long long)resumption.n);
    buffer_add(&request->reply, buffer_span(&resumption.state));
    buffer_add_byte(&request->reply, '}');
    buffer_free(&resumption.state);
    return done;
}

void route_resume(struct api *api, struct http_call *call, struct span conversation, struct span run_id)
{
    submit(api, call, conversation, run_id, resume);
}
