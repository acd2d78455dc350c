/* Numbers and users' text, handled the same in every locale. */
#ifndef HNN_CORE_TEXT_H
#define HNN_CORE_TEXT_H

#include "core/error.h"

#include <stdbool.h>

enum { TEXT_NUMBER_SIZE = 32 };

/* snprintf and strtod in the C locale. */
int text_format(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3);
int text_format_list(char *buffer, size_t size, const char *format, va_list arguments);
double text_read_number(const char *text, const char **end);
/* The shortest of %.15g, %.16g and %.17g that reads back as the same double. */
void text_write_number(double value, char buffer[TEXT_NUMBER_SIZE]);
/* Appends to the string in `buffer`, cutting at its end. */
void text_append(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3);
/* Replaces control characters and bytes that are not UTF-8 with '?'. */
void text_make_printable(char *text);
/* Ignores ASCII case. */
bool text_ends_with(const char *text, const char *ending);
/* A copy for free(), or NULL. */
char *text_copy(const char *text);

#endif
