#include "plots/ladder.h"
#include "tests/support/drawings.h"

#define MS INT64_C(1000000)

enum {
    ALICE,
    IDLE,
    PROXY,
    BOB,
};

static Ladder *create_ladder(void)
{
    Ladder *ladder = ladder_new("A call");

    ladder_add_node(ladder, "alice", "192.0.2.1");
    ladder_add_node(ladder, "idle", "192.0.2.2");
    ladder_add_node(ladder, "proxy", "192.0.2.3");
    ladder_add_node(ladder, "bob", "192.0.2.4");
    return ladder;
}

static void add_message(Ladder *ladder, uint64_t id, int64_t time_ms, unsigned from, unsigned to,
                        const char *label)
{
    ladder_add_message(
        ladder, &(LadderMessage){
                    .id = id, .time_ns = time_ms * MS, .from = from, .to = to, .label = label});
}

static void assert_text_contains(const Ladder *ladder, const char *part)
{
    g_autofree char *text = ladder_to_text(ladder);

    drawings_assert_contains(text, part);
}

static void test_a_ladder_shows_times_losses_retransmissions_and_notes(void)
{
    g_autoptr(Ladder) ladder = create_ladder();

    ladder_add_note(ladder, &(LadderNote){LADDER_NOTE_ACTION, 0, ALICE, "call", NULL});
    add_message(ladder, 1, 0, ALICE, BOB, "INVITE");
    ladder_mark_lost(ladder, 1, "fault 1");
    ladder_add_message(ladder, &(LadderMessage){2, 500 * MS, ALICE, BOB, "INVITE",
                                                .transmission_number = 2, .timer = "Timer A"});
    ladder_mark_delivered(ladder, 2, 520 * MS);
    ladder_add_message(ladder, &(LadderMessage){3, 520 * MS, BOB, ALICE, "486", .transport = "TCP",
                                                .is_esp = true});
    ladder_mark_delivered(ladder, 3, 540 * MS);
    ladder_add_note(ladder, &(LadderNote){LADDER_NOTE_TIMER, 32520 * MS, BOB, "Timer H", "why"});

    g_autofree char *text = ladder_to_text(ladder);

    g_assert_cmpstr(text, ==,
                    "A call\n\n"
                    "   time  arrives  alice                         bob\n"
                    "    (s)      (s)  192.0.2.1                     192.0.2.4\n"
                    "  0.000           * call                        |\n"
                    "  0.000     lost  |-- INVITE ---------------x   |          lost: fault 1\n"
                    "  0.500    0.520  |-- INVITE #2, Timer A ------>|\n"
                    "  0.520    0.540  |<--------- 486 [TCP] [ESP] --|\n"
                    " 32.520           |                             @ Timer H  why\n");
}

static void test_crossing_messages_are_drawn_as_crossing(void)
{
    g_autoptr(Ladder) ladder = create_ladder();

    add_message(ladder, 1, 0, ALICE, BOB, "CANCEL");
    add_message(ladder, 2, 10, BOB, ALICE, "200");
    ladder_mark_delivered(ladder, 1, 20 * MS);
    ladder_mark_delivered(ladder, 2, 30 * MS);
    assert_text_contains(ladder, "  0.000    0.020  |-- CANCEL -------------- ... |\n"
                                 "  0.010    0.030  |<--------------------- 200 --|\n"
                                 "  0.020           |               ... CANCEL -->|   "
                                 "CANCEL arrives, sent at 0.000\n");
}

static void test_only_a_reordered_message_gets_an_arrival_row(void)
{
    g_autoptr(Ladder) ladder = create_ladder();

    add_message(ladder, 1, 0, BOB, ALICE, "100");
    add_message(ladder, 2, 0, BOB, ALICE, "180");
    add_message(ladder, 3, 0, BOB, ALICE, "200");
    ladder_mark_delivered(ladder, 1, 20 * MS);
    ladder_mark_delivered(ladder, 3, 20 * MS);
    ladder_mark_delivered(ladder, 2, 900 * MS);

    g_autofree char *text = ladder_to_text(ladder);

    g_assert_cmpuint(drawings_count_occurrences(text, "arrives, sent at"), ==, 1);
    drawings_assert_contains(text, "  0.900           |<-- 180 ...");
}

static void test_a_duplicate_gets_an_arrival_row(void)
{
    g_autoptr(Ladder) ladder = create_ladder();

    add_message(ladder, 1, 0, ALICE, BOB, "BYE");
    ladder_mark_delivered(ladder, 1, 20 * MS);
    ladder_mark_delivered(ladder, 1, 25 * MS);
    assert_text_contains(ladder, "  0.000    0.020  |-- BYE --");
    assert_text_contains(ladder, "a duplicate of BYE arrives, sent at 0.000\n");
}

static void test_a_message_that_arrives_after_a_loss_is_not_lost(void)
{
    g_autoptr(Ladder) ladder = create_ladder();

    add_message(ladder, 1, 0, ALICE, BOB, "BYE");
    ladder_mark_lost(ladder, 1, "link");
    ladder_mark_delivered(ladder, 1, 1020 * MS);
    add_message(ladder, 2, 1020, BOB, ALICE, "200");
    assert_text_contains(ladder, "-->|   one of its packets was lost: link\n");
    assert_text_contains(ladder, "200 --|   no delivery observed\n");
}

static void test_wide_characters_keep_the_columns_aligned(void)
{
    g_autoptr(Ladder) ladder = create_ladder();

    add_message(ladder, 1, 0, ALICE, PROXY, "電話");
    ladder_mark_delivered(ladder, 1, 1);
    ladder_add_note(ladder, &(LadderNote){LADDER_NOTE_ACTION, 1, BOB, "x", NULL});
    assert_text_contains(ladder, "0.000000001  |-- 電話 -------------------->|    ");
    assert_text_contains(ladder, "             |                             |    ");
}

static void test_a_long_ladder_is_truncated_with_a_footnote(void)
{
    g_autoptr(Ladder) ladder = create_ladder();

    for (unsigned i = 0; i < LADDER_MAX_ROWS + 7; i++) {
        add_message(ladder, i, i, ALICE, BOB, "OPTIONS");
        ladder_mark_delivered(ladder, i, i * MS);
    }
    g_autofree char *text = ladder_to_text(ladder);
    g_autofree char *svg = ladder_to_svg(ladder);

    g_assert_cmpuint(drawings_count_occurrences(text, "OPTIONS"), ==, LADDER_MAX_ROWS);
    drawings_assert_contains(text, "Truncated after 2000 rows; at least 7 more would follow.");
    drawings_assert_contains(svg, "Truncated after 2000 rows; at least 7 more would follow.");
}

static void test_many_nodes_lower_the_row_limit(void)
{
    g_autoptr(Ladder) ladder = ladder_new("crowd");

    for (unsigned i = 0; i < 1000; i++) {
        add_message(ladder, i, i, ladder_add_node(ladder, "ue", ""), 0, "REGISTER");
    }
    /* 447 squared is just under 200,000. */
    assert_text_contains(ladder, "Truncated after 448 rows; at least 552 more");
}

static void test_arbitrary_bytes_are_escaped_in_the_svg(void)
{
    static const char content[] = "A: <b>&amp;\r\nB: \0\x01\xff\xef\xbf\xbe]]>";
    g_autoptr(Ladder) ladder = ladder_new("</svg><script>x</script>");

    ladder_add_node(ladder, "a\"b'\nc", "&#x0;");
    ladder_add_node(ladder, "Zoë\x1b\xc3", "");
    ladder_add_message(ladder, &(LadderMessage){.to = 1,
                                                .label = "<i>%s",
                                                .content = content,
                                                .content_length = sizeof content - 1});

    g_autofree char *svg = ladder_to_svg(ladder);
    g_autofree char *texts = drawings_extract_svg_text(svg, "text");
    g_autofree char *titles = drawings_extract_svg_text(svg, "title");

    drawings_assert_contains(texts, "\n</svg><script>x</script>\n");
    drawings_assert_contains(texts, "\na\"b' c\n&#x0;\nZoë \uFFFD\n");
    drawings_assert_contains(texts, "\n<i>%s\n");
    g_assert_cmpstr(titles, ==, "\nA: <b>&amp;\nB: \uFFFD\uFFFD\uFFFD\uFFFD]]>\n");
}

static void test_an_empty_ladder_has_a_footnote(void)
{
    g_autoptr(Ladder) ladder = create_ladder();
    g_autofree char *svg = ladder_to_svg(ladder);
    g_autofree char *texts = drawings_extract_svg_text(svg, "text");

    assert_text_contains(ladder, "No events.");
    drawings_assert_contains(texts, "No events.");
}

#define ADD(name) g_test_add_func("/ladder/" #name, test_##name)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(a_ladder_shows_times_losses_retransmissions_and_notes);
    ADD(crossing_messages_are_drawn_as_crossing);
    ADD(only_a_reordered_message_gets_an_arrival_row);
    ADD(a_duplicate_gets_an_arrival_row);
    ADD(a_message_that_arrives_after_a_loss_is_not_lost);
    ADD(wide_characters_keep_the_columns_aligned);
    ADD(a_long_ladder_is_truncated_with_a_footnote);
    ADD(many_nodes_lower_the_row_limit);
    ADD(arbitrary_bytes_are_escaped_in_the_svg);
    ADD(an_empty_ladder_has_a_footnote);
    return g_test_run();
}
