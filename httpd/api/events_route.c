/* The platform reads a conversation's events. */
#include "base/memory.h"
#include "httpd/api/api.h"
#include "net/query.h"
#include "store/platform_page.h"

struct events_job {
    struct job job;
    struct http_call *call;
    struct buffer id;
    uint64_t after;
    uint64_t limit;
    struct buffer reply;
};

static bool read_events(struct job *job, struct db *db)
{
    struct events_job *events = CONTAINER_OF(job, struct events_job, job);

    return platform_page_read(db, buffer_span(&events->id), events->after, events->limit, &events->reply,
                              &job->problem);
}

static void answer(struct job *job)
{
    struct events_job *events = CONTAINER_OF(job, struct events_job, job);

    api_reply_for(events->call, job, 200, buffer_span(&events->reply));
    buffer_free(&events->id);
    buffer_free(&events->reply);
    free(events);
}

void route_read_events(struct api *api, struct http_call *call, struct span id)
{
    struct events_job *events = memory_new(sizeof *events);
    struct problem *problem = &events->job.problem;
    struct span query = call->target;

    *events = (struct events_job){ .job = { .work = read_events, .done = answer }, .call = call };
    span_cut(&query, '?');
    buffer_add(&events->id, id);
    if (query_read_seq(query, "after", &events->after, problem) &&
        query_read_limit(query, PLATFORM_PAGE_USUAL_COUNT, PLATFORM_PAGE_COUNT_MAX, &events->limit, problem))
        pool_submit(api->pools[POOL_READS], &events->job, id);
    else
        answer(&events->job);
}
