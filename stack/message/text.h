/* A byte range in another object's buffer. It owns no memory and need not be NUL-terminated. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    const char *data; /* may be NULL when length is 0 */
    size_t length;
} SipText;

#define SIP_TEXT(literal) ((SipText){"" literal, sizeof(literal) - 1})

/* Returns an empty text for NULL. */
static inline SipText sip_text_from_string(const char *string)
{
    return (SipText){string, string != NULL ? strlen(string) : 0};
}

static inline bool sip_text_equal(SipText a, SipText b)
{
    return a.length == b.length && (b.length == 0 || memcmp(a.data, b.data, b.length) == 0);
}

/* Ignores ASCII case, in every locale. */
bool sip_text_equal_caseless(SipText a, SipText b);

static inline bool sip_text_has_prefix(SipText text, SipText prefix)
{
    return text.length >= prefix.length &&
           sip_text_equal((SipText){text.data, prefix.length}, prefix);
}

static inline const char *sip_text_get_end(SipText text)
{
    return text.data + text.length;
}

/* `text` without its first `count` bytes; empty if it has no more. */
static inline SipText sip_text_skip(SipText text, size_t count)
{
    count = count < text.length ? count : text.length;
    return count > 0 ? (SipText){text.data + count, text.length - count} : text;
}

/* Removes and returns the part of `text` before `separator`, or all of it; drops the separator. */
static inline SipText sip_text_split(SipText *text, char separator)
{
    SipText head = {text->data, 0};

    /* Most parts are too short for memchr() to be faster. */
    while (head.length < text->length && head.data[head.length] != separator) {
        head.length++;
    }
    *text = sip_text_skip(*text, head.length + 1);
    return head;
}

/* Removes leading and trailing spaces, tabs and line breaks. */
SipText sip_text_trim(SipText text);

/* The length of the token (RFC 3261 25.1) at the start of `text`. */
size_t sip_text_get_token_length(SipText text);

/* Fails, leaving `*number` unchanged, unless `text` is a decimal number that fits. */
bool sip_text_to_number(SipText text, uint32_t *number);

/* Returns a NUL-terminated copy. The caller frees it with g_free(). */
char *sip_text_dup(SipText text);

/* For in-memory tables. Pass the previous hash as `seed` to hash a key with several parts. */
uint64_t sip_text_hash(SipText text, uint64_t seed);
