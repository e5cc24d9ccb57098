/*
 * Brings a server back to an earlier host of `db` once that is back in its Galera cluster, so that servers with the
 * same list end up writing on the same node. Any other database may be a former primary, and is not returned to.
 */
#pragma once

#include "base/loop.h"
#include "store/db_config.h"

struct homing;

/* NULL if there is only one host. The other two accept that. */
struct homing *homing_new(struct loop *loop, struct db_config *config);
/* Starts no more work. True once none is running. */
bool homing_stop(struct homing *homing);
void homing_free(struct homing *homing);
