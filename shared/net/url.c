#include "net/url.h"

#include "base/text.h"

bool url_decode(struct span raw, struct buffer *out)
{
    buffer_add(out, span_cut(&raw, '%'));
    while (raw.data) {
        int byte = text_hex_byte(raw, 0);

        if (byte < 0)
            return false;
        buffer_add_byte(out, (char)byte);
        raw = span_slice(raw, 2, SIZE_MAX);
        buffer_add(out, span_cut(&raw, '%'));
    }
    return true;
}

struct span url_parameter(struct span query, const char *name, size_t *count)
{
    struct span first = NO_SPAN;
    size_t found = 0;

    while (query.data) {
        struct span value = span_cut(&query, '&');

        if (span_is(span_cut(&value, '='), name) && found++ == 0)
            first = value.data ? value : SPAN("");
    }
    if (count)
        *count = found;
    return first;
}

bool url_split_host(struct span authority, struct span *host, struct span *port)
{
    uint64_t number;

    *port = authority;
    if (span_skip(port, SPAN("["))) {
        *host = span_cut(port, ']');
        if (!port->data || (port->size && !span_skip(port, SPAN(":"))))
            return false;
        if (!port->size)
            *port = NO_SPAN;
    } else {
        *host = span_cut(port, ':');
    }
    return host->size && (!port->data || (span_to_number(*port, &number) && number <= 65535));
}
