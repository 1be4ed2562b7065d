/* RFC 2617 3.2.2: the nonce count increases with each request that uses the nonce. */
#include "experiments/check/hooks.h"

static bool parse_hexadecimal(SipText text, uint32_t *number)
{
    *number = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (!g_ascii_isxdigit(text.data[i])) {
            return false;
        }
        *number = *number << 4 | (uint32_t)g_ascii_xdigit_value(text.data[i]);
    }
    return text.length > 0;
}

static void check_credentials(const Event *event, Subject *subject, SipHeaderId id, NonceUse *last)
{
    SipText credentials = sip_message_get_header(event->message, id);
    NonceUse use = {.cseq = event->message->cseq};

    if (credentials.length == 0 ||
        !parse_hexadecimal(check_find_credentials_param(credentials, SIP_TEXT("nc")), &use.count)) {
        return;
    }
    use.nonce = check_hash_text(check_find_credentials_param(credentials, SIP_TEXT("nonce")));
    if (use.nonce == last->nonce && use.cseq <= last->cseq) {
        return;
    }
    if (use.nonce == last->nonce &&
        (use.count == last->count ||
         (use.count < last->count && check_is_ordered(event, subject)))) {
        check_report(event, subject, RULE_NONCE_COUNT,
                     "has the nonce count %u, after %u with the same nonce", use.count,
                     last->count);
    }
    *last = use;
}

void check_nonce_count(const Event *event, Subject *subject, Transaction *client)
{
    if (client->request.nonces != 0 && !client->is_proxied &&
        event->message->method != SIP_METHOD_CANCEL) {
        check_credentials(event, subject, SIP_HEADER_AUTHORIZATION, &event->call->nonces[0]);
        check_credentials(event, subject, SIP_HEADER_PROXY_AUTHORIZATION, &event->call->nonces[1]);
    }
}
