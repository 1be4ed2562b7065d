#include "stack/dialog/routing.h"

#include "stack/message/append.h"

bool sip_uri_matches(const SipUri *uri, SipText text)
{
    SipUri parsed;

    return sip_uri_parse(text, &parsed) && sip_uri_equal(&parsed, uri);
}

SipText sip_routing_get_request_uri(const SipUri *uri, SipWriter *buffer)
{
    SipText text = sip_uri_strip_headers(uri);

    if (!sip_param_find(uri->params, SIP_TEXT("method"), NULL)) {
        return text;
    }
    sip_writer_init(buffer);
    sip_write(buffer, (SipText){text.data, text.length - uri->params.length});
    sip_write_params_without(buffer, uri->params, SIP_TEXT("method"));
    return sip_writer_get_text(buffer);
}

SipRouting sip_routing_compute(SipText target, SipText route_set)
{
    SipText others = route_set;
    SipNameAddr first;
    SipText value;

    if (!sip_list_next_value(&others, &value) || !sip_name_addr_parse(value, &first)) {
        return (SipRouting){.request_uri = target, .next_hop = target, .routes = route_set};
    }
    if (sip_param_find(first.uri.params, SIP_TEXT("lr"), NULL)) {
        return (SipRouting){.request_uri = target, .next_hop = first.uri.text, .routes = route_set};
    }
    return (SipRouting){sip_uri_strip_headers(&first.uri), first.uri.text, others, target};
}

bool sip_routes_are_valid(const SipMessage *message, SipHeaderId id)
{
    SipValues values = sip_message_get_values(message, id);
    SipNameAddr route;
    SipText value;

    while (sip_values_next(&values, &value)) {
        /* RFC 3261 25.1: a route requires angle brackets. */
        if (!sip_name_addr_parse(value, &route) || route.uri.text.data == route.text.data) {
            return false;
        }
    }
    return true;
}

void sip_routes_store(SipPool *pool, SipText *owned, const SipMessage *message, SipHeaderId id)
{
    if (sip_routes_are_valid(message, id)) {
        sip_pool_set_list(pool, owned, message, id);
    } else {
        sip_pool_clear_text(pool, owned);
    }
}

void sip_write_routing(SipWriter *writer, const SipRouting *routing)
{
    SipText routes = routing->routes;
    SipText value;

    if (routing->last_route.length > 0) {
        sip_write_header_name(writer, SIP_HEADER_ROUTE);
        while (sip_list_next_value(&routes, &value)) {
            SIP_APPEND(writer, value, ",");
        }
        SIP_APPEND(writer, "<", routing->last_route, ">\r\n");
    } else if (routes.length > 0) {
        sip_write_header(writer, SIP_HEADER_ROUTE, routes);
    }
}
