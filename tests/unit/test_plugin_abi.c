/* Compiled plug-ins rely on the layout of ABI 1.0. New members may only be appended. */
#include <glib.h>

#include "models/nodes/plugin/sipsim/plugin.h"

#define POINTER_SIZE sizeof(void *)
#define ASSERT_OFFSET(type, member, offset) g_assert_cmpuint(offsetof(type, member), ==, offset)

static void test_callback_offsets_are_stable(void)
{
    ASSERT_OFFSET(SipsimPlugin, abi_major, 0);
    ASSERT_OFFSET(SipsimPlugin, abi_minor, 4);
    ASSERT_OFFSET(SipsimPlugin, create, 8);
    ASSERT_OFFSET(SipsimPlugin, start, 8 + POINTER_SIZE);
    ASSERT_OFFSET(SipsimPlugin, receive, 8 + 2 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimPlugin, timer, 8 + 3 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimPlugin, actions, 8 + 4 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimPlugin, act, 8 + 5 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimPlugin, list_transactions, 8 + 6 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimPlugin, stop, 8 + 7 * POINTER_SIZE);
}

static void test_service_offsets_are_stable(void)
{
    ASSERT_OFFSET(SipsimHost, now_ns, 0);
    ASSERT_OFFSET(SipsimHost, random, POINTER_SIZE);
    ASSERT_OFFSET(SipsimHost, start_timer, 2 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimHost, start_periodic_timer, 3 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimHost, stop_timer, 4 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimHost, set_listening, 5 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimHost, udp_send, 6 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimHost, tcp_connect, 7 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimHost, tcp_send, 8 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimHost, tcp_close, 9 * POINTER_SIZE);
    ASSERT_OFFSET(SipsimValues, get, 0);
    ASSERT_OFFSET(SipsimValues, fail, POINTER_SIZE);
    ASSERT_OFFSET(SipsimList, add, 0);
}

static void test_data_offsets_are_stable(void)
{
    if (POINTER_SIZE != 8) {
        g_test_skip("the expected offsets assume 64-bit pointers");
        return;
    }
    ASSERT_OFFSET(SipsimNode, name, 0);
    ASSERT_OFFSET(SipsimNode, address, 8);
    ASSERT_OFFSET(SipsimNode, port, 16);
    ASSERT_OFFSET(SipsimNode, t1_ns, 24);
    ASSERT_OFFSET(SipsimNode, t2_ns, 32);
    ASSERT_OFFSET(SipsimNode, t4_ns, 40);
    ASSERT_OFFSET(SipsimInput, kind, 0);
    ASSERT_OFFSET(SipsimInput, local_port, 4);
    ASSERT_OFFSET(SipsimInput, remote_port, 6);
    ASSERT_OFFSET(SipsimInput, remote_address, 8);
    ASSERT_OFFSET(SipsimInput, connection, 16);
    ASSERT_OFFSET(SipsimInput, bytes, 24);
    ASSERT_OFFSET(SipsimInput, length, 32);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/plugin_abi/callbacks", test_callback_offsets_are_stable);
    g_test_add_func("/plugin_abi/services", test_service_offsets_are_stable);
    g_test_add_func("/plugin_abi/data", test_data_offsets_are_stable);
    return g_test_run();
}
