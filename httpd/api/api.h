/* What the routes of latch-api share. Threads: the loop's. */
#pragma once

#include "db/pool.h"
#include "httpd/api/keys.h"
#include "httpd/api/reply.h"
#include "store/event.h"

/*
 * Each kind of request has its own threads, so that waiting for a lock in one cannot delay a revocation or a transfer.
 */
enum api_pool {
    POOL_OWNERSHIP,
    POOL_REVOCATIONS,
    POOL_DELETIONS,
    /* Also withdrawals, suspensions and resumptions. */
    POOL_ACKS,
    POOL_READS,
    /* Its thread only reads JSON, and so never connects. */
    POOL_LARGE_BODIES,
    POOL_COUNT,
};

struct api {
    struct api_keys keys;
    struct event_limits limits;
    size_t max_publish;
    struct publisher *publisher;
    struct claim_waiters *waiters;
    struct pool *pools[POOL_COUNT];
    bool draining;
};

/* `id` is the decoded part of the path that stands for one, or absent. A route replies to the call, now or later. */
typedef void api_handler(struct api *api, struct http_call *call, struct span id);

api_handler route_create, route_transfer, route_delete, route_revoke, route_read_events;
api_handler route_list_conversations, route_list_inputs;
api_handler route_publish, route_claim, route_ack, route_hold;

/* The same for a path with two ids: a conversation's, and that of one of its runs or questions. */
typedef void api_item_handler(struct api *api, struct http_call *call, struct span id, struct span item_id);

api_item_handler route_withdraw, route_suspend, route_resume;
