/* A UE's part of the result: its registration and the outcomes of its calls. */
#include "models/nodes/ue/user.h"
#include "stack/message/reason.h"

constexpr int MAX_REPORTED_CALLS = 100;

typedef struct {
    SipCallInfo info; /* in a released call, it owns the text of `reasons` */
    const char *codecs[SIP_MEDIA_KIND_COUNT];
    SipDirection directions[SIP_MEDIA_KIND_COUNT];
} Summary;

static Summary summarise_call(const SipCall *call)
{
    const SipMedia *media = sip_call_get_media(call);
    Summary summary = {.info = *sip_call_get_info(call)};

    for (SipMediaKind kind = 0; media != NULL && kind < SIP_MEDIA_KIND_COUNT; kind++) {
        summary.codecs[kind] = sip_media_get_codec_name(media, kind);
        summary.directions[kind] = sip_media_get_direction(media, kind);
    }
    return summary;
}

static void summary_clear(void *summary)
{
    g_free((char *)((Summary *)summary)->info.reasons.data);
}

void ue_record_call(const UeCall *call)
{
    Ue *ue = call->ue;

    if (call->number > MAX_REPORTED_CALLS) {
        return;
    }
    if (ue->released_calls == NULL) {
        ue->released_calls = g_array_new(FALSE, TRUE, sizeof(Summary));
        g_array_set_clear_func(ue->released_calls, summary_clear);
    }
    g_array_set_size(ue->released_calls, MAX(ue->released_calls->len, call->number));
    Summary *summary = &g_array_index(ue->released_calls, Summary, call->number - 1);

    *summary = summarise_call(call->call);
    summary->info.reasons.data =
        g_memdup2(summary->info.reasons.data, summary->info.reasons.length);
}

static void add_text(cJSON *object, const char *key, SipText text)
{
    g_autofree char *valid =
        g_utf8_make_valid(text.length > 0 ? text.data : "", (gssize)text.length);

    cJSON_AddStringToObject(object, key, valid);
}

static void add_reasons(cJSON *object, SipText list)
{
    cJSON *array = cJSON_AddArrayToObject(object, "reasons");
    SipText value;

    while (sip_list_next_value(&list, &value)) {
        SipReason reason = sip_reason_parse(value);
        cJSON *item = cJSON_CreateObject();

        add_text(item, "protocol", reason.protocol);
        cJSON_AddNumberToObject(item, "cause", reason.cause);
        add_text(item, "text", reason.text);
        cJSON_AddItemToArray(array, item);
    }
}

/* RFC 3326 3.1; GSMA NG.114 2.3.7 names these three causes for a forked call. */
static const char *get_end_name(const SipCallInfo *info)
{
    SipText list = info->reasons;
    SipText value;

    while (info->end == SIP_END_CANCELLED && sip_list_next_value(&list, &value)) {
        SipReason reason = sip_reason_parse(value);

        if (!sip_text_equal_caseless(reason.protocol, SIP_TEXT("SIP"))) {
            continue;
        }
        if (sip_status_is_success(reason.cause)) {
            return "completed_elsewhere";
        }
        if (reason.cause == SIP_STATUS_BUSY_EVERYWHERE || reason.cause == SIP_STATUS_DECLINE) {
            return reason.cause == SIP_STATUS_DECLINE ? "declined_elsewhere" : "busy_everywhere";
        }
    }
    return sip_call_end_get_name(info->end);
}

static cJSON *summary_to_json(const Summary *summary)
{
    static const char *const kinds[] = {[SIP_MEDIA_AUDIO] = "audio", [SIP_MEDIA_VIDEO] = "video"};
    const SipCallInfo *info = &summary->info;
    cJSON *json = cJSON_CreateObject();

    cJSON_AddStringToObject(json, "role", info->is_caller ? "caller" : "callee");
    cJSON_AddStringToObject(json, "state", sip_call_state_get_name(info->state));
    cJSON_AddBoolToObject(json, "was_established", info->was_established);
    if (info->status != 0) {
        cJSON_AddNumberToObject(json, "status", info->status);
    }
    if (info->end != SIP_END_NONE) {
        cJSON_AddStringToObject(json, "end", get_end_name(info));
        add_reasons(json, info->reasons);
    }
    for (SipMediaKind kind = 0; kind < SIP_MEDIA_KIND_COUNT; kind++) {
        if (summary->codecs[kind] != NULL) {
            cJSON *stream = cJSON_AddObjectToObject(json, kinds[kind]);

            cJSON_AddStringToObject(stream, "codec", summary->codecs[kind]);
            cJSON_AddStringToObject(stream, "direction",
                                    sip_direction_get_name(summary->directions[kind]));
        }
    }
    return json;
}

static Summary summarise_by_number(const Ue *ue, uint64_t number)
{
    for (const SipListLink *link = ue->calls.first; link != NULL; link = link->next) {
        const UeCall *call = SIP_CONTAINER_OF(link, UeCall, node);

        if (call->number == number) {
            return summarise_call(call->call);
        }
    }
    return g_array_index(ue->released_calls, Summary, number - 1);
}

static void add_calls(const Ue *ue, cJSON *object)
{
    cJSON *array = cJSON_AddArrayToObject(object, "calls");

    for (uint64_t number = 1; number <= MIN(ue->call_count, MAX_REPORTED_CALLS); number++) {
        Summary summary = summarise_by_number(ue, number);

        cJSON_AddItemToArray(array, summary_to_json(&summary));
    }
}

void ue_describe_calls(const ModelNode *node, GString *text)
{
    const Ue *ue = node->state;

    if (ue->call_count == 0) {
        g_string_append(text, "no call");
    }
    for (uint64_t number = 1; number <= MIN(ue->call_count, MAX_REPORTED_CALLS); number++) {
        SipCallInfo info = summarise_by_number(ue, number).info;
        bool has_ended = info.state == SIP_CALL_ENDED;

        g_string_append(text, number > 1 ? ", " : "");
        g_string_append(text,
                        has_ended ? get_end_name(&info) : sip_call_state_get_name(info.state));
        g_string_append(text, has_ended && info.was_established ? " after answer" : "");
    }
}

void ue_list_calls(const ModelNode *node, GArray *calls)
{
    const Ue *ue = node->state;

    for (const SipListLink *link = ue->calls.first; link != NULL; link = link->next) {
        const UeCall *call = SIP_CONTAINER_OF(link, UeCall, node);
        ModelCall listed = {node, *sip_call_get_info(call->call), sip_call_get_identity(call->call),
                            false};

        listed.awaits_user = !listed.info.is_caller && !call->is_answered &&
                             listed.info.state < SIP_CALL_ESTABLISHED;
        g_array_append_val(calls, listed);
    }
}

static void add_registration(const Ue *ue, cJSON *object)
{
    SipRegistrationInfo info = sip_ua_get_registration(ue->ua);
    cJSON *json = cJSON_AddObjectToObject(object, "registration");

    cJSON_AddStringToObject(json, "state", sip_registration_state_get_name(info.state));
    if (info.cause != NULL) {
        cJSON_AddStringToObject(json, "cause", info.cause);
    }
    if (info.status != 0) {
        cJSON_AddNumberToObject(json, "status", info.status);
    }
    if (info.state == SIP_REGISTRATION_REGISTERED) {
        cJSON_AddNumberToObject(json, "expires_s", info.expires_s);
        cJSON_AddBoolToObject(json, "subscribed", info.is_subscribed);
    }
}

#define REGISTRATION_CAUSES                                                                        \
    "user, network, timeout, transport_error, rejected, credentials_refused, "                     \
    "challenge_unanswerable, mac_failure, sync_failure, no_security_agreement, no_binding, "       \
    "no_dhcp_reply, no_proxy_offered, absent"
#define CALL_ENDS                                                                                  \
    "hung_up, gave_up, peer_hung_up, rejected, not_authorized, timeout, transport_error, "         \
    "dialog_lost, no_ack, no_prack, invite_expired, session_expired, media_failure, cancelled, "   \
    "completed_elsewhere, busy_everywhere, declined_elsewhere, absent"
#define DIRECTIONS "sendrecv, sendonly, recvonly, inactive, absent"

const char *const ue_report_paths[] = {
    "registration.state: unregistered, registering, registered, unregistering, failed",
    ("registration.cause: " REGISTRATION_CAUSES),
    "registration.status: 100 to 699, absent",
    "registration.expires_s: 0 or more, absent",
    "registration.subscribed: true, false, absent",
    "call_count",
    "established_count",
    "calls[].role: caller, callee, absent",
    "calls[].state: setting_up, ringing, established, ended, absent",
    "calls[].was_established: true, false, absent",
    "calls[].status: 100 to 699, absent",
    ("calls[].end: " CALL_ENDS),
    "calls[].reasons[].protocol: SIP, Q.850, RELEASE_CAUSE, any text, absent",
    "calls[].reasons[].cause",
    "calls[].reasons[].text: any text, absent",
    "calls[].audio.codec: PCMU, PCMA, G722, AMR, AMR-WB, EVS, absent",
    ("calls[].audio.direction: " DIRECTIONS),
    "calls[].video.codec: H264, H265, absent",
    ("calls[].video.direction: " DIRECTIONS),
    MODEL_COUNTERS_PATHS,
    NULL,
};

void ue_report(const ModelNode *node, cJSON *object)
{
    const Ue *ue = node->state;

    add_registration(ue, object);
    cJSON_AddNumberToObject(object, "call_count", (double)ue->call_count);
    cJSON_AddNumberToObject(object, "established_count", (double)ue->established_count);
    add_calls(ue, object);
    model_counters_report(&ue->host.stack->counters, object);
}

const char *const ue_population_paths[] = {
    "count",      "down_count",        "registered_count",
    "call_count", "established_count", MODEL_COUNTERS_PATHS,
    NULL,
};

void ue_report_population(const ModelNode *members, unsigned count, cJSON *object)
{
    SipCounters counters = {};
    unsigned down = 0;
    unsigned registered = 0;
    uint64_t calls = 0;
    uint64_t established = 0;

    for (const ModelNode *member = members; member < members + count; member++) {
        const Ue *ue = member->state;

        if (member->is_down) {
            down++;
            continue;
        }
        registered += sip_ua_get_registration(ue->ua).state == SIP_REGISTRATION_REGISTERED;
        calls += ue->call_count;
        established += ue->established_count;
        model_counters_add(&counters, &ue->host.stack->counters);
    }
    cJSON_AddNumberToObject(object, "count", count);
    cJSON_AddNumberToObject(object, "down_count", down);
    cJSON_AddNumberToObject(object, "registered_count", registered);
    cJSON_AddNumberToObject(object, "call_count", (double)calls);
    cJSON_AddNumberToObject(object, "established_count", (double)established);
    model_counters_report(&counters, object);
}
