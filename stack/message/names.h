/* The methods, header fields and status codes that the stack recognizes. */
#pragma once

#include "stack/message/text.h"

#define SIP_FOR_EACH_METHOD(ROW)                                                                   \
    ROW(SIP_METHOD_INVITE, "INVITE")                                                               \
    ROW(SIP_METHOD_ACK, "ACK")                                                                     \
    ROW(SIP_METHOD_BYE, "BYE")                                                                     \
    ROW(SIP_METHOD_CANCEL, "CANCEL")                                                               \
    ROW(SIP_METHOD_OPTIONS, "OPTIONS")                                                             \
    ROW(SIP_METHOD_REGISTER, "REGISTER")                                                           \
    ROW(SIP_METHOD_PRACK, "PRACK")                                                                 \
    ROW(SIP_METHOD_UPDATE, "UPDATE")                                                               \
    ROW(SIP_METHOD_SUBSCRIBE, "SUBSCRIBE")                                                         \
    ROW(SIP_METHOD_NOTIFY, "NOTIFY")                                                               \
    ROW(SIP_METHOD_INFO, "INFO")                                                                   \
    ROW(SIP_METHOD_MESSAGE, "MESSAGE")                                                             \
    ROW(SIP_METHOD_REFER, "REFER")                                                                 \
    ROW(SIP_METHOD_PUBLISH, "PUBLISH")

/*
 * The constant, the name, its first and last letters (a constant expression cannot index a string),
 * and any compact form (RFC 3261 7.3.3, RFC 3841, RFC 4028, RFC 6665).
 */
#define SIP_FOR_EACH_HEADER(ROW)                                                                   \
    ROW(SIP_HEADER_ACCEPT, "Accept", 'A', 't')                                                     \
    ROW(SIP_HEADER_ACCEPT_CONTACT, "Accept-Contact", 'A', 't', 'a')                                \
    ROW(SIP_HEADER_ALLOW, "Allow", 'A', 'w')                                                       \
    ROW(SIP_HEADER_ALLOW_EVENTS, "Allow-Events", 'A', 's', 'u')                                    \
    ROW(SIP_HEADER_AUTHENTICATION_INFO, "Authentication-Info", 'A', 'o')                           \
    ROW(SIP_HEADER_AUTHORIZATION, "Authorization", 'A', 'n')                                       \
    ROW(SIP_HEADER_CALL_ID, "Call-ID", 'C', 'D', 'i')                                              \
    ROW(SIP_HEADER_CONTACT, "Contact", 'C', 't', 'm')                                              \
    ROW(SIP_HEADER_CONTENT_DISPOSITION, "Content-Disposition", 'C', 'n')                           \
    ROW(SIP_HEADER_CONTENT_ENCODING, "Content-Encoding", 'C', 'g', 'e')                            \
    ROW(SIP_HEADER_CONTENT_LENGTH, "Content-Length", 'C', 'h', 'l')                                \
    ROW(SIP_HEADER_CONTENT_TYPE, "Content-Type", 'C', 'e', 'c')                                    \
    ROW(SIP_HEADER_CSEQ, "CSeq", 'C', 'q')                                                         \
    ROW(SIP_HEADER_EVENT, "Event", 'E', 't', 'o')                                                  \
    ROW(SIP_HEADER_EXPIRES, "Expires", 'E', 's')                                                   \
    ROW(SIP_HEADER_FROM, "From", 'F', 'm', 'f')                                                    \
    ROW(SIP_HEADER_MAX_FORWARDS, "Max-Forwards", 'M', 's')                                         \
    ROW(SIP_HEADER_MIN_EXPIRES, "Min-Expires", 'M', 's')                                           \
    ROW(SIP_HEADER_MIN_SE, "Min-SE", 'M', 'E')                                                     \
    ROW(SIP_HEADER_P_ACCESS_NETWORK_INFO, "P-Access-Network-Info", 'P', 'o')                       \
    ROW(SIP_HEADER_P_ASSERTED_IDENTITY, "P-Asserted-Identity", 'P', 'y')                           \
    ROW(SIP_HEADER_P_ASSOCIATED_URI, "P-Associated-URI", 'P', 'I')                                 \
    ROW(SIP_HEADER_P_PREFERRED_IDENTITY, "P-Preferred-Identity", 'P', 'y')                         \
    ROW(SIP_HEADER_PATH, "Path", 'P', 'h')                                                         \
    ROW(SIP_HEADER_PROXY_AUTHENTICATE, "Proxy-Authenticate", 'P', 'e')                             \
    ROW(SIP_HEADER_PROXY_AUTHORIZATION, "Proxy-Authorization", 'P', 'n')                           \
    ROW(SIP_HEADER_PROXY_REQUIRE, "Proxy-Require", 'P', 'e')                                       \
    ROW(SIP_HEADER_RACK, "RAck", 'R', 'k')                                                         \
    ROW(SIP_HEADER_REASON, "Reason", 'R', 'n')                                                     \
    ROW(SIP_HEADER_RECORD_ROUTE, "Record-Route", 'R', 'e')                                         \
    ROW(SIP_HEADER_REQUIRE, "Require", 'R', 'e')                                                   \
    ROW(SIP_HEADER_RETRY_AFTER, "Retry-After", 'R', 'r')                                           \
    ROW(SIP_HEADER_ROUTE, "Route", 'R', 'e')                                                       \
    ROW(SIP_HEADER_RSEQ, "RSeq", 'R', 'q')                                                         \
    ROW(SIP_HEADER_SECURITY_CLIENT, "Security-Client", 'S', 't')                                   \
    ROW(SIP_HEADER_SECURITY_SERVER, "Security-Server", 'S', 'r')                                   \
    ROW(SIP_HEADER_SECURITY_VERIFY, "Security-Verify", 'S', 'y')                                   \
    ROW(SIP_HEADER_SERVICE_ROUTE, "Service-Route", 'S', 'e')                                       \
    ROW(SIP_HEADER_SESSION_EXPIRES, "Session-Expires", 'S', 's', 'x')                              \
    ROW(SIP_HEADER_SUBJECT, "Subject", 'S', 't', 's')                                              \
    ROW(SIP_HEADER_SUBSCRIPTION_STATE, "Subscription-State", 'S', 'e')                             \
    ROW(SIP_HEADER_SUPPORTED, "Supported", 'S', 'd', 'k')                                          \
    ROW(SIP_HEADER_TIMESTAMP, "Timestamp", 'T', 'p')                                               \
    ROW(SIP_HEADER_TO, "To", 'T', 'o', 't')                                                        \
    ROW(SIP_HEADER_UNSUPPORTED, "Unsupported", 'U', 'd')                                           \
    ROW(SIP_HEADER_VIA, "Via", 'V', 'a', 'v')                                                      \
    ROW(SIP_HEADER_WWW_AUTHENTICATE, "WWW-Authenticate", 'W', 'e')

/* In ascending order. RFC 3261 21, with RFC 3312, 3329, 4028, 6228 and 6665. */
#define SIP_FOR_EACH_STATUS(ROW)                                                                   \
    ROW(SIP_STATUS_TRYING, 100, "Trying")                                                          \
    ROW(SIP_STATUS_RINGING, 180, "Ringing")                                                        \
    ROW(SIP_STATUS_CALL_IS_BEING_FORWARDED, 181, "Call Is Being Forwarded")                        \
    ROW(SIP_STATUS_QUEUED, 182, "Queued")                                                          \
    ROW(SIP_STATUS_SESSION_PROGRESS, 183, "Session Progress")                                      \
    ROW(SIP_STATUS_EARLY_DIALOG_TERMINATED, 199, "Early Dialog Terminated")                        \
    ROW(SIP_STATUS_OK, 200, "OK")                                                                  \
    ROW(SIP_STATUS_ACCEPTED, 202, "Accepted")                                                      \
    ROW(SIP_STATUS_MULTIPLE_CHOICES, 300, "Multiple Choices")                                      \
    ROW(SIP_STATUS_MOVED_PERMANENTLY, 301, "Moved Permanently")                                    \
    ROW(SIP_STATUS_MOVED_TEMPORARILY, 302, "Moved Temporarily")                                    \
    ROW(SIP_STATUS_USE_PROXY, 305, "Use Proxy")                                                    \
    ROW(SIP_STATUS_ALTERNATIVE_SERVICE, 380, "Alternative Service")                                \
    ROW(SIP_STATUS_BAD_REQUEST, 400, "Bad Request")                                                \
    ROW(SIP_STATUS_UNAUTHORIZED, 401, "Unauthorized")                                              \
    ROW(SIP_STATUS_PAYMENT_REQUIRED, 402, "Payment Required")                                      \
    ROW(SIP_STATUS_FORBIDDEN, 403, "Forbidden")                                                    \
    ROW(SIP_STATUS_NOT_FOUND, 404, "Not Found")                                                    \
    ROW(SIP_STATUS_METHOD_NOT_ALLOWED, 405, "Method Not Allowed")                                  \
    ROW(SIP_STATUS_NOT_ACCEPTABLE, 406, "Not Acceptable")                                          \
    ROW(SIP_STATUS_PROXY_AUTHENTICATION_REQUIRED, 407, "Proxy Authentication Required")            \
    ROW(SIP_STATUS_REQUEST_TIMEOUT, 408, "Request Timeout")                                        \
    ROW(SIP_STATUS_GONE, 410, "Gone")                                                              \
    ROW(SIP_STATUS_REQUEST_ENTITY_TOO_LARGE, 413, "Request Entity Too Large")                      \
    ROW(SIP_STATUS_REQUEST_URI_TOO_LONG, 414, "Request-URI Too Long")                              \
    ROW(SIP_STATUS_UNSUPPORTED_MEDIA_TYPE, 415, "Unsupported Media Type")                          \
    ROW(SIP_STATUS_UNSUPPORTED_URI_SCHEME, 416, "Unsupported URI Scheme")                          \
    ROW(SIP_STATUS_BAD_EXTENSION, 420, "Bad Extension")                                            \
    ROW(SIP_STATUS_EXTENSION_REQUIRED, 421, "Extension Required")                                  \
    ROW(SIP_STATUS_SESSION_INTERVAL_TOO_SMALL, 422, "Session Interval Too Small")                  \
    ROW(SIP_STATUS_INTERVAL_TOO_BRIEF, 423, "Interval Too Brief")                                  \
    ROW(SIP_STATUS_TEMPORARILY_UNAVAILABLE, 480, "Temporarily Unavailable")                        \
    ROW(SIP_STATUS_DOES_NOT_EXIST, 481, "Call/Transaction Does Not Exist")                         \
    ROW(SIP_STATUS_LOOP_DETECTED, 482, "Loop Detected")                                            \
    ROW(SIP_STATUS_TOO_MANY_HOPS, 483, "Too Many Hops")                                            \
    ROW(SIP_STATUS_ADDRESS_INCOMPLETE, 484, "Address Incomplete")                                  \
    ROW(SIP_STATUS_AMBIGUOUS, 485, "Ambiguous")                                                    \
    ROW(SIP_STATUS_BUSY_HERE, 486, "Busy Here")                                                    \
    ROW(SIP_STATUS_REQUEST_TERMINATED, 487, "Request Terminated")                                  \
    ROW(SIP_STATUS_NOT_ACCEPTABLE_HERE, 488, "Not Acceptable Here")                                \
    ROW(SIP_STATUS_BAD_EVENT, 489, "Bad Event")                                                    \
    ROW(SIP_STATUS_REQUEST_PENDING, 491, "Request Pending")                                        \
    ROW(SIP_STATUS_UNDECIPHERABLE, 493, "Undecipherable")                                          \
    ROW(SIP_STATUS_SECURITY_AGREEMENT_REQUIRED, 494, "Security Agreement Required")                \
    ROW(SIP_STATUS_SERVER_INTERNAL_ERROR, 500, "Server Internal Error")                            \
    ROW(SIP_STATUS_NOT_IMPLEMENTED, 501, "Not Implemented")                                        \
    ROW(SIP_STATUS_BAD_GATEWAY, 502, "Bad Gateway")                                                \
    ROW(SIP_STATUS_SERVICE_UNAVAILABLE, 503, "Service Unavailable")                                \
    ROW(SIP_STATUS_SERVER_TIMEOUT, 504, "Server Time-out")                                         \
    ROW(SIP_STATUS_VERSION_NOT_SUPPORTED, 505, "Version Not Supported")                            \
    ROW(SIP_STATUS_MESSAGE_TOO_LARGE, 513, "Message Too Large")                                    \
    ROW(SIP_STATUS_PRECONDITION_FAILURE, 580, "Precondition Failure")                              \
    ROW(SIP_STATUS_BUSY_EVERYWHERE, 600, "Busy Everywhere")                                        \
    ROW(SIP_STATUS_DECLINE, 603, "Decline")                                                        \
    ROW(SIP_STATUS_DOES_NOT_EXIST_ANYWHERE, 604, "Does Not Exist Anywhere")                        \
    ROW(SIP_STATUS_NOT_ACCEPTABLE_ANYWHERE, 606, "Not Acceptable")

#define SIP_ENUMERATOR(id, ...) id,
#define SIP_STATUS_CONSTANT(id, code, phrase) constexpr int(id) = (code);

typedef enum {
    SIP_METHOD_OTHER,
    SIP_FOR_EACH_METHOD(SIP_ENUMERATOR) SIP_METHOD_COUNT
} SipMethod;

typedef enum {
    SIP_HEADER_OTHER,
    SIP_FOR_EACH_HEADER(SIP_ENUMERATOR) SIP_HEADER_COUNT
} SipHeaderId;

SIP_FOR_EACH_STATUS(SIP_STATUS_CONSTANT)

/* Names are static and NUL-terminated. Those of the two OTHER values are empty. */
SipText sip_method_get_name(SipMethod method);
SipText sip_header_get_name(SipHeaderId id);

SipMethod sip_method_lookup(SipText name);

/* Accepts the long or the compact form, in any case. */
SipHeaderId sip_header_lookup(SipText name);

/* The default reason phrase; for an unknown code, that of its class. */
const char *sip_status_get_phrase(unsigned status);

static inline bool sip_status_is_provisional(unsigned status)
{
    return status / 100 == 1;
}

static inline bool sip_status_is_success(unsigned status)
{
    return status / 100 == 2;
}

static inline bool sip_status_is_challenge(unsigned status)
{
    return status == SIP_STATUS_UNAUTHORIZED || status == SIP_STATUS_PROXY_AUTHENTICATION_REQUIRED;
}
