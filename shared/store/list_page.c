#include "store/list_page.h"

#include <stdio.h>

#include "net/query.h"

static void set_place(struct list_place *place, struct span text)
{
    snprintf(place->text, sizeof place->text, "%.*s", SPAN_ARGS(text));
}

static bool decode_hex(struct span hex, struct buffer *out)
{
    for (size_t at = 0; at < hex.size; at += 2) {
        int byte = text_hex_byte(hex, at);

        if (byte < 0)
            return false;
        buffer_add_byte(out, (char)byte);
    }
    return true;
}

static bool read_place(struct span hex, struct list_place *place)
{
    struct buffer text = { 0 };
    bool valid = decode_hex(hex, &text);

    set_place(place, buffer_span(&text));
    valid = valid && span_is(buffer_span(&text), place->text);
    buffer_free(&text);
    return valid;
}

bool list_request_read(struct list_request *request, struct span query, struct problem *problem)
{
    struct span after;

    return query_read_limit(query, LIST_USUAL_COUNT, LIST_COUNT_MAX, &request->limit, problem) &&
           query_read(query, "after", &after, problem) &&
           (read_place(after, &request->after) || list_refuse_place(problem));
}

bool list_refuse_place(struct problem *problem)
{
    return problem_set(problem, CODE_BAD_REQUEST, "after must be the next of an earlier page");
}

struct list_page list_page_begin(struct buffer *out, const char *name, uint64_t limit)
{
    buffer_format(out, "{\"%s\":[", name);
    return (struct list_page){ .out = out, .room = limit };
}

bool list_page_add(struct list_page *page, struct span place)
{
    if (!page->room) {
        page->has_more = true;
        return false;
    }
    if (*page->last.text)
        buffer_add_byte(page->out, ',');
    page->room--;
    set_place(&page->last, place);
    return true;
}

void list_page_end(const struct list_page *page)
{
    if (!page->has_more) {
        buffer_add_text(page->out, "],\"next\":null}");
        return;
    }
    buffer_add_text(page->out, "],\"next\":\"");
    buffer_add_hex(page->out, span_of(page->last.text));
    buffer_add_text(page->out, "\"}");
}
