/*
 * How scenarios and traces name a message: a request by its method ("ACK"), a response by its
 * status and CSeq method ("200 CANCEL"). A scenario may give a class for the status ("1xx INVITE").
 */
#pragma once

#include "models/config/config.h"
#include "stack/message/message.h"

constexpr int MODEL_METHOD_MAX_LENGTH = 64;
constexpr int MODEL_MESSAGE_NAME_SIZE = MODEL_METHOD_MAX_LENGTH + sizeof "200 ";

/* The name of a message whose start line or CSeq is unreadable. */
#define MODEL_MESSAGE_UNNAMED "?"

/* The document owns the strings. */
typedef struct {
    const char *text;   /* as written */
    const char *method; /* a suffix of `text` */
    unsigned status;    /* 0 for a request; for a class, its first code */
    bool is_class;
} ModelMessageName;

/*
 * Returns false if the value is absent, or after reporting an invalid one; `name` then has empty
 * strings. An extension method is accepted unless it looks like a typo of a known method.
 */
bool model_message_name_read(ModelConfig value, ModelMessageName *name);

/* Parses a result of model_message_name_format(). `text` must outlive the name. */
ModelMessageName model_message_name_parse(const char *text);

bool model_message_name_matches(const ModelMessageName *name, const SipMessage *message);

/* False if the start line or the CSeq method is unreadable. */
bool model_message_has_name(const SipMessage *message);

/* Returns `buffer`. */
const char *model_message_name_format(const SipMessage *message,
                                      char buffer[MODEL_MESSAGE_NAME_SIZE]);

/* Fails if `name` looks like a typo of a known header. Any other name may be an extension. */
bool model_header_name_check(const char *name, GError **error);
