/* Composition that the tester's requests and responses share. */
#include "models/nodes/tester/state.h"

static const char *format_token(uint64_t number, char buffer[TESTER_TOKEN_SIZE])
{
    g_snprintf(buffer, TESTER_TOKEN_SIZE, "%016" G_GINT64_MODIFIER "x", number);
    return buffer;
}

const char *tester_draw_token(Tester *tester, char buffer[TESTER_TOKEN_SIZE])
{
    return format_token(sim_random_draw_bits(&tester->node->random), buffer);
}

const char *tester_derive_tag(const Tester *tester, const SipMessage *request,
                              char buffer[TESTER_TOKEN_SIZE])
{
    g_autofree char *identity =
        g_strdup_printf("%.*s %u %.*s %.*s", TESTER_TEXT(request->call_id), request->cseq,
                        TESTER_TEXT(request->method_name), TESTER_TEXT(request->via.branch));
    SimRandom random;

    sim_random_init(&random, tester->tag_seed, identity);
    return format_token(sim_random_draw_bits(&random), buffer);
}

SimAddress tester_get_address(const Tester *tester, uint16_t port)
{
    SimAddress address = tester->node->spec->address;

    address.port = port;
    return address;
}

bool tester_is_target_refresh(SipMethod method)
{
    return method == SIP_METHOD_INVITE || method == SIP_METHOD_UPDATE ||
           method == SIP_METHOD_SUBSCRIBE || method == SIP_METHOD_NOTIFY ||
           method == SIP_METHOD_REFER;
}

void tester_add_contact(const Tester *tester, TesterDraft *draft, const TesterPath *path)
{
    SimAddress address = tester_get_address(tester, path->server_port);
    char text[SIM_ADDRESS_TEXT_SIZE];
    bool is_default = path->protocol == SIP_DEFAULT_PROTOCOL;

    tester_draft_add_printf(
        draft, SIP_HEADER_CONTACT, "<sip:%s%s%s>", sim_address_format(&address, text),
        is_default ? "" : ";transport=", is_default ? "" : sip_protocols[path->protocol].name);
}

bool tester_send_draft(Tester *tester, TesterDraft *draft, const TesterPath *path, GError **error)
{
    const TesterAction *action = tester->action;
    if (draft != NULL) {
        g_autoptr(GString) bytes = tester_draft_finish(draft, action, tester->script, error);

        return bytes != NULL &&
               tester_transmit(tester, path, (SipText){bytes->str, bytes->len}, error);
    }
    if (action->raw != NULL) {
        g_autofree char *text = tester->script->expand(tester->script, action->raw, error);

        return text != NULL && tester_transmit(tester, path, sip_text_from_string(text), error);
    }
    return tester_transmit(tester, path, action->bytes, error);
}
