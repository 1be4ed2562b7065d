/*
 * sipsim-sofia: a UA on Sofia-SIP's nua API, for the profile "sofia". It takes NAME=VALUE
 * arguments, and one command per line on stdin. The library implements all SIP behaviour.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct Phone Phone;

#define NUA_MAGIC_T Phone
#define SU_ROOT_MAGIC_T Phone

#include <sofia-sip/msg_header.h>
#include <sofia-sip/nta_tag.h>
#include <sofia-sip/nua.h>
#include <sofia-sip/sip_status.h>
#include <sofia-sip/soa_tag.h>

#define MEDIA "m=audio 49170 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000\r\n"

constexpr int TEXT_SIZE = 4096;
constexpr int TIMEOUT_IN_T1 = 64;

struct Phone {
    char **arguments;
    su_root_t *root;
    nua_t *nua;
    nua_handle_t *registration;
    nua_handle_t *call; /* the most recent call, or NULL after it ends */
    bool is_caller;
    bool is_answered;
    bool is_cancelled;
    char line[TEXT_SIZE];
    size_t line_length;
};

static const char *get_setting(const Phone *phone, const char *name)
{
    size_t length = strlen(name);

    for (char **argument = phone->arguments; *argument != NULL; argument++) {
        if (strncmp(*argument, name, length) == 0 && (*argument)[length] == '=') {
            return *argument + length + 1;
        }
    }
    return "";
}

static unsigned parse_number(const char *text)
{
    return (unsigned)strtoul(text, NULL, 10);
}

static void answer_challenges(const Phone *phone, nua_handle_t *handle, const msg_auth_t *challenge)
{
    for (; challenge != NULL; challenge = challenge->au_next) {
        const char *realm = msg_params_find(challenge->au_params, "realm=");
        char credentials[TEXT_SIZE];

        snprintf(credentials, sizeof credentials, "%s:%s:%s:%s", challenge->au_scheme,
                 realm != NULL ? realm : "\"\"", get_setting(phone, "username"),
                 get_setting(phone, "password"));
        nua_authenticate(handle, NUTAG_AUTH(credentials), TAG_END());
    }
}

static void on_call_state(Phone *phone, nua_handle_t *handle, tagi_t tags[])
{
    int state = nua_callstate_init;

    tl_gets(tags, NUTAG_CALLSTATE_REF(state), TAG_END());
    if (handle == phone->call && state == nua_callstate_ready) {
        phone->is_answered = true;
        if (phone->is_caller && phone->is_cancelled) {
            nua_bye(handle, TAG_END());
        }
    } else if (state == nua_callstate_terminated) {
        phone->call = handle == phone->call ? NULL : phone->call;
        nua_handle_destroy(handle);
    }
}

static void on_event(nua_event_t event, int status, const char *phrase, nua_t *, Phone *phone,
                     nua_handle_t *handle, nua_hmagic_t *, const sip_t *sip, tagi_t tags[])
{
    printf("%s %d %s\n", nua_event_name(event), status, phrase != NULL ? phrase : "");
    if (event == nua_i_invite && status < 200 && sip != NULL && handle != phone->call) {
        phone->call = handle;
        phone->is_caller = false;
        phone->is_answered = false;
        nua_respond(handle, SIP_180_RINGING, TAG_END());
    } else if (event == nua_i_state) {
        on_call_state(phone, handle, tags);
    } else if ((status == 401 || status == 407) && sip != NULL && sip->sip_status != NULL) {
        answer_challenges(phone, handle,
                          status == 401 ? sip->sip_www_authenticate : sip->sip_proxy_authenticate);
    }
}

static nua_handle_t *create_handle(const Phone *phone, const char *uri)
{
    char to[TEXT_SIZE];

    snprintf(to, sizeof to, "<%s>", uri);
    return nua_handle(phone->nua, NULL, SIPTAG_TO_STR(to), TAG_END());
}

static void run_call_command(Phone *phone, const char *command, const char *argument)
{
    bool is_hold = strcmp(command, "hold") == 0;

    if (strcmp(command, "respond") == 0) {
        int status = (int)parse_number(argument);

        phone->is_answered = status == 200;
        nua_respond(phone->call, status, sip_status_phrase(status), TAG_END());
    } else if (is_hold || strcmp(command, "resume") == 0) {
        (strcmp(argument, "UPDATE") == 0 ? nua_update : nua_invite)(
            phone->call, SOATAG_HOLD(is_hold ? "audio" : NULL), TAG_END());
    } else if (strcmp(command, "hang_up") != 0) {
        printf("unknown command: %s\n", command);
    } else if (phone->is_answered) {
        nua_bye(phone->call, TAG_END());
    } else if (phone->is_caller) {
        phone->is_cancelled = true;
        nua_cancel(phone->call, TAG_END());
    } else {
        nua_respond(phone->call, SIP_603_DECLINE, TAG_END());
    }
}

static void run_command(Phone *phone, char *command)
{
    char *argument = command + strcspn(command, " ");

    if (*argument != '\0') {
        *argument++ = '\0';
    }
    if (strcmp(command, "register") == 0) {
        nua_register(phone->registration, SIPTAG_EXPIRES_STR(get_setting(phone, "expires")),
                     TAG_END());
    } else if (strcmp(command, "unregister") == 0) {
        nua_unregister(phone->registration, TAG_END());
    } else if (strcmp(command, "options") == 0) {
        nua_options(create_handle(phone, argument), TAG_END());
    } else if (strcmp(command, "call") == 0) {
        phone->call = create_handle(phone, argument);
        phone->is_caller = true;
        phone->is_answered = false;
        phone->is_cancelled = false;
        nua_invite(phone->call, TAG_END());
    } else if (phone->call != NULL) {
        run_call_command(phone, command, argument);
    } else {
        printf("no call for: %s\n", command);
    }
}

static int on_input(Phone *phone, su_wait_t *, su_wakeup_arg_t *)
{
    char *next = &phone->line[phone->line_length];

    if (read(STDIN_FILENO, next, 1) != 1) {
        su_root_break(phone->root);
    } else if (*next == '\n') {
        *next = '\0';
        phone->line_length = 0;
        run_command(phone, phone->line);
    } else if (phone->line_length < sizeof phone->line - 1) {
        phone->line_length++;
    }
    return 0;
}

static nua_t *create_agent(Phone *phone)
{
    const char *proxy = get_setting(phone, "proxy");
    bool uses_tcp = strcmp(get_setting(phone, "transport"), "tcp") == 0;
    const char *transport = uses_tcp ? ";transport=tcp" : "";
    unsigned t1_ms = parse_number(get_setting(phone, "t1"));
    char url[TEXT_SIZE];
    char route[TEXT_SIZE];
    char from[TEXT_SIZE];

    snprintf(url, sizeof url, "sip:%s", get_setting(phone, "address"));
    snprintf(route, sizeof route, "<%s%s;lr>", proxy, transport);
    snprintf(from, sizeof from, "<%s>", get_setting(phone, "identity"));
    return nua_create(phone->root, on_event, phone, NUTAG_URL(url), SIPTAG_FROM_STR(from),
                      NUTAG_REGISTRAR(get_setting(phone, "registrar")),
                      TAG_IF(proxy[0] != '\0', NUTAG_INITIAL_ROUTE_STR(route)),
                      TAG_IF(uses_tcp, NUTAG_M_PARAMS(transport + 1)), NTATAG_SIP_T1(t1_ms),
                      NTATAG_SIP_T1X64(TIMEOUT_IN_T1 * t1_ms),
                      NTATAG_SIP_T2(parse_number(get_setting(phone, "t2"))),
                      NTATAG_SIP_T4(parse_number(get_setting(phone, "t4"))),
                      NUTAG_SESSION_TIMER(parse_number(get_setting(phone, "session_expires"))),
                      NUTAG_MIN_SE(90),
                      NUTAG_OUTBOUND("no-options-keepalive no-validate no-natify"),
                      NUTAG_KEEPALIVE(0), SOATAG_USER_SDP_STR(MEDIA), TAG_END());
}

int main(int argument_count, char **arguments)
{
    static Phone phone;
    su_wait_t input;

    phone.arguments = arguments + (argument_count > 0);
    su_init();
    phone.root = su_root_create(&phone);
    phone.nua = phone.root != NULL ? create_agent(&phone) : NULL;
    if (phone.nua == NULL || su_wait_create(&input, STDIN_FILENO, SU_WAIT_IN) != 0 ||
        su_root_register(phone.root, &input, on_input, NULL, 0) < 0) {
        fprintf(stderr, "sipsim-sofia: cannot listen on \"%s\"\n", get_setting(&phone, "address"));
        return EXIT_FAILURE;
    }
    phone.registration = create_handle(&phone, get_setting(&phone, "identity"));
    su_root_run(phone.root);
    return EXIT_SUCCESS;
}
