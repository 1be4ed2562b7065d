#include "experiments/steps/value.h"

#include <glib.h>

#include "stack/message/address.h"

bool value_is_list(ValueSyntax syntax)
{
    return syntax == VALUE_TOKEN_LIST || syntax == VALUE_NAME_ADDR_LIST || syntax == VALUE_VIA_LIST;
}

ValueSyntax value_get_param_syntax(const SipParam *param)
{
    SipText text = sip_text_trim(param->text);

    return text.length > 0 && text.data[text.length - 1] == '"' ? VALUE_TEXT : VALUE_TOKEN;
}

SipText value_next_word(SipText *rest)
{
    SipText text = sip_text_trim(*rest);
    size_t length = 0;

    while (length < text.length && !g_ascii_isspace(text.data[length])) {
        length++;
    }
    *rest = length < text.length ? (SipText){text.data + length + 1, text.length - length - 1}
                                 : SIP_TEXT("");
    return (SipText){text.data, length};
}

bool value_find_param(SipText params, char separator, SipText name, SipParam *param)
{
    while (sip_param_next(&params, separator, param)) {
        if (sip_text_equal_caseless(param->name, name)) {
            return true;
        }
    }
    return false;
}

static bool tokens_equal(SipText a, SipText b)
{
    SipAddress address_a;
    SipAddress address_b;

    return sip_text_equal_caseless(a, b) ||
           (sip_address_parse(a, &address_a) && sip_address_parse(b, &address_b) &&
            sip_address_host_equal(&address_a, &address_b));
}

static bool numbers_equal(SipText a, SipText b)
{
    uint32_t number_a = 0;
    uint32_t number_b = 0;

    return sip_text_to_number(a, &number_a) && sip_text_to_number(b, &number_b) &&
           number_a == number_b;
}

/* RFC 3261 18.2.1 and RFC 3581 4: a server adds these to the top Via, and then echoes it. */
static bool is_added_by_receiver(const SipParam *param)
{
    return sip_text_equal_caseless(param->name, SIP_TEXT("received")) ||
           sip_text_equal_caseless(param->name, SIP_TEXT("rport"));
}

static bool contains_params(SipText params, SipText expected, char separator, bool is_top_via)
{
    for (SipParam param; sip_param_next(&expected, separator, &param);) {
        SipParam found;

        if (is_top_via && is_added_by_receiver(&param)) {
            continue;
        }
        if (!value_find_param(params, separator, param.name, &found)) {
            return false;
        }
        bool is_equal = value_get_param_syntax(&param) == VALUE_TEXT
                            ? sip_text_equal(param.value, found.value)
                            : tokens_equal(param.value, found.value);

        if (!is_equal) {
            return false;
        }
    }
    return true;
}

static bool params_equal(SipText a, SipText b, char separator)
{
    return contains_params(a, b, separator, false) && contains_params(b, a, separator, false);
}

static bool uris_equal(SipText a, SipText b)
{
    SipUri uri_a;
    SipUri uri_b;

    return sip_uri_parse(a, &uri_a) && sip_uri_parse(b, &uri_b) && sip_uri_equal(&uri_a, &uri_b);
}

static bool sequences_equal(SipText a, SipText b)
{
    while (a.length > 0 || b.length > 0) {
        SipText word_a = value_next_word(&a);
        SipText word_b = value_next_word(&b);

        if (!sip_text_equal(word_a, word_b) && !numbers_equal(word_a, word_b)) {
            return false;
        }
    }
    return true;
}

static bool credentials_equal(SipText a, SipText b)
{
    SipText scheme_a = value_next_word(&a);
    SipText scheme_b = value_next_word(&b);

    return sip_text_equal_caseless(scheme_a, scheme_b) && params_equal(a, b, ',');
}

static bool tokens_with_params_equal(SipText a, SipText b)
{
    SipText params_a;
    SipText params_b;
    SipText token_a = sip_value_split(a, &params_a);
    SipText token_b = sip_value_split(b, &params_b);

    return (tokens_equal(token_a, token_b) || numbers_equal(token_a, token_b)) &&
           params_equal(params_a, params_b, ';');
}

/* RFC 3261 20.20: the display name and the angle brackets are ignored. */
static bool name_addrs_equal(SipText a, SipText b)
{
    SipNameAddr first;
    SipNameAddr second;

    return sip_name_addr_parse(a, &first) && sip_name_addr_parse(b, &second) &&
           sip_uri_equal(&first.uri, &second.uri) && params_equal(first.params, second.params, ';');
}

/* RFC 3261 20.42. */
static bool vias_equal(SipText a, SipText b, bool is_top)
{
    SipVia first;
    SipVia second;

    return sip_via_parse(a, &first) && sip_via_parse(b, &second) &&
           sip_text_equal_caseless(first.transport, second.transport) &&
           tokens_equal(first.host, second.host) && first.port == second.port &&
           contains_params(first.params, second.params, ';', is_top) &&
           contains_params(second.params, first.params, ';', is_top);
}

static bool items_equal(ValueSyntax syntax, SipText a, SipText b, bool is_first)
{
    if (syntax == VALUE_VIA_LIST) {
        return vias_equal(a, b, is_first);
    }
    return syntax == VALUE_NAME_ADDR_LIST ? name_addrs_equal(a, b) : tokens_with_params_equal(a, b);
}

static bool lists_equal(ValueSyntax syntax, SipText a, SipText b)
{
    for (bool is_first = true;; is_first = false) {
        SipText item_a;
        SipText item_b;
        bool has_a = sip_list_next_value(&a, &item_a);
        bool has_b = sip_list_next_value(&b, &item_b);

        if (!has_a || !has_b) {
            return has_a == has_b;
        }
        if (!sip_text_equal(item_a, item_b) && !items_equal(syntax, item_a, item_b, is_first)) {
            return false;
        }
    }
}

bool value_equal(ValueSyntax syntax, SipText a, SipText b)
{
    if (sip_text_equal(a, b)) {
        return true;
    }
    switch (syntax) {
    case VALUE_TEXT:
        return false;
    case VALUE_TOKEN:
        return tokens_equal(a, b);
    case VALUE_URI:
        return uris_equal(a, b);
    case VALUE_SEQUENCE:
        return sequences_equal(a, b);
    case VALUE_CREDENTIALS:
        return credentials_equal(a, b);
    case VALUE_TOKEN_LIST:
    case VALUE_NAME_ADDR_LIST:
    case VALUE_VIA_LIST:
        return lists_equal(syntax, a, b);
    }
    g_assert_not_reached();
}
