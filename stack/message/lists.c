/* Splits lists and parameters. Accepts any text, because most headers are not validated first. */
#include "stack/message/fields.h"

#include "stack/message/scan.h"

/* The index of the first separator outside quotes and angle brackets, or else the length. */
static size_t find_separator(SipText text, char separator)
{
    char closing = '\0';

    /* Most lists have one value. */
    if (text.length == 0 || memchr(text.data, separator, text.length) == NULL) {
        return text.length;
    }
    for (size_t i = 0; i < text.length; i++) {
        char byte = text.data[i];

        if (closing == '"' && byte == '\\') {
            i++;
        } else if (closing != '\0') {
            if (byte == closing) {
                closing = '\0';
            }
        } else if (byte == separator) {
            return i;
        } else if (byte == '"') {
            closing = '"';
        } else if (byte == '<') {
            closing = '>';
        }
    }
    return text.length;
}

/* Removes the next nonempty item. The remaining `list` begins with a separator. */
static bool read_item(SipText *list, char separator, SipText *item)
{
    while (list->length > 0) {
        if (list->data[0] == separator) {
            *list = sip_text_skip(*list, 1);
        }
        size_t length = find_separator(*list, separator);
        SipText found = sip_text_trim((SipText){list->data, length});

        *list = sip_text_skip(*list, length);
        if (found.length > 0) {
            *item = found;
            return true;
        }
    }
    return false;
}

/* The fast path: a token directly followed by a comma or by the end of `list`. */
SIP_INLINE bool read_token(SipText *list, SipText *token)
{
    if (list->length == 0) {
        return false;
    }
    const char *end = list->data + list->length;
    const char *stop = sip_scan_class(list->data, end, SIP_CLASS_TOKEN);

    if (stop == NULL || (stop < end && *stop != ',')) {
        return false;
    }
    *token = sip_text_slice(list->data, stop);
    *list = sip_text_skip(*list, token->length + 1);
    return true;
}

bool sip_list_next_value(SipText *list, SipText *value)
{
    if (read_token(list, value)) {
        *list = sip_text_trim(*list);
        return true;
    }
    if (!read_item(list, ',', value)) {
        return false;
    }
    *list = sip_text_trim(sip_text_skip(*list, 1));
    return true;
}

bool sip_list_has_token(SipText list, SipText token)
{
    for (;;) {
        SipText value;

        if (!read_token(&list, &value)) {
            if (!sip_list_next_value(&list, &value)) {
                return false;
            }
            value = sip_value_split(value, NULL);
        }
        if (value.length == token.length && sip_text_equal_caseless(value, token)) {
            return true;
        }
    }
}

static SipText strip_quotes(SipText text)
{
    if (text.length >= 2 && text.data[0] == '"' && text.data[text.length - 1] == '"') {
        return (SipText){text.data + 1, text.length - 2};
    }
    return text;
}

bool sip_param_next(SipText *params, char separator, SipParam *param)
{
    if (!read_item(params, separator, &param->text)) {
        return false;
    }
    size_t equals = find_separator(param->text, '=');

    param->name = sip_text_trim((SipText){param->text.data, equals});
    param->value = strip_quotes(sip_text_trim(sip_text_skip(param->text, equals + 1)));
    return true;
}

bool sip_param_find(SipText params, SipText name, SipText *value)
{
    SipParam param;

    while (sip_param_next(&params, ';', &param)) {
        if (sip_text_equal_caseless(param.name, name)) {
            if (value != NULL) {
                *value = param.value;
            }
            return true;
        }
    }
    return false;
}

SipText sip_value_split(SipText value, SipText *params)
{
    size_t length = find_separator(value, ';');

    if (params != NULL) {
        *params = sip_text_trim(sip_text_skip(value, length));
    }
    return sip_text_trim((SipText){value.data, length});
}

bool sip_param_read_q(SipText params, uint16_t *thousandths)
{
    SipText text;
    unsigned value = 0;
    unsigned weight = SIP_Q_ONE;

    if (!sip_param_find(params, SIP_TEXT("q"), &text)) {
        return true;
    }
    for (size_t i = 0; i < text.length; i++) {
        if (i == 1 ? text.data[i] != '.' : weight == 0 || !sip_is_digit(text.data[i])) {
            return false;
        }
        if (i != 1) {
            value += weight * sip_decode_digit(text.data[i]);
            weight /= 10;
        }
    }
    *thousandths = (uint16_t)value;
    return text.length > 0 && value <= SIP_Q_ONE;
}

unsigned sip_param_get_q(SipText params)
{
    uint16_t thousandths = SIP_Q_ONE;

    return sip_param_read_q(params, &thousandths) ? thousandths : SIP_Q_ONE;
}
