/* Reporting a failure: a status for the program, a message for the person. */
#ifndef HNN_CORE_ERROR_H
#define HNN_CORE_ERROR_H

#include <hnn/hnn.h>

#include <stdarg.h>

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/* Control characters in the result are replaced, so users' text is safe on a terminal. */
void error_set(hnn_error *error, const char *format, ...) PRINTF_LIKE(2);
void error_set_list(hnn_error *error, const char *format, va_list arguments);
/* Puts "context: " in front of the message. */
void error_prefix(hnn_error *error, const char *format, ...) PRINTF_LIKE(2);

/* Macros, so that static analysis sees which status comes back. */
#define FAIL(error, status, ...) (error_set(error, __VA_ARGS__), (status))
#define FAIL_INPUT(error, ...) FAIL(error, HNN_ERROR_INPUT, __VA_ARGS__)
#define FAIL_MEMORY(error) FAIL(error, HNN_ERROR_MEMORY, "out of memory")

#define TRY(call)                                                                                  \
    do {                                                                                           \
        hnn_status tried_ = (call);                                                                \
        if (tried_ != HNN_OK)                                                                      \
            return tried_;                                                                         \
    } while (0)

#endif
