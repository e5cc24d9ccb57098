/* The platform's lists: conversations, and open questions. */
#include "base/memory.h"
#include "httpd/api/api.h"
#include "net/url.h"
#include "store/platform_lists.h"

struct list_job {
    struct job job;
    struct http_call *call;
    platform_list *list;
    struct list_request request;
    struct buffer org;
    struct buffer reply;
};

static bool read_list(struct job *job, struct db *db)
{
    struct list_job *list_job = CONTAINER_OF(job, struct list_job, job);
    struct span org = list_job->org.size ? buffer_span(&list_job->org) : NO_SPAN;

    return list_job->list(db, org, &list_job->request, &list_job->reply, &job->problem);
}

static void answer(struct job *job)
{
    struct list_job *list_job = CONTAINER_OF(job, struct list_job, job);

    api_reply_for(list_job->call, job, 200, buffer_span(&list_job->reply));
    buffer_free(&list_job->org);
    buffer_free(&list_job->reply);
    free(list_job);
}

/* A misspelt `org_id` must not list every organization. */
static bool check_names(struct span query, struct problem *problem)
{
    while (query.size) {
        struct span parameter = span_cut(&query, '&');
        struct span name = span_cut(&parameter, '=');

        if (name.size && !span_is(name, "org_id") && !span_is(name, "limit") && !span_is(name, "after"))
            return problem_set(problem, CODE_BAD_REQUEST, "this route takes only org_id, limit and after");
    }
    return true;
}

/* URLSearchParams and its like write a space as `+`. */
static bool decode_form_value(struct span raw, struct buffer *out)
{
    while (raw.data) {
        if (!url_decode(span_cut(&raw, '+'), out))
            return false;
        buffer_add_text(out, raw.data ? " " : "");
    }
    return true;
}

static bool read_org(struct span query, struct buffer *org, struct problem *problem)
{
    size_t count;
    struct span raw = url_parameter(query, "org_id", &count);

    return !count || (count == 1 && decode_form_value(raw, org) && text_is_name(buffer_span(org))) ||
           problem_set(problem, CODE_BAD_REQUEST, "org_id must be given once, and be " NAME_RULE);
}

static void serve_list(struct api *api, struct http_call *call, platform_list *list)
{
    struct list_job *list_job = memory_new(sizeof *list_job);
    struct problem *problem = &list_job->job.problem;
    struct span query = call->target;

    *list_job = (struct list_job){ .job = { .work = read_list, .done = answer }, .call = call, .list = list };
    span_cut(&query, '?');
    if (check_names(query, problem) && read_org(query, &list_job->org, problem) &&
        list_request_read(&list_job->request, query, problem))
        pool_submit(api->pools[POOL_READS], &list_job->job, buffer_span(&list_job->org));
    else
        answer(&list_job->job);
}

void route_list_conversations(struct api *api, struct http_call *call, struct span id)
{
    (void)id;
    serve_list(api, call, platform_list_conversations);
}

void route_list_inputs(struct api *api, struct http_call *call, struct span id)
{
    (void)id;
    serve_list(api, call, platform_list_inputs);
}
