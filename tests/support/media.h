/* Media sessions for tests. Returned strings are valid until the program exits. */
#pragma once

#include "stack/ua/media/media.h"
#include "tests/support/written.h"

/* The session-level lines of a peer's SDP. */
#define PEER_SDP "v=0\r\no=- 1 1 IN IP4 192.0.2.9\r\ns=-\r\nc=IN IP4 192.0.2.9\r\nt=0 0\r\n"

/* A configuration for 192.0.2.1. `codecs` is a list such as "AMR PCMU". */
SipMediaConfig test_media_create_config(const char *codecs, bool uses_preconditions);

/* A session with id 100 and port 4000. */
SipMedia test_media_create(const SipMediaConfig *config);

/* These three assert success. */
const char *test_media_write_offer(SipMedia *media, unsigned flags);
const char *test_media_answer_offer(SipMedia *media, const char *offer);
void test_media_process_answer(SipMedia *media, const char *answer);

/* Runs a complete offer/answer exchange. Returns the answer. */
const char *test_media_negotiate(SipMedia *offerer, unsigned flags, SipMedia *answerer);

/* Returns the part of `sdp` that starts at the first m= line. */
const char *test_media_get_lines(const char *sdp);
