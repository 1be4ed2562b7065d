#include "models/world/population.h"

#include "models/world/sip_address.h"

constexpr int IPV4_SIZE = 4;
constexpr int NAME_CHUNK_SIZE = 4096;
constexpr int MAX_MEMBER_ENTRIES = 20000000;
constexpr int BYTES_PER_ENTRY = 100;

static size_t get_address_size(const SimAddress *address)
{
    return address->is_ipv6 ? sizeof address->bytes : IPV4_SIZE;
}

/* Returns false if the result overflows or is a multicast address. */
static bool increment_address(SimAddress *address)
{
    for (size_t i = get_address_size(address); i > 0; i--) {
        if (++address->bytes[i - 1] != 0) {
            return !sim_address_is_multicast(address);
        }
    }
    return false;
}

void model_population_fill(ModelConfig node, const ModelGroup *population)
{
    GStringChunk *names = model_config_own(node, g_string_chunk_new(NAME_CHUNK_SIZE),
                                           (GDestroyNotify)g_string_chunk_free);
    g_autoptr(GString) name = g_string_new(NULL);

    for (unsigned i = 0; i < population->count; i++) {
        ModelNodeSpec *member = &population->first[i];

        if (i > 0) {
            *member = member[-1];
            member->index++;
            if (!increment_address(&member->address)) {
                model_config_fail(
                    model_config_get(node, "count"),
                    "only %u addresses are available for hosts from this address upward", i);
            }
        }
        g_string_printf(name, "%s-%u", population->name, i + 1);
        member->name = g_string_chunk_insert(names, name->str);
    }
}

void model_population_count_entries(ModelConfig value, const ModelGroup *group, size_t length)
{
    if (!group->is_population) {
        return;
    }
    group->table->member_entry_count += group->count * (1 + length / BYTES_PER_ENTRY);
    if (group->table->member_entry_count > MAX_MEMBER_ENTRIES) {
        model_config_fail(value,
                          "the identities, links, users and passwords of all members of "
                          "populations exceed the limit of %d",
                          MAX_MEMBER_ENTRIES);
    }
}

const ModelNodeSpec *model_group_find(const ModelGroup *group, const char *name)
{
    if (!group->is_population) {
        return strcmp(group->name, name) == 0 ? group->first : NULL;
    }
    if (!g_str_has_prefix(name, group->name)) {
        return NULL;
    }
    const char *rest = name + strlen(group->name);
    guint64 number;

    return rest[0] == '-' && rest[1] != '0' &&
                   g_ascii_string_to_unsigned(rest + 1, 10, 1, group->count, &number, NULL)
               ? &group->first[number - 1]
               : NULL;
}

const ModelNodeSpec *model_group_find_by_address(const ModelGroup *group, const SimAddress *address)
{
    const SimAddress *first = &group->first->address;
    int64_t offset = 0;

    if (first->is_ipv6 != address->is_ipv6) {
        return NULL;
    }
    /* The remaining bytes change the offset by less than one unit of the current byte. */
    for (size_t i = 0; i < get_address_size(address); i++) {
        offset = offset * (UINT8_MAX + 1) + address->bytes[i] - first->bytes[i];
        if (offset < 0 || offset > group->count) {
            return NULL;
        }
    }
    return offset < group->count ? &group->first[offset] : NULL;
}

static size_t find_user_end(SipText text)
{
    const char *cursor = text.length > 0 ? memchr(text.data, '@', text.length) : NULL;

    return cursor != NULL ? (size_t)(cursor - text.data) : text.length;
}

/* The digits of an escape such as %20 are not part of the number. */
static size_t find_number_start(SipText text)
{
    size_t start = find_user_end(text);

    while (start > 0 && g_ascii_isdigit(text.data[start - 1]) &&
           (start < 2 || text.data[start - 2] != '%') &&
           (start < 3 || text.data[start - 3] != '%')) {
        start--;
    }
    return start;
}

void model_member_require_number(ModelConfig value, SipText text)
{
    if (find_number_start(text) == find_user_end(text)) {
        model_config_fail(value,
                          "a population needs a user part that ends in a number, as in "
                          "\"sip:user1@example.com\", and \"%.*s\" has none",
                          (int)text.length, text.length > 0 ? text.data : "");
    }
}

static unsigned get_member_offset(const ModelNodeSpec *member)
{
    return (unsigned)(member - member->group->first);
}

/* Adds `carry` to the decimal number from `start` to the end, and keeps leading zeros. */
static void add_to_decimal(GString *text, size_t start, unsigned carry)
{
    for (size_t cursor = text->len; cursor > start; cursor--) {
        carry += (unsigned)(text->str[cursor - 1] - '0');
        text->str[cursor - 1] = (char)('0' + carry % 10);
        carry /= 10;
    }
    for (; carry > 0; carry /= 10) {
        g_string_insert_c(text, (gssize)start, (char)('0' + carry % 10));
    }
}

/* `text` starts with a host. */
static void append_from_host(GString *out, SipText text, const ModelNodeSpec *member)
{
    SipText first = member->type->user_agent->get_config(member)->contact_host;
    size_t skipped = 0;

    if (sip_text_has_prefix(text, first) &&
        (text.length == first.length || strchr(":;", text.data[first.length]) != NULL)) {
        SipAddress address = model_to_sip_address(&member->address);
        char buffer[SIP_ADDRESS_TEXT_SIZE];

        g_string_append(out, sip_address_format_host(&address, buffer).data);
        skipped = first.length;
    }
    g_string_append_len(out, text.data + skipped, (gssize)(text.length - skipped));
}

void model_member_append_name(GString *out, SipText text, const ModelNodeSpec *member)
{
    size_t start = out->len + find_number_start(text);
    size_t end = find_user_end(text);

    g_string_append_len(out, text.data, (gssize)end);
    add_to_decimal(out, start, get_member_offset(member));
    if (end < text.length) {
        g_string_append_c(out, '@');
        append_from_host(out, (SipText){text.data + end + 1, text.length - end - 1}, member);
    }
}

SipText model_member_get_name(ModelConfig owner, SipText text, const ModelNodeSpec *member)
{
    if (get_member_offset(member) == 0) {
        return text;
    }
    g_autoptr(GString) name = g_string_new(NULL);

    model_member_append_name(name, text, member);
    return sip_text_from_string(model_config_own(owner, g_strdup(name->str), g_free));
}

static void append_registrar(GString *out, SipText uri, const ModelNodeSpec *member)
{
    size_t scheme = strlen("sip:");

    g_string_append_len(out, uri.data, (gssize)scheme);
    append_from_host(out, (SipText){uri.data + scheme, uri.length - scheme}, member);
}

static void append_bare_address(GString *out, SipText, const ModelNodeSpec *member)
{
    SipAddress address = model_to_sip_address(&member->address);
    char buffer[SIP_ADDRESS_TEXT_SIZE];

    g_string_append(out, sip_address_format(&address, buffer).data);
}

SipUaConfig *model_member_config_new(const ModelNodeSpec *member)
{
    static const struct {
        size_t offset;
        void (*append)(GString *out, SipText text, const ModelNodeSpec *member);
    } fields[] = {
        {offsetof(SipUaConfig, identity), model_member_append_name},
        {offsetof(SipUaConfig, contact_user), model_member_append_name},
        {offsetof(SipUaConfig, username), model_member_append_name},
        {offsetof(SipUaConfig, media.user), model_member_append_name},
        {offsetof(SipUaConfig, contact_host), append_from_host},
        {offsetof(SipUaConfig, registrar), append_registrar},
        {offsetof(SipUaConfig, media.address.host), append_bare_address},
    };

    if (get_member_offset(member) == 0) {
        return NULL;
    }
    const SipUaConfig *shared = member->type->user_agent->get_config(member);
    g_autoptr(GString) texts = g_string_new(NULL);

    for (size_t i = 0; i < G_N_ELEMENTS(fields); i++) {
        fields[i].append(texts, G_STRUCT_MEMBER(SipText, shared, fields[i].offset), member);
        g_string_append_c(texts, '\0');
    }
    SipUaConfig *config = g_malloc(sizeof *config + texts->len);
    const char *next = memcpy(config + 1, texts->str, texts->len);

    *config = *shared;
    config->stack.address = model_to_sip_address(&member->address);
    for (size_t i = 0; i < G_N_ELEMENTS(fields); i++) {
        G_STRUCT_MEMBER(SipText, config, fields[i].offset) = sip_text_from_string(next);
        next += strlen(next) + 1;
    }
    return config;
}
