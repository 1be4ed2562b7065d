/*
 * Makes a test program exit with status 77 if it skipped a case and none failed, so that CTest
 * shows it as skipped. GLib exits with 0. The linker redirects both functions here (--wrap).
 */
#include <glib.h>

constexpr int SKIP_EXIT_STATUS = 77;

int run_tests(void) __asm__("__real_g_test_run");
void skip_test(const char *reason) __asm__("__real_g_test_skip");
int run_tests_with_skip_status(void) __asm__("__wrap_g_test_run");
void skip_test_and_record(const char *reason) __asm__("__wrap_g_test_skip");

static bool has_skipped;

void skip_test_and_record(const char *reason)
{
    has_skipped = true;
    skip_test(reason);
}

int run_tests_with_skip_status(void)
{
    int status = run_tests();

    return status == 0 && has_skipped ? SKIP_EXIT_STATUS : status;
}
