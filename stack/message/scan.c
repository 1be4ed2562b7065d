#include "stack/message/scan.h"

constexpr int TOKEN = SIP_CLASS_TOKEN | SIP_CLASS_VALUE | SIP_CLASS_WORD;
constexpr int WORD = SIP_CLASS_WORD;
constexpr int URIC = SIP_CLASS_URIC | SIP_CLASS_BARE_URI;
constexpr int USERINFO = SIP_CLASS_USER | SIP_CLASS_PASSWORD;
constexpr int PARAM_OR_HEADER = SIP_CLASS_URI_PARAM | SIP_CLASS_URI_HEADER;
constexpr int UNRESERVED = URIC | USERINFO | PARAM_OR_HEADER;
constexpr int COMMON = SIP_CLASS_HOST | TOKEN | UNRESERVED;
constexpr int IPV6_MARK = SIP_CLASS_VALUE | WORD | URIC | PARAM_OR_HEADER;
constexpr int ASCII_DELETE = 0x7f;

const uint16_t sip_classes[256] = {
    ['0' ... '9'] = COMMON | SIP_CLASS_HEX,
    ['A' ... 'F'] = COMMON | SIP_CLASS_HEX,
    ['a' ... 'f'] = COMMON | SIP_CLASS_HEX,
    ['G' ... 'Z'] = COMMON,
    ['g' ... 'z'] = COMMON,
    ['-'] = COMMON,
    ['.'] = COMMON,
    ['_'] = COMMON,
    ['!'] = TOKEN | UNRESERVED,
    ['*'] = TOKEN | UNRESERVED,
    ['\''] = TOKEN | UNRESERVED,
    ['~'] = TOKEN | UNRESERVED,
    ['+'] = TOKEN | UNRESERVED,
    ['%'] = TOKEN | SIP_CLASS_BARE_URI,
    ['`'] = TOKEN,
    ['('] = WORD | UNRESERVED,
    [')'] = WORD | UNRESERVED,
    ['$'] = UNRESERVED,
    ['&'] = URIC | USERINFO | SIP_CLASS_URI_PARAM,
    ['='] = URIC | USERINFO,
    ['/'] = WORD | URIC | SIP_CLASS_USER | PARAM_OR_HEADER,
    ['@'] = URIC,
    [','] = SIP_CLASS_URIC | USERINFO,
    [';'] = SIP_CLASS_URIC | SIP_CLASS_USER,
    ['?'] = WORD | SIP_CLASS_URIC | SIP_CLASS_USER | SIP_CLASS_URI_HEADER,
    ['#'] = SIP_CLASS_BARE_URI, /* RFC 3966 3: a digit of a local number */
    [':'] = IPV6_MARK,
    ['['] = IPV6_MARK,
    [']'] = IPV6_MARK,
    ['<'] = WORD,
    ['>'] = WORD,
    ['{'] = WORD,
    ['}'] = WORD,
    ['"'] = WORD,
    ['\\'] = WORD,
};

const char *sip_scan_quoted(const char *cursor, const char *end)
{
    while ((cursor = sip_sse2_skip_qdtext(cursor + 1, end)) < end) {
        uint8_t byte = (uint8_t)*cursor;

        if (byte == '"') {
            return cursor + 1;
        }
        if (byte == '\\') {
            cursor++;
            if (cursor == end || sip_is_line_break(*cursor) || (uint8_t)*cursor > ASCII_DELETE) {
                return NULL;
            }
        } else if (sip_has_fold(cursor, end)) {
            cursor++;
        } else if ((byte < ' ' && byte != '\t') || byte == ASCII_DELETE) {
            return NULL;
        }
    }
    return NULL;
}
