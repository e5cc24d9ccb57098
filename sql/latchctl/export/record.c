#include "sql/latchctl/export/record.h"

#include <inttypes.h>

#include "base/text.h"
#include "sql/latchctl/export/fields.h"
#include "json/json.h"

const char *record_name(enum record_kind kind)
{
    return record_layouts[kind].name;
}

size_t record_field_count(enum record_kind kind)
{
    size_t count = 0;

    while (record_layouts[kind].fields[count].name)
        count++;
    return count;
}

bool record_has(const struct record *record, size_t field)
{
    return record->values[field].kind != SQL_IS_NULL;
}

bool record_is_live(const struct record *record)
{
    const struct sql_value *values = record->values;

    if (record->kind == RECORD_RUN)
        return span_is(values[RUN_STATUS].bytes, "open");
    if (record->kind == RECORD_QUESTION)
        return span_is(values[QUESTION_STATUS].bytes, "open");
    if (record->kind == RECORD_COMMAND)
        return span_is(values[COMMAND_STATE].bytes, "queued") || span_is(values[COMMAND_STATE].bytes, "parked");
    return record->kind == RECORD_CONVERSATION || record->kind == RECORD_MEMBER;
}

static bool is_choice(struct span text, const char *choices)
{
    for (struct span rest = span_of(choices); rest.data;)
        if (span_equal(span_cut(&rest, ','), text))
            return true;
    return false;
}

static bool check_value(const struct field *field, const struct sql_value *value, struct problem *problem)
{
    uint64_t amount = field->form == FORM_NUMBER ? value->number : value->bytes.size;

    if (value->kind == SQL_IS_NULL)
        return field->is_optional || problem_set(problem, CODE_BAD_REQUEST, "%s is missing", field->name);
    if (field->form == FORM_ID)
        return text_is_id(value->bytes) || problem_set(problem, CODE_BAD_REQUEST, "%s must be " ID_RULE, field->name);
    if (field->form == FORM_CHOICE)
        return is_choice(value->bytes, field->choices) ||
               problem_set(problem, CODE_BAD_REQUEST, "%s must be one of %s", field->name, field->choices);
    return (amount >= field->least && amount <= field->most) ||
           problem_set(problem, CODE_BAD_REQUEST, "%s is too %s", field->name,
                       amount < field->least ? "small" : "large");
}

/* Not through a double, which would round a time. */
static bool read_number(struct span text, unsigned decimals, uint64_t *number)
{
    struct span fraction = text;

    if (!span_to_number(span_cut(&fraction, '.'), number) || fraction.size > decimals)
        return false;
    for (size_t i = 0; i < decimals; i++) {
        int digit = i < fraction.size ? fraction.data[i] - '0' : 0;

        if (digit < 0 || digit > 9 || *number > INT64_MAX / 10)
            return false;
        *number = *number * 10 + (uint64_t)digit;
    }
    return true;
}

/* In place. Absent on failure. */
static struct span read_hex(struct span json)
{
    struct span digits = json_unquote(json);
    char *bytes = (char *)digits.data;

    for (size_t at = 0; at < digits.size; at += 2) {
        int byte = text_hex_byte(digits, at);

        if (byte < 0)
            return NO_SPAN;
        bytes[at / 2] = (char)byte;
    }
    return (struct span){ bytes, digits.size / 2 };
}

static bool read_value(const struct field *field, struct span json, struct span hex, struct sql_value *value)
{
    if (field->form == FORM_FLAG) {
        *value = SQL_NUMBER(span_is(json, "true"));
        return value->number || !json.data || span_is(json, "false");
    }
    if (!json.data && !hex.data) {
        *value = SQL_NULL;
        return true;
    }
    if (field->form == FORM_NUMBER) {
        *value = SQL_NUMBER(0);
        return read_number(json, field->decimals, &value->number);
    }
    *value = SQL_BYTES(hex.data ? read_hex(hex) : field->form == FORM_JSON ? json : json_unquote(json));
    return value->bytes.data && !(json.data && hex.data);
}

static bool read_kind(struct span line, enum record_kind *kind, struct problem *problem)
{
    struct span name = json_member(line, "record");

    for (*kind = 0; json_is_string(name) && *kind < RECORD_KIND_COUNT; ++*kind)
        if (span_is(span_slice(name, 1, name.size - 2), record_name(*kind)))
            return true;
    return problem_set(problem, CODE_BAD_REQUEST, "this is no record of a Latch export");
}

/* Before the other fields, which a later version may have more of. */
static bool check_version(struct span line, struct problem *problem)
{
    uint64_t version = sql_number(json_member(line, "version"));

    return version <= EXPORT_VERSION ||
           problem_set(problem, CODE_BAD_REQUEST,
                       "the export has version %" PRIu64 ", newer than this Latch knows (%d); upgrade Latch", version,
                       EXPORT_VERSION);
}

bool record_read(struct span line, struct record *record, struct problem *problem)
{
    /* "record", and then each field's name, followed by its hex_name if it has one. */
    const char *names[1 + 2 * RECORD_FIELDS_MAX] = { "record" };
    struct span found[1 + 2 * RECORD_FIELDS_MAX];
    const struct field *fields;
    size_t count = 1;

    if (!read_kind(line, &record->kind, problem) || (record->kind == RECORD_START && !check_version(line, problem)))
        return false;
    fields = record_layouts[record->kind].fields;
    for (const struct field *field = fields; field->name; field++) {
        names[count++] = field->name;
        if (field->hex_name)
            names[count++] = field->hex_name;
    }
    if (!json_read_fields(line, names, count, found, problem))
        return false;
    for (size_t i = 0, at = 1; fields[i].name; i++) {
        struct span json = found[at++];
        struct span hex = fields[i].hex_name ? found[at++] : NO_SPAN;

        if (!read_value(&fields[i], json, hex, &record->values[i]))
            return problem_set(problem, CODE_BAD_REQUEST, "%s has the wrong form", fields[i].name);
        if (!check_value(&fields[i], &record->values[i], problem))
            return false;
    }
    return true;
}

struct record record_from_row(enum record_kind kind, const struct span *columns)
{
    const struct field *fields = record_layouts[kind].fields;
    struct record record = { .kind = kind };

    for (size_t i = 0; fields[i].name; i++) {
        if (fields[i].form == FORM_FLAG || (fields[i].form == FORM_NUMBER && columns[i].data))
            record.values[i] = SQL_NUMBER(sql_number(columns[i]));
        else
            record.values[i] = columns[i].data ? SQL_BYTES(columns[i]) : SQL_NULL;
    }
    return record;
}

static void write_key(struct buffer *out, const char *name)
{
    buffer_add(out, SPAN(",\""));
    buffer_add_text(out, name);
    buffer_add(out, SPAN("\":"));
}

static void write_number(struct buffer *out, uint64_t number, unsigned decimals)
{
    uint64_t unit = 1;

    for (unsigned i = 0; i < decimals; i++)
        unit *= 10;
    buffer_add_number(out, number / unit);
    if (decimals)
        buffer_format(out, ".%0*" PRIu64, (int)decimals, number % unit);
}

/* False if the bytes are not of the field's form, and so need hexadecimal digits. */
static bool write_plainly(struct buffer *out, const struct field *field, struct span bytes)
{
    struct problem ignored;

    /* The record itself is one level. */
    if (field->form == FORM_JSON)
        return json_compact(bytes, JSON_DEPTH_MAX - 1, out, &ignored);
    json_write_string(out, bytes);
    return text_is_utf8(bytes);
}

static void write_value(struct buffer *out, const struct field *field, const struct sql_value *value)
{
    size_t start = out->size;

    if (value->kind == SQL_IS_NULL || (field->form == FORM_FLAG && !value->number))
        return;
    write_key(out, field->name);
    if (field->form == FORM_FLAG) {
        buffer_add(out, SPAN("true"));
    } else if (field->form == FORM_NUMBER) {
        write_number(out, value->number, field->decimals);
    } else if (!write_plainly(out, field, value->bytes)) {
        buffer_truncate(out, start);
        write_key(out, field->hex_name);
        buffer_add_byte(out, '"');
        buffer_add_hex(out, value->bytes);
        buffer_add_byte(out, '"');
    }
}

bool record_write(const struct record *record, struct buffer *out, struct problem *problem)
{
    const struct field *fields = record_layouts[record->kind].fields;

    buffer_format(out, "{\"record\":\"%s\"", record_name(record->kind));
    for (size_t i = 0; fields[i].name; i++) {
        if (!check_value(&fields[i], &record->values[i], problem))
            return false;
        write_value(out, &fields[i], &record->values[i]);
    }
    buffer_add_byte(out, '}');
    return true;
}
