#include "stack/dns/message.h"

#include <glib.h>

constexpr int HEADER_SIZE = 12;
constexpr int CLASS_IN = 1;
constexpr int FLAG_RESPONSE = 0x8000;
constexpr int OPCODE_MASK = 0x7800;
constexpr int FLAG_AUTHORITATIVE = 0x0400;
constexpr int FLAG_TRUNCATED = 0x0200;
constexpr int FLAG_RECURSION_DESIRED = 0x0100;
constexpr int FLAG_RECURSION_AVAILABLE = 0x0080;
constexpr int CODE_MASK = 0x000f;
constexpr int SOA_TIMES_SIZE = 16; /* serial, refresh, retry and expire */

/* RFC 2181 8: a TTL with its top bit set counts as 0. */
static uint32_t read_ttl_s(SipReader *reader)
{
    uint32_t ttl_s = sip_read_integer(reader, 4);

    return ttl_s <= INT32_MAX ? ttl_s : 0;
}

/* RFC 2308 5: the negative TTL is the minimum of the SOA's TTL and its MINIMUM field. */
static void read_soa(SipReader *data, SipDnsRecord *record)
{
    sip_read_bytes(data, MAX(data->bytes.length - data->offset, 4) - 4);
    uint32_t minimum_s = read_ttl_s(data);

    record->ttl_s = MIN(record->ttl_s, minimum_s);
}

static void read_data(SipReader *data, SipDnsRecord *record)
{
    switch (record->type) {
    case SIP_DNS_A:
    case SIP_DNS_AAAA:
        record->address = sip_read_address(data, record->type == SIP_DNS_AAAA);
        break;
    case SIP_DNS_SRV:
        record->priority = sip_read_integer(data, 2);
        record->weight = sip_read_integer(data, 2);
        record->port = sip_read_integer(data, 2);
        sip_dns_read_name(data, true, &record->target);
        break;
    case SIP_DNS_NAPTR:
        record->order = sip_read_integer(data, 2);
        record->preference = sip_read_integer(data, 2);
        record->flags = sip_read_length_prefixed(data, 1);
        record->service = sip_read_length_prefixed(data, 1);
        sip_read_length_prefixed(data, 1); /* SIP does not use the regular expression */
        sip_dns_read_name(data, true, &record->target);
        break;
    case SIP_DNS_SOA:
        read_soa(data, record);
        break;
    default:
        data->offset = data->bytes.length;
    }
}

static void read_record(SipReader *reader, SipDnsRecord *record)
{
    SipDnsName owner;

    sip_dns_read_name(reader, true, &owner);
    unsigned type = sip_read_integer(reader, 2);

    *record = (SipDnsRecord){.type = sip_read_integer(reader, 2) == CLASS_IN ? type : 0};
    record->ttl_s = read_ttl_s(reader);
    size_t length = sip_read_length_prefixed(reader, 2).length;

    /* `data` ends with the record but starts with the message, for compression pointers. */
    SipReader data = {
        {reader->bytes.data, reader->offset}, reader->offset - length, reader->has_failed};

    read_data(&data, record);
    reader->has_failed = data.has_failed || sip_reader_has_more(&data);
}

bool sip_dns_next_record(SipDnsRecords *records, SipDnsRecord *record)
{
    while (records->count > 0 && !records->reader.has_failed) {
        records->count--;
        read_record(&records->reader, record);
        if (record->type == records->selected_type && !records->reader.has_failed) {
            return true;
        }
    }
    return false;
}

/* Reads to the end of the section. Returns -1 if it has no record of the selected type. */
static int64_t read_minimum_ttl_s(SipDnsRecords *records)
{
    int64_t minimum_s = -1;
    SipDnsRecord record;

    while (sip_dns_next_record(records, &record)) {
        minimum_s = minimum_s < 0 ? record.ttl_s : MIN(minimum_s, record.ttl_s);
    }
    return minimum_s;
}

static bool read_sections(SipDnsMessage *message, unsigned authority_count)
{
    SipDnsRecords answers = message->answers;
    int64_t ttl_s = read_minimum_ttl_s(&answers);
    SipDnsRecords authority = {answers.reader, authority_count, SIP_DNS_SOA};
    int64_t negative_ttl_s = read_minimum_ttl_s(&authority);

    message->ttl_s = ttl_s >= 0 ? ttl_s : MAX(negative_ttl_s, 0);
    return !authority.reader.has_failed;
}

bool sip_dns_parse(SipText bytes, SipDnsMessage *message)
{
    SipReader reader = {.bytes = bytes};

    *message = (SipDnsMessage){.id = sip_read_integer(&reader, 2)};
    message->flags = sip_read_integer(&reader, 2);
    unsigned question_count = sip_read_integer(&reader, 2);
    unsigned answer_count = sip_read_integer(&reader, 2);
    unsigned authority_count = sip_read_integer(&reader, 2);

    sip_read_integer(&reader, 2);
    sip_dns_read_name(&reader, false, &message->name);
    message->type = sip_read_integer(&reader, 2);
    unsigned class = sip_read_integer(&reader, 2);

    if (reader.has_failed || question_count != 1) {
        return false;
    }
    message->is_response = (message->flags & FLAG_RESPONSE) != 0;
    message->is_truncated = (message->flags & FLAG_TRUNCATED) != 0;
    message->is_standard = (message->flags & OPCODE_MASK) == 0 && class == CLASS_IN;
    message->code = message->flags & CODE_MASK;
    message->question = (SipText){bytes.data + HEADER_SIZE, reader.offset - HEADER_SIZE};
    if (message->is_truncated) {
        /* RFC 2181 9: the records of a truncated response must not be used. */
        return true;
    }
    message->answers = (SipDnsRecords){reader, answer_count, message->type};
    return read_sections(message, authority_count);
}

static void write_header(SipWriter *writer, uint16_t id, unsigned flags, unsigned answer_count,
                         unsigned authority_count)
{
    const unsigned fields[] = {id, flags, 1, answer_count, authority_count, 0};

    sip_writer_init(writer);
    for (size_t i = 0; i < G_N_ELEMENTS(fields); i++) {
        sip_write_integer(writer, fields[i], 2);
    }
}

void sip_dns_write_query(SipWriter *writer, uint16_t id, const SipDnsName *name, SipDnsType type)
{
    write_header(writer, id, FLAG_RECURSION_DESIRED, 0, 0);
    sip_dns_write_name(writer, name);
    sip_write_integer(writer, type, 2);
    sip_write_integer(writer, CLASS_IN, 2);
}

/* RFC 2782 and RFC 3403 4.1 forbid compressing the names in these records. */
static void write_data(SipWriter *data, const SipDnsRecord *record)
{
    static const char empty_soa[2 + SOA_TIMES_SIZE] = {};

    if (record->type == SIP_DNS_SRV) {
        sip_write_integer(data, record->priority, 2);
        sip_write_integer(data, record->weight, 2);
        sip_write_integer(data, record->port, 2);
        sip_dns_write_name(data, &record->target);
    } else if (record->type == SIP_DNS_NAPTR) {
        sip_write_integer(data, record->order, 2);
        sip_write_integer(data, record->preference, 2);
        sip_write_length_prefixed(data, record->flags, 1);
        sip_write_length_prefixed(data, record->service, 1);
        sip_write_length_prefixed(data, SIP_TEXT(""), 1);
        sip_dns_write_name(data, &record->target);
    } else if (record->type == SIP_DNS_SOA) {
        sip_write(data, (SipText){empty_soa, sizeof empty_soa});
        sip_write_integer(data, record->ttl_s, 4);
    } else {
        sip_write(data, sip_address_get_bytes(&record->address));
    }
}

static void write_after_owner(SipWriter *writer, const SipDnsRecord *record)
{
    SipWriter data;

    sip_writer_init(&data);
    write_data(&data, record);
    sip_write_integer(writer, record->type, 2);
    sip_write_integer(writer, CLASS_IN, 2);
    sip_write_integer(writer, record->ttl_s, 4);
    sip_write_length_prefixed(writer, sip_writer_get_text(&data), 2);
}

void sip_dns_write_response(SipWriter *writer, const SipDnsMessage *query,
                            const SipDnsAnswer *answer)
{
    unsigned echoed = query->flags & (OPCODE_MASK | FLAG_RECURSION_DESIRED);
    bool is_negative = answer->count == 0 && answer->code != SIP_DNS_NOT_IMPLEMENTED;

    write_header(writer, query->id,
                 FLAG_RESPONSE | FLAG_AUTHORITATIVE | FLAG_RECURSION_AVAILABLE | echoed |
                     answer->code,
                 answer->count, is_negative);
    sip_write(writer, query->question);
    for (unsigned i = 0; i < answer->count; i++) {
        sip_write_integer(writer, SIP_DNS_POINTER | HEADER_SIZE, 2);
        write_after_owner(writer, &answer->records[i]);
    }
    if (is_negative) {
        sip_dns_write_name(writer, &(SipDnsName){""});
        write_after_owner(writer,
                          &(SipDnsRecord){.type = SIP_DNS_SOA, .ttl_s = answer->negative_ttl_s});
    }
}

const char *sip_dns_type_get_name(SipDnsType type)
{
    static const char *const names[] = {
        [SIP_DNS_A] = "A",     [SIP_DNS_SOA] = "SOA",     [SIP_DNS_AAAA] = "AAAA",
        [SIP_DNS_SRV] = "SRV", [SIP_DNS_NAPTR] = "NAPTR",
    };

    return names[type];
}
