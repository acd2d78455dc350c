#include "core/text.h"

#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* glibc answers a request for the C locale with a static object, so this does not allocate. */
static locale_t enter_c_locale(void) {
    locale_t c = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    return c ? uselocale(c) : (locale_t)0;
}

static void leave_c_locale(locale_t previous) {
    if (previous)
        freelocale(uselocale(previous));
}

int text_format_list(char *buffer, size_t size, const char *format, va_list arguments) {
    locale_t previous = enter_c_locale();
    // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): the caller has started the list
    int length = vsnprintf(buffer, size, format, arguments);
    leave_c_locale(previous);
    return length;
}

int text_format(char *buffer, size_t size, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = text_format_list(buffer, size, format, arguments);
    va_end(arguments);
    return length;
}

void text_append(char *buffer, size_t size, const char *format, ...) {
    size_t used = strlen(buffer);
    va_list arguments;
    va_start(arguments, format);
    text_format_list(buffer + used, size - used, format, arguments);
    va_end(arguments);
}

double text_read_number(const char *text, const char **end) {
    locale_t previous = enter_c_locale();
    char *stop = NULL;
    double value = strtod(text, &stop);
    leave_c_locale(previous);
    if (end)
        *end = stop;
    return value;
}

void text_write_number(double value, char buffer[TEXT_NUMBER_SIZE]) {
    for (int digits = 15; digits <= 17; digits++) {
        text_format(buffer, TEXT_NUMBER_SIZE, "%.*g", digits, value);
        if (text_read_number(buffer, NULL) == value)
            return;
    }
}

/* The bytes of the printable UTF-8 character at `s`, or 0. */
static size_t printable_length(const unsigned char *s) {
    if (s[0] < 0x80)
        return s[0] >= 0x20 && s[0] != 0x7f;
    if (s[0] < 0xc2 || s[0] > 0xf4)
        return 0;
    size_t length = s[0] < 0xe0 ? 2 : s[0] < 0xf0 ? 3 : 4;
    unsigned code = s[0] & (0x7fu >> length);
    for (size_t i = 1; i < length; i++) {
        if ((s[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (s[i] & 0x3fu);
    }
    static const unsigned smallest[] = {0, 0, 0xa0, 0x800, 0x10000};
    bool reserved = (code >= 0xd800 && code < 0xe000) || code == 0xfffe || code == 0xffff;
    return code >= smallest[length] && code <= 0x10ffff && !reserved ? length : 0;
}

void text_make_printable(char *text) {
    while (*text) {
        size_t length = printable_length((const unsigned char *)text);
        if (length == 0)
            *text++ = '?';
        text += length;
    }
}

bool text_ends_with(const char *text, const char *ending) {
    size_t length = strlen(text), tail = strlen(ending);
    return length >= tail && strcasecmp(text + length - tail, ending) == 0;
}

char *text_copy(const char *text) {
    size_t size = strlen(text) + 1;
    char *copy = malloc(size);
    return copy ? memcpy(copy, text, size) : NULL;
}

void hnn_string_free(char *text) {
    free(text);
}
