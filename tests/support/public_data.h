/* Finds the published test files (RFC 4475, RFC 5118, ...), which are not part of the project. */
#pragma once

/*
 * Returns the path of `name` under $SIPSIM_TEST_DATA, which the caller frees with g_free(). If the
 * file does not exist, marks the running test as skipped and returns NULL.
 */
char *test_get_public_data_path(const char *name);
