#include "stack/auth/challenger.h"

#include "stack/pool.h"
#include "stack/token.h"

typedef struct {
    GList node;
    SipHashLink link;
    char text[SIP_AKA_NONCE_TEXT_SIZE];
    int64_t issued_ns;
    uint32_t use_count;
    const SipAkaSubscriber *aka; /* the subscriber of the vector; NULL for a password */
    SipAkaSecrets secrets;
} Nonce;

void sip_challenger_init(SipChallenger *challenger, SipEnv *env, const SipChallengerConfig *config)
{
    *challenger = (SipChallenger){.env = env, .config = config};
}

static void remove_nonces_before(SipChallenger *challenger, int64_t time_ns)
{
    while (challenger->nonces.head != NULL &&
           ((Nonce *)challenger->nonces.head->data)->issued_ns < time_ns) {
        Nonce *nonce = g_queue_pop_head_link(&challenger->nonces)->data;

        sip_hash_table_remove(&challenger->nonces_by_text, &nonce->link);
        sip_pool_release(challenger->env->pool, nonce, sizeof *nonce);
    }
}

static void remove_expired_nonces(SipChallenger *challenger)
{
    remove_nonces_before(challenger, challenger->env->get_time_ns(challenger->env) -
                                         challenger->config->nonce_lifetime_ns);
}

void sip_challenger_clear(SipChallenger *challenger)
{
    remove_nonces_before(challenger, INT64_MAX);
    sip_hash_table_clear(&challenger->nonces_by_text);
}

static Nonce *issue_nonce(SipChallenger *challenger, SipAkaSubscriber *aka)
{
    SipEnv *env = challenger->env;
    Nonce *nonce = sip_pool_alloc(env->pool, sizeof *nonce);
    uint8_t rand[SIP_MILENAGE_BLOCK_SIZE];

    if (aka != NULL) {
        for (size_t i = 0; i < sizeof rand; i++) {
            rand[i] = (uint8_t)env->get_random(env);
        }
        SipAkaVector vector = sip_aka_generate_vector(aka, rand);

        memcpy(nonce->text, vector.nonce, sizeof nonce->text);
        nonce->secrets = vector.secrets;
    } else {
        SipToken token = sip_token_generate(env);

        memcpy(nonce->text, &token, sizeof token);
    }
    nonce->aka = aka;
    nonce->issued_ns = env->get_time_ns(env);
    nonce->node.data = nonce;
    g_queue_push_tail_link(&challenger->nonces, &nonce->node);
    sip_hash_table_add(&challenger->nonces_by_text, &nonce->link,
                       sip_text_hash(sip_text_from_string(nonce->text), 0));
    return nonce;
}

static void write_challenge_line(SipWriter *writer, SipHeaderId id,
                                 const SipDigestChallenge *challenge)
{
    sip_write_header_name(writer, id);
    sip_digest_write_challenge(writer, challenge);
    sip_write_line_end(writer);
}

void sip_challenger_write_challenge(SipChallenger *challenger, SipWriter *writer, SipHeaderId id,
                                    const SipSecret *secret, bool is_stale)
{
    const SipChallengerConfig *config = challenger->config;

    remove_expired_nonces(challenger);
    const Nonce *nonce = issue_nonce(challenger, secret->aka);
    SipDigestChallenge challenge = {
        .realm = config->realm, .nonce = sip_text_from_string(nonce->text), .qops = SIP_QOP_AUTH};

    if (secret->aka != NULL) {
        SipAkaSecrets sent = secret->aka->withholds_keys ? (SipAkaSecrets){} : nonce->secrets;
        SipWriter keys;

        sip_writer_init(&keys);
        if (secret->includes_keys) {
            sip_write_hex(&keys, sent.ck, sizeof sent.ck);
            sip_write_hex(&keys, sent.ik, sizeof sent.ik);
        }
        challenge.ck = (SipText){keys.data, keys.length / 2};
        challenge.ik = (SipText){keys.data + keys.length / 2, keys.length / 2};
        challenge.algorithm = SIP_DIGEST_AKA_V1_MD5;
        write_challenge_line(writer, id, &challenge);
        return;
    }
    challenge.is_stale = is_stale;
    for (unsigned i = 0; i < config->algorithm_count; i++) {
        challenge.algorithm = config->algorithms[i];
        write_challenge_line(writer, id, &challenge);
    }
}

static Nonce *find_nonce(const SipChallenger *challenger, SipText text, const SipAkaSubscriber *aka)
{
    SIP_HASH_TABLE_FOR_EACH (Nonce, nonce, link, &challenger->nonces_by_text,
                             sip_text_hash(text, 0)) {
        if (nonce->aka == aka && sip_text_equal(sip_text_from_string(nonce->text), text)) {
            return nonce;
        }
    }
    return NULL;
}

SipAuthResult sip_challenger_verify_credentials(SipChallenger *challenger,
                                                const SipMessage *request,
                                                const SipDigestCredentials *credentials,
                                                const SipSecret *secret)
{
    if (credentials->nonce.length == 0) {
        return SIP_AUTH_RESULT_MISSING;
    }
    remove_expired_nonces(challenger);
    Nonce *nonce = find_nonce(challenger, credentials->nonce, secret->aka);
    SipText password = secret->password;

    if (secret->aka != NULL) {
        if (nonce == NULL) {
            return SIP_AUTH_RESULT_STALE;
        }
        if (credentials->auts.length > 0) {
            return sip_aka_resynchronise(secret->aka, credentials->nonce, credentials->auts)
                       ? SIP_AUTH_RESULT_STALE
                       : SIP_AUTH_RESULT_INVALID;
        }
        password = sip_aka_get_password(&nonce->secrets);
    } else if (memchr(challenger->config->algorithms, credentials->algorithm,
                      challenger->config->algorithm_count) == NULL) {
        return SIP_AUTH_RESULT_INVALID;
    }
    if (!sip_digest_verify(credentials, password, request->method_name, request->body)) {
        return SIP_AUTH_RESULT_INVALID;
    }
    /* Without qop there is no nonce count (RFC 2069), so the nonce is valid for one request. */
    uint32_t count = MAX(credentials->nonce_count, 1);

    if (nonce == NULL || count <= nonce->use_count) {
        return SIP_AUTH_RESULT_STALE;
    }
    nonce->use_count = count;
    return SIP_AUTH_RESULT_VALID;
}
