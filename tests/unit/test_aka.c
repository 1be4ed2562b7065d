#include "stack/auth/aka.h"
#include "tests/support/written.h"

enum {
    K,
    RAND,
    SQN,
    AMF,
    OP,
    OPC,
    F1,
    F1_STAR,
    F2,
    F3,
    F4,
    F5,
    F5_STAR,
    COLUMN_COUNT
};

typedef struct {
    uint8_t column[COLUMN_COUNT][SIP_MILENAGE_BLOCK_SIZE];
} TestSet;

/* The six Milenage test sets that 3GPP publishes. */
static const char *const SETS[][COLUMN_COUNT] = {
    {"465b5ce8b199b49faa5f0a2ee238a6bc", "23553cbe9637a89d218ae64dae47bf35", "ff9bb4d0b607", "b9b9",
     "cdc202d5123e20f62b6d676ac72cb318", "cd63cb71954a9f4e48a5994e37a02baf", "4a9ffac354dfafb3",
     "01cfaf9ec4e871e9", "a54211d5e3ba50bf", "b40ba9a3c58b2a05bbf0d987b21bf8cb",
     "f769bcd751044604127672711c6d3441", "aa689c648370", "451e8beca43b"},
    {"0396eb317b6d1c36f19c1c84cd6ffd16", "c00d603103dcee52c4478119494202e8", "fd8eef40df7d", "af17",
     "ff53bade17df5d4e793073ce9d7579fa", "53c15671c60a4b731c55b4a441c0bde2", "5df5b31807e258b0",
     "a8c016e51ef4a343", "d3a628ed988620f0", "58c433ff7a7082acd424220f2b67c556",
     "21a8c1f929702adb3e738488b9f5c5da", "c47783995f72", "30f1197061c1"},
    {"fec86ba6eb707ed08905757b1bb44b8f", "9f7c8d021accf4db213ccff0c7f71a6a", "9d0277595ffc", "725c",
     "dbc59adcb6f9a0ef735477b7fadf8374", "1006020f0a478bf6b699f15c062e42b3", "9cabc3e99baf7281",
     "95814ba2b3044324", "8011c48c0c214ed2", "5dbdbb2954e8f3cde665b046179a5098",
     "59a92d3b476a0443487055cf88b2307b", "33484dc2136b", "deacdd848cc6"},
    {"9e5944aea94b81165c82fbf9f32db751", "ce83dbc54ac0274a157c17f80d017bd6", "0b604a81eca8", "9e09",
     "223014c5806694c007ca1eeef57f004f", "a64a507ae1a2a98bb88eb4210135dc87", "74a58220cba84c49",
     "ac2cc74a96871837", "f365cd683cd92e96", "e203edb3971574f5a94b0d61b816345d",
     "0c4524adeac041c4dd830d20854fc46b", "f0b9c08ad02e", "6085a86c6f63"},
    {"4ab1deb05ca6ceb051fc98e77d026a84", "74b0cd6031a1c8339b2b6ce2b8c4a186", "e880a1b580b6", "9f07",
     "2d16c5cd1fdf6b22383584e3bef2a8d8", "dcf07cbd51855290b92a07a9891e523e", "49e785dd12626ef2",
     "9e85790336bb3fa2", "5860fc1bce351e7e", "7657766b373d1c2138f307e3de9242f9",
     "1c42e960d89b8fa99f2744e0708ccb53", "31e11a609118", "fe2555e54aa9"},
    {"6c38a116ac280c454f59332ee35c8c4f", "ee6466bc96202c5a557abbeff8babf63", "414b98222181", "4464",
     "1ba00a1a7c6700ac8c3ff3e96ad08725", "3803ef5363b947c6aaa225e58fae3934", "078adfb488241a57",
     "80246b8d0186bcf1", "16c8233f05a0ac28", "3f8c7587fe8e4b233af676aede30ba3b",
     "a7466cc1e6b2a1337d49d3b66e95d7b4", "45b0f69ab06c", "1f53cd2b1113"},
};

/* Computed from test set 1 with Python; MAC-S with OpenSSL's AES. */
#define SET_1_SQN UINT64_C(0xff9bb4d0b607)
#define SET_1_NONCE "I1U8vpY3qJ0hiuZNrke/NVXzKLQ1d7m5Sp/6w1Tfr7M="
#define SET_1_AUTS "uoU/PBI8z0TpNZbjVcY="

#define assert_bytes(array, expected) g_assert_cmpmem(array, sizeof(array), expected, sizeof(array))

static TestSet load_set(size_t index)
{
    TestSet set = {};

    for (size_t column = 0; column < COLUMN_COUNT; column++) {
        const char *hex = SETS[index][column];

        for (size_t i = 0; hex[i] != '\0'; i += 2) {
            set.column[column][i / 2] =
                (uint8_t)(g_ascii_xdigit_value(hex[i]) * 16 + g_ascii_xdigit_value(hex[i + 1]));
        }
    }
    return set;
}

static SipAkaSubscriber create_subscriber(uint64_t sqn)
{
    TestSet set = load_set(0);
    SipAkaSubscriber subscriber = {.sqn = sqn, .amf = 0xb9b9};

    memcpy(subscriber.keys.k, set.column[K], sizeof subscriber.keys.k);
    memcpy(subscriber.keys.opc, set.column[OPC], sizeof subscriber.keys.opc);
    return subscriber;
}

static void test_milenage_matches_all_published_sets(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(SETS); i++) {
        TestSet set = load_set(i);
        SipMilenageKeys keys;

        memcpy(keys.k, set.column[K], sizeof keys.k);
        sip_milenage_set_op(&keys, set.column[OP]);

        SipMilenageMacs macs =
            sip_milenage_compute_macs(&keys, set.column[RAND], set.column[SQN], set.column[AMF]);
        SipMilenageOutput output = sip_milenage_derive_keys(&keys, set.column[RAND]);

        assert_bytes(keys.opc, set.column[OPC]);
        assert_bytes(macs.mac_a, set.column[F1]);
        assert_bytes(macs.mac_s, set.column[F1_STAR]);
        assert_bytes(output.res, set.column[F2]);
        assert_bytes(output.ck, set.column[F3]);
        assert_bytes(output.ik, set.column[F4]);
        assert_bytes(output.ak, set.column[F5]);
        assert_bytes(output.resync_ak, set.column[F5_STAR]);
    }
}

static void test_both_sides_derive_the_published_secrets(void)
{
    TestSet set = load_set(0);
    SipAkaSubscriber network = create_subscriber(SET_1_SQN - 1);
    SipAkaSubscriber usim = create_subscriber(0);
    SipAkaVector vector = sip_aka_generate_vector(&network, set.column[RAND]);
    SipAkaAnswer answer;

    g_assert_cmpstr(vector.nonce, ==, SET_1_NONCE);
    g_assert_cmpint(sip_aka_process_challenge(&usim, SIP_TEXT(SET_1_NONCE), &answer), ==,
                    SIP_AKA_ACCEPTED);
    assert_bytes(answer.secrets.res, set.column[F2]);
    assert_bytes(answer.secrets.ck, set.column[F3]);
    assert_bytes(answer.secrets.ik, set.column[F4]);
    g_assert_cmpmem(&vector.secrets, sizeof vector.secrets, &answer.secrets, sizeof answer.secrets);
    g_assert_cmpuint(usim.sqn, ==, SET_1_SQN);
}

static void test_server_data_may_follow_the_autn(void)
{
    SipAkaSubscriber usim = create_subscriber(0);
    SipText nonce = SIP_TEXT("I1U8vpY3qJ0hiuZNrke/NVXzKLQ1d7m5Sp/6w1Tfr7MAZGF0YSEh");
    SipAkaAnswer answer;

    g_assert_cmpint(sip_aka_process_challenge(&usim, nonce, &answer), ==, SIP_AKA_ACCEPTED);
}

static void test_a_bad_nonce_or_key_does_not_change_the_usim(void)
{
    static const char *const BAD[] = {"", "I1U8vpY3qJ0hiuZNrke/NVXzKLQ1d7m5", "*" SET_1_NONCE};
    SipAkaSubscriber usim = create_subscriber(7);
    SipAkaAnswer answer;

    for (size_t i = 0; i < G_N_ELEMENTS(BAD); i++) {
        g_assert_cmpint(sip_aka_process_challenge(&usim, sip_text_from_string(BAD[i]), &answer), ==,
                        SIP_AKA_BAD_NONCE);
    }
    usim.keys.k[0] ^= 1;
    g_assert_cmpint(sip_aka_process_challenge(&usim, SIP_TEXT(SET_1_NONCE), &answer), ==,
                    SIP_AKA_MAC_FAILURE);
    g_assert_cmpstr(answer.auts, ==, "");
    g_assert_cmpuint(usim.sqn, ==, 7);
}

static void test_auts_resynchronises_a_stale_sqn(void)
{
    TestSet set = load_set(1);
    SipAkaSubscriber usim = create_subscriber(SET_1_SQN);
    SipAkaSubscriber network = create_subscriber(5);
    SipText nonce = SIP_TEXT(SET_1_NONCE);
    SipAkaAnswer answer;

    g_assert_cmpint(sip_aka_process_challenge(&usim, nonce, &answer), ==, SIP_AKA_STALE_SQN);
    g_assert_cmpstr(answer.auts, ==, SET_1_AUTS);
    g_assert_false(sip_aka_resynchronise(&network, nonce, SIP_TEXT("voU/PBI8z0TpNZbjVcY=")));
    g_assert_false(sip_aka_resynchronise(&network, nonce, SIP_TEXT("uoU/PBI8")));
    g_assert_cmpuint(network.sqn, ==, 5);
    g_assert_true(sip_aka_resynchronise(&network, nonce, SIP_TEXT(SET_1_AUTS)));

    SipAkaVector vector = sip_aka_generate_vector(&network, set.column[RAND]);

    g_assert_cmpint(sip_aka_process_challenge(&usim, sip_text_from_string(vector.nonce), &answer),
                    ==, SIP_AKA_ACCEPTED);
    g_assert_true(sip_aka_resynchronise(&network, nonce, SIP_TEXT(SET_1_AUTS)));
    g_assert_cmpuint(network.sqn, ==, SET_1_SQN + 1);
}

static void test_the_password_is_all_of_res(void)
{
    SipAkaSecrets secrets = {.res = {1, 0, 2, 3, 4, 5, 6, 0}};
    SipText password = sip_aka_get_password(&secrets);

    g_assert_cmpmem(password.data, password.length, "\1\0\2\3\4\5\6\0", 8);
}

static void test_the_esp_key_is_ik_and_32_zero_bits(void)
{
    uint8_t key[SIP_ESP_KEY_SIZE];

    memset(key, 0xff, sizeof key);
    sip_aka_derive_esp_key((const uint8_t *)"0123456789abcdef", key);
    assert_bytes(key, "0123456789abcdef\0\0\0\0");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/aka/milenage-matches-all-published-sets",
                    test_milenage_matches_all_published_sets);
    g_test_add_func("/aka/both-sides-derive-the-published-secrets",
                    test_both_sides_derive_the_published_secrets);
    g_test_add_func("/aka/server-data-may-follow-the-autn", test_server_data_may_follow_the_autn);
    g_test_add_func("/aka/a-bad-nonce-or-key-does-not-change-the-usim",
                    test_a_bad_nonce_or_key_does_not_change_the_usim);
    g_test_add_func("/aka/auts-resynchronises-a-stale-sqn", test_auts_resynchronises_a_stale_sqn);
    g_test_add_func("/aka/the-password-is-all-of-res", test_the_password_is_all_of_res);
    g_test_add_func("/aka/the-esp-key-is-ik-and-32-zero-bits",
                    test_the_esp_key_is_ik_and_32_zero_bits);
    return g_test_run();
}
