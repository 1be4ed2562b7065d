/* The interface of a benchmarked parser. Each has its own file, as the libraries' headers clash. */
#pragma once

#include <stddef.h>

typedef enum {
    FIELD_METHOD,
    FIELD_URI_USER,
    FIELD_URI_HOST,
    FIELD_VIA_PORT,
    FIELD_VIA_BRANCH,
    FIELD_ROUTE_HOST,
    FIELD_LAST_ROUTE_USER,
    FIELD_MAX_FORWARDS,
    FIELD_FROM_USER,
    FIELD_FROM_TAG,
    FIELD_TO_USER,
    FIELD_CALL_ID,
    FIELD_CSEQ,
    FIELD_CONTACT_HOST,
    FIELD_CONTACT_PORT,
    FIELD_CONTENT_TYPE,
    FIELD_BODY_LENGTH,
    FIELD_COUNT,
} FieldId;

constexpr int FIELD_SIZE = 256;

/* The parsed fields as text. An absent field is an empty string. */
typedef struct {
    char text[FIELD_COUNT][FIELD_SIZE];
} ParsedFields;

/* A NULL `text` or a `port` of 0 means that the field is absent. */
void fields_set(ParsedFields *fields, FieldId field, const char *text);
void fields_set_port(ParsedFields *fields, FieldId field, unsigned port);
void fields_format(ParsedFields *fields, FieldId field, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

typedef struct {
    const char *name;
    const char *decoded_headers;
    void (*init)(void); /* may be NULL */
    /* Parses the message and frees the result. Sets `fields` unless it is NULL. */
    bool (*parse)(const char *bytes, size_t size, ParsedFields *fields);
} Parser;

extern const Parser parser_sipsim;
extern const Parser parser_osip;
extern const Parser parser_sofia;
extern const Parser parser_libre;
