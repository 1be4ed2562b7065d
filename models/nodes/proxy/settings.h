/* The settings of a `proxy` node. The document owns them. */
#pragma once

#include "models/nodes/proxy/base.h"

typedef struct {
    GArray *contacts;     /* of SipRelayTarget; NULL unless "users" has the name */
    const char *password; /* may be NULL */
} ProxyUser;

typedef struct {
    SipProxyConfig proxy;
    ModelHomeConfig home;
    GHashTable *users; /* of ProxyUser, by name */
    bool has_contacts;
    bool has_passwords;
    bool challenges_requests; /* requests other than REGISTER */
    bool record_routes;
    bool redirects;
    SipText next_hop; /* for other domains; may be empty */
} ProxySettings;

const void *proxy_load(ModelConfig node, const ModelNodeSpec *spec);
