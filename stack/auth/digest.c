#include "stack/auth/digest.h"

#include "stack/auth/digest_hash.h"
#include "stack/message/append.h"

#include <glib.h>
#include <nettle/base16.h>

constexpr int NONCE_COUNT_DIGITS = 8;

typedef struct {
    const char *name;
    SipText *value; /* its data stays NULL when the parameter is absent */
} Field;

/* Fails on another scheme and on a duplicate parameter. */
static bool read_fields(SipText value, const Field *fields, size_t count)
{
    const SipText scheme = SIP_TEXT("Digest");
    SipParam param;

    value = sip_text_trim(value);
    if (value.length <= scheme.length || !g_ascii_isspace(value.data[scheme.length]) ||
        !sip_text_equal_caseless((SipText){value.data, scheme.length}, scheme)) {
        return false;
    }

    SipText params = {value.data + scheme.length, value.length - scheme.length};

    while (sip_param_next(&params, ',', &param)) {
        for (const Field *field = fields; field < fields + count; field++) {
            if (!sip_text_equal_caseless(param.name, sip_text_from_string(field->name))) {
                continue;
            }
            if (field->value->data != NULL) {
                return false;
            }
            *field->value = param.value.data != NULL ? param.value : SIP_TEXT("");
        }
    }
    return true;
}

static bool read_algorithm(SipText name, SipDigestAlgorithm *algorithm)
{
    *algorithm = SIP_DIGEST_MD5;
    return name.data == NULL || sip_digest_algorithm_parse(name, algorithm);
}

static SipQop read_qop(SipText name)
{
    if (sip_text_equal_caseless(name, sip_qop_get_name(SIP_QOP_AUTH))) {
        return SIP_QOP_AUTH;
    }
    return sip_text_equal_caseless(name, sip_qop_get_name(SIP_QOP_AUTH_INT)) ? SIP_QOP_AUTH_INT
                                                                             : SIP_QOP_NONE;
}

static bool read_nonce_count(SipText text, uint32_t *count)
{
    for (size_t i = 0; i < text.length; i++) {
        if (!g_ascii_isxdigit(text.data[i])) {
            return false;
        }
        *count = *count << 4 | (uint32_t)g_ascii_xdigit_value(text.data[i]);
    }
    return text.length == NONCE_COUNT_DIGITS;
}

bool sip_digest_parse_challenge(SipText value, SipDigestChallenge *challenge)
{
    SipText algorithm = {};
    SipText qops = {};
    SipText stale = {};
    const Field fields[] = {
        {"realm", &challenge->realm},
        {"nonce", &challenge->nonce},
        {"opaque", &challenge->opaque},
        {"ck", &challenge->ck},
        {"ik", &challenge->ik},
        {"algorithm", &algorithm},
        {"qop", &qops},
        {"stale", &stale},
    };

    *challenge = (SipDigestChallenge){.text = value};
    if (!read_fields(value, fields, G_N_ELEMENTS(fields))) {
        return false;
    }
    for (SipText rest = qops, name; sip_list_next_value(&rest, &name);) {
        challenge->qops |= read_qop(name);
    }
    challenge->is_stale = sip_text_equal_caseless(stale, SIP_TEXT("true"));
    return challenge->realm.data != NULL && challenge->nonce.data != NULL &&
           (qops.length == 0 || challenge->qops != 0) &&
           read_algorithm(algorithm, &challenge->algorithm);
}

bool sip_digest_select_challenge(const SipMessage *response, SipHeaderId id, bool is_aka,
                                 SipDigestChallenge *challenge)
{
    for (unsigned i = 0; i < response->header_count; i++) {
        const SipHeader *header = &response->headers[i];

        if (header->id == id && sip_digest_parse_challenge(header->value, challenge) &&
            (challenge->algorithm == SIP_DIGEST_AKA_V1_MD5) == is_aka) {
            return true;
        }
    }
    return false;
}

bool sip_digest_parse_credentials(SipText value, SipDigestCredentials *credentials)
{
    SipText algorithm = {};
    SipText qop = {};
    const Field fields[] = {
        {"username", &credentials->username},
        {"realm", &credentials->realm},
        {"nonce", &credentials->nonce},
        {"uri", &credentials->uri},
        {"response", &credentials->response},
        {"cnonce", &credentials->cnonce},
        {"opaque", &credentials->opaque},
        {"auts", &credentials->auts},
        {"integrity-protected", &credentials->integrity_protected},
        {"nc", &credentials->nonce_count_text},
        {"algorithm", &algorithm},
        {"qop", &qop},
    };

    *credentials = (SipDigestCredentials){};
    if (!read_fields(value, fields, G_N_ELEMENTS(fields)) ||
        !read_algorithm(algorithm, &credentials->algorithm)) {
        return false;
    }
    credentials->qop = read_qop(qop);
    if (qop.data != NULL &&
        (credentials->qop == SIP_QOP_NONE ||
         !read_nonce_count(credentials->nonce_count_text, &credentials->nonce_count))) {
        return false;
    }
    return credentials->username.data != NULL && credentials->realm.data != NULL &&
           credentials->nonce.data != NULL && credentials->uri.data != NULL &&
           credentials->response.data != NULL &&
           (credentials->cnonce.data != NULL || !sip_digest_needs_cnonce(credentials));
}

bool sip_digest_find_credentials(const SipMessage *request, SipHeaderId id, SipText realm,
                                 SipDigestCredentials *credentials)
{
    for (unsigned i = 0; i < request->header_count; i++) {
        const SipHeader *header = &request->headers[i];

        if (header->id == id && sip_digest_parse_credentials(header->value, credentials) &&
            sip_text_equal(credentials->realm, realm)) {
            return true;
        }
    }
    return false;
}

static void write_quoted_param(SipWriter *writer, const char *prefix, SipText value)
{
    sip_write_string(writer, prefix);
    sip_write_quoted(writer, value);
}

/* Preserves quoted pairs, and escapes only a bare quote or a trailing backslash. */
static void write_parsed_param(SipWriter *writer, const char *prefix, SipText value)
{
    SIP_APPEND(writer, prefix, "\"");
    for (size_t i = 0; i < value.length;) {
        size_t length = value.data[i] == '\\' && i + 1 < value.length ? 2 : 1;

        if (length == 1 && (value.data[i] == '\\' || value.data[i] == '"')) {
            sip_write(writer, SIP_TEXT("\\"));
        }
        sip_write(writer, (SipText){value.data + i, length});
        i += length;
    }
    sip_write(writer, SIP_TEXT("\""));
}

static void write_algorithm_and_opaque(SipWriter *writer, const SipDigestChallenge *challenge)
{
    SIP_APPEND(writer, ", algorithm=", sip_digest_algorithm_get_name(challenge->algorithm));
    if (challenge->opaque.data != NULL) {
        write_parsed_param(writer, ", opaque=", challenge->opaque);
    }
}

void sip_digest_write_challenge(SipWriter *writer, const SipDigestChallenge *challenge)
{
    write_parsed_param(writer, "Digest realm=", challenge->realm);
    write_parsed_param(writer, ", nonce=", challenge->nonce);
    write_algorithm_and_opaque(writer, challenge);
    if (challenge->qops == (SIP_QOP_AUTH | SIP_QOP_AUTH_INT)) {
        sip_write(writer, SIP_TEXT(", qop=\"auth,auth-int\""));
    } else if (challenge->qops != SIP_QOP_NONE) {
        write_quoted_param(writer, ", qop=", sip_qop_get_name((SipQop)challenge->qops));
    }
    if (challenge->is_stale) {
        sip_write(writer, SIP_TEXT(", stale=true"));
    }
    if (challenge->ck.length > 0) {
        write_parsed_param(writer, ", ck=", challenge->ck);
    }
    if (challenge->ik.length > 0) {
        write_parsed_param(writer, ", ik=", challenge->ik);
    }
}

static void write_response_params(SipWriter *writer, const SipDigestChallenge *challenge,
                                  const SipDigestRequest *request)
{
    uint32_t count = g_htonl(request->nonce_count);
    char count_digits[NONCE_COUNT_DIGITS];

    base16_encode_update(count_digits, sizeof count, (const uint8_t *)&count);

    SipDigestCredentials credentials = {
        .username = request->username,
        .realm = challenge->realm,
        .nonce = challenge->nonce,
        .uri = request->uri,
        .cnonce = request->cnonce,
        .nonce_count_text = {count_digits, sizeof count_digits},
        .algorithm = challenge->algorithm,
        .qop = (challenge->qops & SIP_QOP_AUTH) != 0 ? SIP_QOP_AUTH : (SipQop)challenge->qops,
    };
    SipDigestInput input = {request->password, request->method, request->body, .is_parsed = false};
    SipDigestHex response = request->has_no_response
                                ? (SipDigestHex){}
                                : sip_digest_compute_response(&credentials, &input);

    write_quoted_param(writer, ", response=", (SipText){response.digits, response.length});
    if (credentials.qop != SIP_QOP_NONE) {
        SIP_APPEND(writer, ", qop=", sip_qop_get_name(credentials.qop),
                   ", nc=", credentials.nonce_count_text);
    }
    if (sip_digest_needs_cnonce(&credentials)) {
        write_quoted_param(writer, ", cnonce=", request->cnonce);
    }
}

void sip_digest_write_credentials(SipWriter *writer, const SipDigestChallenge *challenge,
                                  const SipDigestRequest *request)
{
    write_quoted_param(writer, "Digest username=", request->username);
    write_parsed_param(writer, ", realm=", challenge->realm);
    write_parsed_param(writer, ", nonce=", challenge->nonce);
    write_quoted_param(writer, ", uri=", request->uri);
    write_response_params(writer, challenge, request);
    if (challenge->nonce.length > 0 || !request->has_no_response) {
        write_algorithm_and_opaque(writer, challenge);
    }
    if (request->auts.length > 0) {
        write_quoted_param(writer, ", auts=", request->auts);
    }
}
