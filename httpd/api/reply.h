/* The replies of latch-api. Each ends the call. */
#pragma once

#include "db/pool.h"
#include "httpd/server/server.h"
#include "net/trace.h"

/* The ids that a log line about this call should have. This alone does not end the call. */
void api_trace(struct http_call *call, struct trace *trace);

void api_reply(struct http_call *call, unsigned status, struct span json);
/* The same if the job has succeeded, and otherwise its refusal. */
void api_reply_for(struct http_call *call, const struct job *job, unsigned status, struct span json);
/* Logs the refusal too. */
void api_refuse(struct http_call *call, const struct problem *problem);
/* The same, with these headers in place of those that go with the status. */
void api_refuse_with(struct http_call *call, const struct problem *problem, struct span more_headers);
