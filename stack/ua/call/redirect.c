#include "stack/ua/call/redirect.h"

#include "stack/dialog/routing.h"

constexpr int MAX_TARGETS = 16; /* ends an endless chain of redirects to new URIs */

struct SipRedirect {
    SipRedirect *next;
    SipText uri;
    unsigned q;
    bool is_tried;
};

static void add_target(SipRedirects *redirects, SipPool *pool, SipText uri, unsigned q,
                       bool is_tried)
{
    SipRedirect **link = &redirects->first;
    unsigned count = 0;
    SipUri parsed;

    if (!sip_uri_parse(uri, &parsed) || !sip_uri_is_sip_or_tel(&parsed)) {
        return;
    }
    for (; *link != NULL; link = &(*link)->next) {
        if (++count == MAX_TARGETS || sip_uri_matches(&parsed, (*link)->uri)) {
            return;
        }
    }
    *link = sip_pool_alloc(pool, sizeof **link);
    sip_pool_set_text(pool, &(*link)->uri, uri);
    (*link)->q = q;
    (*link)->is_tried = is_tried;
}

void sip_redirects_add(SipRedirects *redirects, SipPool *pool, const SipMessage *response,
                       SipText current)
{
    SipValues values = sip_message_get_values(response, SIP_HEADER_CONTACT);
    SipNameAddr contact;
    SipWriter buffer;
    SipText value;

    add_target(redirects, pool, current, 0, true);
    while (sip_values_next(&values, &value)) {
        if (sip_name_addr_parse(value, &contact)) {
            add_target(redirects, pool, sip_routing_get_request_uri(&contact.uri, &buffer),
                       sip_param_get_q(contact.params), false);
        }
    }
}

SipText sip_redirects_select_next(SipRedirects *redirects)
{
    SipRedirect *best = NULL;

    for (SipRedirect *redirect = redirects->first; redirect != NULL; redirect = redirect->next) {
        if (!redirect->is_tried && (best == NULL || redirect->q > best->q)) {
            best = redirect;
        }
    }
    if (best == NULL) {
        return SIP_TEXT("");
    }
    best->is_tried = true;
    return best->uri;
}

void sip_redirects_clear(SipRedirects *redirects, SipPool *pool)
{
    while (redirects->first != NULL) {
        SipRedirect *redirect = redirects->first;

        redirects->first = redirect->next;
        sip_pool_clear_text(pool, &redirect->uri);
        sip_pool_release(pool, redirect, sizeof *redirect);
    }
}
