#include "stack/auth/credentials.h"

#include "stack/pool.h"
#include "stack/token.h"

constexpr int MAX_REALMS = 8;
constexpr int MAX_CHALLENGES = 6; /* ends a loop of stale challenges */

struct SipCredential {
    SipCredential *next;
    SipHeaderId header; /* of the challenge */
    SipText text;
    SipDigestChallenge challenge; /* points into `text` */
    SipToken cnonce;
    uint32_t nonce_count;
    uint8_t realm_bit;
};

/* Returns NULL if MAX_REALMS would be exceeded. */
static SipCredential *find_or_add_realm(SipCredentials *credentials, SipPool *pool,
                                        SipHeaderId header, SipText realm)
{
    SipCredential **link = &credentials->first;
    unsigned index = 0;

    for (; *link != NULL; link = &(*link)->next, index++) {
        if ((*link)->header == header && sip_text_equal((*link)->challenge.realm, realm)) {
            return *link;
        }
    }
    if (index < MAX_REALMS) {
        *link = sip_pool_alloc(pool, sizeof **link);
        (*link)->header = header;
        (*link)->realm_bit = 1U << index;
    }
    return *link;
}

static void update_challenge(SipCredential *credential, SipEnv *env,
                             const SipDigestChallenge *challenge)
{
    if (credential->text.length == 0 ||
        !sip_text_equal(credential->challenge.nonce, challenge->nonce)) {
        credential->cnonce = sip_token_generate(env);
        credential->nonce_count = 0;
    }
    sip_pool_set_text(env->pool, &credential->text, challenge->text);
    sip_digest_parse_challenge(credential->text, &credential->challenge);
}

static bool is_password_challenge(const SipHeader *header, SipDigestChallenge *challenge)
{
    return (header->id == SIP_HEADER_WWW_AUTHENTICATE ||
            header->id == SIP_HEADER_PROXY_AUTHENTICATE) &&
           sip_digest_parse_challenge(header->value, challenge) &&
           challenge->algorithm != SIP_DIGEST_AKA_V1_MD5;
}

SipChallengeResult sip_credentials_process_challenge(SipCredentials *credentials, SipEnv *env,
                                                     const SipMessage *response,
                                                     SipAuthAttempts *attempts)
{
    uint8_t answered_realms = 0;

    if (response == NULL || !sip_status_is_challenge(response->status)) {
        return SIP_CHALLENGE_NONE;
    }
    if (attempts->count == MAX_CHALLENGES) {
        return SIP_CHALLENGE_REPEATED;
    }
    for (unsigned i = 0; i < response->header_count; i++) {
        const SipHeader *header = &response->headers[i];
        SipDigestChallenge challenge;

        if (!is_password_challenge(header, &challenge)) {
            continue;
        }
        SipCredential *credential =
            find_or_add_realm(credentials, env->pool, header->id, challenge.realm);

        /* RFC 8760 2.4: use the topmost supported challenge of each realm. */
        if (credential == NULL || (answered_realms & credential->realm_bit) != 0) {
            continue;
        }
        /* RFC 3261 22.1: do not resend rejected credentials, unless the nonce was stale. */
        if ((attempts->realms & credential->realm_bit) != 0 && !challenge.is_stale) {
            return SIP_CHALLENGE_REPEATED;
        }
        update_challenge(credential, env, &challenge);
        answered_realms |= credential->realm_bit;
    }
    attempts->count++;
    attempts->realms |= answered_realms;
    return answered_realms != 0 ? SIP_CHALLENGE_ACCEPTED : SIP_CHALLENGE_UNANSWERABLE;
}

void sip_credentials_write(SipCredentials *credentials, SipWriter *writer, SipDigestRequest request)
{
    for (SipCredential *credential = credentials->first; credential != NULL;
         credential = credential->next) {
        request.cnonce = sip_token_get_text(&credential->cnonce);
        request.nonce_count = ++credential->nonce_count;
        sip_write_header_name(writer, credential->header == SIP_HEADER_WWW_AUTHENTICATE
                                          ? SIP_HEADER_AUTHORIZATION
                                          : SIP_HEADER_PROXY_AUTHORIZATION);
        sip_digest_write_credentials(writer, &credential->challenge, &request);
        sip_write_line_end(writer);
    }
}

void sip_credentials_clear(SipCredentials *credentials, SipPool *pool)
{
    while (credentials->first != NULL) {
        SipCredential *credential = credentials->first;

        credentials->first = credential->next;
        sip_pool_clear_text(pool, &credential->text);
        sip_pool_release(pool, credential, sizeof *credential);
    }
}
