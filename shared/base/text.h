/* UTF-8, and the rules for the names that Latch stores. */
#pragma once

#include "base/span.h"

enum {
    ID_MAX = 128,
    NAME_SIZE_MAX = 255,
};

#define ID_RULE "1 to 128 characters of A-Za-z0-9_.:@-"
#define NAME_RULE "1 to 255 bytes of UTF-8"

/* The size of the well-formed character at the start, or 0 if there is none. */
size_t text_character_size(struct span text);
bool text_is_utf8(struct span text);
struct span text_skip_bom(struct span text);
/* The value of a hexadecimal digit, or -1. */
int text_hex_digit(char c);
/* The byte that the two hexadecimal digits at `at` stand for, or -1. */
int text_hex_byte(struct span text, size_t at);

/* A conversation, run, input, command or runner id. */
bool text_is_id(struct span text);
/* An organization, a user or a token's id. */
bool text_is_name(struct span text);
