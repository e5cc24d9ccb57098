/* The runner's side of the outbox. */
#pragma once

#include "db/db.h"

/* Leases up to `max` commands, and adds each to `lines` as one line of JSON. It applies no timeouts. */
bool outbox_claim(struct db *db, struct span runner, uint64_t max, double lease, struct buffer *lines,
                  struct problem *problem);
/* Adds the conversation of a command that is leased, and nothing for any other. It takes no lock. */
bool outbox_find_conversation(struct db *db, uint64_t command_id, struct buffer *conversation, struct problem *problem);
/* Refused if the command has gone to another name than `runner`, unless that is absent. */
bool outbox_ack(struct db *db, uint64_t command_id, struct span runner, struct problem *problem);
/* If the command is leased to `runner`, it is not offered again, and those behind it go ahead. */
bool outbox_hold(struct db *db, uint64_t command_id, struct span runner, struct problem *problem);

/*
 * Tells the database that these runners, a JSON array of names, are waiting to claim. Adds the names of those that have
 * something to claim to `ready`, one a line.
 */
bool outbox_wait(struct db *db, struct span runners, struct buffer *ready, struct problem *problem);

/* Ends the runs and questions whose time is up. */
bool outbox_expire(struct db *db, struct problem *problem);
