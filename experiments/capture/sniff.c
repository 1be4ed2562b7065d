#include "experiments/capture/sniff.h"

#include <glib.h>

#define VERSION_PREFIX SIP_TEXT("SIP/")

static bool is_version_at(SipText text, size_t offset)
{
    return text.length - offset > VERSION_PREFIX.length &&
           sip_text_equal_caseless((SipText){text.data + offset, VERSION_PREFIX.length},
                                   VERSION_PREFIX) &&
           g_ascii_isdigit(text.data[offset + VERSION_PREFIX.length]);
}

/* The length of the leading token and space, or 0 (RFC 3261 25.1). */
static size_t get_method_length(SipText text)
{
    size_t length = sip_text_get_token_length(text);

    return length > 0 && length < text.length && text.data[length] == ' ' ? length + 1 : 0;
}

bool capture_starts_as_sip(SipText text)
{
    if (is_version_at(text, 0)) {
        return true;
    }
    if (get_method_length(text) == 0) {
        return false;
    }
    const char *end = memchr(text.data, '\n', text.length);
    SipText line =
        sip_text_trim((SipText){text.data, end != NULL ? (size_t)(end - text.data) : text.length});
    size_t last_word = line.length;

    while (last_word > 0 && line.data[last_word - 1] != ' ') {
        last_word--;
    }
    return is_version_at(line, last_word);
}

bool capture_may_start_as_sip(SipText text)
{
    size_t method_length = get_method_length(text);

    if (method_length == 0 || memchr(text.data, '\n', text.length) != NULL) {
        return capture_starts_as_sip(text);
    }
    SipText uri = {text.data + method_length, text.length - method_length};

    return sip_text_has_prefix(uri, SIP_TEXT("sip")) || sip_text_has_prefix(uri, SIP_TEXT("tel:"));
}
