/* Reads the value of a field from a message. */
#include "experiments/steps/field.h"

#include "models/world/sip_address.h"

static const FieldValue absent = {NULL, VALUE_TEXT};

void field_value_clear(FieldValue *value)
{
    if (value->text != NULL) {
        g_string_free(value->text, TRUE);
    }
}

static FieldValue make_value(SipText text, ValueSyntax syntax)
{
    return (FieldValue){g_string_new_len(text.data, (gssize)text.length), syntax};
}

static FieldValue make_value_unless_empty(SipText text, ValueSyntax syntax)
{
    return text.length > 0 ? make_value(text, syntax) : absent;
}

static FieldValue make_token(const char *text)
{
    return make_value(sip_text_from_string(text), VALUE_TOKEN);
}

static FieldValue make_number(size_t value)
{
    char digits[sizeof "18446744073709551615"];

    g_snprintf(digits, sizeof digits, "%zu", value);
    return make_token(digits);
}

static FieldValue make_number_unless_zero(unsigned value)
{
    return value != 0 ? make_number(value) : absent;
}

static FieldValue read_param(SipText params, char separator, const char *name)
{
    SipParam param;

    return value_find_param(params, separator, sip_text_from_string(name), &param)
               ? make_value(param.value, value_get_param_syntax(&param))
               : absent;
}

static FieldValue read_uri(const SipUri *uri, const char *part)
{
    if (part == NULL || uri->text.length == 0) {
        return make_value_unless_empty(uri->text, VALUE_URI);
    }
    if (strcmp(part, "scheme") == 0) {
        const char *colon = memchr(uri->text.data, ':', uri->text.length);

        return colon != NULL
                   ? make_value((SipText){uri->text.data, (size_t)(colon - uri->text.data)},
                                VALUE_TOKEN)
                   : absent;
    }
    if (strcmp(part, "user") == 0) {
        return make_value_unless_empty(uri->user, VALUE_TEXT);
    }
    if (strcmp(part, "host") == 0) {
        return make_value_unless_empty(uri->host, VALUE_TOKEN);
    }
    return strcmp(part, "port") == 0 ? make_number_unless_zero(uri->port)
                                     : read_param(uri->params, ';', part);
}

static FieldValue read_name_addr_part(const Field *field, SipText value)
{
    SipNameAddr name_addr;

    if (!sip_name_addr_parse(value, &name_addr)) {
        return absent;
    }
    if (field_has_part(field, "uri")) {
        return read_uri(&name_addr.uri, NULL);
    }
    if (g_str_has_prefix(field->part, "uri.")) {
        return read_uri(&name_addr.uri, field->part + strlen("uri."));
    }
    return field_has_part(field, "display_name")
               ? make_value_unless_empty(name_addr.display_name, VALUE_TEXT)
               : read_param(name_addr.params, ';', field->part);
}

static FieldValue read_via_part(const Field *field, SipText value)
{
    SipVia via;

    if (!sip_via_parse(value, &via)) {
        return absent;
    }
    if (field_has_part(field, "transport")) {
        return make_value(via.transport, VALUE_TOKEN);
    }
    if (field_has_part(field, "host")) {
        return make_value(via.host, VALUE_TOKEN);
    }
    return field_has_part(field, "port") ? make_number_unless_zero(via.port)
                                         : read_param(via.params, ';', field->part);
}

static FieldValue read_sequence_part(const Field *field, SipText value)
{
    for (const char *const *part = field_get_sequence_parts(field); *part != NULL; part++) {
        SipText word = value_next_word(&value);

        if (field_has_part(field, *part)) {
            return make_value_unless_empty(word, VALUE_SEQUENCE);
        }
    }
    return absent;
}

static FieldValue read_part(const Field *field, SipText value)
{
    SipText params = value;
    SipText head = {};

    switch (field->syntax) {
    case VALUE_NAME_ADDR_LIST:
        return read_name_addr_part(field, value);
    case VALUE_VIA_LIST:
        return read_via_part(field, value);
    case VALUE_SEQUENCE:
        return read_sequence_part(field, value);
    case VALUE_CREDENTIALS:
        if (field->id != SIP_HEADER_AUTHENTICATION_INFO) {
            head = value_next_word(&params);
        }
        return field_has_part(field, "scheme") ? make_value_unless_empty(head, VALUE_TOKEN)
                                               : read_param(params, ',', field->part);
    default:
        head = sip_value_split(value, &params);
        return field_has_part(field, "value") ? make_value(head, VALUE_TOKEN)
                                              : read_param(params, ';', field->part);
    }
}

/* Returns whether the header is present. An empty "Supported:" is present and has no values. */
static bool collect_values(const Field *field, const SipMessage *message, GArray *values)
{
    bool is_present = false;

    for (unsigned i = 0; i < message->header_count; i++) {
        const SipHeader *header = &message->headers[i];
        SipText rest = header->value;

        if (header->id != field->id ||
            (field->id == SIP_HEADER_OTHER &&
             !sip_text_equal_caseless(header->name, sip_text_from_string(field->header)))) {
            continue;
        }
        is_present = true;
        if (!value_is_list(field->syntax)) {
            g_array_append_val(values, rest);
            continue;
        }
        for (SipText value; sip_list_next_value(&rest, &value);) {
            g_array_append_val(values, value);
        }
    }
    return is_present;
}

static FieldValue join_values(const Field *field, const GArray *values)
{
    GString *text = g_string_new(NULL);
    bool is_reversed = field_has_part(field, "reversed");

    for (unsigned i = 0; i < values->len; i++) {
        SipText value = g_array_index(values, SipText, is_reversed ? values->len - 1 - i : i);

        g_string_append(text, i > 0 ? ", " : "");
        g_string_append_len(text, value.data, (gssize)value.length);
    }
    return (FieldValue){text, field->syntax};
}

static FieldValue read_header(const Field *field, const SipMessage *message)
{
    g_autoptr(GArray) values = g_array_new(FALSE, FALSE, sizeof(SipText));
    bool is_present = collect_values(field, message, values);
    int index = field->index < 0 ? (int)values->len + field->index : field->index;

    if (field_has_part(field, "count")) {
        return make_number(values->len);
    }
    if (is_present && !field->has_index &&
        (field->part == NULL || field_has_part(field, "reversed"))) {
        return join_values(field, values);
    }
    if (index < 0 || index >= (int)values->len) {
        return absent;
    }
    SipText value = g_array_index(values, SipText, index);

    return field->part != NULL ? read_part(field, value) : make_value(value, field->syntax);
}

/*
 * Returns all bytes after the empty line. The parser's body is truncated to Content-Length, but a
 * step must be able to compare Content-Length with the actual length.
 */
static SipText split_body(SipText bytes, bool *has_bare_line_end)
{
    size_t line_start = 0;
    bool has_start_line = false;

    for (size_t i = 0; i < bytes.length; i++) {
        if (bytes.data[i] == '\r' && (i + 1 == bytes.length || bytes.data[i + 1] != '\n')) {
            *has_bare_line_end = true;
        }
        if (bytes.data[i] != '\n') {
            continue;
        }
        bool is_crlf = i > 0 && bytes.data[i - 1] == '\r';
        bool is_empty = i - line_start == (is_crlf ? 1U : 0U);

        *has_bare_line_end |= !is_crlf;
        if (is_empty && has_start_line) {
            return (SipText){bytes.data + i + 1, bytes.length - i - 1};
        }
        has_start_line |= !is_empty;
        line_start = i + 1;
    }
    return SIP_TEXT("");
}

static FieldValue read_framing(FieldKind kind, SipText bytes)
{
    bool has_bare_line_end = false;
    SipText body = split_body(bytes, &has_bare_line_end);

    if (kind == FIELD_LINE_ENDS) {
        return make_token(has_bare_line_end ? "bare" : "CRLF");
    }
    return kind == FIELD_BODY ? make_value_unless_empty(body, VALUE_TEXT)
                              : make_number(body.length);
}

static FieldValue read_host(const SimAddress *address)
{
    char text[SIM_ADDRESS_TEXT_SIZE];

    return make_token(sim_address_format_host(address, text));
}

FieldValue field_read(const Field *field, const ModelMessage *message)
{
    const SipMessage *parsed = message->parsed;

    switch (field->kind) {
    case FIELD_METHOD:
        return make_value_unless_empty(parsed->method_name, VALUE_TEXT);
    case FIELD_STATUS:
        return make_number_unless_zero(parsed->status);
    case FIELD_REASON:
        return parsed->is_request ? absent : make_value(parsed->reason, VALUE_TEXT);
    case FIELD_BODY:
    case FIELD_BODY_LENGTH:
    case FIELD_LINE_ENDS:
        return read_framing(field->kind, message->bytes);
    case FIELD_SOURCE:
        return read_host(&message->source);
    case FIELD_SOURCE_PORT:
        return make_number(message->source.port);
    case FIELD_DESTINATION:
        return read_host(&message->destination);
    case FIELD_DESTINATION_PORT:
        return make_number(message->destination.port);
    case FIELD_TRANSPORT:
        return make_token(sip_protocols[model_get_sip_protocol(message->protocol)].via_token);
    case FIELD_PROTECTED:
        return make_token(message->is_protected ? "true" : "false");
    case FIELD_WELL_FORMED:
        return make_token(parsed->error == NULL ? "true" : "false");
    case FIELD_REQUEST_URI:
        return read_uri(&parsed->uri, field->part);
    case FIELD_HEADER:
        return read_header(field, parsed);
    }
    g_assert_not_reached();
}
