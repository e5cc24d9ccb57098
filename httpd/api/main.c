/* latch-api: where runners publish and claim, and the platform manages conversations. It has one worker. */
#include "base/memory.h"
#include "httpd/api/claim_waiters.h"
#include "httpd/api/publisher.h"
#include "httpd/api/retention.h"
#include "httpd/api/routes.h"
#include "server/service.h"
#include "store/server_database.h"

/* Runners pool their connections, and one that is closed as it is reused costs them a retry. */
static const double idle_timeout = 120;
/* A deletion takes as long as the conversation is large. */
static const double deletion_timeout = 600;
static const unsigned pool_threads[POOL_COUNT] = {
    [POOL_OWNERSHIP] = 6, [POOL_REVOCATIONS] = 1, [POOL_DELETIONS] = 2,
    [POOL_ACKS] = 6,      [POOL_READS] = 2,       [POOL_LARGE_BODIES] = 1
};

static const struct setting api_settings[] = {
    { .name = "max_publish",
      .kind = SETTING_NUMBER,
      .preset = "8MiB",
      .least = 64,
      .most = 1 << 30,
      .help = "the largest body of a publish request, in bytes" },
    { 0 },
};

struct program {
    const struct settings *settings;
    struct server_database database;
    struct api api;
    struct http_server *server;
    struct retention retention;
};

static void release(void *shared)
{
    server_database_release(&((struct program *)shared)->database);
    free(shared);
}

static void *prepare(const struct service *service, const struct settings *settings, struct problem *problem)
{
    struct program *program = memory_new(sizeof *program);

    (void)service;
    program->settings = settings;
    program->api.limits = event_limits_from(settings);
    program->api.max_publish = settings_number(settings, "max_publish");
    if (api_keys_load(settings, &program->api.keys, problem) &&
        server_database_init(&program->database, settings, problem))
        return program;
    release(program);
    return NULL;
}

static bool connect_database(void *shared, struct problem *problem)
{
    return db_check(((struct program *)shared)->database.config, problem);
}

static void report(void *shared, struct buffer *out)
{
    server_database_report(&((struct program *)shared)->database, out);
}

static void *start(void *shared, struct loop *loop, bool first, struct problem *problem)
{
    struct program *program = shared;
    struct api *api = &program->api;
    struct db_config *config = program->database.config;
    struct http_options options = { api,
                                    api_body_limit,
                                    api_serve,
                                    .head_limit = 32768,
                                    .head_limit_source = "no setting changes it",
                                    .idle_timeout = idle_timeout,
                                    .splits_heads = true };

    (void)first;
    if ((program->server = http_server_new(loop, program->settings, &options, problem)) == NULL)
        return NULL;
    api->publisher = publisher_new(loop, config);
    api->waiters = claim_waiters_new(loop, config);
    for (enum api_pool kind = 0; kind < POOL_COUNT; kind++)
        api->pools[kind] =
            pool_new(loop, config,
                     (struct pool_options){ pool_threads[kind], 1,
                                            kind == POOL_DELETIONS ? deletion_timeout : config->timeout });
    server_database_start_jobs(&program->database, loop);
    retention_start(&program->retention, loop, program->settings, config);
    return program;
}

static void stop(void *worker)
{
    struct program *program = worker;

    http_server_free(program->server);
    server_database_free_jobs(&program->database);
    periodic_job_release(&program->retention.periodic);
    for (enum api_pool kind = 0; kind < POOL_COUNT; kind++)
        pool_free(program->api.pools[kind]);
    claim_waiters_free(program->api.waiters);
    publisher_free(program->api.publisher);
}

static void adopt(void *worker, int fd, const struct address *peer)
{
    http_server_adopt(((struct program *)worker)->server, fd, peer);
}

/* A bad key file does not keep a good certificate out, nor the other way round. */
static bool reload(void *worker, struct problem *problem)
{
    struct program *program = worker;
    bool certificate = http_server_reload(program->server, problem);

    return api_keys_load(program->settings, &program->api.keys, problem) && certificate;
}

static void drain(void *worker, double seconds)
{
    (void)seconds;
    ((struct program *)worker)->api.draining = true;
}

static bool drained(void *worker)
{
    struct program *program = worker;
    struct api *api = &program->api;
    bool idle = claim_waiters_stop(api->waiters) && publisher_idle(api->publisher);

    for (enum api_pool kind = 0; kind < POOL_COUNT; kind++)
        idle = idle && pool_idle(api->pools[kind]);
    return idle && periodic_job_stop(&program->retention.periodic) && server_database_stop_jobs(&program->database) &&
           http_server_drain(program->server);
}

int main(int count, char *arguments[])
{
    static const struct setting *const tables[] = { service_settings, db_settings,        key_settings, event_settings,
                                                    api_settings,     retention_settings, tls_settings, NULL };
    static const struct service service = {
        .name = "latch-api",
        .summary = "The private side of Latch: runners publish events and claim commands, and the platform manages "
                   "conversations.",
        .settings = tables,
        .default_listen = "127.0.0.1:8481",
        .write_refusal = tls_write_refusal,
        .prepare = prepare,
        .connect = connect_database,
        .report = report,
        .release = release,
        .start = start,
        .adopt = adopt,
        .reload = reload,
        .drain = drain,
        .drained = drained,
        .stop = stop,
    };

    return service_main(&service, count, arguments);
}
