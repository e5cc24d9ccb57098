#include "base/text.h"

size_t text_character_size(struct span text)
{
    static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
    const unsigned char *bytes = (const unsigned char *)text.data;
    uint32_t point;
    size_t size;

    if (!text.size)
        return 0;
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xC0 || bytes[0] > 0xF4)
        return 0;
    size = bytes[0] < 0xE0 ? 2 : bytes[0] < 0xF0 ? 3 : 4;
    if (size > text.size)
        return 0;
    point = bytes[0] & (0x7Fu >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        point = point << 6 | (bytes[i] & 0x3Fu);
    }
    return point < least[size] || point > 0x10FFFF || (point >= 0xD800 && point <= 0xDFFF) ? 0 : size;
}

bool text_is_utf8(struct span text)
{
    while (text.size) {
        size_t size = text_character_size(text);

        if (!size)
            return false;
        text = span_slice(text, size, SIZE_MAX);
    }
    return true;
}

struct span text_skip_bom(struct span text)
{
    span_skip(&text, SPAN("\xEF\xBB\xBF"));
    return text;
}

int text_hex_digit(char c)
{
    if (c >= '0' && c <= '9')
        return c - '0';
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'f' ? (c | 0x20) - 'a' + 10 : -1;
}

int text_hex_byte(struct span text, size_t at)
{
    int high = at + 1 < text.size ? text_hex_digit(text.data[at]) : -1;
    int low = high < 0 ? -1 : text_hex_digit(text.data[at + 1]);

    return low < 0 ? -1 : high * 16 + low;
}

static bool is_id_character(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_' || c == '.' ||
           c == ':' || c == '@' || c == '-';
}

bool text_is_id(struct span text)
{
    if (!text.size || text.size > ID_MAX)
        return false;
    for (size_t i = 0; i < text.size; i++)
        if (!is_id_character(text.data[i]))
            return false;
    return true;
}

bool text_is_name(struct span text)
{
    return text.size && text.size <= NAME_SIZE_MAX && text_is_utf8(text);
}
