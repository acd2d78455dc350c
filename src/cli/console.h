/* Messages for the user. All of them go to standard error, and are safe on a terminal. */
#ifndef HNN_CLI_CONSOLE_H
#define HNN_CLI_CONSOLE_H

#include <hnn/hnn.h>

#include <stdbool.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define PRINTF_LIKE(first) __attribute__((format(printf, first, (first) + 1)))

#define TRY(call)                                                                                  \
    do {                                                                                           \
        hnn_status tried = (call);                                                                 \
        if (tried != HNN_OK)                                                                       \
            return tried;                                                                          \
    } while (0)
#define FAIL(error, status, ...) (set_message(error, __VA_ARGS__), status)
#define FAIL_INPUT(error, ...) FAIL(error, HNN_ERROR_INPUT, __VA_ARGS__)
#define FAIL_MEMORY(error) FAIL(error, HNN_ERROR_MEMORY, "out of memory")

PRINTF_LIKE(2) void set_message(hnn_error *error, const char *format, ...);
/* Turns control characters and broken UTF-8 into question marks. */
void make_printable(char *text);

void console_open(const char *tool, bool quiet);
/* One line, unless the console is quiet. */
PRINTF_LIKE(1) void console_say(const char *format, ...);
void console_complain(const hnn_error *error);
/* The width of the terminal, or 0 where no status line is wanted. */
int console_status_width(void);
/* A line that the next one replaces. */
void console_status(const char *line);
void console_clear_status(void);

#endif
