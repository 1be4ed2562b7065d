/* Validates the arguments of sipsim_ua_new() and converts them to the stack's configuration. */
#pragma once

#include "stack/library/sipsim/ua.h"
#include "stack/ua/ua.h"

/* It contains pointers to its own members, so it must not be moved. */
typedef struct {
    SipsimUaHost host;
    SipUaConfig ua;
    SipText proxy;
    char contact_host[SIP_ADDRESS_TEXT_SIZE];
    char media_host[SIP_ADDRESS_TEXT_SIZE];
    GPtrArray *strings;
} SipLibrarySettings;

/* Returns NULL or an error message. `settings` must be zeroed before, and always cleared after. */
const char *sip_library_settings_init(SipLibrarySettings *settings, const SipsimUaHost *host,
                                      const SipsimUaSettings *input);
void sip_library_settings_clear(SipLibrarySettings *settings);
