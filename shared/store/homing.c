#include "store/homing.h"

#include "base/log.h"
#include "base/memory.h"
#include "store/chore.h"

/* In rounds, which are a second apart. */
enum {
    PATIENCE_LEAST = 3,
    PATIENCE_MOST = 96,
    CALM_TO_FORGET = 60,
};

struct homing {
    struct chore chore;
    struct db_config *config;
    /* The best host that answered in the last round, and in how many rounds on end. */
    unsigned candidate;
    unsigned answers;
    /* How many it takes. Each return doubles it, because a node can answer and yet fail real work. */
    unsigned patience;
    unsigned calm;
};

/* A node that was bootstrapped by mistake answers too, but with old owners and without the latest revocations. */
static bool is_in_our_cluster(struct db *db, unsigned host, unsigned current)
{
    uint64_t membership = db_read_membership(db, host);

    return membership && membership == db_read_membership(db, current);
}

static bool look(struct chore *chore, struct db *db, struct problem *problem)
{
    struct homing *homing = CONTAINER_OF(chore, struct homing, chore);
    struct db_config *config = homing->config;
    unsigned current = config->preferred;
    unsigned best = 0;

    (void)problem;
    while (best < current && !is_in_our_cluster(db, best, current))
        best++;
    homing->answers = best == current ? 0 : best == homing->candidate ? homing->answers + 1 : 1;
    homing->candidate = best;
    homing->calm = best == current ? homing->calm + 1 : 0;
    if (homing->calm >= CALM_TO_FORGET)
        homing->patience = PATIENCE_LEAST;
    if (homing->answers >= homing->patience && atomic_compare_exchange_strong(&config->preferred, &current, best)) {
        LOG(LOG_INFO, "database_returned", LOG_TEXT("host", config->hosts[best].name.data));
        homing->answers = 0;
        if (homing->patience < PATIENCE_MOST)
            homing->patience *= 2;
    }
    return true;
}

struct homing *homing_new(struct loop *loop, struct db_config *config)
{
    struct homing *homing;

    if (config->host_count < 2)
        return NULL;
    homing = memory_new(sizeof *homing);
    *homing = (struct homing){ .chore = { .work = look, .interval = 1 }, .config = config, .patience = PATIENCE_LEAST };
    chore_start(&homing->chore, loop, config, config->timeout / config->host_count);
    return homing;
}

bool homing_stop(struct homing *homing)
{
    return !homing || chore_stop(&homing->chore);
}

void homing_free(struct homing *homing)
{
    if (homing)
        chore_release(&homing->chore);
    free(homing);
}
