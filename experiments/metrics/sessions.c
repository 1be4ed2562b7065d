#include "experiments/metrics/sessions.h"

typedef struct {
    SipHashLink link; /* the 64-bit hash is the key; collisions are negligible */
    GList node;
    const ModelNode *caller;
    int64_t attempt_ns;
    int64_t answer_ns;
    int64_t bye_ns;      /* when the caller first sent or received a BYE, or MODEL_NEVER */
    int64_t deadline_ns; /* for the 2xx to a BYE, or MODEL_NEVER */
    bool is_bye_answered;
} Session;

static uint64_t compute_key(const SipMessage *message, SipText callee_tag)
{
    return sip_text_hash(callee_tag, sip_text_hash(message->call_id, 0));
}

void sessions_add(Sessions *sessions, const ModelMessage *answer, int64_t attempt_ns,
                  int64_t now_ns)
{
    Session *session = g_new(Session, 1);

    *session = (Session){{},     {.data = session}, answer->to,  attempt_ns,
                         now_ns, MODEL_NEVER,       MODEL_NEVER, false};
    sip_hash_table_add(&sessions->by_key, &session->link,
                       compute_key(answer->parsed, answer->parsed->to.tag));
    g_queue_push_tail_link(&sessions->all, &session->node);
}

static void remove_session(Sessions *sessions, Session *session)
{
    g_queue_unlink(&sessions->all, &session->node);
    sip_hash_table_remove(&sessions->by_key, &session->link);
    g_free(session);
}

/* RFC 6076 4.5.2: a session whose BYE gets no response lasts until Timer F. */
static void end_session(Sessions *sessions, Session *session, bool is_completed)
{
    int64_t end_ns = session->is_bye_answered ? session->bye_ns : session->deadline_ns;

    meter_add(sessions->meter, (MetricKey){METRIC_SDT, ""}, session->attempt_ns,
              end_ns - session->answer_ns);
    meter_add(sessions->meter, (MetricKey){METRIC_SCR, ""}, session->attempt_ns, is_completed);
    remove_session(sessions, session);
}

static Session *find_session(const Sessions *sessions, const SipMessage *message)
{
    SipHashLink *link =
        sip_hash_table_find(&sessions->by_key, compute_key(message, message->to.tag));

    return (Session *)(link != NULL ? link
                                    : sip_hash_table_find(&sessions->by_key,
                                                          compute_key(message, message->from.tag)));
}

void sessions_on_bye(Sessions *sessions, const ModelEvent *event, int64_t timeout_ns)
{
    const ModelMessage *message = event->message;
    Session *session = find_session(sessions, message->parsed);

    if (session == NULL) {
        return;
    }
    if (session->deadline_ns < event->time_ns) {
        end_session(sessions, session, false);
        return;
    }
    if (timeout_ns > 0) {
        session->deadline_ns = event->time_ns + timeout_ns;
    }
    if (session->caller == (event->kind == MODEL_EVENT_DELIVERED ? message->to : message->from)) {
        session->bye_ns = MIN(session->bye_ns, event->time_ns);
        session->is_bye_answered |= message->parsed->status >= SIP_STATUS_OK;
        if (sip_status_is_success(message->parsed->status)) {
            end_session(sessions, session, true);
        }
    }
}

void sessions_finish(Sessions *sessions, int64_t silent_until_ns)
{
    for (Session *session; (session = g_queue_peek_head(&sessions->all)) != NULL;) {
        if (session->deadline_ns != MODEL_NEVER && session->deadline_ns <= silent_until_ns) {
            end_session(sessions, session, false);
        } else {
            remove_session(sessions, session);
        }
    }
    sip_hash_table_clear(&sessions->by_key);
}
