/* URI equivalence: RFC 3261 19.1.4 as RFC 5954 4.2 amends it, and RFC 3966 4. */
#include "stack/message/uri.h"

#include "stack/message/scan.h"

typedef enum {
    EXACT = 0,
    IGNORE_CASE = 1 << 0,
    IGNORE_SEPARATORS = 1 << 1,
} CompareFlags;

constexpr int END_OF_TEXT = -1;
/* Added to an escaped reserved character, which is not equivalent to the unescaped one. */
constexpr int ESCAPED_FLAG = 0x100;

static bool is_reserved(int byte)
{
    return byte != '\0' && strchr(";/?:@&=+$,", byte) != NULL;
}

static int read_character(SipText text, size_t *index, CompareFlags flags)
{
    while ((flags & IGNORE_SEPARATORS) && *index < text.length &&
           sip_is_visual_separator(text.data[*index])) {
        ++*index;
    }
    if (*index == text.length) {
        return END_OF_TEXT;
    }
    int byte = (uint8_t)text.data[(*index)++];

    if (byte == '%' && text.length - *index >= 2) {
        byte = g_ascii_xdigit_value(text.data[*index]) * 16 +
               g_ascii_xdigit_value(text.data[*index + 1]);
        *index += 2;
        if (is_reserved(byte)) {
            return byte + ESCAPED_FLAG;
        }
    }
    return flags & IGNORE_CASE ? (uint8_t)g_ascii_tolower((char)byte) : byte;
}

static bool parts_equal(SipText a, SipText b, CompareFlags flags)
{
    size_t index_a = 0;
    size_t index_b = 0;
    int character = 0;

    if (sip_text_equal(a, b)) {
        return true;
    }
    do {
        character = read_character(a, &index_a, flags);
        if (character != read_character(b, &index_b, flags)) {
            return false;
        }
    } while (character != END_OF_TEXT);
    return true;
}

static bool hosts_equal(SipText a, SipText b)
{
    SipAddress address_a;
    SipAddress address_b;

    return sip_text_equal_caseless(a, b) ||
           (sip_address_parse(a, &address_a) && sip_address_parse(b, &address_b) &&
            sip_address_host_equal(&address_a, &address_b));
}

static bool is_named(const SipParam *param, const char *name)
{
    return parts_equal(param->name, sip_text_from_string(name), IGNORE_CASE);
}

/* RFC 3261 19.1.4 requires `transport` in its text and examples, though not in its rule list. */
static bool is_uri_param_required(const SipParam *param)
{
    return is_named(param, "transport") || is_named(param, "user") || is_named(param, "ttl") ||
           is_named(param, "method") || is_named(param, "maddr");
}

static bool uri_values_equal(const SipParam *param, SipText other)
{
    return (is_named(param, "maddr") && hosts_equal(param->value, other)) ||
           parts_equal(param->value, other, IGNORE_CASE);
}

static bool tel_values_equal(const SipParam *param, SipText other)
{
    bool is_number = is_named(param, "ext") || (is_named(param, "phone-context") &&
                                                sip_text_has_prefix(other, SIP_TEXT("+")));

    return parts_equal(param->value, other, IGNORE_CASE | (is_number ? IGNORE_SEPARATORS : 0));
}

static bool header_values_equal(const SipParam *param, SipText other)
{
    return parts_equal(param->value, other, IGNORE_CASE);
}

typedef struct {
    char separator;
    bool (*is_required)(const SipParam *param); /* NULL if all are required */
    bool (*values_equal)(const SipParam *param, SipText other);
} ListRules;

static const ListRules uri_params = {';', is_uri_param_required, uri_values_equal};
static const ListRules tel_params = {';', NULL, tel_values_equal};
static const ListRules uri_headers = {'&', NULL, header_values_equal};

static bool match_param(const SipParam *param, SipText list, const ListRules *rules)
{
    bool is_present = false;
    SipParam other;

    while (sip_param_next(&list, rules->separator, &other)) {
        if (parts_equal(param->name, other.name, IGNORE_CASE)) {
            if (rules->values_equal(param, other.value)) {
                return true;
            }
            is_present = true;
        }
    }
    return !is_present && rules->is_required != NULL && !rules->is_required(param);
}

static bool match_all_params(SipText list, SipText other, const ListRules *rules)
{
    SipParam param;

    while (sip_param_next(&list, rules->separator, &param)) {
        if (!match_param(&param, other, rules)) {
            return false;
        }
    }
    return true;
}

static bool lists_equal(SipText a, SipText b, const ListRules *rules)
{
    return match_all_params(a, b, rules) && match_all_params(b, a, rules);
}

/* For an unknown scheme, only the scheme name is case-insensitive. */
static bool opaque_equal(SipText a, SipText b)
{
    const char *colon = a.length > 0 ? memchr(a.data, ':', a.length) : NULL;

    if (colon == NULL || a.length != b.length) {
        return false;
    }
    size_t scheme = (size_t)(colon - a.data);

    return sip_text_equal_caseless((SipText){a.data, scheme}, (SipText){b.data, scheme}) &&
           memcmp(colon, b.data + scheme, a.length - scheme) == 0;
}

bool sip_uri_equal(const SipUri *a, const SipUri *b)
{
    if (a->scheme != b->scheme) {
        return false;
    }
    if (a->scheme == SIP_SCHEME_OTHER) {
        return opaque_equal(a->text, b->text);
    }
    if (a->scheme == SIP_SCHEME_TEL) {
        return parts_equal(a->user, b->user, IGNORE_CASE | IGNORE_SEPARATORS) &&
               lists_equal(a->params, b->params, &tel_params);
    }
    return a->port == b->port && parts_equal(a->user, b->user, EXACT) &&
           parts_equal(a->password, b->password, EXACT) && hosts_equal(a->host, b->host) &&
           lists_equal(a->params, b->params, &uri_params) &&
           lists_equal(a->headers, b->headers, &uri_headers);
}
