#include "httpd/api/reply.h"

#include "base/log.h"

void api_reply(struct http_call *call, unsigned status, struct span json)
{
    http_reply(call, &(struct reply){ status, SPAN(HTTP_JSON_HEADERS), json });
}

static struct span find_header(const void *call, const char *name)
{
    return http_header((struct http_call *)call, name);
}

void api_trace(struct http_call *call, struct trace *trace)
{
    trace_read(trace, find_header, call);
}

void api_refuse_with(struct http_call *call, const struct problem *problem, struct span more_headers)
{
    struct buffer headers = { 0 };
    struct buffer body = { 0 };
    char address[ADDRESS_TEXT_SIZE];
    struct trace trace;

    api_trace(call, &trace);
    address_write(&call->peer, address);
    LOG(LOG_INFO, "refuse", LOG_TEXT("cause", code_name(problem->code)),
        LOG_NUMBER("status", code_status(problem->code)), LOG_TEXT("address", address), LOG_TRACE(&trace));
    http_write_problem_headers(&headers, problem, more_headers);
    problem_write(problem, &body);
    http_reply(call, &(struct reply){ code_status(problem->code), buffer_span(&headers), buffer_span(&body) });
    buffer_free(&headers);
    buffer_free(&body);
}

void api_refuse(struct http_call *call, const struct problem *problem)
{
    api_refuse_with(call, problem, NO_SPAN);
}

void api_reply_for(struct http_call *call, const struct job *job, unsigned status, struct span json)
{
    if (job->succeeded)
        api_reply(call, status, json);
    else
        api_refuse(call, &job->problem);
}
