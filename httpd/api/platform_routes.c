/* The platform's routes, for conversations and revocations. Each is one call of a procedure. */
#include "base/log.h"
#include "base/memory.h"
#include "httpd/api/api.h"
#include "store/manage.h"
#include "json/fields.h"
#include "json/json.h"

struct procedure_call {
    struct job job;
    struct http_call *call;
    /* What the log calls it. */
    const char *event;
    struct buffer id;
    struct buffer json;
    /* One of the two is in use. */
    struct conversation_fields fields;
    struct revoked revoked;
    bool created;
    struct buffer reply;
};

static struct procedure_call *procedure_of(struct job *job)
{
    return CONTAINER_OF(job, struct procedure_call, job);
}

static void finish(struct job *job)
{
    struct procedure_call *procedure = procedure_of(job);
    struct trace trace;

    api_trace(procedure->call, &trace);
    if (job->succeeded && procedure->id.size)
        LOG(LOG_INFO, procedure->event, LOG_TEXT("conversation", procedure->id.data),
            LOG_SPAN("org", procedure->fields.org), LOG_SPAN("org_access", procedure->fields.org_access),
            LOG_TEXT("members", procedure->fields.members.data ? "replaced" : NULL), LOG_TRACE(&trace));
    else if (job->succeeded)
        LOG(LOG_INFO, procedure->event, LOG_SPAN("jti", procedure->revoked.jti),
            LOG_SPAN("sub", procedure->revoked.sub), LOG_SPAN("org_id", procedure->revoked.org), LOG_TRACE(&trace));
    api_reply_for(procedure->call, job, procedure->created ? 201 : 200, buffer_span(&procedure->reply));
    buffer_free(&procedure->id);
    buffer_free(&procedure->json);
    buffer_free(&procedure->reply);
    free(procedure);
}

static struct procedure_call *procedure_new(struct http_call *call, struct span id, const char *event,
                                            bool (*work)(struct job *, struct db *))
{
    struct procedure_call *procedure = memory_new(sizeof *procedure);

    *procedure = (struct procedure_call){ .job = { .work = work, .done = finish }, .call = call, .event = event };
    buffer_add(&procedure->id, id);
    return procedure;
}

/* The conversation is the pool's key, so one that is locked holds up only its own requests. */
static void submit_if(bool valid, struct pool *pool, struct procedure_call *procedure)
{
    if (valid)
        pool_submit(pool, &procedure->job, buffer_span(&procedure->id));
    else
        finish(&procedure->job);
}

static bool read_body(struct procedure_call *procedure, const char *const names[], size_t count, struct span values[])
{
    return json_compact(procedure->call->body, 8, &procedure->json, &procedure->job.problem) &&
           json_read_fields(buffer_span(&procedure->json), names, count, values, &procedure->job.problem);
}

static void write_reply(struct procedure_call *procedure, struct span org)
{
    buffer_format(&procedure->reply, "{\"conversation_id\":\"%s\",\"org_id\":", procedure->id.data);
    json_write_string(&procedure->reply, org);
    buffer_add_byte(&procedure->reply, '}');
}

/* `null` removes the title, as an empty one does. */
static bool read_title(struct span value, struct span *title, struct problem *problem)
{
    if (!value.data)
        return true;
    *title = json_is_nothing(value) ? SPAN("") : json_unquote(value);
    return title->data || problem_set(problem, CODE_BAD_REQUEST, "title must be a string of UTF-8, or null");
}

/* Neither this nor `members` may be `null`: the sender could mean "no change" by it, or "nobody". */
static bool read_org_access(struct span value, struct span *org_access, struct problem *problem)
{
    if (!value.data)
        return true;
    *org_access = json_unquote(value);
    return org_access->data || problem_set(problem, CODE_BAD_REQUEST, "org_access must be steer, watch or none");
}

static bool read_conversation_fields(struct procedure_call *procedure)
{
    static const char *const names[] = { "org_id", "title", "org_access", "members" };
    struct conversation_fields *fields = &procedure->fields;
    struct problem *problem = &procedure->job.problem;
    struct span values[COUNT_OF(names)];

    if (!read_body(procedure, names, COUNT_OF(names), values) ||
        !field_name(values[0], "org_id", &fields->org, problem) || !read_title(values[1], &fields->title, problem) ||
        !read_org_access(values[2], &fields->org_access, problem))
        return false;
    fields->members = values[3];
    return (!values[0].data && (values[1].data || values[2].data || values[3].data)) ||
           field_required(fields->org, "org_id", problem);
}

static bool put(struct job *job, struct db *db)
{
    struct procedure_call *procedure = procedure_of(job);
    struct buffer owner = { 0 };
    bool done =
        manage_put(db, buffer_span(&procedure->id), &procedure->fields, &procedure->created, &owner, &job->problem);

    write_reply(procedure, buffer_span(&owner));
    buffer_free(&owner);
    if (!done && job->problem.code == CODE_NOT_FOUND)
        return problem_set(&job->problem, CODE_BAD_REQUEST, "org_id is missing, and a new conversation needs it");
    return done;
}

void route_create(struct api *api, struct http_call *call, struct span id)
{
    struct procedure_call *procedure = procedure_new(call, id, "create", put);

    submit_if(read_conversation_fields(procedure), api->pools[POOL_OWNERSHIP], procedure);
}

static bool read_org(struct procedure_call *procedure)
{
    struct problem *problem = &procedure->job.problem;
    struct span *org = &procedure->fields.org;
    struct span value;

    return read_body(procedure, (const char *[]){ "org_id" }, 1, &value) && field_name(value, "org_id", org, problem) &&
           field_required(*org, "org_id", problem);
}

static bool transfer(struct job *job, struct db *db)
{
    struct procedure_call *procedure = procedure_of(job);

    write_reply(procedure, procedure->fields.org);
    return manage_transfer(db, buffer_span(&procedure->id), procedure->fields.org, &job->problem);
}

void route_transfer(struct api *api, struct http_call *call, struct span id)
{
    struct procedure_call *procedure = procedure_new(call, id, "transfer", transfer);

    submit_if(read_org(procedure), api->pools[POOL_OWNERSHIP], procedure);
}

static bool delete_conversation(struct job *job, struct db *db)
{
    return manage_delete(db, buffer_span(&procedure_of(job)->id), &job->problem);
}

void route_delete(struct api *api, struct http_call *call, struct span id)
{
    struct procedure_call *procedure = procedure_new(call, id, "delete", delete_conversation);

    buffer_format(&procedure->reply, "{\"conversation_id\":\"%s\"}", procedure->id.data);
    submit_if(true, api->pools[POOL_DELETIONS], procedure);
}

static bool read_revocation(struct procedure_call *procedure)
{
    static const char *const names[] = { "jti", "sub", "org_id" };
    struct revoked *revoked = &procedure->revoked;
    struct problem *problem = &procedure->job.problem;
    struct span values[COUNT_OF(names)];

    if (!read_body(procedure, names, COUNT_OF(names), values) ||
        !field_name(values[0], "jti", &revoked->jti, problem) ||
        !field_name(values[1], "sub", &revoked->sub, problem) ||
        !field_name(values[2], "org_id", &revoked->org, problem))
        return false;
    if (!revoked_kind(revoked))
        return problem_set(problem, CODE_BAD_REQUEST, "give exactly one of jti, sub and org_id, or sub with org_id");
    buffer_format(&procedure->reply, "{\"revoked\":\"%s\"}", revoked_kind(revoked));
    return true;
}

static bool revoke_tokens(struct job *job, struct db *db)
{
    return manage_revoke(db, &procedure_of(job)->revoked, &job->problem);
}

void route_revoke(struct api *api, struct http_call *call, struct span id)
{
    struct procedure_call *procedure = procedure_new(call, id, "revoke", revoke_tokens);

    submit_if(read_revocation(procedure), api->pools[POOL_REVOCATIONS], procedure);
}
