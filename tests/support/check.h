/* cmocka, with assertions for doubles and for statuses. */
#ifndef HNN_TESTS_CHECK_H
#define HNN_TESTS_CHECK_H

#include <hnn/hnn.h>

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define FIXTURE(name) HNN_SOURCE_DIR "/tests/fixtures/" name
#define TEST(name) static void name(void **state __attribute__((unused)))

/* fail_msg() does not return; abort() tells the static analyser so. */
#define require(condition, ...)                                                                    \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fail_msg(__VA_ARGS__);                                                                 \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

#define assert_near(actual, expected, tolerance)                                                   \
    do {                                                                                           \
        double actual_ = (actual), expected_ = (expected);                                         \
        require(fabs(actual_ - expected_) <= (tolerance), "%s is %.17g, not %.17g (off by %.3g)",  \
                #actual, actual_, expected_, actual_ - expected_);                                 \
    } while (0)

/* Both expect a local `hnn_error error` that the call was given. */
#define assert_ok(call) require((call) == HNN_OK, "%s: %s", #call, error.message)
#define assert_refused(call, words)                                                                \
    do {                                                                                           \
        require((call) == HNN_ERROR_INPUT, "%s was not refused as bad input", #call);              \
        require(strstr(error.message, words), "\"%s\" lacks \"%s\"", error.message, words);        \
    } while (0)

#endif
