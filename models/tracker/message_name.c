#include "models/tracker/message_name.h"

#include "models/config/spelling.h"

constexpr int STATUS_LENGTH = 3;
constexpr int CODES_IN_CLASS = 100;
constexpr int MAX_STATUS = 699;

/* RFC 3261 25.1: a method is a token. */
static bool is_method(SipText text)
{
    return text.length > 0 && text.length <= MODEL_METHOD_MAX_LENGTH &&
           sip_text_get_token_length(text) == text.length;
}

/* Moves a prefix such as "180 " or "1xx " from `name->method` to `name->status`. */
static void parse_status_prefix(ModelMessageName *name)
{
    const char *text = name->text;
    uint32_t status = 0;

    if (strlen(text) <= STATUS_LENGTH || text[STATUS_LENGTH] != ' ' || text[0] < '1' ||
        text[0] > '6') {
        return;
    }
    name->is_class = g_str_has_prefix(text + 1, "xx");
    if (name->is_class) {
        status = (uint32_t)(text[0] - '0') * CODES_IN_CLASS;
    } else if (!sip_text_to_number((SipText){text, STATUS_LENGTH}, &status)) {
        return;
    }
    name->status = status;
    name->method = text + STATUS_LENGTH + 1;
}

/* The known method of which `method` is a typo, or NULL. */
static const char *find_intended_method(const char *method)
{
    if (sip_method_lookup(sip_text_from_string(method)) != SIP_METHOD_OTHER) {
        return NULL;
    }
    for (SipMethod known = SIP_METHOD_OTHER + 1; known < SIP_METHOD_COUNT; known++) {
        if (model_is_typo(method, sip_method_get_name(known).data)) {
            return sip_method_get_name(known).data;
        }
    }
    return NULL;
}

static bool check_method(ModelConfig value, const ModelMessageName *name)
{
    if (!is_method(sip_text_from_string(name->method)) || !g_ascii_isalpha(name->method[0])) {
        model_config_fail(value,
                          "\"%s\" does not name a message; write a method, as in \"ACK\", or a "
                          "status from 100 to 699 and a method, as in \"200 CANCEL\"",
                          name->text);
        return false;
    }
    if (name->status != 0 && g_ascii_strcasecmp(name->method, "OK") == 0) {
        model_config_fail(value, "name a response by its status and the method of its request, "
                                 "as in \"200 INVITE\"");
        return false;
    }
    const char *intended = find_intended_method(name->method);

    if (intended != NULL) {
        model_config_fail(value, "unknown method \"%s\"; did you mean \"%s\"?", name->method,
                          intended);
        return false;
    }
    if (name->status != 0 && strpbrk(name->method, "abcdefghijklmnopqrstuvwxyz") != NULL) {
        model_config_fail(value,
                          "\"%s\" looks like a reason phrase; after the status comes the method of "
                          "the request, as in \"180 INVITE\"",
                          name->method);
        return false;
    }
    return true;
}

ModelMessageName model_message_name_parse(const char *text)
{
    ModelMessageName name = {.text = text, .method = text};

    parse_status_prefix(&name);
    return name;
}

bool model_message_name_read(ModelConfig value, ModelMessageName *name)
{
    const char *text = model_config_get_string(value, NULL);

    MODEL_CONFIG_OBSERVE(value, "pattern message %s",
                         "([1-6]([0-9]{2}|xx) )?[-A-Za-z0-9.!%*_+`'~]+");
    *name = (ModelMessageName){.text = "", .method = ""};
    if (text == NULL) {
        return false;
    }
    ModelMessageName candidate = model_message_name_parse(text);

    if (!check_method(value, &candidate)) {
        return false;
    }
    *name = candidate;
    return true;
}

bool model_message_name_matches(const ModelMessageName *name, const SipMessage *message)
{
    unsigned status = message->status - (name->is_class ? message->status % CODES_IN_CLASS : 0);

    return message->is_request == (name->status == 0) && status == name->status &&
           sip_text_equal(message->method_name, sip_text_from_string(name->method));
}

bool model_message_has_name(const SipMessage *message)
{
    return is_method(message->method_name) &&
           (message->is_request ||
            (message->status >= SIP_STATUS_TRYING && message->status <= MAX_STATUS));
}

const char *model_message_name_format(const SipMessage *message,
                                      char buffer[MODEL_MESSAGE_NAME_SIZE])
{
    SipText method = message->method_name;
    unsigned status = message->status;
    char *end = buffer;

    if (!model_message_has_name(message)) {
        method = SIP_TEXT(MODEL_MESSAGE_UNNAMED);
    } else if (!message->is_request) {
        *end++ = (char)('0' + status / 100);
        *end++ = (char)('0' + status / 10 % 10);
        *end++ = (char)('0' + status % 10);
        *end++ = ' ';
    }
    memcpy(end, method.data, method.length);
    end[method.length] = '\0';
    return buffer;
}

bool model_header_name_check(const char *name, GError **error)
{
    /* "X-Call-ID" is an extension header, not a typo. */
    if (sip_header_lookup(sip_text_from_string(name)) != SIP_HEADER_OTHER ||
        g_ascii_strncasecmp(name, "X-", strlen("X-")) == 0) {
        return true;
    }
    for (SipHeaderId id = SIP_HEADER_OTHER + 1; id < SIP_HEADER_COUNT; id++) {
        if (model_is_typo(name, sip_header_get_name(id).data)) {
            g_set_error(error, g_quark_from_static_string("model-header-name"), 0,
                        "unknown header \"%s\"; did you mean \"%s\"?", name,
                        sip_header_get_name(id).data);
            return false;
        }
    }
    return true;
}
